"""Join the built site's pages into one document for printing, from the cover to the index."""

import html
import json
import posixpath
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from .chapter_page import piece
from .chapters import ROOT, SITE
from .print_cover import cover
from .print_index import index
from .print_wording import recast

LEFT_OUT = {"book/downloads"}
SCREEN_ONLY = (
    ".headerlink, .toctree-wrapper, details.hide, .tag_check, .nenkf-screen-only, .on-dark, "
    "script, style:not(svg style)"
)
FIRST_PAGE = "Introduction"  # Its own heading is the title of the book.
IMPRINT = """On the site, many of the figures are interactive. This edition prints one moment of
each, and follows each “Try this” with its answer. The cover shows an ensemble of forecasts on the
Lorenz-63 attractor in blue, an observation in orange, and in green a sample of the posterior."""
# The scale suits the height of the body's letters, whether or not their font has loaded yet.
MATHJAX = {
    "options": {"processHtmlClass": "math"},
    "chtml": {"matchFontHeight": False, "scale": 1.05},
}


class Block(NamedTuple):
    """A run of pages that starts on a new sheet, and the two ends of its running head."""

    text: str
    part: str
    title: str


def article(page: str, pages: list[str]) -> Any:
    """Return a page's text, with its links and ids made to work inside one document."""
    body = piece((SITE / f"{page}.html").read_text(encoding="utf-8")).select_one(".bd-article")
    folder = posixpath.dirname(page)
    for tag in body.select(SCREEN_ONLY):
        tag.decompose()
    for tag in body.select("details"):
        tag["open"] = ""
    recast(body)
    for figure in body.select(".nenkf-slider"):
        controls = [control.extract() for control in figure.select("label, [role=group]")]
        values = ", ".join(
            f"{control.span.text} = {control.select_one('output, [aria-pressed=true]').text}"
            for control in controls
        )
        note = f"One frame of an interactive figure: {html.escape(values)}"
        figure.append(piece(f'<p class="frame-note">{note}</p>'))
    for lab in body.select(".nenkf-lab"):
        lab.append(piece('<p class="frame-note">A still of a laboratory that runs on the site</p>'))
    for image in body.select("img:not([src^='data:'])"):
        image["src"] = (SITE / folder / image["src"]).resolve().as_uri()
    for tag in body.select("[id]:not(svg, svg *)"):
        tag["id"] = f"{Path(page).name}-{tag['id']}"
    for link in body.select("a[href]:not([href^='http'], svg a)"):
        file, _, anchor = link["href"].partition("#")
        to = posixpath.normpath(f"{folder}/{file}").removesuffix(".html") if file else page
        if to in pages:
            link["href"] = "#" + "-".join(filter(None, [Path(to).name, anchor]))
        else:
            link.unwrap()
    body["id"] = Path(page).name
    return body


def page_link(anchor: str, text: str) -> str:
    """Return a link that ends in its target's page number, once printing has found that."""
    number = '<span class="page-number">000</span>'
    return f'<a href="#{anchor}"><span>{html.escape(text)}</span>{number}</a>'


def take_solutions(body: Any) -> str:
    """Replace a chapter's solutions by links, and return them, each with a link back."""
    taken = []
    for solution in body.select("details"):
        question = solution.find_previous(id=lambda name: "-exercise-" in (name or ""))
        if solution.summary.text != "Solution" or not question:
            continue
        name, anchor = " ".join(question.strong.text.split()[:2]), f"{question['id']}-solution"
        solution.summary.decompose()
        back = page_link(question["id"], f"{name}, from page ")
        taken.append(f'<h3 id="{anchor}">{back}</h3>{solution.decode_contents()}')
        onward = page_link(anchor, "Solution on page ")
        solution.replace_with(piece(f'<p class="to-solution">{onward}</p>'))
    return f"<h2>{html.escape(body.h1.text)}</h2>{''.join(taken)}" if taken else ""


def listing(body: Any, title: str, with_sections: bool = False) -> str:
    """Return a page's lines in the contents."""
    sections = [
        page_link(heading.parent["id"], heading.text.replace(r"\(", "").replace(r"\)", ""))
        for heading in body.select("section > h2")
        if with_sections
    ]
    below = f'<div class="sections">{"".join(sections)}</div>' if sections else ""
    return f'<div class="listed">{page_link(body["id"], title)}{below}</div>'


def running_heads(blocks: list[Block]) -> str:
    """Return the CSS that gives the pages of each block their running head."""
    rules = []
    for k, block in enumerate(blocks):
        part, title = (json.dumps(text, ensure_ascii=False) for text in (block.part, block.title))
        rules.append(
            f"#block-{k} {{ page: block-{k} }} @page block-{k} {{ "
            f"@top-left {{ content: {part} }} @top-right {{ content: {title} }} }}"
        )
    return "\n".join(rules)


def parts() -> dict[str, list[str]]:
    """Return the pages to print, under the caption of each part of the book."""
    toc = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
    return {"": [toc["root"]]} | {
        part["caption"]: [c["file"] for c in part["chapters"] if c["file"] not in LEFT_OUT]
        for part in toc["parts"]
    }


def book_blocks(book: str, imprint: str) -> list[Block]:
    """Return all that follows the cover. A part's pages run on, unless they are chapters."""
    pages = [page for part in parts().values() for page in part]
    bodies = {page: article(page, pages) for page in pages}
    chapters = {page: body for page, body in bodies.items() if page.startswith("notebooks/")}
    terms = index(SITE, list(chapters.values()))
    solutions = "".join(take_solutions(body) for body in bodies.values())
    contents, blocks = [], []
    for caption, part in parts().items():
        contents += [f"<h2>{html.escape(caption)}</h2>"] if caption else []
        for page in part:
            title = bodies[page].h1.text if caption else FIRST_PAGE
            contents.append(listing(bodies[page], title, with_sections=page in chapters))
        if part[0] in chapters:
            blocks += [Block(str(bodies[page]), caption, bodies[page].h1.text) for page in part]
        else:
            text = "".join(str(bodies[page]) for page in part)
            blocks.append(Block(text, book, caption or FIRST_PAGE))
    contents.append("<h2>At the back</h2>")
    heading = "Solutions to the exercises"
    solutions = f'<article id="solutions"><h1>{heading}</h1>{solutions}</article>'
    for text in (solutions, terms):
        body = piece(text).article
        contents.append(listing(body, body.h1.text))
        blocks.append(Block(text, book, body.h1.text))
    front = f'<nav id="contents"><h1>Contents</h1>{"".join(contents)}{imprint}</nav>'
    return [Block(front, book, "Contents"), *blocks]


def document() -> str:
    """Return the whole book as one page of HTML. Each ``main > div`` in it starts a new sheet.

    The PDF records an anchor's page only if something links to it, hence the hidden links.
    """
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    title, author, licence = config["title"], config["author"], config["html"]["extra_footer"]
    rights = html.escape(f"© {config['copyright']} {author}. {licence}")
    blocks = book_blocks(title, f"<footer><p>{IMPRINT}</p><p>{rights}</p></footer>")
    sheets = "".join(f'<div id="block-{k}">{block.text}</div>' for k, block in enumerate(blocks))
    static = (SITE / "_static").as_uri()
    return f"""<!doctype html><html lang="en" data-theme="light"><meta charset="utf-8">
        <title>{html.escape(title)}</title>
        <link rel="stylesheet" href="{static}/pygments.css">
        <link rel="stylesheet" href="{static}/figures.css">
        <link rel="stylesheet" href="{Path(__file__).with_name("print.css").as_uri()}">
        <style>{running_heads(blocks)}</style>
        <script>MathJax = {json.dumps(MATHJAX)}</script>
        <script src="{static}/mathjax/tex-chtml.js"></script>
        <a href="#cover" hidden></a><a href="#contents" hidden></a>
        <main><div>{cover(title, author, licence)}</div>{sheets}</main>"""
