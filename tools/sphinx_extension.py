"""What the site needs beyond Jupyter Book: frames, links, hidden checks and old addresses."""

import os
import re
from pathlib import Path
from typing import Any

import nbformat
from bs4 import BeautifulSoup
from docutils import nodes
from sphinx.util import logging

from . import browser, chapter_page, execute, glossary, links, redirects, typography
from .chapters import CHAPTERS, TESTING, for_readers, title, without_switch
from .slides import deck

FILLED_IN = {"book/downloads", "book/teaching"}  # pages that list other files
# A caption as it stands in the code: one string, or several in a row.
CAPTION = re.compile(
    r'"((?:Figure|Table) (?:\d+|A)\.\d+\.) (?:[^"\\]|\\.)*"(?:\s+f?"(?:[^"\\]|\\.)*")*'
)


def add_buttons(_: Any, config: Any) -> None:
    """Show the source, Binder and Colab buttons once ``_config.yml`` names the repository."""
    options = config.html_theme_options
    if options.get("repository_url"):
        options["use_repository_button"] = options["use_source_button"] = True
        options["launch_buttons"] = {
            "notebook_interface": "jupyterlab",
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
        }


def list_downloads(_: Any, name: str, source: list[str]) -> None:
    """Fill in the downloads page. It links to the PDF only where one can be made."""
    if name != "book/downloads":
        return
    notebooks = "\n".join(
        f'1. <a href="../_sources/notebooks/{path.name}" download>{title(path)}</a>'
        for path in CHAPTERS
    )
    pdf = '<a href="../downloads/nenkf.pdf" download>The book as a PDF</a>'
    if not browser.find():
        pdf = "The PDF, which `make pdf` writes where Chromium is installed,"
    source[0] = source[0].replace("NOTEBOOK_LIST", notebooks).replace("PDF_LINK", pdf)


def list_lectures(_: Any, name: str, source: list[str]) -> None:
    """Fill in the teaching guide's table of lectures."""
    if name == "book/teaching":
        source[0] = source[0].replace("LECTURE_LIST", deck.listing())


def keep_tags(_: Any, tree: Any) -> None:
    r"""Stop Sphinx from wrapping several lines of maths in ``split``, which forbids ``\tag``."""
    for block in tree.findall(nodes.math_block):
        if "\\tag" in block.astext():
            block["nowrap"] = True
            block[:] = [nodes.Text(f"\\[{block.astext()}\\]")]


def run_chapters(app: Any, env: Any, names: list[str]) -> None:
    """Fill the cache of executed chapters, which Jupyter Book would do one at a time."""
    options = env.mystnb_config
    if options.execution_mode == "cache":
        pages = [Path(env.doc2path(name)) for name in names]
        execute.fill_cache(Path(options.execution_cache_path), pages, options.execution_timeout)


def hide_harness(_: Any, tree: Any) -> None:
    """Take the install guard and the checks on the prose out of a chapter that has run.

    Captions are cut short in the code, since they stand in full beside it.
    """
    cells = [node for node in tree.findall(nodes.container) if "cell" in node["classes"]]
    for place, cell in enumerate(cells):
        if "tag_verify" in cell["classes"] or (place == 0 and "pip install" in cell.astext()):
            cell.parent.remove(cell)
        for block in cell.findall(nodes.literal_block):
            code = CAPTION.sub(r'"\1 ..."', without_switch(block.astext()))
            if code != block.astext():
                block.rawsource, block[:] = code, [nodes.Text(code)]
    for raw in list(tree.findall(nodes.raw)):
        if raw.astext().startswith("<!-- verify"):
            raw.parent.remove(raw)


def finish_page(app: Any, page: str, _: str, context: dict[str, Any], tree: Any) -> None:
    """Link and dress a page. Warn of each reference that has no target, which fails the build."""
    if tree is None:
        return
    soup = BeautifulSoup(context["body"], "html.parser")
    links.add_anchors(soup, page)
    for reference in links.add_links(soup, page):
        logging.getLogger(__name__).warning("%r refers to nothing", reference, location=page)
    if Path(app.env.doc2path(page)).suffix == ".ipynb":
        options = app.config.html_theme_options
        repository = {key: options.get(f"repository_{key}", "") for key in ("url", "branch")}
        chapter_page.dress(soup, page, repository)
    typography.polish(soup)
    context["body"] = str(soup) + redirects.script(page)


def drop_thebe(_: Any, __: str, ___: str, context: dict[str, Any], ____: Any) -> None:
    """Leave out Thebe, which the book does not use, and whose constants are declared twice."""
    for files in (context["script_files"], context["css_files"]):
        files[:] = [f for f in files if "thebe" not in f"{f.filename}{f.attributes}"]


def add_search(app: Any, page: str, *_: Any) -> None:
    """Give the search page the glossary."""
    if page == "search" and glossary.PAGE in app.env.found_docs:
        app.add_js_file("glossary.js")
        app.add_js_file("search.js")


def write_files(app: Any, error: Exception | None) -> None:
    """Write the search's glossary, the notebooks for download, and stubs for pages now gone."""
    if error or app.builder.format != "html":
        return
    site, names = Path(app.outdir), {name: [name] for name in app.env.found_docs}
    if glossary.PAGE in names:
        glossary.write_for_search(site)
    for old, moved in redirects.MOVED.items():
        if "pages" in moved and app.env.found_docs.issuperset(moved["pages"]):
            (site / f"{old}.html").write_text(redirects.stub(old), encoding="utf-8")
            names[old] = moved["pages"]
    for name, pages in names.items():
        paths = [Path(app.env.doc2path(page)) for page in pages]
        if paths[0].suffix == ".ipynb":
            notebook, *rest = map(for_readers, paths)
            notebook.cells += [cell for other in rest for cell in other.cells]
            for number, cell in enumerate(notebook.cells):
                cell.id = f"cell-{number}"
            nbformat.write(notebook, site / "_sources" / f"{name}.ipynb")


def setup(app: Any) -> dict[str, bool]:
    """Register the extension. The kernels that run the chapters inherit this environment."""
    os.environ.update(TESTING, NENKF_SLIDERS="frames")
    app.connect("doctree-read", keep_tags)
    app.connect("env-before-read-docs", run_chapters)
    app.connect("doctree-read", hide_harness)
    app.connect("html-page-context", finish_page)
    app.connect("html-page-context", drop_thebe)
    app.connect("html-page-context", add_search)
    app.connect("build-finished", write_files)
    app.connect("config-inited", add_buttons)
    app.connect("source-read", list_downloads)
    app.connect("source-read", list_lectures)
    app.connect("env-get-outdated", lambda _, env, *__: env.found_docs & FILLED_IN)
    return {"parallel_read_safe": True}
