"""The built PDF."""

import re
import unicodedata

import pypdf
import pytest

from tools import glossary
from tools.chapters import APPENDIX, CHAPTERS, SITE, exercises, label, read, title
from tools.pdf import NEARLY_EMPTY, filled
from tools.print_index import root, words

pytestmark = pytest.mark.site


@pytest.fixture(scope="module")
def pdf(site):
    return pypdf.PdfReader(SITE / "downloads" / "nenkf.pdf")


@pytest.fixture(scope="module")
def letters(pdf):
    texts = [unicodedata.normalize("NFKC", page.extract_text()) for page in pdf.pages]
    return [re.sub(r"\s", "", text) for text in texts]


@pytest.fixture(scope="module")
def place(pdf):
    return {
        name.lstrip("/"): pdf.get_destination_page_number(destination)
        for name, destination in pdf.named_destinations.items()
    }


def heading(chapter):
    number = "" if chapter == APPENDIX else f"{label(chapter)}."
    return (number + title(chapter)).replace(" ", "").replace("'", "’")


def links(page):
    return {link.get_object().get("/Dest") for link in page.get("/Annots", [])}


def squeezed(text):
    return re.sub(r"[^a-z0-9]", "", text.lower())


def test_the_cover_has_the_title_and_a_drawing_but_no_head_or_number(pdf, letters):
    assert "Non-GaussianEnsembleDataAssimilationBythenenkfauthors" in letters[0]
    assert "MITlicence" in letters[0]
    assert letters[0].count("Assimilation") == 1
    assert not re.search(r"\d", letters[0])
    assert len(pdf.pages[0].get_contents().get_data()) > 100_000
    assert filled(pdf.pages[0]) > 0.98  # lower if Chromium has shrunk the book to fit


def test_each_chapter_is_where_the_contents_say(letters, place):
    contents = "".join(letters[place["contents"] : place["intro"]])
    for chapter in CHAPTERS:
        page = place[chapter.stem]
        assert heading(chapter) + str(page + 1) in contents
        assert letters[page].count(heading(chapter)) >= 2  # the title and the running head
        assert "\\(" not in letters[page + 1]
    assert f"Index{place['index'] + 1}" in contents
    assert not re.search(r"\\|undefined", contents)


def test_each_page_of_a_chapter_has_its_running_head_and_its_number(letters, place):
    starts = [*(place[chapter.stem] for chapter in CHAPTERS), place["choosing"]]
    for chapter, first, end in zip(CHAPTERS, starts, starts[1:], strict=False):
        for page in range(first, end):
            assert heading(chapter) + str(page + 1) in letters[page][:100]


def test_the_index_lists_every_name_of_the_glossary_in_order(letters, place):
    index = squeezed("".join(letters[place["index"] :]))
    names = [name for term in glossary.terms(SITE) for name in term.names]
    assert [name for name in names if squeezed(name) not in index] == []
    assert "talagranddiagramseerankhistogram" in index
    assert index.index("adjoint") < index.index("kriging") < index.index("yardstick")


def test_each_term_stands_on_the_pages_that_the_index_cites(pdf, letters, place):
    index = squeezed("".join(letters[place["index"] :]))
    linked = set().union(*map(links, pdf.pages[place["index"] :]))
    for term in glossary.terms(SITE):
        short = [name for name in term.names if name.isalpha() and not name[1:].islower()]
        for k, name in enumerate(term.names):
            prefix = f"index-{'-'.join(words(name))}-at-"
            cited = {to: page for to, page in place.items() if to.startswith(prefix)}
            assert cited or k, f"{name} has no page"
            if not cited:
                continue
            for to, page in cited.items():
                bent = [root(name)] if to.endswith("-0") else []
                forms = [name.removesuffix("y"), *short, *bent]
                assert any(squeezed(form) in squeezed(letters[page]) for form in forms), to
            pages = "".join(str(page + 1) for page in sorted(set(cited.values())))
            brackets = "".join(f"(?:{squeezed(name)})?" for name in short)
            assert re.search(squeezed(name) + brackets + pages, index), name
            assert {place[to[1:]] for to in linked if to[1:] in cited} == set(cited.values())


def test_the_solutions_are_at_the_back_with_links_both_ways(pdf, letters, place):
    for chapter in CHAPTERS:
        number = label(chapter)
        for k, (question, *_) in enumerate(exercises(read(chapter)), 1):
            if not question.source.startswith("**Exercise"):
                continue
            name = f"{chapter.stem}-exercise-{number}-{k}"
            asked, solved = place[name], place[f"{name}-solution"]
            assert asked < place["solutions"] <= solved
            assert f"Exercise{number}.{k},frompage{asked + 1}" in letters[solved]
            assert f"Solutiononpage{solved + 1}" in letters[asked] + letters[asked + 1]
            assert f"/{name}" in links(pdf.pages[solved])
            assert f"/{name}-solution" in links(pdf.pages[asked]) | links(pdf.pages[asked + 1])


def test_no_page_is_nearly_empty(pdf):
    shares = [filled(page) for page in pdf.pages]
    assert [k for k, share in enumerate(shares, 1) if share < NEARLY_EMPTY] == []
    assert min(shares) < 0.6  # so the running heads and page numbers do not count as text


def test_the_harness_is_left_out_and_each_laboratory_has_its_still(pdf, letters, place):
    assert not re.search("CHECKING|ModuleNotFoundError", "".join(letters[: place["choosing"]]))
    stills = [text.count("Astillofalaboratory") for text in letters]
    shown = sum(cell.source.count("labs.show(") for c in CHAPTERS for cell in read(c).cells)
    assert sum(stills) == shown + 1  # and the first page's
    assert all(len(pdf.pages[k].images) >= count for k, count in enumerate(stills) if count)
