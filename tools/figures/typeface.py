"""Make Matplotlib measure text in the typeface in which the page will set it."""

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

import matplotlib as mpl
from fontTools.ttLib import TTFont
from matplotlib import font_manager

from ..chapters import ROOT

FONT = "Source Sans 3"
FILES = ROOT / "book" / "_static" / "fonts"
SETTINGS: dict[Any, Any] = {
    "font.family": [FONT, "DejaVu Sans"],
    "mathtext.fontset": "custom",
    "mathtext.fallback": "stixsans",
    **{f"mathtext.{kind}": FONT for kind in ("rm", "sf")},
    **{f"mathtext.{kind}": f"{FONT}:italic" for kind in ("it", "cal", "bfit")},
    "mathtext.bf": f"{FONT}:bold",
}


def use() -> None:
    """Load the site's fonts, unpacked, since Matplotlib cannot read WOFF."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    for file in FILES.glob("*.woff"):
        font, unpacked = TTFont(file), folder / f"{file.stem}.ttf"
        font.flavor = None
        font.save(unpacked)
        bold, italic = "Semibold" in file.stem, file.stem.endswith("It")
        entry = font_manager.FontEntry(
            fname=str(unpacked),
            name=FONT,
            style="italic" if italic else "normal",
            weight=700 if bold else 400,
            size="scalable",
        )
        font_manager.fontManager.ttflist.append(entry)
    mpl.rcParams.update(SETTINGS)
