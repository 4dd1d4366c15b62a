"""The laboratories in a browser: their numbers against nenkf's, and their controls in use."""

import base64
import io
import itertools
import re

import lab_reader
import nbformat
import numpy as np
import pytest
import test_jupyterlab
from lab_reader import Reader
from PIL import Image
from playwright.sync_api import expect
from scipy import stats

import nenkf
from nenkf.teaching import labs
from tools.chapters import CHAPTERS

pytestmark = pytest.mark.site

SYSTEMS = {"linear": nenkf.Linear, "logit-normal": nenkf.LogitNormal, "log-normal": nenkf.LogNormal}
DIVERGED = "filter divergence"
CLOCKS = {"lorenz-63": "steps", "lorenz-96": "cycles"}
jupyterlab = test_jupyterlab.lab
visit = lab_reader.visit


@pytest.fixture(scope="module")
def js(window):
    """Evaluate a JavaScript function of the shared parts, ``Lab``, and of some arguments."""
    page = window.new_page()
    page.evaluate(f"() => {{ window.Lab = {labs.script()}; }}")
    return lambda code, *arguments: page.evaluate(f"a => ({code})(...a)", list(arguments))


def forecasts(rng):
    """Ensembles with the observed sites, noise, radius and inflation that the laboratories meet."""
    ring = nenkf.Lorenz96().initial_state(rng) + rng.normal(size=(40, 40))
    yield ring, range(40), 1.0, 3.0, 1.05
    yield ring[:15], range(0, 40, 3), 1.0, 0.5, 1.3
    yield 2.5 + 3 * rng.normal(size=(200, 3)), range(3), 2.0, np.inf, 1.02
    yield rng.lognormal(size=(100, 2)), [0], 0.7, np.inf, 1.0
    yield np.array([[-1.3], [0.4], [6.1]]), [0], 1.5, np.inf, 1.0
    humps = rng.normal(0, 0.2, (30, 1)) + np.where(np.arange(30) < 22, -2.0, 8.0)[:, None]
    yield humps, [0], 0.2, np.inf, 1.0
    yield np.array([[1.2], [1.2], [1.2], [1.2], [3.1], [4.7], [4.7]]), [0], 1.0, np.inf, 1.0


@pytest.mark.parametrize("instrument", SYSTEMS)
@pytest.mark.parametrize("method", labs.FILTERS)
@pytest.mark.both_browsers
def test_each_filter_is_nenkfs(js, method, instrument):
    rng = np.random.default_rng(11)
    for x, sites, sd, radius, inflation in forecasts(rng):
        sites = list(sites)
        system = SYSTEMS[instrument](sd, sites=sites)
        simulated = system.sample(x[:, sites], rng)
        for offset in (0.3, -2.1, 5.2):  # inside the ensemble, at its edge, and beyond it
            y = system.sample(x[0, sites] + offset / len(sites) ** 0.5, rng)
            options = {"radius": radius, "inflation": inflation}
            drawn = simulated if method in ("EnKF-R", "EnKF", "GA-PL", "GA-KDE") else None
            expected = nenkf.analyze(x, y, method, system, simulated=drawn, **options)
            found = js(
                "(x, y, m, name, sd, o) => Lab.analyze(x, y, m, Lab.instrument(name, sd), o).x",
                *(x.T.tolist(), y.tolist(), method, instrument, sd),
                options | {"sites": sites, "simulated": simulated.T.tolist()},
            )
            np.testing.assert_allclose(np.transpose(found), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("instrument", SYSTEMS)
@pytest.mark.both_browsers
def test_each_instrument_simulates_as_nenkfs(js, instrument):
    z, system = np.array([-3.2, 0.7, 2.6, 8.4]), SYSTEMS[instrument](0.7)
    noise = np.random.default_rng(3).standard_normal(4).tolist()
    expected = system.simulate(z[:, None], np.random.default_rng(3))[:, 0]
    code = "(name, z, noise) => Lab.instrument(name, 0.7).simulate(z, noise)"
    assert js(code, instrument, z.tolist(), noise) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", ["Lorenz63", "Lorenz96"])
@pytest.mark.both_browsers
def test_each_model_and_score_is_nenkfs(js, name):
    steps, variables = {"Lorenz63": (25, 3), "Lorenz96": (2, 40)}[name]
    model = nenkf.Lorenz63(interval=0.25, steps=25) if variables == 3 else nenkf.Lorenz96()
    x = np.random.default_rng(5).normal(3, 4, (7, variables))
    code = f"(x, dt, steps) => Lab.{name.lower()}(x, dt, steps)"
    found = js(code, x.T.tolist(), model.interval / steps, 4 * steps)
    np.testing.assert_allclose(np.transpose(found), model(model(model(model(x)))), 0, 1e-8)
    scores = js("(x, truth) => [Lab.rmse(x, truth), Lab.spread(x)]", x.T.tolist(), x[2].tolist())
    assert scores == pytest.approx([nenkf.rmse(x, x[2]), nenkf.spread(x)], abs=1e-8)


@pytest.mark.both_browsers
def test_the_random_numbers_are_independent_standard_normals(js):
    draws = np.array(js("() => Lab.range(5000, Lab.normals(5))"))
    assert stats.kstest(draws, "norm").pvalue > 0.001
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4 / 5000**0.5


@pytest.mark.both_browsers
def test_dragging_the_reading_and_the_members_gives_nenkfs_update(visit):
    lab = visit("one-variable", members=12, filter="iRHF", noise=0.7)
    lab.drag(lab.on_axis(5, 12), lab.on_axis(1.3, 12))
    lab.drag(lab.at(*lab("view.spots[4]")), lab.on_axis(7.5, 100))
    assert lab("state.reading") == pytest.approx(1.3, abs=0.03)
    assert lab.prior()[4] == pytest.approx(7.5, abs=0.03)
    lab.page.mouse.click(*lab.on_axis(-3, 100))
    assert lab.prior()[12] == pytest.approx(-3, abs=0.03)
    before = lab.prior()
    lab.page.mouse.click(*lab.at(*lab("view.spots[2]")))
    assert lab.prior().tolist() == np.delete(before, 2).tolist()
    for method, (name, system) in itertools.product(("EAKF", "RHF", "iRHF"), SYSTEMS.items()):
        lab.press(method, name)
        y = system().unlink(system().signal(lab("state.reading")))
        expected = nenkf.analyze(lab.prior()[:, None], y, method, system(0.7))[:, 0]
        assert lab("view.posterior") == pytest.approx(expected, abs=1e-8)
    shown = lab.page.get_by_role("slider", name="Observation", exact=True).get_attribute(
        "aria-valuetext"
    )
    assert shown == f"{y:.2f}"


@pytest.mark.both_browsers
def test_bayes_rule_is_nenkfs_wherever_the_curves_are_dragged(visit):
    lab = visit("bayes-rule")
    degree = lab.canvas.bounding_box()["width"] / 17

    def at(temperature, down):
        return lab.at((temperature - 8) * degree, down)

    lab.drag(at(19, 12), at(21.3, 12))  # by its handle
    lab.drag(at(15, 215), at(12.4, 215))  # by its body
    lab.drag(lab.at(*lab("view.knobs.noise[0]")), at(19.6, 150))
    lab.drag(lab.at(*lab("view.knobs.sd[1]")), at(14.2, 150))
    assert lab("state") == {"reading": 21.3, "noise": 1.7, "mean": 13.4, "sd": 0.8}
    mean, covariance = nenkf.kalman_update([13.4], [[0.8**2]], [21.3], [[1]], [[1.7**2]])
    assert lab("[view.mean, view.sd ** 2]") == pytest.approx([mean[0], covariance[0, 0]], abs=1e-8)
    assert f"{mean[0]:.1f} ± {covariance[0, 0] ** 0.5:.2f} °C" in lab.drawn()
    lab.press("Reset")
    assert "18.4 °C, give or take 0.89 °C" in lab.text()


@pytest.mark.parametrize("phone", [False, True])
@pytest.mark.both_browsers(phone=[False])
def test_the_kalman_update_is_nenkfs_wherever_the_ellipse_is_dragged(visit, phone):
    lab = visit("kalman-update", phone=phone, noise=0.7)
    move = lab.swipe if phone else lab.drag
    for ring, shift in [("tilt", [0, -90]), ("centre", [-25, 30])]:
        start = np.array(lab.at(*lab(f"view.{ring}")))
        move(start.tolist(), (start + shift).tolist())
    handle = 38 + (lab.canvas.bounding_box()["width"] - (78 if phone else 122)) * 10 / 14
    move(lab.at(handle, 12), lab.at(handle - 60, 12))
    state = lab("state")
    assert state["correlation"] < -0.2 and state["reading"] < 18
    assert state["surface"] < 15.8 and state["deep"] < 9.5
    assert lab("scrollY") == 0
    shared = 2 * state["correlation"]
    prior = [state["surface"], state["deep"]], [[4, shared], [shared, 1]]
    mean, covariance = nenkf.kalman_update(*prior, [state["reading"]], [[1, 0]], [[0.49]])
    np.testing.assert_allclose(lab("view.analysis.mean"), mean, 0, 1e-8)
    np.testing.assert_allclose(lab("view.analysis.covariance"), covariance, 0, 1e-8)


@pytest.mark.parametrize("name", ["bayes-rule", "kalman-update"])
@pytest.mark.both_browsers
def test_the_keyboard_reaches_every_grip(visit, name):
    lab = visit(name, controls=())
    before = lab("state")
    for key in ("ArrowRight", "ArrowUp", "Enter") * 4:
        lab.canvas.press(key)
    unmoved = {key for key, value in lab("state").items() if value == before[key]}
    assert unmoved == ({"noise"} if name == "kalman-update" else set())  # it has only a slider


def test_a_finger_moves_the_prior_and_still_scrolls(visit):
    lab = visit("bayes-rule", phone=True)
    degree = lab.canvas.bounding_box()["width"] / 17
    lab.swipe(lab.at(8 * degree, 38), lab.at(5 * degree, 38))
    assert lab("state.mean") == pytest.approx(13, abs=0.11)
    lab.swipe(lab.at(5 * degree, 228), lab.at(5 * degree, 20))
    lab.page.wait_for_function("scrollY > 50")


@pytest.mark.parametrize(
    ("options", "verdict", "advice", "cure"),
    [
        ({"every": 3, "inflation": 1.5}, "blow-up", "less inflation", {"Inflation": 1.02}),
        (
            {"inflation": 1, "radius": 15},
            DIVERGED,
            "more inflation",
            {"Inflation": 1.1, "Radius": 3},
        ),
        (
            {"filter": "EnKF", "members": 40, "radius": 7},
            DIVERGED,
            "smaller radius",
            {"Radius": 1.5},
        ),
    ],
)
def test_the_advice_fits_the_cause_and_following_it_helps(visit, options, verdict, advice, cure):
    start = {"filter": "EAKF", "radius": 2, "members": 15, "rival": "EAKF", "rival_radius": 2}
    lab = visit("lorenz-96", **start | options)
    lab.play(200)
    assert lab.verdicts()[0] == verdict
    words = lab.page.locator(".story").inner_text().partition("The second")[0]
    assert advice in words
    assert ("more inflation" in words) == (advice == "more inflation")
    for label, value in cure.items():
        lab.set(label, value, side=0)
    lab.press("Scatter", side=0)
    lab.play(200)
    assert lab.verdicts()[0] == "tracking"


def test_the_advice_names_only_the_controls_that_are_shown(visit):
    start = {"filter": "EAKF", "radius": 15, "inflation": 1, "members": 15}
    lab = visit("lorenz-96", controls=("Inflation",), **start)
    lab.play(200)
    assert "Try more inflation. If" in lab.page.locator(".story").inner_text()


def test_on_a_phone_both_filters_share_a_screen(visit):
    lab = visit("lorenz-96", phone=True)
    top = lab.page.locator(".verdict").first.bounding_box()["y"]
    last = lab.page.locator("canvas").last.bounding_box()
    assert last["y"] + last["height"] - top < 540


def test_the_arc_takes_some_seconds_to_form(visit):
    lab = visit("lorenz-63", observe="nothing")
    lab("Array.from({ length: 40 }, () => view.advance(0.1))")
    assert 0.3 < lab("view.steps") * 0.01 < 0.5


@pytest.mark.parametrize("name", labs.LABS)
@pytest.mark.both_browsers
def test_each_picture_is_drawn_and_follows_the_theme(visit, name):
    def brightness():
        """Return the mean level of each picture's painted pixels."""
        pictures = lab("[...host.shadowRoot.querySelectorAll('canvas')].map(c => c.toDataURL())")
        levels = []
        for address in pictures:
            picture = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))
            grey, opacity = np.array(picture.convert("LA")).T
            assert np.sum(opacity > 0) > 500
            levels.append(grey[opacity > 0].mean())
        return np.array(levels)

    lab = visit(name)
    light = brightness()
    lab.page.evaluate("document.body.style.color = 'rgb(220, 221, 222)'")
    lab.page.wait_for_function("document.querySelector('.nenkf-lab').lab.colors.dark")
    assert np.all(abs(brightness() - light) > 5)


@pytest.mark.parametrize("name", labs.LABS)
def test_a_chapter_chooses_the_controls(visit, name):
    def shown(lab):
        labels = lab.page.locator(".control > span:first-child, .buttons > button")
        return set(labels.all_text_contents()) & set(labs.CONTROLS[name])

    assert shown(visit(name)) == set(labs.CONTROLS[name])
    assert shown(visit(name, controls=labs.CONTROLS[name][1:3])) == set(labs.CONTROLS[name][1:3])
    bare = visit(name, controls=())
    assert not bare.page.locator(".control").count()
    assert "false" not in bare.text()


def test_the_plain_laboratory_shows_no_acronym(visit):
    filters = {"EnKF": "Gaussian", "RHF": "Non-Gaussian"}
    lab = visit("one-variable", plain=True, filters=filters, controls=("Filter", "Observation"))
    for method, label in filters.items():
        lab.press(label)
        assert lab("state.filter") == method
        assert not re.search(r"[A-Z]{2}|[Pp]rior|osterior|ikelihood", lab.text() + lab.drawn())
    assert "height means nothing" in lab.text()


@pytest.mark.parametrize("method", ["EnKF", "GA-PL", "RHF"])
def test_renamed_variables_leave_no_z_behind(visit, method):
    lab = visit("two-variables", filters=(method,), clouds=("ring",), names=("x₁", "x₂"))
    for _ in range(lab("view.steps.length")):
        words = lab.text() + lab.drawn()
        assert "x₂" in words
        assert not re.search(r"\bz\b|reading|banana", words)
        lab.press("Next step")


def test_a_promise_is_worked_by_labels_and_read_in_the_books_units(visit):
    lab = visit("two-variables", cloud="gaussian", filter="EAKF")
    lab.set("Members", 300)
    lab.set("Observation", 4.2)
    lab.set("Observation error", 0.7)
    x = lab.prior()
    mean, covariance = nenkf.kalman_update(x.mean(axis=0), np.cov(x.T), [4.2], [[1, 0]], [[0.49]])
    assert lab.posterior().mean(axis=0) == pytest.approx(mean)
    assert lab.exact()["mean"] == pytest.approx(mean, abs=0.05)
    assert lab.exact()["sd"] == pytest.approx(np.diag(covariance) ** 0.5, abs=0.05)

    lab = visit("lorenz-63", observe="nothing")
    start = lab.ensemble()
    lab.play(0.7)
    np.testing.assert_allclose(
        lab.ensemble(), nenkf.Lorenz63(interval=0.7, steps=70)(start), 0, 1e-8
    )

    lab = visit("lorenz-96")
    lab.set("Radius", np.inf, side=1)
    assert lab("[state.radius, state.rival_radius]") == [1.5, np.inf]
    assert lab.play(3)["rmse"][-1, 1] == pytest.approx(nenkf.rmse(lab.ensemble(1), lab.truth()))


@pytest.mark.parametrize("phone", [False, True])
def test_the_orange_curve_can_be_dragged_by_its_flank(visit, phone):
    lab = visit("one-variable", phone=phone, members=5)
    before, height = lab.prior().tolist(), 142 - 108 * np.exp(-0.5)
    (lab.swipe if phone else lab.drag)(lab.on_axis(6, height), lab.on_axis(3, height))
    assert lab("state.reading") == pytest.approx(2, abs=0.1)
    assert lab.prior().tolist() == before


def test_the_exact_posterior_of_a_gaussian_prior_is_kalmans(visit):
    mean, covariance = nenkf.kalman_update([2.5], [[1.8**2]], [6.2], [[1]], [[1.5**2]])
    exact = visit("one-variable", reading=6.2, noise=1.5)("view.exact")
    assert exact == pytest.approx({"mean": mean[0], "sd": covariance[0, 0] ** 0.5}, abs=1e-6)


@pytest.mark.both_browsers
def test_the_keyboard_does_all_that_the_mouse_does(visit):
    lab = visit("one-variable", members=4)
    before = lab.prior()
    expect(lab.page.locator(".hint:visible")).to_contain_text("Drag the orange curve")
    for key in ("ArrowLeft", "ArrowUp", "ArrowUp", "ArrowRight", "ArrowDown", "Delete", "Enter"):
        lab.canvas.press(key)
    assert lab.prior() == pytest.approx([before[1] + 0.2, *before[2:], 4.8])
    expect(lab.page.locator(".hint:visible")).to_contain_text("Enter adds a member")
    for key in ("ArrowUp", "Delete") * 3:
        lab.canvas.press(key)
    assert len(lab.prior()) == 3
    assert "3 members must stay" in lab.text()
    expect(lab.page.get_by_role("slider", name="Members")).to_have_attribute("aria-valuetext", "3")


def test_a_finger_drags_across_and_scrolls_down(visit):
    lab = visit("one-variable", phone=True, members=8)
    lab.swipe(lab.at(*lab("view.spots[0]")), lab.on_axis(8, 135))
    assert lab.prior()[0] == pytest.approx(8, abs=0.1)
    lab.page.touchscreen.tap(*lab.on_axis(-3, 100))
    before = lab.prior().tolist(), lab("state.reading")
    assert len(before[0]) == 9
    lab.swipe(lab.on_axis(0, 280), lab.on_axis(0, 60))
    lab.page.wait_for_function("scrollY > 50")
    assert (lab.prior().tolist(), lab("state.reading")) == before


@pytest.mark.both_browsers
def test_the_two_steps_move_across_and_then_along_the_regression(visit):
    lab = visit("two-variables", cloud="banana", filter="RHF")
    lab.press("Next step", "Next step")
    expect(lab.page.get_by_role("button", name="2 Regress")).to_have_attribute(
        "aria-pressed", "true"
    )
    square = np.array(lab("view.steps.map(step => step.points)")).transpose(0, 2, 1)
    prior, first, last = square * [14, 12] - [4.5, 2]
    expected = nenkf.analyze(prior, [5.0], "RHF", nenkf.Linear(sites=[0]))
    np.testing.assert_allclose(first, np.column_stack([expected[:, 0], prior[:, 1]]), 0, 1e-8)
    np.testing.assert_allclose(last, expected, 0, 1e-8)


def test_anamorphosis_shows_normal_scores_that_slide_along_their_regression(visit):
    lab = visit("two-variables", cloud="skewed", filter="GA-PL", members=40)
    for _ in range(5):
        lab.canvas.press("ArrowRight")
    assert lab("view.steps[state.step].name") == "Transform back"
    before, after = np.array(lab("view.steps.slice(3, 5).map(step => step.points)")) * 6.6 - 3.3
    np.testing.assert_allclose(
        np.sort(before), [stats.norm.ppf(np.arange(1, 41) / 41)] * 2, 0, 1e-8
    )
    across, up = after - before
    np.testing.assert_allclose(up, np.polyfit(*before, 1)[0] * across, 0, 1e-8)


@pytest.mark.parametrize("phone", [False, True])
@pytest.mark.both_browsers(phone=[False])
def test_a_cloud_can_be_drawn(visit, phone):
    lab = visit("two-variables", phone=phone)
    lab.press("draw")
    (lab.swipe if phone else lab.drag)(lab.at(80, 110), lab.at(230, 300))
    assert np.corrcoef(lab("view.steps[0].points"))[0, 1] < -0.8
    assert lab("state.reading") == 5


@pytest.mark.both_browsers
def test_the_flow_stretches_the_cloud_and_a_reading_pulls_it_in(visit):
    lab = visit("lorenz-63", filter="EAKF")
    start = np.transpose(lab("view.x"))
    lab.press("Step")
    forecast, analysis = np.transpose(lab("view.forecast")), np.transpose(lab("view.x"))
    np.testing.assert_allclose(forecast, nenkf.Lorenz63(interval=0.5, steps=50)(start), 0, 1e-8)
    expected = nenkf.analyze(forecast, lab("view.y"), "EAKF", nenkf.Linear(3.0, sites=[0]))
    np.testing.assert_allclose(analysis, expected, 0, 1e-8)
    assert nenkf.spread(start) < nenkf.spread(analysis) < nenkf.spread(forecast)


@pytest.mark.both_browsers
def test_a_cycle_on_the_ring_follows_each_sides_own_controls(visit):
    lab = visit("lorenz-96", filter="EAKF", rival="iRHF", every=2, instrument="log-normal")
    lab.slide("Members", "ArrowRight")
    lab.slide("Radius", "End")
    before = np.array(lab("view.sides.map(side => side.x)")).transpose(0, 2, 1)
    assert before.shape == (2, 60, 40)
    lab.press("Step")
    system = nenkf.LogNormal(sites=range(0, 40, 2))
    for k, (method, radius, inflation) in enumerate([("EAKF", np.inf, 1.1), ("iRHF", 9, 1.03)]):
        forecast, options = nenkf.Lorenz96()(before[k]), {"radius": radius, "inflation": inflation}
        expected = nenkf.analyze(forecast, lab("view.y"), method, system, **options)
        np.testing.assert_allclose(np.transpose(lab(f"view.sides[{k}].x")), expected, 0, 1e-8)


def test_a_filter_loses_track_and_is_rescued(visit):
    lab = visit("lorenz-96", filter="EAKF", rival="EAKF", members=10, radius=np.inf, rival_radius=2)
    run = "Array.from({ length: 200 }, view.cycle) && 0"
    verdicts = lab.page.locator(".verdict")
    lab(run)
    lab.press("Step")
    expect(verdicts).to_have_text(["EAKF: filter divergence", "EAKF: tracking"])
    expect(lab.page.locator(".story")).to_contain_text("a smaller radius")
    lab.slide("Radius", "Home", *["ArrowRight"] * 3)
    lab.press("Scatter")
    lab(run)
    lab.press("Step")
    expect(verdicts).to_have_text(["EAKF: tracking", "EAKF: tracking"])


def test_a_filter_that_blows_up_says_so_and_starts_again(visit):
    lab = visit("lorenz-96", members=10, radius=np.inf)
    lab.press("Step")
    expect(lab.page.locator(".verdict")).to_have_text(["EnKF: blow-up", "RHF: tracking"])
    lab.slide("Radius", "Home")
    lab.press("Step")
    assert lab("view.sides[0].x")


def moves(lab):
    count = CLOCKS[lab.name]
    return len({lab(f"view.{count} + (view.phase ?? 0)") for _ in range(12)}) > 1


def settles(lab):
    return any(not moves(lab) for _ in range(3))


def start_playing(lab):
    lab.press("Play")
    count = CLOCKS[lab.name]
    lab.page.wait_for_function(f"document.querySelector('.nenkf-lab').lab.view.{count} > 0")


@pytest.mark.parametrize("name", CLOCKS)
@pytest.mark.both_browsers
def test_a_laboratory_waits_for_play_and_rests_off_screen(visit, name):
    lab = visit(name, moving=True)
    assert not moves(lab)
    assert lab(f"view.{CLOCKS[name]}") == 0
    start_playing(lab)
    assert moves(lab)
    lab.page.evaluate("scrollTo(0, 2000)")
    assert settles(lab)
    lab.page.evaluate("scrollTo(0, 0)")
    assert moves(lab)


@pytest.mark.parametrize("name", CLOCKS)
def test_a_laboratory_pauses_for_reduced_motion(visit, name):
    lab = visit(name, moving=True)
    start_playing(lab)
    assert moves(lab)
    lab.page.emulate_media(reduced_motion="reduce")
    assert settles(lab)
    lab.press("Play")
    assert moves(lab)


@pytest.mark.parametrize("name", labs.LABS)
@pytest.mark.both_browsers
def test_every_control_works_on_a_phone_in_the_dark(visit, name):
    lab = visit(name, phone=True)
    lab.page.evaluate("document.body.style.color = 'rgb(220, 221, 222)'")
    lab.page.wait_for_function("document.querySelector('.nenkf-lab').lab.colors.ink[0] === 220")
    # Each button, with all sliders at one end and then at the other.
    lab.host.evaluate(
        """({ shadowRoot, lab }) => {
            for (const end of ["min", "max"]) {
                for (const input of shadowRoot.querySelectorAll("input")) {
                    input.value = input[end] || 0;
                    input.dispatchEvent(new Event("input"));
                }
                for (const button of shadowRoot.querySelectorAll("button")) {
                    if (!button.hidden) button.click();
                    lab.view.draw(0.1);
                }
            }
        }"""
    )
    assert lab.page.evaluate("document.documentElement.scrollWidth") == 340
    expect(lab.host).not_to_contain_text("undefined")


@pytest.mark.parametrize("name", labs.LABS)
def test_the_still_shows_in_print_and_without_scripts(visit, name):
    lab = visit(name)
    expect(lab.page.locator(".nenkf-lab-still")).to_be_hidden()
    lab.page.emulate_media(media="print")
    expect(lab.page.locator(".nenkf-lab-still")).to_be_visible()
    expect(lab.canvas).to_be_hidden()
    expect(visit(name, scripts=False).page.locator(".nenkf-lab-still")).to_be_visible()


def test_in_jupyterlab_a_still_stands_in_until_the_cell_has_run(window, jupyterlab, tmp_path):
    stored = labs.bundle("one-variable", "A caption.")
    code = "from nenkf.teaching import labs\nlabs.show('one-variable', 'A caption.', members={})"
    cells = [nbformat.v4.new_code_cell(code.format(members)) for members in (7, 9)]
    cells.append(nbformat.v4.new_code_cell("labs.show('kalman-update', 'A caption.')"))
    cells[0].outputs = [nbformat.v4.new_output("display_data", stored)]
    notebook = nbformat.v4.new_notebook(cells=cells)
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "labs.ipynb")
    page = window.new_page(viewport={"width": 1200, "height": 2400}, reduced_motion="reduce")
    page.set_default_timeout(180_000)
    page.goto(jupyterlab.replace(CHAPTERS[0].name, "labs.ipynb"))
    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    assert page.locator(".jp-OutputArea img").evaluate("image => image.naturalWidth") > 700
    assert not page.locator(".nenkf-lab canvas").count()

    page.evaluate("() => window.jupyterapp.commands.execute('notebook:run-all-cells')")
    page.locator(".nenkf-lab canvas").nth(2).wait_for()
    lab = Reader(page)
    lab.canvas = lab.host.locator("canvas")
    lab.canvas.scroll_into_view_if_needed()
    lab.drag(lab.on_axis(5, 12), lab.on_axis(1, 12))
    for key in ("ArrowRight", "ArrowUp", "Delete"):
        page.keyboard.press(key)
    assert (lab("state.reading"), len(lab.prior())) == (pytest.approx(1.2, abs=0.03), 6)
    assert page.locator(".nenkf-lab").nth(1).evaluate("host => host.lab.state.members") == 9
    page.locator(".nenkf-lab").nth(2).locator("canvas").press("ArrowRight")
    assert page.locator(".nenkf-lab").nth(2).evaluate("host => host.lab.state.reading") == 19.1
    dark = "'apputils:change-theme', { theme: 'JupyterLab Dark' }"
    page.evaluate(f"() => window.jupyterapp.commands.execute({dark})")
    page.wait_for_function("document.querySelector('.nenkf-lab').lab.colors.ink[0] > 200")
    page.close()


def test_a_caption_stays_text(window):
    caption = '"><b>bold</b> & </script>'
    with window.new_page() as page:
        page.set_content(labs.bundle("one-variable", caption)["text/html"])
        assert page.locator("img").get_attribute("alt") == caption
        assert not page.locator("b").count()
