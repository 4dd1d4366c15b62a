"""The map laboratory in a browser: its numbers against nenkf's, and its controls in use."""

import dataclasses
import re

import lab_reader
import nbformat
import numpy as np
import pytest
import test_jupyterlab
from lab_reader import Reader

import nenkf
from nenkf.teaching import labs, rain
from tools.chapters import CHAPTERS

pytestmark = pytest.mark.site

DATA = rain.load()
RADAR = DATA.radar_at(rain.SHOWCASE)
GEOMETRY = nenkf.Geometry(np.column_stack([np.tile(DATA.x, 40), np.repeat(DATA.y, 40)]))
GAUGE_SD = 0.5
jupyterlab = test_jupyterlab.lab
visit = lab_reader.visit


def members(lab, name):
    text = lab(f"view.{name}.map(map => map.join(' ')).join(' ')")
    return np.array(text.split(), dtype=float).reshape(-1, 1600)


def pink_pixels(lab):
    return lab.canvas.evaluate(
        """canvas => {
            const [x, y, side] = canvas.getRootNode().host.lab.view.squares.mean;
            const { data } = canvas.getContext("2d").getImageData(x, y, side, side);
            const pink = (v, k) => k % 4 === 0 && v > data[k + 1] + 90 && data[k + 2] > data[k + 1];
            return data.filter(pink).length / side ** 2;
        }"""
    )


@pytest.mark.filterwarnings("ignore:some .* lie outside|no spread|far from the forecast")
@pytest.mark.parametrize(("size", "radius"), [(5, 10), (10, np.inf), (40, 20)])
@pytest.mark.parametrize("method", labs.LABS["rain-map"]["filter"][1])
@pytest.mark.both_browsers(size=[10])
def test_each_update_is_nenkfs(window, visit, method, size, radius):
    lab = visit("rain-map", filter=method, members=size, radius=radius, gauges=20)
    for spot in [(122, 22), (126, 22), (2, 158)]:  # heavy rain, its neighbour, and a dry corner
        lab.gauge(*spot)
    x, cells = members(lab, "prior"), lab("view.gauges")
    assert len(cells) == 23
    with window.new_page() as page:
        code = f"{labs.script('rain-filters')}.gaugeErrors"
        errors = page.evaluate(f"{cells}.map(cell => {code}(cell, {size}))")
    scores = [nenkf.rmse(x, RADAR.ravel())]
    for cell, error in zip(cells, errors, strict=True):
        options = {"geometry": GEOMETRY, "radius": radius}
        if method == "EnKF-R":
            options["simulated"] = (x[:, cell] + error)[:, None]
        if method == "bounded RHF":
            options["bounds"] = (0, None)
        before, gauge = x, nenkf.Linear(GAUGE_SD, sites=[cell])
        x = nenkf.analyze(x, [RADAR.flat[cell]], method.split()[-1], gauge, **options)
        scores.append(nenkf.rmse(x, RADAR.ravel()))
    np.testing.assert_allclose(members(lab, "x"), x, 0, 1e-8)
    np.testing.assert_allclose(lab.map("increment").ravel(), (x - before).mean(axis=0), 0, 1e-8)
    np.testing.assert_allclose(lab("view.scores"), scores, 0, 1e-8)
    counts = {"mean": np.sum(x.mean(axis=0) < -0.1), "members": np.sum(x < -0.1) / size}
    assert lab("view.negative") == pytest.approx(counts)


def test_the_radar_is_the_shipped_one_and_the_prior_ignores_it(visit, monkeypatch):
    lab = visit("rain-map", members=10)
    np.testing.assert_array_equal(lab.map("radar"), RADAR)
    assert "Data basis: Deutscher Wetterdienst, values processed." in lab.text()
    monkeypatch.setattr(rain, "load", lambda: dataclasses.replace(DATA, radar=DATA.radar[::-1]))
    other = visit("rain-map", members=10)
    assert (other.map("radar") != RADAR).any()
    np.testing.assert_array_equal(members(other, "prior"), members(lab, "prior"))


def test_the_prior_is_half_dry_and_related_only_nearby(visit):
    x = members(visit("rain-map", members=160), "prior").reshape(-1, 40, 40)
    assert x.min() == 0 and np.mean(x == 0) == pytest.approx(0.5, abs=0.04)
    for maps in (x, x.transpose(0, 2, 1)):
        near, far = (np.corrcoef(maps[:, k:].ravel(), maps[:, :-k].ravel())[0, 1] for k in (2, 20))
        assert near > 0.7 and abs(far) < 0.06


@pytest.mark.both_browsers
def test_negative_rain_is_painted_and_counted_and_the_bound_removes_it(visit):
    lab = visit("rain-map", gauges=60)
    count = np.sum(lab.map("mean") < -0.1)
    assert count > 50 and f"{count} grid cells in the mean" in lab.text()
    assert pink_pixels(lab) == pytest.approx(count / 1600, rel=0.35)
    lab.press("bounded RHF")
    assert "No negative rain" in lab.text() and members(lab, "x").min() == 0
    assert pink_pixels(lab) == 0


@pytest.mark.both_browsers
def test_the_mouse_places_and_removes_gauges_on_every_map(visit):
    lab = visit("rain-map", members=10)
    prior = lab.map("mean")
    for k, name in enumerate(["mean", "member", "increment", "radar"]):
        lab.gauge(2 + 40 * k, 90, on=name)
    assert lab("view.gauges") == [880, 890, 900, 910]
    lab.gauge(42, 90)
    lab.press("Undo")
    lab.page.mouse.click(*lab.at(30, 8))  # a title
    assert lab("view.gauges") == [880, 900]
    lab.press("Next member")
    assert lab.drawn().startswith("Member 2")
    np.testing.assert_array_equal(lab.map("member").ravel(), members(lab, "x")[1])
    lab.press("Clear", "Undo")
    np.testing.assert_array_equal(lab.map("mean"), prior)


def test_a_finger_taps_gauges_and_still_scrolls(visit):
    lab = visit("rain-map", phone=True)
    lab.gauge(98, 90, tap=True)
    lab.gauge(30, 30, tap=True)
    lab.gauge(34, 30, tap=True)  # near enough, for a finger
    lab.swipe(lab.at(150, 300), lab.at(150, 60))
    lab.page.wait_for_function("scrollY > 50")
    assert lab("view.gauges") == [904]


@pytest.mark.both_browsers
def test_the_keyboard_places_and_removes_gauges(visit):
    lab = visit("rain-map")
    for key in ("Enter", "ArrowRight", "ArrowUp", "Space", "ArrowLeft", "Enter", "Enter"):
        lab.canvas.press(key)
    assert lab("view.gauges") == [820, 861]
    assert "82 km east and 86 km north" in lab.text()


def test_a_gauge_that_cannot_be_used_or_placed_says_so(visit):
    lab = visit("rain-map", members=5)
    row, column = np.argwhere(lab.map("mean") == 0)[0]
    lab.gauge(4 * column, 4 * row)
    assert "cannot use it" in lab.text()
    lab = visit("rain-map", members=5, gauges=200)
    lab.press("Add 10 gauges")
    free = min(set(range(1600)) - set(lab("view.gauges")))
    lab.gauge(4 * (free % 40), 4 * (free // 40))
    assert len(set(lab("view.gauges"))) == 200 and "Remove one first" in lab.text()


@pytest.mark.both_browsers
def test_the_increment_spreads_and_comes_to_rest(visit):
    lab = visit("rain-map", moving=True, members=10, radius=np.inf)
    frames = lab(
        """(view.toggle(904), Array.from({ length: 40 }, () => {
            view.draw(0.1);
            return host.shadowRoot.querySelector("canvas").toDataURL().length;
        }))"""
    )
    assert len(set(frames[:10])) > 5 and len(set(frames[-10:])) == 1


def test_the_page_is_small_without_its_still():
    page = labs.bundle("rain-map", "A caption.")["text/html"]
    assert len(re.sub(r"base64,[^\"]*", "", page).encode()) < 60_000


def test_it_works_in_jupyterlab(window, jupyterlab, tmp_path):
    code = "from nenkf.teaching import labs\nlabs.show('rain-map', 'A caption.')"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "map.ipynb")
    with window.new_page(viewport={"width": 1200, "height": 1200}) as page:
        page.set_default_timeout(180_000)
        page.goto(jupyterlab.replace(CHAPTERS[0].name, "map.ipynb"))
        page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
        page.evaluate("() => window.jupyterapp.commands.execute('notebook:run-all-cells')")
        page.wait_for_function("document.querySelector('.nenkf-lab')?.lab?.view.squares.mean")
        lab = Reader(page)
        lab.canvas = lab.host.locator("canvas")
        lab.gauge(98, 90)
        for key in ("ArrowUp", "Enter"):
            page.keyboard.press(key)
        assert lab("view.gauges") == [904, 944]
