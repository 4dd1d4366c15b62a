"""The lectures' files: their shape, and how they borrow from the chapters."""

import itertools
import re

import pytest

from tools.chapters import NUMBERED, ROOT, read
from tools.slides import borrow, render, rows
from tools.slides.borrow import SlideError
from tools.slides.deck import LECTURES, lengths
from tools.slides.source import read_deck

TAUGHT = [*NUMBERED[:11], NUMBERED[18]]
TUTORIAL = ROOT / "slides" / "half-day-tutorial.md"


def lecture(tmp_path, text, notes="Notes (2 min): Say it."):
    path = tmp_path / "trial.md"
    path.write_text(f"# Trial\n{{chapter 1}}\n\n{text}\n\n{notes}\n", encoding="utf-8")
    return read_deck(path)[0]


def test_the_core_the_rain_and_the_tutorial_each_have_a_lecture():
    assert [path.stem for path in LECTURES] == [path.stem for path in (*TAUGHT, TUTORIAL)]


@pytest.mark.parametrize("chapter", TAUGHT, ids=lambda path: path.stem)
def test_a_lecture_fills_a_class_asks_the_room_and_shows_each_laboratory(chapter):
    slides = read_deck(ROOT / "slides" / f"{chapter.stem}.md")
    whole, core = lengths(slides)
    assert 80 <= whole <= 90 and 40 <= core <= 50
    assert sum(slide.question for slide in slides) in (2, 3)
    assert all(slide.notes for slide in slides)
    code = "\n".join(cell.source for cell in read(chapter).cells)
    for number in re.findall(r'labs\.show\(\s*"[\w-]+",\s*"Figure ([\d.]+)\. ', code):
        assert any(f"{{figure {number}}}" in slide.body for slide in slides), number


def test_the_tutorial_keeps_to_the_teaching_guides_timetable():
    guide = (ROOT / "book" / "teaching.md").read_text(encoding="utf-8")
    table = guide.partition("## A half-day tutorial")[2].partition("\n## ")[0]
    planned = itertools.accumulate(map(int, re.findall(r"^\| (\d+) \|", table, re.MULTILINE)))
    slides = read_deck(TUTORIAL)
    ends = itertools.accumulate(slide.minutes for slide in slides)
    last_of_a_part = [*(slide.divider for slide in slides[1:]), True]
    assert {*planned} <= {*itertools.compress(ends, last_of_a_part)}


@pytest.mark.parametrize("path", LECTURES, ids=lambda path: path.stem)
def test_no_lecture_retypes_an_equation_of_its_chapter(path):
    def bare(tex):
        return re.sub(r"\\(color|tag)\{[^}]*\}|\\(prior|observation|posterior|,)|[\s{}.,]", "", tex)

    for slide in read_deck(path):
        text = "\n".join(cell.source for cell in read(ROOT / f"{slide.page}.ipynb").cells)
        theirs = set(map(bare, borrow.DISPLAY.findall(text)))
        assert [tex for tex in borrow.DISPLAY.findall(slide.body) if bare(tex) in theirs] == []


def test_a_number_follows_its_chapter(tmp_path, monkeypatch):
    text = "{let sd = is ~ ± # °C}\n@{mean is # ±} and @{sd}, so @{sd**2:.2f}"
    for chapter, shown in [
        ("The mean is 18.4 ± 0.90 °C", "18.4 and 0.90, so 0.81"),
        ("The mean is −1,200 ± 3 °C", "−1,200 and 3, so 9.00"),
    ]:
        monkeypatch.setattr(borrow, "_all_text", lambda _, chapter=chapter: chapter)
        assert lecture(tmp_path, text).body == shown


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("The mean is 18.4.", "are typed"),
        ("It gains 5%.", "are typed"),
        ("@{words that it never says #}", r"leads to \[\]"),
        ("@{# °C}", "must lead to one number"),
        ("@{unknown + 1}", "cannot be worked out"),
        ("@{1 / 0}", "cannot be worked out"),
        ("- [ ] a\n- [ ] b\n- [ ] c", "one is ticked"),
        ("- [x] a\n- [ ] b\n- [ ] c", "needs {pause}"),
        ("{figure 1.99}", "has no figure 1.99"),
        ("{equation 1.4 row 7}", "has 3 rows"),
        ('{equation after "the"}', "must stand once"),
        ("{code nothing}", "defines no function"),
        ("{figur 1.1}", "not an order"),
        ("{steps}\nA paragraph.", "must come before"),
        ("See Figure 1.99.", "refer to nothing"),
    ],
)
def test_a_faulty_slide_is_refused(tmp_path, text, complaint):
    with pytest.raises(SlideError, match=complaint):
        render.section(lecture(tmp_path, text), "")


@pytest.mark.parametrize("notes", ["", "Notes: no time", "Notes (2 min): $x$"])
def test_notes_need_a_time_and_take_no_tex(tmp_path, notes):
    with pytest.raises(SlideError, match=r"trial.md, 'Trial'"):
        lecture(tmp_path, "Words", notes)


def test_a_lecture_saved_on_windows_with_stray_spaces_reads_the_same(tmp_path):
    text = LECTURES[0].read_text(encoding="utf-8").replace("\n", " \r\n")
    (tmp_path / "saved.md").write_bytes(text.encode("utf-8-sig"))
    assert read_deck(tmp_path / "saved.md") == read_deck(LECTURES[0])


def test_references_and_names_are_not_taken_for_results(tmp_path):
    text = "Figure 10.2, (1.4), chapters 12 and 13, Lorenz-96 and Grooms (2022)"
    assert lecture(tmp_path, text).body == text


def test_a_matrix_stays_whole_when_an_equation_is_taken_apart():
    matrix = r"\begin{pmatrix} 1 & 2 \\ 3 & 4 \end{pmatrix}"
    tex = rf"\begin{{aligned}} A &= {matrix}, \\ b &= {matrix} \end{{aligned}}"
    assert rows.choose(tex, 1, 1) == rf"\begin{{aligned}} A &= {matrix}\end{{aligned}}"
    stepped = rows.in_steps(tex, itertools.count(5))
    assert stepped.count(matrix) == 2 and re.findall(r"step-(\d)", stepped) == ["5", "5"]
