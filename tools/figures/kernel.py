"""The IPython extension that makes a chapter show its figures as the site needs them."""

import base64
import gzip
import html
import json
from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from nenkf.teaching import plots

from . import phone, svg, typeface

PIXELS = 1.5  # to a point, where the page has room
STACKED = "<p>The panels are rearranged to fit, so “left” means the first.</p>"


def both_layouts(figure: Figure) -> str:
    """Return a figure for a wide screen and for a phone, and close it."""
    svg.prepare(figure)
    wide = svg.draw(figure, PIXELS)
    with plt.ioff():
        figure, broken = phone.redraw(figure)
    narrow = svg.draw(figure, PIXELS) + STACKED * broken
    return f'{wide}\n<div class="nenkf-phone nenkf-screen-only">{narrow}</div>'


def pack(frames: list[str]) -> str:
    """Return frames as compressed JSON, in which a line that several share is stored once."""
    lines: dict[str, int] = {}
    order = [[lines.setdefault(line, len(lines)) for line in f.split("\n")] for f in frames]
    text = json.dumps({"lines": list(lines), "frames": order}, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), mtime=0)).decode()


def as_html(figures: Iterable[Figure], first: int, alt: str) -> str:
    """Return the first frame, followed by all of them for ``sliders.js`` if there are several."""
    frames = [both_layouts(figure) for figure in figures]
    label = html.escape(alt)
    page = f'<div class="nenkf-picture" role="img" aria-label="{label}">{frames[first]}</div>'
    if len(frames) > 1:
        page += f'<script type="application/gzip">{pack(frames)}</script>'
    return page


def load_ipython_extension(_: Any) -> None:
    """Take over the drawing of figures."""
    typeface.use()
    plots.as_html = as_html
