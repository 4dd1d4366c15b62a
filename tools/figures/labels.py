"""Fit a narrowed figure's words into the room that is left, without making them smaller."""

import itertools
import re
from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.offsetbox import VPacker
from matplotlib.text import Text

WORD = re.compile(r"(?:\$[^$]*\$|[^ \n])+")  # a formula counts as one word


def length(text: Text) -> float:
    """Return how long a text is in its own direction, in points."""
    box = Text.get_window_extent(text)
    return float(box.height if text.get_rotation() % 180 == 90 else box.width)


def wrap(text: Text, room: float) -> None:
    """Break a text that is too long into lines that fit."""
    if not text.get_text() or length(text) <= room:
        return
    lines: list[str] = []
    for word in WORD.findall(text.get_text()):
        text.set_text(f"{lines[-1]} {word}" if lines else word)
        if lines and length(text) <= room:
            lines[-1] = text.get_text()
        else:
            lines.append(word)
    text.set_text("\n".join(lines))


def narrow_legend(legend: Legend, room: float) -> None:
    """Give a legend as many columns as fit, and wrap its labels if even one does not."""
    # A legend cannot change its number of columns, so its boxes are packed again.
    row: Any = legend.get_children()[0].get_children()[1]
    columns = row.get_children()
    entries = [entry for column in columns for entry in column.get_children()]
    gap, row.sep = columns[0].sep, min(row.sep, 12)
    for count in range(len(columns) - 1, 0, -1):
        if legend.get_window_extent().width <= room:
            return
        deep = -(-len(entries) // count)
        columns[:] = [
            VPacker(0, gap, align="baseline", children=entries[k : k + deep])
            for k in range(0, len(entries), deep)
        ]
        for column in columns:
            column.set_figure(legend.get_figure())
    if (excess := legend.get_window_extent().width - room) > 0:
        longest = max(map(length, legend.get_texts()))
        for label in legend.get_texts():
            wrap(label, longest - excess)


def keep_inside(note: Text, ax: Axes) -> None:
    """Wrap a note that now sticks out at the side of its panel."""
    note.get_window_extent()  # which moves an annotation to where its panel now is
    box, panel = Text.get_window_extent(note), ax.bbox
    excess = max(panel.x0 - box.x0, box.x1 - panel.x1) - 3
    if excess > 0 and not note.get_rotation():
        wrap(note, box.width - excess * (2 if note.get_horizontalalignment() == "center" else 1))


def space_ticks(ax: Axes) -> None:
    """Thin out numbers that touch along the x axis, or slant the words that do."""
    low, high = sorted(ax.get_xlim())
    ticks = [t for t in ax.get_xticklabels() if t.get_text() and low <= t.get_position()[0] <= high]
    if any(tick.get_rotation() for tick in ticks):
        return
    for step in (1, 2, 3, 4):
        boxes = [tick.get_window_extent().padded(1.5) for tick in ticks[::step]]
        if not any(a.overlaps(b) for a, b in itertools.pairwise(boxes)):
            break
    if step == 1:
        return
    words = any(re.search("[A-Za-z]{2}", re.sub(r"\\\w+", "", t.get_text())) for t in ticks)
    kept = ticks if words else ticks[::step]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    places, texts = [t.get_position()[0] for t in kept], [t.get_text() for t in kept]
    ax.set_xticks(places, texts, **(slant if words else {}))
