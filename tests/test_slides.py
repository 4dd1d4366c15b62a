"""The built lectures, in a browser."""

import zipfile

import pytest
from pages import script, visit

from tools.chapters import SITE
from tools.slides.deck import LECTURES
from tools.slides.source import read_deck

pytestmark = pytest.mark.site

NAMES = [path.stem for path in LECTURES]
SCREEN = {"width": 1280, "height": 720}
EVERY_SLIDE = """async (faults) => {
    const [find, found] = [eval(faults), {}];
    for (const [k, slide] of Reveal.getSlides().entries()) {
        Reveal.slide(k, 0, 99);
        const frames = slide.querySelector(".nenkf-lab") ? 8 : 0;
        for (let i = 0; i < frames; i++) await new Promise(requestAnimationFrame);
        if (find().length) found[slide.querySelector("h1, h2").textContent] = find();
    }
    return found;
}"""


def present(window, base, name=NAMES[0], showing="", **options):
    """Open a lecture, at the first slide that holds ``showing``."""
    page, faults = visit(window, base, f"slides/{name}.html", **{"viewport": SCREEN} | options)
    page.wait_for_function("Reveal.isReady()")
    page.evaluate("document.fonts.ready.then(() => 0)")
    if showing:
        go = "what => Reveal.slide(Reveal.getSlides().findIndex(s => s.querySelector(what)))"
        page.evaluate(go, showing)
    return page, faults


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.both_browsers(name=[NAMES[0], NAMES[7], NAMES[-1]])
def test_no_slide_overflows_or_has_unrendered_maths(window, folder, name):
    page, faults = present(window, folder, name, offline=True)
    assert page.evaluate("Reveal.getTotalSlides()") == len(read_deck(LECTURES[NAMES.index(name)]))
    assert page.evaluate(EVERY_SLIDE, script("slide_faults.js")) == {}
    for link in page.locator("a").evaluate_all("links => links.map(a => a.href.split('#')[0])"):
        assert (SITE / link.removeprefix(folder)).is_file(), link
    assert faults == []
    page.close()


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        ("column.insertAdjacentHTML('beforeend', '<p>A line</p>'.repeat(15))", "overflows"),
        ("column.append(Object.assign(MathJax.tex2chtml('x + '.repeat(60) + 'x')))", "overflows"),
        ("column.innerHTML = '<span class=math>x</span>'", "unrendered maths"),
        (
            "column.append(MathJax.tex2chtml('x^'))",
            "unrendered maths",
        ),
        ("column.append('$x$')", "raw markup"),
    ],
)
def test_a_spoiled_slide_is_found(window, folder, spoil, fault):
    page, _ = present(window, folder, showing=".equation")
    page.locator(".present .body > div").evaluate(f"column => {{ {spoil} }}")
    assert any(found.startswith(fault) for found in page.evaluate(script("slide_faults.js")))
    page.close()


@pytest.mark.both_browsers
def test_a_derivation_appears_a_row_at_a_time_and_an_answer_only_when_asked(window, site):
    page, faults = present(window, site, showing="mjx-math .fragment")
    shown = []
    for _ in range(3):
        shown.append(page.locator(".present mjx-math .fragment.visible").count())
        page.keyboard.press("ArrowRight")
    assert shown == [0, 2, 4]  # each later row has a cell on either side of its equals sign
    page.close()

    page, _ = present(window, site, showing=".choices")
    tints = "items => new Set(items.map(item => getComputedStyle(item).backgroundColor)).size"
    assert page.locator(".present .choices li").evaluate_all(tints) == 1
    page.keyboard.press("ArrowRight")
    assert page.locator(".present .choices li").evaluate_all(tints) == 2
    assert faults == []
    page.close()


@pytest.mark.both_browsers
def test_a_laboratory_follows_the_mouse_on_a_large_screen_and_the_clicker_still_works(window, site):
    hall = {"width": 1920, "height": 1080}
    page, faults = present(window, site, showing=".nenkf-lab", viewport=hall)
    lab = page.locator(".present .nenkf-lab")
    page.wait_for_function("document.querySelector('.present .nenkf-lab').lab.colors")
    canvas = lab.locator("canvas")
    box = canvas.evaluate("canvas => canvas.getBoundingClientRect().toJSON()")

    def at(degrees):  # the axis runs from 8 to 25 °C
        return box["x"] + box["width"] * (degrees - 8) / 17, box["y"] + 0.04 * box["height"]

    page.mouse.move(*at(19))
    page.mouse.down()
    page.mouse.move(*at(12), steps=4)
    page.mouse.up()
    assert lab.evaluate("host => host.lab.state.reading") == pytest.approx(12, abs=0.3)
    assert canvas.evaluate("canvas => canvas.width") == pytest.approx(box["width"], rel=0.02)

    here = page.evaluate("Reveal.getIndices().h")
    page.wait_for_function("document.activeElement === document.body")
    page.keyboard.press("ArrowRight")
    assert page.evaluate("Reveal.getIndices().h") == here + 1
    assert faults == []
    page.close()


def test_a_slider_that_has_the_keyboard_keeps_its_arrow_keys(window, folder):
    page, _ = present(window, folder, showing=".nenkf-slider")
    here = page.evaluate("Reveal.getIndices().h")
    page.locator(".present input").press("ArrowRight")
    page.locator(".present .nenkf-picture[data-frame='10']").wait_for()
    assert page.evaluate("Reveal.getIndices().h") == here
    page.close()


def test_the_archive_presents_by_itself_with_the_speakers_window(window, folder, tmp_path):
    with zipfile.ZipFile(SITE / "downloads" / "nenkf-slides.zip") as archive:
        archive.extractall(tmp_path)
    base = (tmp_path / "nenkf-slides").as_uri() + "/"
    page, faults = present(window, base, showing=".choices", offline=True)
    assert page.evaluate(EVERY_SLIDE, script("slide_faults.js")) == {}
    with page.expect_popup() as opened:
        page.keyboard.press("s")
    last = read_deck(LECTURES[0])[-1]
    opened.value.get_by_text(f"{last.minutes:g} min, from minute").wait_for()
    assert faults == []
    page.close()
    page, faults = visit(window, base, f"slides/{NAMES[1]}-notes.html")
    assert page.locator("article").count() == len(read_deck(LECTURES[1]))
    assert faults == []
    page.close()


@pytest.mark.parametrize("name", NAMES)
def test_the_teaching_guide_and_the_chapter_lead_to_the_lecture(folder, name):
    pages = [SITE / "book" / "teaching.html", *SITE.glob(f"notebooks/{name}.html")]
    assert len(pages) == 1 + name[0].isdigit()
    assert all(f'href="../slides/{name}.html"' in page.read_text("utf-8") for page in pages)
