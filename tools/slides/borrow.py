"""Fetch what a slide takes from a chapter: a figure, table, equation, algorithm or number."""

import ast
import copy
import functools
import re
from pathlib import Path
from typing import Any

from .. import references
from ..chapter_page import piece
from ..chapters import ROOT, SITE, for_readers

DISPLAY = re.compile(r"\$\$(.+?)\$\$", re.DOTALL)
NUMBER = r"(?<![\d.,])([-−]?\d+(?:,\d{3})*(?:\.\d+)?)(?![.,]?\d)"


class SlideError(ValueError):
    """A lecture cannot be built as it is written."""


def page_of(kind: str, number: str) -> str:
    """Return the page on which a numbered thing stands."""
    try:
        return references.targets()[references.anchor(kind, number)]
    except KeyError:
        raise SlideError(f"the book has no {kind} {number}") from None


@functools.cache
def _cells(page: str) -> list[Any]:
    return list(for_readers(Path(ROOT, f"{page}.ipynb")).cells)


def _markdown(page: str) -> str:
    return "\n\n".join(cell.source for cell in _cells(page) if cell.cell_type == "markdown")


def _flat(text: str) -> str:
    """Return text on one line, without the marks of bold type and of quotations."""
    return " ".join(re.sub(r"^> ?|\*\*", "", text, flags=re.MULTILINE).split())


@functools.cache
def _built(page: str) -> Any:
    file = SITE / f"{page}.html"
    if not file.exists():
        raise SlideError(f"{page} is not built; run `make html`")
    return piece(file.read_text(encoding="utf-8"))


def _in_page(kind: str, number: str) -> Any:
    found = _built(page_of(kind, number)).find(id=references.anchor(kind, number))
    if not found:
        raise SlideError(f"the built pages have no {kind} {number}; run `make html`")
    return found


def figure(number: str) -> tuple[str, str]:
    """Return a figure or laboratory as HTML, and its caption as text."""
    whole = copy.copy(_in_page("figure", number))
    for tag in whole.select(".nenkf-phone, .nenkf-lab-still, figcaption .on-dark"):
        tag.decompose()
    for lab in whole.select(".nenkf-lab"):
        lab["class"].append("beside")  # its controls, as lab.css arranges
    return whole.select_one(".output").decode_contents(), " ".join(whole.figcaption.text.split())


def table(number: str) -> tuple[str, str]:
    """Return a table as HTML, and its caption as text."""
    caption = _in_page("table", number)
    whole = copy.copy(caption.find_next("table"))
    for link in whole.select("a"):
        link.unwrap()
    return str(whole), " ".join(caption.text.split())


def equation(number: str) -> str:
    """Return the TeX of a numbered equation, without its number."""
    tag = rf"\tag{{{number}}}"
    displays = DISPLAY.findall(_markdown(page_of("equation", number)))
    return str(next(tex for tex in displays if tag in tex)).replace(tag, "").strip()


def equation_after(words: str, page: str) -> str:
    """Return the TeX of the first displayed equation that follows some words."""
    before, *after = _flat(_markdown(page)).split(_flat(words))
    if len(after) != 1 or before.count("$$") % 2 or not (found := DISPLAY.search(after[0])):
        raise SlideError(f"{words!r} must stand once in {page}, before a displayed equation")
    return references.TAG.sub("", found[1]).strip()


def algorithm(number: str) -> str:
    """Return an algorithm as Markdown."""
    text = _markdown(page_of("algorithm", number))
    quoted = re.findall(rf"^> \*\*Algorithm {re.escape(number)}\..*(?:\n>.*)*", text, re.MULTILINE)
    return re.sub(r"\]\([^)]*\.(?:ipynb|md)[^)]*\)", "]()", re.sub("(?m)^> ?", "", quoted[0]))


def function(name: str, page: str) -> str:
    """Return the code of a function that a chapter defines."""
    for cell in _cells(page):
        if cell.cell_type == "code" and f"def {name}(" in cell.source:
            for node in ast.parse(cell.source).body:
                if isinstance(node, ast.FunctionDef) and node.name == name:
                    return "\n".join(cell.source.splitlines()[node.lineno - 1 : node.end_lineno])
    raise SlideError(f"{page} defines no function {name}")


@functools.cache
def _all_text(page: str) -> str:
    outputs = [output for cell in _cells(page) for output in cell.get("outputs", [])]
    printed = [o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs]
    return _flat("\n".join([*(cell.source for cell in _cells(page)), *printed]))


def number(quotation: str, page: str) -> str:
    """Return the number that stands at the ``#`` of a quotation. A ``~`` skips another number."""
    if quotation.count("#") != 1:
        raise SlideError(f"{quotation!r} needs one #, where its number stands")
    marks = {"#": NUMBER, "~": NUMBER.replace("([", "(?:[")}
    pattern = "".join(
        marks.get(part, re.escape(part)) for part in re.split("([#~])", _flat(quotation))
    )
    found = sorted(set(re.findall(pattern, _all_text(page))))
    if len(found) != 1:
        raise SlideError(f"{quotation!r} must lead to one number in {page}, and leads to {found}")
    return str(found[0])
