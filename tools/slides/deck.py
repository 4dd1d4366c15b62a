"""Write a lecture's two pages: the slides, and the speaker's notes for printing."""

import html
import itertools
from pathlib import Path

from ..chapter_page import piece
from ..chapters import DECKS
from . import render
from .borrow import SlideError
from .source import Slide, read_deck

LECTURES = sorted(DECKS.glob("*.md"))
KEYS = "→ next · S speaker’s notes · F full screen · O overview · T light or dark"
HEAD = """<!doctype html><html lang="en" data-theme="light"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="data:,">
<link rel="stylesheet" href="../_static/figures.css">
"""
SLIDES = """<link rel="stylesheet" href="../_static/pygments.css">
<link rel="stylesheet" href="static/reveal.css"><link rel="stylesheet" href="static/slides.css">
<body><div class="reveal"><div class="slides">
{sections}
</div></div>
<script src="static/reveal.js"></script><script src="static/notes.js"></script>
<script src="../_static/sliders.js"></script><script src="static/slides.js"></script>
<script src="../_static/mathjax/tex-chtml.js"></script>
"""
NOTES = """<link rel="stylesheet" href="static/notes.css">
<body><h1>{title}: speaker’s notes</h1><p>{summary} <a href="{name}.html">Open the slides.</a></p>
{entries}
<script src="../_static/mathjax/tex-chtml.js"></script>
"""


def lengths(slides: list[Slide]) -> tuple[float, float]:
    """Return a lecture's minutes, with its optional slides and without them."""
    return sum(s.minutes for s in slides), sum(s.minutes for s in slides if not s.optional)


def timings(slides: list[Slide]) -> list[str]:
    """Say for each slide how long it takes, and where the clock should stand when it starts."""
    starts = itertools.accumulate((slide.minutes for slide in slides), initial=0.0)
    return [
        f"{slide.minutes:g} min, from minute {start:g}." + " Optional." * slide.optional
        for slide, start in zip(slides, starts, strict=False)
    ]


def write(path: Path, folder: Path) -> None:
    """Write the pages of one lecture."""
    slides, sections, faults = read_deck(path), [], []
    for slide, timing in zip(slides, timings(slides), strict=True):
        try:
            sections.append(render.section(slide, timing))
        except SlideError as error:
            faults.append(f"{path.name}, {slide.title!r}: {error}")
    if faults:
        raise SlideError("\n".join(faults))
    title, name = html.escape(slides[0].title), path.stem
    ways = f'{KEYS} · <a href="{name}-notes.html" target="_blank">Notes to print</a>'
    sections[0] = sections[0].replace("<footer>", f"<footer>{ways}")
    head = HEAD.format(title=title)
    (folder / f"{name}.html").write_text(
        head + SLIDES.format(sections="\n".join(sections)), "utf-8"
    )

    entries = [
        f'<article class="{soup.section["class"][0]}"><h2><a href="{name}.html#/{k}">{k + 1}.</a> '
        f"{soup.find(['h1', 'h2']).decode_contents()}</h2>{soup.aside.decode_contents()}</article>"
        for k, soup in enumerate(map(piece, sections))
    ]
    whole, core = lengths(slides)
    summary = f"The lecture has {len(slides)} slides and takes {whole:g} minutes"
    summary += f", or {core:g} without the optional slides." if core < whole else "."
    notes = NOTES.format(title=title, name=name, summary=summary, entries="\n".join(entries))
    (folder / f"{name}-notes.html").write_text(head + notes, "utf-8")


def listing() -> str:
    """Return the teaching guide's table of lectures, in Markdown."""
    lines = ["| Lecture | Slides | Minutes | Without optional slides | |", "|---|---|---|---|---|"]
    for path in LECTURES:
        slides, address = read_deck(path), f"../slides/{path.stem}"
        number = f"{int(path.name[:2])}. " if path.name[0].isdigit() else ""
        whole, core = lengths(slides)
        lines.append(
            f'| <a href="{address}.html">{number}{slides[0].title}</a> | {len(slides)} | {whole:g} '
            f'| {core:g} | <a href="{address}-notes.html">Notes</a> |'
        )
    return "\n".join(lines)
