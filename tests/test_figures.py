"""The site's way of drawing figures, held to Matplotlib's own."""

import base64
import gzip
import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image
from scipy.ndimage import gaussian_filter

from nenkf.teaching import plots
from tools import typography
from tools.figures import dark, kernel, phone, svg, typeface

plt.switch_backend("agg")
STYLE = ".on-dark { display: none } image { image-rendering: pixelated }"  # as in figures.css
RNG = np.random.default_rng(3)
X, CLOUD, CELLS = np.linspace(0, 1, 700), RNG.normal(0.5, 0.2, (2, 1500)), RNG.random((3, 4))
MARKS = {
    "lines": lambda ax: ax.plot(
        X, np.where(abs(X - 0.4) < 0.1, np.nan, np.sin(20 * X)), "--", lw=4
    ),
    "clipped": lambda ax: (ax.fill_between(X, 9 * X - 4, alpha=0.5), ax.set(ylim=(-1, 1))),
    "cloud": lambda ax: ax.plot(*CLOUD, ".", alpha=0.3),
    "markers": lambda ax: ax.plot(*CLOUD[:, :9], "^", ms=16, mec="k", mfc="none", mew=2),
    "scatter": lambda ax: ax.scatter(*CLOUD[:, :9], c=range(9), s=400, edgecolors="k"),
    "image": lambda ax: ax.imshow(CELLS),
    "image from below": lambda ax: ax.imshow(CELLS, origin="lower", extent=(4, 0, 0, 2)),
    "mesh": lambda ax: ax.pcolormesh([0, 1, 2, 5, 9], [8, 3, 1, 0], CELLS),
    "colour bar": lambda ax: plt.colorbar(
        ax.imshow(CELLS), ax=ax, extend="both", ticks=[], aspect=5
    ),
    "colour bar below": lambda ax: plt.colorbar(ax.imshow(CELLS), location="bottom", ticks=[]),
    "contours": lambda ax: ax.contourf(CELLS),
    "arrow": lambda ax: plots.arrow(ax, (0.1, 0.1), (0.9, 0.7), bend=0.3),
}


@pytest.fixture(autouse=True)
def style():
    with plt.rc_context():
        plots.use_style()
        typeface.use()
        yield


def blurred(picture):
    pixels = np.asarray(Image.open(io.BytesIO(picture)).convert("RGB"), dtype=float) / 255
    return gaussian_filter(pixels, (3, 3, 0))


@pytest.mark.parametrize("marks", MARKS)
def test_a_browser_shows_what_matplotlib_would(window, marks):
    figure, ax = plt.subplots(figsize=(4, 3))
    MARKS[marks](ax)
    ax.set(xticks=[], yticks=[])
    expected = plots.png(figure)
    svg.prepare(figure)
    with window.new_page(viewport={"width": 480, "height": 360}) as page:
        drawing = svg.draw(figure, plots.DPI / 72)
        page.set_content(f'<body style="margin: 0">{drawing}')
        page.add_style_tag(content=STYLE)
        difference = np.abs(blurred(page.screenshot()) - blurred(expected))
    # Matplotlib moves edges to whole pixels, and one pixel's shift makes a difference of 0.13.
    assert difference.max() < 0.2 and difference.mean() < 0.015


def test_a_label_stays_text_and_a_figure_has_no_ids_to_clash():
    figure, ax = plt.subplots()
    ax.set(title="<script>a & b", xlabel="$x_1$")
    page = BeautifulSoup(kernel.as_html([figure], 0, 'A "quoted" <b>'), "html.parser")
    assert not page.select("script, style, b, [id]")
    assert page.div["aria-label"] == 'A "quoted" <b>'
    assert {"<script>a & b", "x1"} <= {text.text for text in page.select("text")}


def test_what_cannot_be_drawn_is_refused():
    figure, ax = plt.subplots()
    ax.bar([0], [1], hatch="/")
    with pytest.raises(NotImplementedError, match="hatched"):
        kernel.as_html([figure], 0, "Bars")


def test_frames_are_packed_whole():
    frames = ["a\nb\nc", "a\nd\nc", "a\na"]
    packed = json.loads(gzip.decompress(base64.b64decode(kernel.pack(frames))))
    assert ["\n".join(packed["lines"][k] for k in frame) for frame in packed["frames"]] == frames


def test_every_line_of_the_book_shows_on_the_dark_page():
    def luminance(rgb):  # as the Web Content Accessibility Guidelines define it
        rgb = np.asarray(rgb)
        return np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4) @ dark.LUMA

    for colour in {
        *plots.METHOD_COLORS.values(),
        *typography.ROLES.values(),
        plots.EXACT,
        plots.MUTED,
    }:
        at_night = dark.lifted(plt.matplotlib.colors.to_rgb(colour))
        assert (luminance(at_night) + 0.05) / (luminance(dark.PAPER) + 0.05) > 3, colour


@pytest.mark.parametrize("name", ["Greys", "Purples", "YlGnBu", "YlOrBr"])
def test_a_colour_scale_stays_in_order_in_the_dark(name):
    at_night = dark.inverted(plt.colormaps[name](np.linspace(0, 1, 12))[:, :3])
    assert (np.diff(at_night @ dark.LUMA) > 0).all()


def row_of_three():
    figure, axes = plt.subplots(1, 3, figsize=(7, 3), sharey=True)
    for k, ax in enumerate(axes):
        ax.plot([0, 1], label=f"the line of panel number {k}")
    axes[0].set(
        ylabel="density",
        title="A title that is a good deal longer than a phone is wide, so it must wrap",
    )
    figure.legend(loc="outside lower center", ncols=3)
    return figure, axes


def test_a_row_of_panels_becomes_a_column_with_its_shared_labels():
    figure, axes = row_of_three()
    assert kernel.STACKED in kernel.both_layouts(figure)
    assert figure.get_figwidth() == phone.WIDTH
    assert (np.diff([ax.bbox.y0 for ax in axes]) < 0).all()
    assert all(ax.get_ylabel() == "density" and ax.get_yticklabels() for ax in axes)
    for words in (axes[0].title, *figure.legends[0].get_texts()):
        assert figure.bbox.padded(1).count_contains(words.get_window_extent().corners()) == 4


def test_a_chapter_can_choose_the_layout_or_draw_afresh():
    figure, _ = row_of_three()
    plots.on_phone(figure, columns=3, height=5)
    assert kernel.STACKED not in kernel.both_layouts(figure)
    assert figure.get_figheight() == 5

    figure, _ = row_of_three()
    plots.on_phone(figure, lambda: plots.sketch(4, 1).text(1, 0.5, "afresh").figure)
    wide, narrow = kernel.both_layouts(figure).split("nenkf-phone")
    assert 'viewBox="0 0 2880 720"' in narrow  # tenths of a point
    assert "afresh" in narrow and "afresh" not in wide


@pytest.mark.parametrize(
    "options", [{"adjust": 2}, {"columns": 0}, {"columns": 1.5}, {"height": -1}]
)
def test_a_bad_wish_for_the_phone_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        plots.on_phone(plt.Figure(), **options)


def test_the_axes_of_a_sketch_are_not_taken_for_its_figure():
    with pytest.raises(ValueError, match=r"ax\.figure"):
        plots.on_phone(plt.Figure().subplots(), columns=1)


def test_punctuation_units_and_shades_in_the_text():
    maths = '<span class="math">x</span>'
    text = f"<p>So ({maths}), at 3 °C, a black line and white noise."
    text += f" <code>black</code> {maths} and</p>"
    soup = BeautifulSoup(text, "html.parser")
    typography.polish(soup)
    assert [tag.text for tag in soup.select(".nenkf-together")] == ["(x),"]
    assert [tag.extract().text for tag in soup.select(".on-dark")] == ["white"]
    assert (
        soup.text == "So (x), at 3\N{NO-BREAK SPACE}°C, a black line and white noise. black x and"
    )
