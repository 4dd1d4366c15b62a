"""What the PDF keeps of a page, and how it words a "Try this"."""

import re

import pytest

from tools import print_page
from tools.print_wording import on_paper

PAGE = """<article class="bd-article"><section id="top"><h1>Title</h1><style>p {}</style>
<p>The <span class="on-light">black</span><span class="on-dark">white</span> curve<span
class="nenkf-screen-only">, which you can drag</span>.</p>
<div class="nenkf-picture"><svg viewBox="0 0 4 3"><style>.a {}</style><clipPath id="c"></clipPath>
<use href="#c" clip-path="url(#c)"></use></svg><script type="application/gzip">x</script></div>
<blockquote><div><p><strong>Try this.</strong> Predict the gain. Then drag
<strong>day</strong> to 19.</p></div></blockquote>
<details><summary>What happens</summary><p>It jumps. Press <strong>Play</strong>.</p></details>
</section></article>"""
# These pages tell how to run, teach and change the book on a computer.
ABOUT_THE_SCREEN = {
    "book/setup",
    "book/teaching",
    "book/publishing",
    "book/contributing",
    "book/api",
}
NEEDS_A_SCREEN = re.compile(
    r"(?i:\b(drag|click\w*|hover|scroll|tap|mouse)\b|\bpress (?!on |against |Ctrl)"
    r"|\b(the|this|its) (\*\*[^*]+\*\* )?(slider|button)s?\b"
    r"|\byou (move anything|can choose the obs))"
    r"|\b(?i:set|move|put|leave|keep|return|try|try each) \*\*[^*]+\*\*"
)


def printed(paragraph):
    return " ".join(re.sub("<.*?>", "", re.sub("</?strong>", "**", paragraph), flags=re.S).split())


@pytest.fixture
def body(tmp_path, monkeypatch):
    (tmp_path / "one.html").write_text(PAGE, "utf-8")
    monkeypatch.setattr(print_page, "SITE", tmp_path)
    return print_page.article("one", ["one"])


def test_what_is_for_the_screen_is_dropped(body):
    assert [" ".join(p.text.split()) for p in body.select("p")] == [
        "The black curve.",
        "Try this. Predict the gain.",
        "It jumps.",
    ]
    assert not body.select("script, section > style")


def test_a_drawing_keeps_its_styles_and_ids(body):
    assert body.select_one("svg > style").text == ".a {}"
    assert [tag["id"] for tag in body.select("[id]")] == ["one-top", "c"]
    assert body.use["href"] == "#c"


@pytest.mark.parametrize(
    ("screen", "paper"),
    [
        ("Predict it. Then set [Members] to 2. Last, press [Play].", "Predict it."),
        ("Drag [Observation] to 2.5, midway.", "Suppose that the observation is 2.5, midway."),
        ("Put [Members] back to 10, and press [Clear].", "Suppose that there are 10 members."),
        (
            "Set [A] to 1, [B] to −0.5 and [C] to 6.",
            "Suppose that the a is 1, the b is −0.5 and the c is 6.",
        ),
        ("Keep [cloud] on banana.", "Suppose that the cloud is a banana."),
        ("Drag [day] from 1 to 9.", "Suppose that the day goes from 1 to 9."),
        ("Press [Play], and watch both filters track.", "Both filters track."),
        ("Press [Next step] three times. It bends.", "It bends."),
        ("Predict <span>x.</span> Then drag [y] to 0.", "Predict <span>x.</span>"),
        ("It wins. [Observation] reads 5.75.", "It wins."),
        (
            "Set the mean aside. Then call <code>f()</code>.",
            "Set the mean aside. Then call <code>f()</code>.",
        ),
    ],
)
def test_an_instruction_is_dropped_or_sets_the_scene(screen, paper):
    text = screen.replace("[", "<strong>").replace("]", "</strong>")
    assert on_paper(text, opening=True) == paper


@pytest.mark.site
def test_the_printed_text_never_asks_the_reader_to_work_a_control(site):
    pages = [page for part in print_page.parts().values() for page in part]
    leftovers, questions = [], []
    for page in sorted(set(pages) - ABOUT_THE_SCREEN):
        body = print_page.article(page, pages)
        texts = [printed(str(tag)) for tag in body.select("p, h2, h3, svg text")]
        leftovers += [(page, text) for text in texts if NEEDS_A_SCREEN.search(text)]
        questions += [block.text for block in body.select(".try-this")]
    assert leftovers == []
    assert len(questions) > 30
    assert [text for text in questions if "predict" not in text.lower()] == []
