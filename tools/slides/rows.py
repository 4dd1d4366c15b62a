"""Take an equation of several rows apart, to show some of them or to reveal them in turn."""

import re
from collections.abc import Iterator

from .borrow import SlideError

STACKED = re.compile(r"\\begin\{(aligned|gathered)\}(.*)\\end\{\1\}([\s.,]*)", re.DOTALL)
TOKEN = re.compile(r"\\begin|\\end|\\\\(?:\[[\d.]+\w\w\])?|\\.|[{}&]")


def _split(tex: str, mark: str) -> list[str]:
    """Split TeX at a mark, except within braces or a matrix."""
    pieces, depth, done = [], 0, 0
    for token in TOKEN.finditer(tex):
        depth += (token[0] in ("{", r"\begin")) - (token[0] in ("}", r"\end"))
        if depth == 0 and token[0].startswith(mark):
            pieces.append(tex[done : token.start()])
            done = token.end()
    return [*pieces, tex[done:]]


def _rows(tex: str) -> tuple[str, list[str]]:
    if not (stacked := STACKED.fullmatch(tex.strip())):
        raise SlideError(f"this equation has no rows: {tex}")
    return stacked[1], _split(stacked[2], "\\\\")


def _join(kind: str, rows: list[str]) -> str:
    return rf"\begin{{{kind}}}" + r" \\[4pt] ".join(rows) + rf"\end{{{kind}}}"


def choose(tex: str, first: int, last: int) -> str:
    """Return some rows of an equation, counted from 1."""
    kind, rows = _rows(tex)
    if not 1 <= first <= last <= len(rows):
        raise SlideError(f"this equation has {len(rows)} rows: {tex}")
    return _join(kind, [*rows[first - 1 : last - 1], re.sub(r"(?<!\\),\s*$", "", rows[last - 1])])


def in_steps(tex: str, steps: Iterator[int]) -> str:
    """Mark each row after the first with the step at which it appears."""
    kind, (first, *later) = _rows(tex)
    marked = [
        "&".join(rf"\class{{step-{step}}}{{{{}}{cell}}}" for cell in _split(row, "&"))
        for row, step in zip(later, steps, strict=False)
    ]
    return _join(kind, [first, *marked])
