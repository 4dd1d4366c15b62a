"""Build the lectures into the built site, and pack them as ``_build/nenkf-slides.zip``.

Usage: ``python -m tools.slides [slides/NAME.md ...]``. With names, it rebuilds only those.
"""

import shutil
import sys
import zipfile
from importlib import resources
from pathlib import Path

from ..chapter_page import piece
from ..chapters import BUILD, ROOT, SITE
from ..course import RAIN_CREDIT
from . import deck
from .borrow import SlideError

FOLDER, ARCHIVE = SITE / "slides", BUILD / "nenkf-slides.zip"
REVEAL = {
    "reveal.js": "dist/reveal.js",
    "reveal.css": "dist/reveal.css",
    "notes.js": "plugin/notes/notes.js",
    "reveal-LICENSE.txt": "LICENSE",
}
# What the slides use of the site's own files.
SHARED = (
    *("figures.css", "pygments.css", "sliders.js", "fonts/*", "mathjax/tex-chtml.js"),
    *("mathjax/input/tex/extensions/*", "mathjax/output/chtml/fonts/woff-v2/*"),
)


def copy_static() -> None:
    """Copy the slides' style and scripts, and reveal.js, beside them."""
    shutil.copytree(Path(__file__).with_name("static"), FOLDER / "static", dirs_exist_ok=True)
    reveal = resources.files("sphinx_revealjs") / "_static" / "revealjs"
    for name, source in REVEAL.items():
        (FOLDER / "static" / name).write_bytes((reveal / source).read_bytes())


def pack() -> None:
    """Write the archive, in which the references to the book are plain text."""
    shared = [file for pattern in SHARED for file in (SITE / "_static").glob(pattern)]
    with zipfile.ZipFile(ARCHIVE, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in (*shared, *FOLDER.glob("static/*")):
            archive.write(file, f"nenkf-slides/{file.relative_to(SITE).as_posix()}")
        for file in (ROOT / "LICENSE", RAIN_CREDIT):
            archive.write(file, f"nenkf-slides/{file.name}")
        for file in FOLDER.glob("*.html"):
            page = piece(file.read_text(encoding="utf-8"))
            for link in page.select("a[href^='../']"):
                link.unwrap()
            archive.writestr(f"nenkf-slides/slides/{file.name}", str(page))


def main(chosen: list[Path]) -> None:
    """Build some lectures, or else all of them and the archive."""
    if not chosen:
        shutil.rmtree(FOLDER, ignore_errors=True)
    copy_static()
    for path in chosen or deck.LECTURES:
        deck.write(path, FOLDER)
    if not chosen:
        pack()
    print(f"Wrote {len(chosen or deck.LECTURES)} lectures in _build/html/slides")


if __name__ == "__main__":
    try:
        main([Path(name) for name in sys.argv[1:]])
    except (SlideError, FileNotFoundError) as fault:
        raise SystemExit(str(fault)) from None
