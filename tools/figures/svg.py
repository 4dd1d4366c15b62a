"""Draw a Matplotlib figure as SVG that can stand inside a page.

Matplotlib's own SVG is several times larger, and its ids and style sheet would clash with those of
the next figure. Here there are none. Text stays text, in the page's typeface. Each shape carries
its colours for the dark theme as ``--f`` and ``--s``, which ``figures.css`` applies.
"""

import base64
import functools
import html
import io
import itertools
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import font_manager
from matplotlib.backend_bases import FigureCanvasBase, RendererBase
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from . import dark, shapes
from .typeface import FONT

UNITS = 10  # to a point
LAYERS = 32  # see draw_markers
SCALED = "scaled"  # the gid of an artist whose colours come from a colour scale


def _png(pixels: Any) -> str:
    buffer = io.BytesIO()
    Image.fromarray(np.rint(255 * pixels).astype(np.uint8)).save(buffer, "PNG", optimize=True)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


@functools.cache
def _colour(kind: str, rgba: tuple[float, ...], scaled: bool) -> tuple[str, str]:
    """Return the attributes of a fill or a stroke, and its declaration for the dark theme."""
    opacity = f' {kind}-opacity="{rgba[3]:.2g}"' if rgba[3] < 1 else ""
    at_night = (dark.inverted if scaled else dark.lifted)(rgba[:3])
    light, night = (to_hex((red, green, blue)) for red, green, blue in (rgba[:3], at_night))
    return f'{kind}="{light}"{opacity}', f"--{kind[0]}:{night}"


class Renderer(RendererBase):
    """Collects a figure's shapes, each with the box that clips it and its paint."""

    maths = MathTextParser("path")

    def __init__(self, width: float, height: float) -> None:
        super().__init__()
        self.width, self.height = width, height
        self.page = Affine2D().translate(0, -height).scale(UNITS, -UNITS)
        self.drawn: list[tuple[tuple[int, ...], str, str]] = []
        self.groups: list[str | None] = []

    def flipy(self) -> bool:
        """Say that y is handed over as Matplotlib counts it, upward."""
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        """Return the size in points."""
        return self.width, self.height

    def option_scale_image(self) -> bool:
        """Ask for an image's own cells, which the browser enlarges."""
        return True

    def option_image_nocomposite(self) -> bool:
        """Ask for images one at a time."""
        return True

    def open_group(self, s: str, gid: str | None = None) -> None:
        """Note which artist is being drawn."""
        self.groups.append(gid)

    def close_group(self, s: str) -> None:
        """Note that an artist is finished."""
        self.groups.pop()

    def add(self, gc: Any, paint: str, element: str) -> None:
        """Keep an element."""
        box, (path, transform) = gc.get_clip_rectangle(), gc.get_clip_path()
        if path is not None:
            box = path.get_extents(transform)
        clip = () if box is None else box.transformed(self.page).extents[[0, 3, 2, 1]]
        self.drawn.append((tuple(round(edge) for edge in clip), paint, element))

    def paint(self, fill: Any = None, stroke: Any = None, more: str = "") -> str:
        """Return the attributes for a fill and a stroke, either of which may be missing."""
        parts = [
            _colour(kind, tuple(map(float, colour)), SCALED in self.groups)
            for kind, colour in (("fill", fill), ("stroke", stroke))
            if colour is not None
        ]
        attributes, at_night = zip(*parts, strict=True)
        return f'{" ".join(attributes)} style="{";".join(at_night)}"{more}'

    def pen(self, gc: Any, face: Any) -> tuple[Any, Any, str]:
        """Return a shape's fill, its stroke, and the stroke's other attributes."""
        if gc.get_hatch():
            raise NotImplementedError("the site's figures cannot be hatched; use a tint")
        if face is not None and (len(face) == 3 or gc.get_forced_alpha()):
            face = (*face[:3], gc.get_alpha())
        fill = face if face is not None and face[3] else None
        if not (gc.get_linewidth() and gc.get_rgb()[3]):
            return fill, None, ""
        more = f' stroke-width="{gc.get_linewidth() * UNITS:.0f}"'
        if (cap := gc.get_capstyle()) != "butt":
            more += f' stroke-linecap="{cap.replace("projecting", "square")}"'
        if (join := gc.get_joinstyle()) != "round":
            more += f' stroke-linejoin="{join}"'
        if (dashes := gc.get_dashes()[1]) is not None:
            more += f' stroke-dasharray="{" ".join(f"{d * UNITS:.0f}" for d in dashes)}"'
        return fill, gc.get_rgb(), more

    def draw_path(self, gc: Any, path: Path, transform: Any, rgbFace: Any = None) -> None:
        """Draw a line or a filled shape."""
        fill, stroke, more = self.pen(gc, rgbFace)
        whole = (0, 0, self.width * UNITS, self.height * UNITS)
        found = shapes.outline(path, transform + self.page, whole if fill is None else None)
        if found and not (fill is None and stroke is None):
            (x, y), steps = found
            self.add(gc, self.paint(fill, stroke, more), f'<path d="M{x} {y}{steps}"/>')

    def draw_markers(
        self,
        gc: Any,
        marker_path: Path,
        marker_trans: Any,
        path: Path,
        trans: Any,
        rgbFace: Any = None,
    ) -> None:
        """Draw a marker at each point.

        Many markers share one element, which is short. But an element does not darken where it
        overlaps itself, so the markers are dealt out among several layers.
        """
        fill, stroke, more = self.pen(gc, rgbFace)
        sized = marker_trans + Affine2D().scale(UNITS, -UNITS)
        found, dot = shapes.outline(marker_path, sized), shapes.circle(marker_path, sized)
        if not (found and len(path)) or (fill is None and stroke is None):
            return
        offset, steps = found
        if dot and fill is not None and (stroke is None or np.allclose(stroke, fill)):
            width = 2 * dot[2] + (stroke is not None) * gc.get_linewidth() * UNITS
            offset, steps, fill, stroke = (0, 0), "h0", None, fill  # a line of no length is a dot
            more = f' stroke-width="{width:.0f}" stroke-linecap="round"'
        points = (trans + self.page).transform(path.vertices)
        points = points[
            ((points >= 0) & (points <= UNITS * np.array([self.width, self.height]))).all(1)
        ]
        places = np.rint(points + offset).astype(int).tolist()
        layers = LAYERS if fill is not None or stroke[3] < 1 else 1
        for layer in range(min(layers, len(places))):
            data = "".join(f"M{x} {y}{steps}" for x, y in places[layer::layers])
            self.add(gc, self.paint(fill, stroke, more), f'<path d="{data}"/>')

    def cells(self, gc: Any, pixels: Any, transform: Any) -> None:
        """Draw RGBA cells on the unit square, once for each theme."""
        matrix = " ".join(f"{v:.6g}" for v in (transform + self.page).frozen().to_values())
        at_night = np.dstack([dark.inverted(pixels[..., :3]), pixels[..., 3]])
        place = f'width="1" height="1" preserveAspectRatio="none" transform="matrix({matrix})"'
        for theme, shown in (("on-light", pixels), ("on-dark", at_night)):
            self.add(gc, "", f'<image class="{theme}" {place} href="{_png(shown)}"/>')

    def draw_image(self, gc: Any, x: float, y: float, im: Any, transform: Any = None) -> None:
        """Draw an image."""
        size = transform or Affine2D().scale(im.shape[1], im.shape[0])
        self.cells(gc, im / 255, size + Affine2D().translate(x, y))

    def draw_quad_mesh(self, gc: Any, *mesh: Any) -> None:
        """Draw a mesh of rectangles, such as a colour bar, as one image without seams."""
        transform, across, up, corners, _, _, colours, *_ = mesh
        corners = transform.transform(corners.reshape(-1, 2)).reshape(corners.shape)
        pixels = np.reshape(colours, (up, across, 4))
        if abs(corners[0, -1, 0] - corners[0, 0, 0]) < 0.01:  # a colour bar that lies on its side
            corners, pixels = corners.swapaxes(0, 1), pixels.swapaxes(0, 1)
        if np.ptp(corners[..., 0], axis=0).max() + np.ptp(corners[..., 1], axis=1).max() > 0.01:
            raise NotImplementedError("the site draws only meshes whose rows and columns are level")
        chosen = []
        for edges in (corners[:, 0, 1], corners[0, :, 0]):
            widths = np.abs(np.diff(edges))
            # Unequal cells are repeated in proportion to their widths.
            repeats = 1 if np.ptp(widths) < 0.01 else np.rint(2 * widths).astype(int)
            chosen.append(np.repeat(np.arange(widths.size), repeats))
        pixels = pixels[np.ix_(*chosen)]
        first, last = corners[0, 0], corners[-1, -1]
        self.cells(gc, pixels, Affine2D().scale(*(last - first)).translate(*first))

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        """Write one line of text."""
        left, top = self.page.transform((x, y))
        turn = f" rotate({-angle:g})" if angle else ""
        start = f'<text transform="translate({left:.0f} {top:.0f}){turn}"'
        size, paint = prop.get_size_in_points(), self.paint(gc.get_rgb())
        if not ismath:
            weight = font_manager.weight_dict.get(prop.get_weight(), prop.get_weight())
            font = _font(size, prop.get_style() != "normal", weight > 400)
            return self.add(gc, paint, f"{start}{font}>{html.escape(s, quote=False)}</text>")
        *_, glyphs, rules = self.maths.parse(s, 72, prop)
        if rules or any(not glyph[0].family_name.startswith(FONT) for glyph in glyphs):
            # The typeface lacks one of the symbols, so the line is drawn as outlines.
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        spans = "".join(
            f'<tspan x="{across * UNITS:.0f}" y="{-up * UNITS:.0f}"'
            f"{_font(points, 'Italic' in face.style_name, 'Semibold' in face.postscript_name)}>"
            f"{html.escape(chr(code), quote=False)}</tspan>"
            for face, points, code, *_, across, up in glyphs
        )
        return self.add(gc, paint, f"{start}{_font(size, False, False)}>{spans}</text>")

    def markup(self) -> str:
        """Return all that was drawn, with one line for each run of elements in one paint."""
        lines = []
        for clip, inside in itertools.groupby(self.drawn, lambda item: item[0]):
            if clip:
                x, y, right, bottom = clip
                width, height = right - x, bottom - y
                box = f'x="{x}" y="{y}" width="{width}" height="{height}"'
                lines.append(f'<svg {box} viewBox="{x} {y} {width} {height}">')
            for paint, run in itertools.groupby(inside, lambda item: item[1]):
                lines.append(f"<g {paint}>{''.join(item[2] for item in run)}</g>")
            if clip:
                lines.append("</svg>")
        return "\n".join(lines)


def _font(size: float, italic: bool, bold: bool) -> str:
    return (
        f' font-size="{size * UNITS:.0f}"'
        + ' font-style="italic"' * italic
        + ' font-weight="600"' * bold
    )


class Canvas(FigureCanvasBase):
    """Makes Matplotlib's layout measure text as the renderer does, in points."""

    def get_renderer(self) -> Renderer:
        """Return a new renderer of the figure's size."""
        return Renderer(*self.figure.bbox.size)


def prepare(figure: Figure) -> None:
    """Take a figure from pyplot, remove the paper behind it, and mark its colour scales."""
    plt.close(figure)  # first, since closing restores its old canvas and resolution
    Canvas(figure)
    figure.set_dpi(72)
    figure.patch.set_visible(False)
    for part in figure.subfigs:
        part.patch.set_visible(False)
    for ax in figure.axes:
        if to_hex(ax.get_facecolor()) == "#ffffff":
            ax.patch.set_visible(False)
        for image in ax.images:
            image.set_interpolation("none")
        scaled = [dots for dots in ax.collections if dots.get_array() is not None]
        for artist in (*scaled, *(ax.patches if ax.get_label() == "<colorbar>" else ())):
            artist.set_gid(SCALED)


def draw(figure: Figure, pixels: float) -> str:
    """Return a prepared figure as an ``<svg>`` element, with so many pixels to a point."""
    width, height = figure.bbox.size
    renderer = Renderer(width, height)
    figure.draw(renderer)
    return (
        f'<svg width="{width * pixels:.0f}" height="{height * pixels:.0f}" '
        f'viewBox="0 0 {width * UNITS:.0f} {height * UNITS:.0f}" fill="none" '
        f'stroke-linejoin="round">\n{renderer.markup()}\n</svg>'
    )
