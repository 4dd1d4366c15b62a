"""Find the chapter notebooks, and read their exercises."""

import ast
import re
import tomllib
from pathlib import Path
from typing import Any

import nbformat

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "_build"
SITE = BUILD / "html"
DECKS = ROOT / "slides"
APPENDIX = ROOT / "notebooks" / "appendix-reproducing-the-paper.ipynb"
NUMBERED = sorted((ROOT / "notebooks").glob("[0-9]*.ipynb"))
CHAPTERS = [*NUMBERED, APPENDIX]
FENCE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
HIDDEN = re.compile(r"^<!-- verify\n(.*?)^-->\n*", re.DOTALL | re.MULTILINE)
SEED = re.compile(r"(default_rng\(|\bseed ?= ?)(\d+)", re.IGNORECASE)
WRONG_ANSWERS = ROOT / "tests" / "wrong_answers"
# The environment of a kernel that tests a chapter.
TESTING = {"NENKF_SLIDERS": "check", "NENKF_VERIFY": "1", "TQDM_DISABLE": "1"}
STRICT = 'import os\nos.environ["NENKF_CHECKS"] = "strict"'
MUST_FAIL = """{strict}
exec({answer!r})
try:
    exec({checks!r})
except AssertionError as verdict:
    assert str(verdict).startswith("Not quite"), verdict
else:
    raise AssertionError({complaint!r})
"""


def read(path: Path) -> Any:
    """Return a notebook."""
    return nbformat.read(path, as_version=4)


def title(path: Path) -> str:
    """Return a chapter's title."""
    return str(read(path).cells[0].source.splitlines()[0].removeprefix("# "))


def label(path: Path) -> str:
    """Return what a chapter's figures and equations are numbered after: "7", say, or "A"."""
    return "A" if path.name == APPENDIX.name else str(int(path.name[:2]))


def tagged(cell: Any, tag: str) -> bool:
    """Say whether a cell has a tag."""
    return tag in cell.metadata.get("tags", [])


def without_switch(code: str) -> str:
    """Return code without its import of ``CHECKING``, which only the hidden cells use."""
    return re.sub(r"^from \S+ import CHECKING$\n?|(?<= import )CHECKING, ", "", code, flags=re.M)


def for_readers(path: Path) -> Any:
    """Return a chapter without the checks on its prose."""
    notebook = read(path)
    notebook.cells = [cell for cell in notebook.cells if not tagged(cell, "verify")]
    for cell in notebook.cells:
        is_code = cell.cell_type == "code"
        cell.source = without_switch(cell.source) if is_code else HIDDEN.sub("", cell.source)
    return notebook


def parse(code: str) -> ast.Module:
    """Return the syntax tree of a cell, less its IPython magics."""
    return ast.parse(re.sub(r"^[%!].*", "", code, flags=re.M))


def assertions(cell: Any) -> int:
    """Count the assertions in a cell's code, fenced or not."""
    pieces = [cell.source] if cell.cell_type == "code" else FENCE.findall(cell.source)
    return sum(len(re.findall(r"^\s*assert\b|np\.testing\.", code, re.M)) for code in pieces)


def reseeded(path: Path, shift: int) -> str:
    """Return a chapter's code as far as the last assertion in view, with other seeds."""
    cells = [c for c in for_readers(path).cells if not tagged(c, "exercise")]
    while cells and not assertions(cells[-1]):
        cells.pop()
    pieces = [c.source for c in cells if c.cell_type == "code"]
    pieces += [code for c in cells if assertions(c) for code in FENCE.findall(c.source)]
    return "\n".join(
        code if "stored(" in code else SEED.sub(lambda m: f"{m[1]}{int(m[2]) + shift}", code)
        for code in pieces
    )


def exercises(notebook: Any) -> list[list[Any]]:
    """Return the cells of each exercise, from its statement to its solution."""
    found: list[list[Any]] = [[]]
    for cell in notebook.cells:
        if tagged(cell, "exercise") or tagged(cell, "solution"):
            found[-1].append(cell)
        if tagged(cell, "solution"):
            found.append([])
    return [cells for cells in found if cells]


def worked(cells: list[Any]) -> str:
    """Return an exercise's solution as code, followed by its checks, which must then pass."""
    code = FENCE.findall(cells[-1].source) + HIDDEN.findall(cells[-1].source)
    checks = [cell.source for cell in cells if tagged(cell, "check")]
    return "\n".join([STRICT, *code, *checks]) if code or checks else ""


def wrong_answers(path: Path) -> dict[str, list[list[str]]]:
    """Return, for each exercise's number, the replacements that each spoil its solution."""
    file = WRONG_ANSWERS / f"{path.stem}.toml"
    return tomllib.loads(file.read_text(encoding="utf-8")) if file.exists() else {}


def spoiled(cells: list[Any], old: str, new: str) -> str:
    """Return code that raises unless a spoiled solution runs, and the check then rejects it."""
    solution = "\n".join(FENCE.findall(cells[-1].source))
    if old not in solution:
        return f"raise ValueError({f'{old!r} is not in the solution'!r})"
    return MUST_FAIL.format(
        strict=STRICT,
        answer=solution.replace(old, new),
        checks="\n".join(cell.source for cell in cells if tagged(cell, "check")),
        complaint=f"The check passes with {new!r} in place of {old!r}",
    )


def trials(path: Path, notebook: Any) -> dict[str, str]:
    """Return, by name, the code that tests a chapter in its own kernel once its cells have run."""
    found, wrong = {}, wrong_answers(path)
    for count, cells in enumerate(exercises(notebook), 1):
        number = f"{label(path)}.{count}"
        for k, (old, new) in enumerate(wrong.get(number, []), 1):
            found[f"Wrong answer {k} to {number}"] = spoiled(cells, old, new)
        if code := worked(cells):
            found[f"Solution {number}"] = code
    return found
