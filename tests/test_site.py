"""The built site, in a browser."""

import collections
import functools
import json
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import nbformat
import pytest
import yaml
from pages import PHONE, STRANDED, TOO_WIDE, darken, visit

from nenkf.teaching import labs
from tools import glossary, redirects, references
from tools.chapters import APPENDIX, CHAPTERS, ROOT, SITE, read

pytestmark = pytest.mark.site

TOC = yaml.safe_load((ROOT / "_toc.yml").read_text())
PAGES = [TOC["root"], *(c["file"] for part in TOC["parts"] for c in part["chapters"])]
RELEASED = collections.defaultdict(list)
for file in sorted((ROOT / "tests" / "data").glob("pages-*.json")):
    for released, anchors in json.loads(file.read_text()).items():
        RELEASED[released] += anchors
RAW_MARKUP = re.compile(r"\$|\\[a-zA-Z(\[]|\*\*|```|\]\(|</?(details|summary)|:\w+:`|^#+ ", re.M)
PROSE = """() => {
    const copy = document.querySelector("article.bd-article").cloneNode(true);
    copy.querySelectorAll("pre, code, script, style, svg, mjx-container, .sig, .headerlink")
        .forEach(tag => tag.remove());
    return copy.textContent;
}"""


@functools.cache
def ids_in(path):
    return set(re.findall(r'\bid="([^"]*)"', path.read_text(encoding="utf-8")))


def move_each_slider(page):
    def drawing(figure):
        picture = figure.locator(".nenkf-picture[data-frame]")  # once the frames are unpacked
        return picture.inner_html()

    for figure in page.locator(".nenkf-slider").all():
        for control in figure.locator("input").all():
            assert control.get_attribute("aria-label")
            control.press("End")
            control.press("Home")
            first = drawing(figure), control.get_attribute("aria-valuetext")
            control.press("End")
            assert drawing(figure) != first[0]
            assert control.get_attribute("aria-valuetext") != first[1]
        for group in figure.get_by_role("group").all():
            drawings = set()
            for button in group.get_by_role("button").all()[:3]:
                button.press("Enter")
                assert group.get_by_role("button", pressed=True).inner_text() == button.inner_text()
                drawings.add(drawing(figure))
            assert len(drawings) >= 2


@pytest.mark.parametrize("name", PAGES)
@pytest.mark.both_browsers(name=[*PAGES[:12], "notebooks/19-rain-from-phone-masts"])
def test_a_page(window, site, name):
    page, faults = visit(window, site, f"{name}.html", viewport=PHONE)
    article = page.locator("article.bd-article")
    assert article.locator(".math").count() == article.locator(".math:has(mjx-container)").count()
    assert article.locator("mjx-merror, .math [style*='color: red']").count() == 0
    prose = page.evaluate(PROSE)
    assert [prose[max(m.start() - 40, 0) : m.end() + 40] for m in RAW_MARKUP.finditer(prose)] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate(TOO_WIDE) == []
    starts = "formulas => formulas.map(f => f.getBoundingClientRect().left)"
    assert min(article.locator("mjx-container").evaluate_all(starts), default=0) >= 0

    size = (SITE / f"{name}.html").stat().st_size
    images = "images => images.map(i => [i.src.slice(0, 300), i.alt, i.naturalWidth])"
    for source, alt, width in article.locator("img").evaluate_all(images):
        assert width > 0
        assert len(alt.split()) >= 5, alt
        if source.startswith(site):
            size += (SITE / source.removeprefix(site)).stat().st_size
    assert size < 2e6
    for picture in article.locator(".nenkf-picture").all():
        assert len(picture.get_attribute("aria-label").split()) >= 5
    assert page.evaluate(STRANDED) == []

    for link in page.locator("a[href]").evaluate_all("links => links.map(a => a.href)"):
        if urlsplit(link).hostname == "127.0.0.1":
            target = SITE / unquote(urlsplit(link).path.removeprefix("/sub/path/"))
            assert target.is_file(), link
            if anchor := unquote(urlsplit(link).fragment):
                assert anchor in ids_in(target), link

    if name.startswith("notebooks/"):
        code = "\n".join(article.locator(".cell_input pre, details pre").all_text_contents())
        assert not re.search("CHECKING|ModuleNotFoundError", code)
        assert len(re.findall(r"^\s*assert\b", code, re.MULTILINE)) <= 2
        assert "<!-- verify" not in page.content()
        assert article.locator(".cell_output :is(img, .nenkf-picture):not(figure *)").count() == 0
        moving = article.locator(".nenkf-slider, .nenkf-lab").count()
        assert moving or name.endswith(("build-it-yourself", APPENDIX.stem))
    move_each_slider(page)
    assert faults == []
    page.close()


@pytest.mark.both_browsers
def test_the_site_works_from_a_folder(window, folder):
    page, faults = visit(window, folder, f"notebooks/{CHAPTERS[0].stem}.html", offline=True)
    assert page.locator("mjx-container").count() > 0
    move_each_slider(page)
    assert faults == []
    page.goto(folder + "index.html")
    page.wait_for_url("**/book/intro.html")


@pytest.mark.both_browsers
def test_the_book_opens_with_a_laboratory_that_works_from_a_folder_in_either_theme(window, folder):
    options = {"offline": True, "viewport": {"width": 1280, "height": 720}}
    page, faults = visit(window, folder, "book/intro.html", **options)
    page.wait_for_function("document.querySelector('.nenkf-lab').lab.colors?.dark === false")
    box = page.locator(".nenkf-lab canvas").bounding_box()
    assert box["y"] + box["height"] < 720
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 12)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 12, steps=4)
    page.mouse.up()
    observation = page.get_by_role("slider", name="Observation", exact=True)
    assert observation.get_attribute("aria-valuetext") == "−1.0"
    page.locator(".nenkf-lab canvas").press("ArrowRight")  # the theme's key for the next page
    darken(page)
    page.wait_for_function("document.querySelector('.nenkf-lab').lab.colors.dark")
    assert observation.get_attribute("aria-valuetext") == "−0.8"
    assert faults == []
    page.close()


def test_the_chapters_show_every_laboratory(site):
    pages = "".join((SITE / "notebooks" / f"{p.stem}.html").read_text("utf-8") for p in CHAPTERS)
    assert set(re.findall(r'<div class="nenkf-lab" data-lab="([\w-]+)"', pages)) == set(labs.LABS)


@pytest.mark.parametrize(
    ("query", "chapter", "served"),
    [
        ("anamorphosis", 6, True),
        ("anamorphosis", 6, False),
        ("inflation", 4, True),
        ("localisation", 4, True),
        ("Spurious correlations", 4, False),
        ("observation operator", 2, True),
        ("model error", 1, True),
        ("perturbed observation EnKF", 3, True),
    ],
)
@pytest.mark.both_browsers(query=["anamorphosis"])
def test_a_search_leads_first_to_the_chapter_that_teaches_the_term(
    window, site, folder, query, chapter, served
):
    base = site if served else folder
    page, _ = visit(window, base, f"search.html?q={quote(query)}")
    page.locator("ul.search a").nth(1).wait_for()  # the search of the text finds it too
    page.locator("ul.search a").first.click()
    page.wait_for_url(f"**/{CHAPTERS[chapter - 1].stem}.html*")
    page.close()


def test_every_name_in_the_glossary_finds_its_section_first_in_either_spelling(window, site):
    page, _ = visit(window, site, "search.html")
    page.wait_for_function("Search.hasIndex()")
    first_results = """queries => queries.map(query => {
        const [page, , anchor] = Search._performSearch(...Search._parseQuery(query)).at(-1);
        return page + anchor;
    })"""
    expected = {}
    for term in glossary.terms(SITE):
        assert not term.anchor or term.anchor in ids_in(SITE / f"{term.page}.html"), term
        for name in term.names:
            for query in (name, re.sub("iz(?=ation|ed)", "is", name).lower()):
                expected[query] = term.page + f"#{term.anchor}" * bool(term.anchor)
    assert len(expected) > 300
    found = page.evaluate(first_results, list(expected))
    assert dict(zip(expected, found, strict=True)) == expected
    page.close()


def test_the_downloads(window, site):
    page, _ = visit(window, site, "book/downloads.html")
    links = page.locator("article a[download]").evaluate_all("links => links.map(a => a.href)")
    expected = {"nenkf.pdf", "nenkf-course.zip", "nenkf-figures.zip", "nenkf-slides.zip"}
    expected |= {path.name for path in CHAPTERS}
    assert {Path(link).name for link in links} == expected


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_each_numbered_thing_has_its_anchor_and_the_download_has_no_hidden_checks(site, chapter):
    anchors = {references.anchor(*thing) for thing in references.defined(read(chapter))}
    assert anchors <= ids_in(SITE / "notebooks" / f"{chapter.stem}.html")
    notebook = read(SITE / "_sources" / "notebooks" / chapter.name)
    nbformat.validate(notebook)
    assert not any(re.search("CHECKING|<!-- verify", cell.source) for cell in notebook.cells)


def test_a_reference_leads_to_its_target(window, site):
    page, _ = visit(window, site, f"notebooks/{CHAPTERS[0].stem}.html")
    for text, target in [
        ("Figure 1.3", "Invented summer mornings"),
        ("exercise 1.5", "a cormorant lands"),
        ("Wikle and Berliner (2007)", "A Bayesian tutorial"),
    ]:
        page.get_by_role("link", name=text).first.click()
        page.locator(":target", has_text=target).wait_for()


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.both_browsers(name=["notebooks/14-your-own-problem"])
def test_a_released_address_leads_to_its_content(window, site, name):
    def address(page, anchor):
        return f"{site}{page}.html" + f"#{anchor}" * bool(anchor)

    places = {anchor: redirects.destination(name, anchor) for anchor in RELEASED[name]}
    assert [
        old for old, (to, new) in places.items() if new not in ids_in(SITE / f"{to}.html")
    ] == []
    moved = [old for old, place in places.items() if place != (name, old)]
    assert (SITE / f"{name}.html").is_file()
    for anchor in [*moved[-1:], *[""] * (name not in PAGES)]:
        page = window.new_page()
        page.goto(address(name, anchor), wait_until="commit")
        page.wait_for_url(
            address(*redirects.destination(name, anchor)), wait_until="commit", timeout=120_000
        )
        page.close()
    if name.startswith("notebooks/"):
        download = [cell.source for cell in read(SITE / "_sources" / f"{name}.ipynb").cells]
        for page in redirects.MOVED.get(name, {}).get("pages", [name]):
            assert read(ROOT / f"{page}.ipynb").cells[0].source in download


def test_the_buttons_appear_once_the_address_is_set(tmp_path):
    config = yaml.safe_load((ROOT / "_config.yml").read_text())
    config["execute"]["execute_notebooks"] = "off"
    config["sphinx"]["local_extensions"] = {"tools.sphinx_extension": str(ROOT)}
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: chapter\n")
    (tmp_path / "chapter.ipynb").write_bytes(CHAPTERS[0].read_bytes())
    for url in ("", "https://github.com/OWNER/NAME"):
        config["repository"]["url"] = url
        (tmp_path / "_config.yml").write_text(yaml.safe_dump(config))
        build = [Path(sys.executable).with_name("jupyter-book"), "build", "--all", tmp_path]
        subprocess.run(build, check=True, capture_output=True)
        page = (tmp_path / "_build" / "html" / "chapter.html").read_text(encoding="utf-8")
        for link in ("mybinder.org/v2/gh/", "google.com/github/", 'href="https://github.com/'):
            assert (link + ("OWNER/NAME" if url else "") in page) == bool(url)
        binder = "mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/chapter.ipynb"
        assert f'{binder}">Answer this' in page if url else 'ipynb">Answer this' in page
