"""Give a built page's numbered things their anchors, and turn its references into links."""

import posixpath
import re
from typing import Any

from bs4.element import NavigableString

from .references import BIBLIOGRAPHY, ENTRY, NUMBER, TAG, anchor, find, targets

LABEL = re.compile(rf"(Figure|Table|Algorithm|Exercise) ({NUMBER})(?:\.| \()")
NOT_PROSE = "a, code, pre, script, style, svg, summary, h1, h2, h3, h4, .math, .sig, .nenkf-label"


def address(page: str, target: str, fragment: str = "") -> str:
    """Return the relative address that leads from one page to a place in another."""
    file = posixpath.relpath(f"{target}.html", posixpath.dirname(page) or ".")
    return file if not fragment else f"{file * (target != page)}#{fragment}"


def add_anchors(soup: Any, page: str) -> None:
    """Mark each equation, figure, table, algorithm, exercise and entry of the bibliography."""
    for block in soup.select("div.math"):
        for number in TAG.findall(block.text):
            block.insert_before(soup.new_tag("span", id=anchor("equation", number)))
    for bold in soup.select("p > strong:first-child"):
        if not (label := LABEL.match(bold.text)) or bold.previous_sibling:
            continue
        bold["class"], place = "nenkf-label", bold.parent
        if label[1] == "Algorithm":
            place = bold.find_parent("blockquote") or place
            place["class"] = "nenkf-algorithm"
        elif label[1] == "Figure" and (output := bold.find_parent(class_="output")):
            place = _join(soup, output)
        place["id"] = anchor(*label.groups())
    if page == BIBLIOGRAPHY:
        for item in soup.select("li"):
            if entry := ENTRY.match(item.text.strip()):
                item["id"] = anchor(*entry.groups())


def _join(soup: Any, caption: Any) -> Any:
    """Make one figure of a caption and the output before it."""
    picture = caption.find_previous_sibling()
    figure = caption.wrap(soup.new_tag("figure", attrs={"class": "nenkf-figure"}))
    caption.name = "figcaption"
    del caption["class"]
    if picture and picture.name != "figure":
        figure.insert(0, picture)
    return figure


def add_links(soup: Any, page: str) -> list[str]:
    """Link the references in a page's prose and captions. Return those that have no target."""
    skipped = soup.select(f"{NOT_PROSE}, table.dataframe, .nenkf-slider, .nenkf-lab")
    if page == BIBLIOGRAPHY:
        skipped += soup.select("li")
    unlinked = {id(text) for tag in skipped for text in tag.find_all(string=True)}
    lost = []
    for text in soup.find_all(string=True):
        if id(text) in unlinked or type(text) is not NavigableString:
            continue
        pieces, done = [], 0
        for start, end, name in find(str(text)):
            if name not in targets():
                lost.append(" ".join(text[start:end].split()))
                continue
            fragment = "" if name.startswith("chapter-") else name
            link = soup.new_tag("a", href=address(page, targets()[name], fragment))
            link["class"], link.string = "reference internal", text[start:end]
            pieces += [text[done:start], link]
            done = end
        if pieces:
            text.replace_with(*pieces, text[done:])
    return lost
