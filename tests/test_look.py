"""How the built chapters look: their first screens, figures, equations and exercises."""

import io

import numpy as np
import pytest
from pages import PHONE, darken, script, visit
from PIL import Image

from tools.chapters import CHAPTERS, NUMBERED, SITE, read, tagged
from tools.typography import ROLES

pytestmark = pytest.mark.site

LAPTOP = {"width": 1280, "height": 720}
FIRST = f"notebooks/{CHAPTERS[0].stem}.html"
# Shows every frame of every figure, at each of two widths, and lists the faults in its labels.
EVERY_FRAME = """async ([faults, widths]) => {
    const [find, found] = [eval(faults), new Set()];
    const stage = document.body.appendChild(document.createElement("div"));
    stage.className = "nenkf-picture";
    document.querySelector(".bd-container").hidden = true; // so that only the stage is laid out
    for (const picture of document.querySelectorAll("article .nenkf-picture")) {
        let drawings = [picture.innerHTML];
        if (picture.nextElementSibling?.matches("script")) {
            const packed = await fetch(`data:;base64,${picture.nextElementSibling.textContent}`);
            const stream = packed.body.pipeThrough(new DecompressionStream("gzip"));
            const { lines, frames } = await new Response(stream).json();
            drawings = frames.map((frame) => frame.map((line) => lines[line]).join(""));
        }
        for (const drawing of drawings) {
            stage.innerHTML = drawing;
            for (const width of widths) {
                stage.style.width = `${width}px`;
                const name = picture.closest("figure")?.id;
                for (const fault of find(stage, 11)) found.add(`${name} at ${width} px, ${fault}`);
            }
        }
    }
    return [...found];
}"""


@pytest.mark.parametrize("name", ["book/intro", *(f"notebooks/{path.stem}" for path in CHAPTERS)])
def test_a_chapter_opens_with_a_question_and_a_picture_and_its_labels_can_be_read(
    window, site, name
):
    page, faults = visit(window, site, f"{name}.html", viewport=LAPTOP)
    page.evaluate("document.fonts.ready.then(() => 0)")
    picture = page.locator("article :is(.nenkf-picture, .nenkf-lab)").first
    box = picture.bounding_box()
    assert LAPTOP["height"] - box["y"] > min(box["height"], 250)
    assert page.locator("article p", has_text="?").first.bounding_box()["y"] < box["y"]
    imports = page.locator("article .cell_input", has_text="import numpy")
    assert not any(cell.is_visible() for cell in imports.all())

    page.set_viewport_size(PHONE)
    on_phone = page.locator("article .nenkf-picture").first.bounding_box()["width"]
    widths = [on_phone, box["width"]]
    assert page.evaluate(EVERY_FRAME, [script("figure_faults.js"), widths]) == []
    assert faults == []
    page.close()


@pytest.mark.both_browsers
def test_a_figure_has_the_typeface_of_its_page_and_follows_the_theme(window, site):
    page, _ = visit(window, site, FIRST, viewport=LAPTOP)
    drawing = page.locator("#figure-1-6 .nenkf-picture > svg")
    family = "tag => getComputedStyle(tag).fontFamily"
    label, prose = drawing.locator("text").first, page.locator("article p").first
    assert label.evaluate(family) == prose.evaluate(family)
    assert page.evaluate("""document.fonts.load('1em "Source Sans 3"').then(f => f.length)""") == 1

    def greys():
        return np.asarray(Image.open(io.BytesIO(drawing.screenshot())).convert("L"))

    assert np.median(greys()) > 250 and greys().min() < 40
    darken(page)
    page.wait_for_function("document.documentElement.dataset.theme === 'dark'")
    assert np.median(greys()) < 40 and greys().max() > 200
    page.close()


def test_the_text_calls_a_black_curve_white_in_the_dark(window, site):
    page, _ = visit(window, site, "book/intro.html")
    assert "fill the black curve" in page.locator("article").inner_text()
    darken(page)
    page.wait_for_function("document.documentElement.dataset.theme === 'dark'")
    assert "fill the white curve" in page.locator("article").inner_text()
    page.close()


@pytest.mark.both_browsers
def test_bayes_rule_has_the_hues_of_the_figures(window, site):
    def hue(rgb):
        return Image.new("RGB", (1, 1), rgb).convert("HSV").getpixel((0, 0))[0]

    page, _ = visit(window, site, FIRST)
    for role, colour in ROLES.items():
        term = page.locator(f"#equation-1-1 + .math mjx-math .{role}").first
        assert abs(hue(term.evaluate("t => getComputedStyle(t).color")) - hue(colour)) <= 5
    page.close()


@pytest.mark.parametrize("chapter", NUMBERED, ids=lambda path: path.stem)
def test_each_colour_follows_the_theme_and_each_answer_has_its_link(folder, chapter):
    page = (SITE / "notebooks" / f"{chapter.stem}.html").read_text(encoding="utf-8")
    assert "\\color{" not in page
    answers = sum(tagged(cell, "answer") for cell in read(chapter).cells)
    assert page.count("Answer this in the notebook") == answers


def test_one_click_leads_from_an_exercise_to_its_notebook(window, site):
    page, _ = visit(window, site, FIRST)
    answer = page.locator(".tag_answer").first
    with page.expect_download() as started:
        answer.get_by_role("link").click()
    starting_point = answer.locator("pre").inner_text().strip()
    assert starting_point in [cell.source for cell in read(started.value.path()).cells]
    page.close()
