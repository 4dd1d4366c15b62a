"""The look of the book's figures: one colour per role and per method, captions and tables.

The colours are Okabe and Ito's, which readers with colour-blindness can tell apart.
"""

import html
import io
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cycler import cycler
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import _checks
from .._colours import ALERT as ALERT
from .._colours import EXACT as EXACT
from .._colours import MUTED as MUTED
from .._colours import OBSERVATION as OBSERVATION
from .._colours import POSTERIOR as POSTERIOR
from .._colours import PRIOR as PRIOR
from .._colours import TRUTH as TRUTH

# Keyword arguments for a line. The paper's five methods each have a colour; a relative of one
# shares its colour and is dashed or dotted.
METHOD_STYLES: dict[str, dict[str, str]] = {
    name: {"color": color, "marker": marker, "linestyle": line}
    for name, color, marker, line in [
        ("EnKF", "#666666", "s", "-"),
        ("EnKF-R", "#666666", "X", "--"),
        ("EAKF", "#882255", "P", "-"),
        ("EAKF-rotated", "#882255", "p", "--"),
        ("LETKF", "#117733", "8", "-"),
        ("GA-PL", "#56B4E9", "^", "-"),
        ("GA-PL-serial", "#56B4E9", "<", "--"),
        ("GA-PL-ETKF", "#56B4E9", ">", ":"),
        ("GA-KDE", "#332288", "v", "-"),
        ("RHF", "#CC79A7", "D", "-"),
        ("RHF-probit", "#CC79A7", "d", "--"),
        ("RHF-refined", "#CC79A7", "X", "-."),
        ("iRHF", "#D55E00", "o", "-"),
        ("iRHF-neutral", "#D55E00", "h", ":"),
        ("iRHF-refined", "#D55E00", "*", "-."),
        ("SIR", "#999933", "*", "-"),
    ]
}
METHOD_COLORS = {name: style["color"] for name, style in METHOD_STYLES.items()}
DPI = 120
NUMBERED = re.compile(r"^((?:Figure|Table) (?:\d+|A)\.\d+\.) (.*)", re.DOTALL)
Point = tuple[float, float]
# The book's site draws figures in its own way, and puts its function here (see tools/figures). It
# takes the frames, the position of the one to show first and a description, and returns HTML.
as_html: Callable[[Iterable[Figure], int, str], str] | None = None


def use_style() -> None:
    """Make Matplotlib draw in the book's style."""
    style: dict[Any, Any] = {
        "figure.figsize": (7.0, 3.2),
        "figure.constrained_layout.use": True,
        "figure.facecolor": "white",
        "font.size": 10.5,
        "axes.titlesize": 11,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": cycler(color=[PRIOR, OBSERVATION, POSTERIOR, ALERT, MUTED]),
        "legend.frameon": False,
        "legend.fontsize": 9.5,
        "lines.linewidth": 1.8,
        "lines.markersize": 5,
    }
    plt.rcParams.update(style)


def rug(ax: Axes, members: ArrayLike, color: str, label: str | None = None, row: int = 0) -> None:
    """Mark the members as ticks along the bottom of the axes, in row 0, 1, 2, ... upward."""
    height = np.full(np.shape(members), 0.035 + 0.07 * row)
    style: dict[str, Any] = {
        "color": color,
        "label": label,
        "markersize": 9,
        "markeredgewidth": 1.2,
    }
    ax.plot(members, height, "|", transform=ax.get_xaxis_transform(), **style)


def png(figure: Figure) -> bytes:
    """Draw a figure as a PNG, and close it."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI, metadata={"Software": None})
    plt.close(figure)
    return buffer.getvalue()


def show(alt: str, figure: Figure | None = None) -> None:
    """Show the current figure in a notebook, with a description for those who cannot see it.

    A description that starts like ``"Figure 3.2. "`` is also printed, as the caption.
    """
    figure = figure or plt.gcf()
    if as_html:
        present({"text/html": as_html([figure], 0, alt_text(alt)), "text/plain": "<Figure>"}, alt)
    else:
        present({"image/png": png(figure), "text/plain": "<Figure>"}, alt)


def on_phone(
    figure: Figure,
    adjust: Callable[[], Figure | None] | None = None,
    *,
    columns: int | None = None,
    height: float | None = None,
) -> None:
    """Say how the book's site should redraw a figure for a phone, four inches wide.

    A notebook ignores this. Most figures do not need it.

    Parameters
    ----------
    figure
        The figure, before it is shown.
    adjust
        Is called once the panels are in their new places. It may move a label, say, or return a
        new figure to show in place of this one.
    columns
        How many panels stand side by side.
    height
        The whole figure's height, in inches.
    """
    if not isinstance(figure, Figure):
        raise ValueError(f"figure={figure!r} is not valid; give a Figure, such as ax.figure")
    if not (adjust is None or callable(adjust)):
        raise ValueError(f"adjust={adjust!r} is not valid; give a function of no arguments")
    columns = None if columns is None else _checks.whole(columns, "columns", 1)
    height = None if height is None else _checks.positive(height, "height")
    vars(figure)["on_phone"] = {"adjust": adjust, "columns": columns, "height": height}


def present(bundle: dict[str, Any], text: str) -> None:
    """Display a figure's MIME bundle, and its caption if the text has a number."""
    display(bundle, metadata={"image/png": {"alt": alt_text(text)}}, raw=True)
    if NUMBERED.match(text):
        caption(text)


def alt_text(text: str) -> str:
    """Return a caption's first sentence, since the rest stands beside the picture."""
    numbered = NUMBERED.match(text)
    return re.split(r"(?<=[.?!]) (?=[A-Z])", numbered[2])[0] if numbered else text


def caption(text: str) -> None:
    """Print a caption, in plain text, under what the cell has just shown."""
    display({"text/html": _caption(text), "text/plain": text}, raw=True)


def _caption(text: str) -> str:
    words = NUMBERED.sub(r"<strong>\1</strong> \2", html.escape(text, quote=False))
    return f'<p class="nenkf-caption" style="max-width: 50em">{words}</p>'


def table(data: Any, caption: str, formats: str | Mapping[Any, str] = ".2f") -> None:
    """Show a table under its caption.

    Parameters
    ----------
    data
        A DataFrame, or what makes one. A plain index of 0, 1, 2, ... is left out.
    caption
        Plain text, such as ``"Table 3.1. The error of each filter."``.
    formats
        A format such as ``".1%"`` for all floats, or one for each column that needs its own.
        A missing value is shown as a dash.
    """
    frame = pd.DataFrame(data)
    own, usual = ({}, formats) if isinstance(formats, str) else (formats, ".2f")
    if unknown := [name for name in own if name not in list(frame.columns)]:
        raise ValueError(f"formats names {unknown}; choose among the columns {list(frame.columns)}")

    def text(value: Any, column: Any) -> str:
        if pd.isna(value) is True:
            return "–"
        is_float = isinstance(value, float | np.floating)
        if is_float or (column in own and not isinstance(value, str)):
            return format(value, own.get(column, usual))
        return str(value)

    rows = [list(map(text, row, frame.columns)) for row in frame.astype(object).to_numpy()]
    texts = pd.DataFrame(rows, frame.index, frame.columns)
    index = bool(frame.index.name) or not frame.index.equals(pd.RangeIndex(len(frame)))
    if frame.index.nlevels == frame.columns.nlevels == 1 and not frame.columns.name:
        texts.columns = texts.columns.rename(frame.index.name)  # one row of headings
        texts.index = texts.index.rename(None)
    page = _caption(caption) + texts.to_html(index=index, border=0)
    display({"text/html": page, "text/plain": texts.to_string(index=index)}, raw=True)


def sketch(width: float = 7.0, height: float = 3.0) -> Axes:
    """Start a schematic: a blank figure whose coordinates are inches from its lower left."""
    ax = plt.figure(figsize=(width, height), layout="none").add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, width), ylim=(0, height))
    ax.set_axis_off()
    return ax


def box(ax: Axes, x: float, y: float, text: str, color: str = MUTED) -> None:
    """Write text in a tinted box, centred on a point."""
    frame = {"boxstyle": "round,pad=0.5", "fc": (color, 0.13), "ec": color, "lw": 1.5}
    ax.text(x, y, text, ha="center", va="center", size=12, bbox=frame)


def arrow(ax: Axes, start: Point, end: Point, color: str = EXACT, bend: float = 0.0) -> None:
    """Draw an arrow. A positive ``bend``, such as 0.3, bows it to its right."""
    line = {"arrowstyle": "-|>", "color": color, "lw": 1.5, "mutation_scale": 15}
    ax.annotate("", end, start, arrowprops=line | {"connectionstyle": f"arc3,rad={bend}"})
