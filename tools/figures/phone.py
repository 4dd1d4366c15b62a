"""Rearrange a finished figure for a phone: narrower and taller, with its type as large as before.

A row of panels becomes a column, unless it is a pair with no words inside, or a panel and its
margin. ``plots.on_phone`` lets
a chapter choose otherwise.
"""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from . import labels, svg

WIDTH = 4.0  # inches
TALLEST = 6.4  # inches, at which a figure and its slider still share a screen
LEAST_TYPE = 9.0  # points


def panels_of(figure: Figure) -> list[Any]:
    """Return the axes that stand in the figure's grid, in reading order and with their twins."""
    placed = [ax for ax in figure.axes if ax.get_subplotspec() and ax.get_label() != "<colorbar>"]
    return sorted(placed, key=place)


def place(ax: Any) -> int:
    """Return the number of a panel's first cell in its grid."""
    return int(ax.get_subplotspec().num1)


def square(ax: Axes) -> bool:
    """Say whether a panel keeps its shape, as a map does."""
    return ax.get_aspect() != "auto" or ax.get_box_aspect() is not None


def usual_columns(panels: list[Any], rows: int, columns: int) -> int:
    """Return how many panels should stand side by side."""
    bare = not any(ax.texts or ax.get_legend() for ax in panels)
    with_margin = max(panels[0].get_gridspec().get_width_ratios()) >= 2
    if rows > 1 or (columns == 2 and (bare or with_margin)):
        return columns
    return 2 if columns > 3 or (columns == 3 and all(map(square, panels))) else 1


def regrid(figure: Figure, panels: list[Any], columns: int) -> int:
    """Put the panels into so many columns, each with the labels that it shared. Count the rows."""
    places = sorted(set(map(place, panels)))
    grid = figure.add_gridspec(-(-len(places) // columns), columns)
    for ax, k in [(ax, places.index(place(ax))) for ax in panels]:
        ax.set_subplotspec(grid[k])
        if k % columns == 0 and ax.yaxis.get_label_position() == "left":
            ax.yaxis.set_tick_params(labelleft=True)
            sharing = ax.get_shared_y_axes().get_siblings(ax)
            ax.yaxis.label.set_text(ax.get_ylabel() or max(other.get_ylabel() for other in sharing))
    return int(grid.nrows)


def rearrange(figure: Figure, columns: int | None, height: float | None) -> bool:
    """Give a figure its new size and grid. Say whether a row of panels was broken."""
    wide, tall = figure.get_size_inches()
    panels, broken = panels_of(figure), False
    if not panels:  # a sketch, which can only shrink
        tall *= WIDTH / wide
    elif not figure.subfigs:
        rows, before = panels[0].get_subplotspec().get_geometry()[:2]
        columns = columns or usual_columns(panels, rows, before)
        if broken := columns != before:
            each = min(tall / rows, 2.7 if columns == 1 else 1.9)
            tall = min(TALLEST, each * regrid(figure, panels, columns))
        elif columns > 1:
            tall *= 0.72 if all(map(square, panels)) else 0.85
    for legend in figure.legends:
        before_wrapping = legend.get_window_extent().height
        if legend.get_window_extent().x0 > 0.6 * figure.bbox.width:
            legend.set_loc("outside lower center")
            before_wrapping = 0
        labels.narrow_legend(legend, 72 * WIDTH - 4)
        tall += (legend.get_window_extent().height - before_wrapping) / 72
    figure.set_size_inches(WIDTH, height or tall)
    return broken


def fit_words(figure: Figure, notes: list[tuple[Text, Axes]]) -> None:
    """Lay the figure out once to learn the panels' sizes, and fit the words to them."""
    panels = panels_of(figure)
    for heading in figure.texts:
        labels.wrap(heading, 72 * WIDTH - 8)
    for ax in panels:
        names = ax.get_yticklabels()
        if any(labels.length(name) > 90 for name in names):
            for name in names:
                labels.wrap(name, 90)
            ax.set_yticks(ax.get_yticks(), [name.get_text() for name in names])
    inner = [legend for ax in panels if (legend := ax.get_legend()) and legend.get_in_layout()]
    for artist in (*inner, *(note for note, _ in notes)):
        artist.set_in_layout(False)  # or it would squeeze its panel before it has been wrapped
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    for ax in panels:
        across = ax.get_position(original=True).width * ax.figure.bbox.width
        titles = [child for child in ax.get_children() if type(child) is Text]
        for label in (ax.xaxis.label, *(title for title in titles if title not in ax.texts)):
            labels.wrap(label, across + 6)
        labels.wrap(ax.yaxis.label, ax.bbox.height + 24)
        labels.space_ticks(ax)
    for legend in inner:
        labels.narrow_legend(legend, legend.axes.bbox.width)
        legend.set_in_layout(True)
    for note, ax in notes:
        labels.keep_inside(note, ax)


def redraw(figure: Figure) -> tuple[Figure, bool]:
    """Return a drawn figure as a phone should have it, and whether a row of panels was broken."""
    wishes = vars(figure).get("on_phone", {})
    notes = [
        (note, ax)
        for ax in panels_of(figure)
        for note in ax.texts
        if ax.bbox.padded(3).count_contains(Text.get_window_extent(note).corners()) == 4
    ]
    for text in figure.findobj(Text):
        text.set_fontsize(max(LEAST_TYPE, float(text.get_fontsize())))
    broken = rearrange(figure, wishes.get("columns"), wishes.get("height"))
    if wishes.get("adjust") and isinstance(new := wishes["adjust"](), Figure):
        svg.prepare(new)
        return new, False
    fit_words(figure, [(note, ax) for note, ax in notes if note in ax.texts])
    return figure, broken
