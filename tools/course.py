"""Write the student pack and the key figures, from the chapter notebooks.

Usage: ``python -m tools.course``. Both archives go to ``_build/``.
"""

import base64
import itertools
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import nbformat

from .chapters import BUILD, CHAPTERS, ROOT, exercises, for_readers, read, tagged

PACK, FIGURES = "nenkf-course.zip", "nenkf-figures.zip"
RAIN_CREDIT = ROOT / "nenkf" / "data" / "rain-credit.txt"
PAGES = (
    "setup",
    "notation",
    "names",
    "bibliography",
    "choosing",
    "advice",
    "paper-map",
    "sweeps",
    "performance",
)


def build_wheel(folder: Path) -> Path:
    """Build the wheel from a copy of the sources, which keeps stale files out of it."""
    with tempfile.TemporaryDirectory() as copy:
        junk = shutil.ignore_patterns("__pycache__", "*.lock")
        shutil.copytree(ROOT / "nenkf", Path(copy, "nenkf"), ignore=junk)
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, copy)
        command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", str(folder)]
        subprocess.run([*command, copy], check=True, stdout=subprocess.DEVNULL)
    return next(folder.glob("nenkf-*.whl"))


def unlink_missing(text: str) -> str:
    """Turn links to pages that are not in the pack into plain text."""

    def keep(link: re.Match[str]) -> str:
        return link[0] if Path(link[2]).stem in PAGES else link[1]

    return re.sub(r"\[([^][]+)\]\(([\w./-]+\.md)(#[\w-]*)?\)", keep, text)


def for_students(path: Path) -> Any:
    """Return a chapter without solutions, hidden checks or outputs, with places to answer."""
    notebook = for_readers(path)
    for *question, solution in exercises(notebook):
        place = notebook.cells.index(solution)
        notebook.cells[place : place + 1] = []
        if not any(tagged(cell, "check") for cell in question):
            answer = nbformat.v4.new_markdown_cell("*Your answer:*", id=f"answer-{place}")
            notebook.cells.insert(place, answer)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        else:
            cell.source = unlink_missing(cell.source)
    return notebook


def write_pack(target: Path) -> None:
    """Write the student pack."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as pack:
        with tempfile.TemporaryDirectory() as folder:
            wheel = build_wheel(Path(folder))
            pack.write(wheel, f"nenkf-course/{wheel.name}")
        # With wheels only, an unsuitable Python fails at once, and not deep in a compiler.
        needs = f"--only-binary :all:\n-c constraints.txt\n./{wheel.name}[xarray]\njupyterlab>=4\n"
        pack.writestr("nenkf-course/requirements.txt", needs)
        for name in ("constraints.txt", "LICENSE"):
            pack.write(ROOT / name, f"nenkf-course/{name}")
        pack.write(RAIN_CREDIT, f"nenkf-course/{RAIN_CREDIT.name}")
        for path in CHAPTERS:
            pack.writestr(
                f"nenkf-course/notebooks/{path.name}", nbformat.writes(for_students(path))
            )
        for name in PAGES:
            text = unlink_missing((ROOT / "book" / f"{name}.md").read_text(encoding="utf-8"))
            place = "README.md" if name == "setup" else f"book/{name}.md"
            pack.writestr(f"nenkf-course/{place}", text)


def write_figures(target: Path) -> None:
    """Write the figures of the cells tagged ``key-figure``, with their captions."""
    lines = [
        "# Figures from Non-Gaussian Ensemble Data Assimilation\n",
        "Use and change them freely, in slides or elsewhere, under the MIT licence beside this "
        'file. A credit line such as "Figure: the nenkf authors, MIT licence" is welcome.\n',
        "Figures of real rain must keep the credit that ends their caption; see "
        f"`{RAIN_CREDIT.name}`.\n",
    ]
    with zipfile.ZipFile(target, "w") as archive:
        for path in CHAPTERS:
            cells = [cell for cell in read(path).cells if tagged(cell, "key-figure")]
            shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
            figures = [pair for pair in itertools.pairwise(shown) if "image/png" in pair[0]]
            for number, (picture, caption) in enumerate(figures, 1):
                name = f"{path.stem}-{number}.png"
                archive.writestr(f"nenkf-figures/{name}", base64.b64decode(picture["image/png"]))
                lines.append(f"- `{name}`: {caption['text/plain']}")
        archive.writestr("nenkf-figures/README.md", "\n".join(lines) + "\n")
        archive.write(ROOT / "LICENSE", "nenkf-figures/LICENSE")
        archive.write(RAIN_CREDIT, f"nenkf-figures/{RAIN_CREDIT.name}")


if __name__ == "__main__":
    BUILD.mkdir(exist_ok=True)
    write_pack(BUILD / PACK)
    write_figures(BUILD / FIGURES)
    print(f"Wrote _build/{PACK} and _build/{FIGURES}")
