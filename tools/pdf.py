"""Print the built site as one PDF, ``_build/nenkf.pdf``.

Usage: ``python -m tools.pdf [--if-possible]``. Chromium prints the whole book twice: to learn the
page numbers, and to show them. In between, it respaces and prints again only those chapters that
would end on a nearly empty page.
"""

import io
import itertools
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import pypdf

from . import browser
from .chapters import BUILD
from .print_page import document

TARGET = BUILD / "nenkf.pdf"
MARGIN = 22 / 25.4 * 72  # above and below the text, in points, as in print.css
TEXT_WIDTH = 627  # in pixels, as in print.css
NEARLY_EMPTY = 0.25
# What to try on a chapter, in turn. If nothing helps, it goes back to the spacing of print.css.
SPACINGS = (
    "",
    "line-height: 1.34; --figure-width: 79%",
    "line-height: 1.43; --figure-width: 90%",
    "line-height: 1.3; --figure-width: 72%",
    "line-height: 1.49; --figure-width: 96%",
    "line-height: 1.27; --figure-width: 66%",
    "line-height: 1.56; --figure-width: 100%",
    "",
)
MOST_PRINTS = 24
# An index entry cites its pages in order, each once, and keeps the bold one of two.
SHOW_NUMBERS = """(numbers) => {
    for (const span of document.querySelectorAll(".page-number"))
        span.textContent = numbers[span.parentElement.hash];
    for (const pages of document.querySelectorAll("#index .pages")) {
        const links = [...pages.children];
        for (const link of links) link.textContent = numbers[link.hash];
        const plain = (link) => !link.matches(".taught");
        links.sort((a, b) => a.textContent - b.textContent || plain(a) - plain(b));
        links.forEach((link, k) => link.hidden = link.textContent === links[k - 1]?.textContent);
        pages.append(...links);
    }
}"""
SHRINK_TO_FIT = """(all) => all
    .map((wide) => [wide, (wide.parentElement.clientWidth - 4) / wide.offsetWidth])
    .filter(([wide]) => wide.offsetWidth > wide.parentElement.clientWidth + 1)
    .forEach(([wide, zoom]) => wide.style.zoom = zoom)"""
SHOW_BLOCKS = """(all, [shown, spacings]) => all.forEach((div, k) => {
    div.hidden = !shown.includes(k);
    div.style = spacings[k];
})"""


def filled(page: pypdf.PageObject) -> float:
    """Return how far down a page its text goes, from 0 to 1."""
    top = float(page.mediabox.height) - MARGIN
    heights = [top]

    def note(text: str, frame: list[float], place: list[float], *_: Any) -> None:
        height = place[4] * frame[1] + place[5] * frame[3] + frame[5]
        if text.strip() and height > MARGIN:  # the page number is lower
            heights.append(height)

    page.extract_text(visitor_text=note)
    return (top - min(heights)) / (top - MARGIN)


class Layout(NamedTuple):
    """How a block printed: its pages, the page of each anchor from 0, and how full its last is."""

    length: int
    anchors: dict[str, int]
    last_filled: float


def layouts(printed: bytes, starts: list[str]) -> list[Layout]:
    """Return the layout of each block of a PDF, given the anchors at which they start."""
    pdf = pypdf.PdfReader(io.BytesIO(printed))
    pages = {
        "#" + name.lstrip("/"): pdf.get_destination_page_number(place) or 0
        for name, place in pdf.named_destinations.items()
    }
    return [
        Layout(
            end - first,
            {anchor: page - first for anchor, page in pages.items() if first <= page < end},
            filled(pdf.pages[end - 1]),
        )
        for first, end in itertools.pairwise([*(pages[start] for start in starts), len(pdf.pages)])
    ]


def page_numbers(blocks: Iterable[Layout]) -> dict[str, int]:
    """Return the page of each anchor, once the blocks are put end to end."""
    numbers, first = dict[str, int](), 1
    for block in blocks:
        numbers |= {anchor: first + page for anchor, page in block.anchors.items()}
        first += block.length
    return numbers


def settle(page: Any) -> bytes:
    """Print until the page numbers are right and the chapters end on well filled pages."""
    blocks = page.locator("main > div")
    starts = blocks.evaluate_all("all => all.map(div => '#' + div.firstChild.id)")
    everything = list(range(len(starts)))
    tries, known, shown = [0] * len(starts), dict[int, Layout](), dict[str, int]()
    wanted = everything
    for _ in range(MOST_PRINTS):
        blocks.evaluate_all(SHOW_BLOCKS, [wanted, [SPACINGS[k] for k in tries]])
        may_be_last = wanted == everything and bool(shown)
        printed: bytes = page.pdf(
            prefer_css_page_size=True,
            print_background=True,
            outline=may_be_last,
            tagged=may_be_last,
        )
        known.update(zip(wanted, layouts(printed, [starts[k] for k in wanted]), strict=True))
        numbers = page_numbers(known.values())
        short = [
            k
            for k in wanted
            if known[k].last_filled < NEARLY_EMPTY and tries[k] < len(SPACINGS) - 1
        ]
        if may_be_last and not short and numbers == shown:
            return printed
        for k in short:
            tries[k] += 1
        page.evaluate(SHOW_NUMBERS, shown := numbers)
        wanted = short or everything
    raise SystemExit(f"The page numbers did not settle in {MOST_PRINTS} prints")


def write_pdf() -> None:
    """Write the PDF."""
    source = BUILD / "print.html"
    source.write_text(document(), encoding="utf-8")
    with browser.launch() as chromium:
        page = chromium.new_page(viewport={"width": TEXT_WIDTH, "height": 900})
        page.emulate_media(media="print")
        page.goto(source.as_uri(), timeout=600_000)
        page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => 0)")
        if page.locator(".math:not(:has(mjx-container)), mjx-merror").count():
            raise SystemExit(f"Some maths was not typeset; look at {source}")
        page.eval_on_selector_all("table, mjx-container[display] > mjx-math", SHRINK_TO_FIT)
        TARGET.write_bytes(settle(page))
    print(f"Wrote _build/{TARGET.name}: {len(pypdf.PdfReader(TARGET).pages)} pages")


if __name__ == "__main__":
    if "--if-possible" in sys.argv and not browser.find():
        print(f"No PDF: {browser.MISSING}")
    else:
        write_pdf()
