"""Open a laboratory in a browser, work its controls by their labels, and look inside."""

import re

import numpy as np
import pytest
from pages import in_firefox, report_errors

from tools.lab_pictures import document

# The two-variable laboratory keeps its members in the unit square.
CORNER, SIDES = np.array([-4.5, -2]), np.array([14, 12])
# Playwright cannot ask Firefox for reduced motion, so the page is given a query that always holds.
REDUCE_MOTION = """{
    const match = matchMedia.bind(window);
    window.matchMedia = (query) => match(query.includes("reduced-motion: reduce") ? "all" : query);
}"""


class Reader:
    """A laboratory, with the means to use it as a reader would."""

    def __init__(self, page):
        self.page, self.host = page, page.locator(".nenkf-lab").first
        self.canvas = page.locator("canvas").first
        self.name = self.host.get_attribute("data-lab")

    def __call__(self, expression):
        """Return an expression of ``state``, ``view`` and ``colors``, after the next frame."""
        frame = "await new Promise(requestAnimationFrame)"
        parts = "const { state, view, colors } = host.lab"
        return self.host.evaluate(f"async host => {{ {frame}; {parts}; return {expression}; }}")

    def control(self, role, label, side):
        """Return a control. Where each of two filters has one, ``side`` is 0 or 1."""
        within = self.host if side is None else self.host.locator(".filter").nth(side)
        found = within.get_by_role(role, name=label, exact=True)
        assert found.count(), f"no {role} is labelled {label!r}"
        return found.first

    def press(self, *labels, side=None):
        for label in labels:
            self.control("button", label, side).click()

    def set(self, label, value, side=None):
        """Put a slider at the stop where it shows this value."""
        slider = self.control("slider", label, side)
        shown = slider.evaluate("input => input.stops()")
        texts = [text.replace("−", "-").replace("∞", "inf") for text in shown]
        stops = [float(re.search(r"-?[\d.]+|inf", text)[0]) for text in texts]
        assert value in stops, f"{label} stops only at {shown}"
        slider.fill(str(stops.index(value)))

    def slide(self, label, *keys):
        for key in keys:
            self.control("slider", label, None).press(key)

    def at(self, x, y):
        box = self.canvas.bounding_box()
        return box["x"] + x, box["y"] + y

    def on_axis(self, value, y):
        return self.at((value + 4.5) / 14 * self.canvas.bounding_box()["width"], y)

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=8)
        self.page.mouse.up()

    def swipe(self, start, end):
        session = self.page.context.new_cdp_session(self.page)
        for k, (x, y) in enumerate(np.linspace(start, end, 9).tolist()):
            touch = {"type": "touchMove" if k else "touchStart", "touchPoints": [{"x": x, "y": y}]}
            session.send("Input.dispatchTouchEvent", touch)
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def move_member(self, i, value):
        self.drag(self.at(*self(f"view.spots[{i}]")), self.on_axis(value, 135))

    def gauge(self, east, north, on="mean", tap=False):
        """Click one of the rain maps, at some km from its lower left corner."""
        self.canvas.scroll_into_view_if_needed()
        spot = self.at(*self(f"view.spot('{on}', {east // 4 + 40 * (north // 4)})"))
        (self.page.touchscreen.tap if tap else self.page.mouse.click)(*spot)

    def map(self, name):
        """Return "mean", "member", "increment" or "radar" as (y, x)."""
        return np.reshape(self(f"Array.from(view.{name})"), (40, 40))

    def play(self, length):
        """Run on, off the clock: Lorenz-63 for some model time, Lorenz-96 for some cycles."""
        if self.name == "lorenz-63":
            end = self("view.steps") + round(length / 0.01)
            loop = f"while (view.steps < {end} && !view.failed) view.advance(0.01 / state.speed)"
            return self(f"(() => {{ {loop}; host.lab.sync(); }})()")
        latest = "side => side.x ? side.history.at(-1) : { error: NaN, spread: NaN }"
        cycle = f"() => (view.cycle(), host.lab.sync(), view.sides.map({latest}))"
        pair = "sides => sides.map(({ error, spread }) => [error, spread])"
        scores = np.array(self(f"Array.from({{ length: {length} }}, {cycle}).map({pair})"))
        return {"rmse": scores[..., 0], "spread": scores[..., 1]}

    def text(self):
        """Return the visible words outside the pictures."""
        return self("host.shadowRoot.querySelector('.lab').innerText")

    def drawn(self):
        """Return the words in the first picture."""
        return self.canvas.evaluate(
            """canvas => {
                const [g, words] = [canvas.getContext("2d"), []];
                g.fillText = (text) => words.push(text);
                canvas.getRootNode().host.lab.view.draw(0);
                delete g.fillText;
                return words.join(" | ");
            }"""
        )

    def verdicts(self):
        texts = self("[...host.shadowRoot.querySelectorAll('.verdict')].map(p => p.textContent)")
        return [text.rpartition(": ")[2] for text in texts]

    def points(self, step="state.step"):
        return np.transpose(self(f"view.steps.at({step}).points"))

    def prior(self):
        if self.name == "two-variables":
            return CORNER + SIDES * self.points(0)
        return np.array(self("view.members.map(member => member.z)"))

    def posterior(self):
        if self.name == "two-variables":
            return CORNER + SIDES * self.points(-1)
        return np.array(self("view.posterior"))

    def exact(self):
        """Return the mean and the sd of the exact posterior."""
        if self.name != "two-variables":
            return self("view.exact")
        density = np.array(self("view.exact"))
        weights = np.column_stack([density.sum(axis=1), density.sum(axis=0)]) / density.sum()
        values = CORNER + SIDES * (np.arange(len(density))[:, None] + 0.5) / len(density)
        mean = (weights * values).sum(axis=0)
        return {"mean": mean, "sd": np.sqrt((weights * (values - mean) ** 2).sum(axis=0))}

    def ensemble(self, side=0):
        if self.name == "lorenz-96":
            return np.transpose(self(f"view.sides[{side}].x"))
        return np.transpose(self("view.phase === null ? view.x : view.forecast"))

    def truth(self):
        return np.ravel(self("view.truth"))


@pytest.fixture
def visit(window, tmp_path):
    """Open laboratories from disk; fail afterwards if one raised an error or asked for anything."""
    pages, faults = [], []

    def visit(name, *, phone=False, moving=False, scripts=True, **options):
        path = tmp_path / "lab.html"
        path.write_text(document(name, **options) + '<p style="height: 300vh">', "utf-8")
        page = window.new_page(
            viewport={"width": 340 if phone else 760, "height": 900},
            has_touch=phone,
            is_mobile=phone,
            reduced_motion="no-preference" if moving else "reduce",
            java_script_enabled=scripts,
        )
        pages.append(page)
        if in_firefox(page) and not moving:
            page.add_init_script(REDUCE_MOTION)
        report_errors(page, faults)
        own = (path.as_uri(), "data:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request))
        page.goto(path.as_uri())
        if scripts:
            page.wait_for_function("document.querySelector('.nenkf-lab').lab.colors")
        return Reader(page)

    yield visit
    for page in pages:
        page.close()
    assert not faults
