"""Turn one slide's Markdown, and what it borrows from the chapters, into HTML."""

import html
import itertools
import re
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

from .. import links, typography
from ..chapter_page import piece
from . import borrow, rows
from .borrow import SlideError
from .source import CHOICE, ORDER, Slide

EQUATION = re.compile(r'(?:after "(.+)"|([\dA]+\.\d+))(?: rows? (\d+)(?:-(\d+))?)?')
ROLE = re.compile(r"\\(prior|observation|posterior)\{")
CREDIT = re.compile(r"Data basis: .*")  # how the credit for the rain data opens


def _tex(content: str, options: dict[str, Any]) -> str:
    tex = html.escape(ROLE.sub(r"\\class{\1}{", content), quote=False)
    return rf"\[{tex}\]" if options["display_mode"] else rf"\({tex}\)"


MARKDOWN = (
    MarkdownIt("commonmark", {"typographer": True})
    .enable(["table", "smartquotes"])
    .use(dollarmath_plugin, renderer=_tex)
)


class Body:
    """A slide's body, built from the top down, with the steps in which it appears."""

    def __init__(self, slide: Slide) -> None:
        self.slide, self.steps = slide, itertools.count(1)
        self.columns: list[list[str]] = [[]]
        self.captions: list[str] = []
        self.step, self.stepwise = 0, False

    def add(self, markup: str) -> None:
        """Add blocks of HTML. After ``{steps}``, the first one's rows or items appear in turn."""
        for block in piece(markup).find_all(recursive=False):
            if self.step:
                block["class"] = [*block.get("class", []), f"step-{self.step}"]
            if self.stepwise:
                self.reveal_in_turn(block)
            self.stepwise = False
            self.columns[-1].append(str(block))

    def reveal_in_turn(self, block: Any) -> None:
        """Give each item of a list, or each later row of an equation, a step of its own."""
        if listed := block if block.name in ("ol", "ul") else block.find(["ol", "ul"]):
            for item in listed.find_all("li", recursive=False):
                item["class"] = f"step-{next(self.steps)}"
        elif maths := block if "math" in block.get("class", []) else block.find(class_="math"):
            maths.string = rf"\[{rows.in_steps(maths.text.strip()[2:-2], self.steps)}\]"
        else:
            raise SlideError("{steps} must come before a list, an algorithm or an equation")

    def text(self, markdown: str) -> None:
        """Add Markdown. A question's right answer is marked at the next step."""
        soup = piece(MARKDOWN.render(CHOICE.sub(r'- <i data-tick="\1"></i>', markdown)))
        for tick in soup.select("[data-tick]"):
            item = tick.find_parent("li")
            item.parent.name, item.parent["class"] = "ol", "choices"
            if tick.extract()["data-tick"] == "x":
                item["class"] = "right"
        self.add(str(soup))

    def equation(self, which: str) -> None:
        """Add one of a chapter's equations, or some of its rows."""
        if not (asked := EQUATION.fullmatch(which)):
            raise SlideError(f'write {{equation 3.2}} or {{equation after "words"}}, not {which!r}')
        words, number, first, last = asked.groups()
        tex = borrow.equation(number) if number else borrow.equation_after(words, self.slide.page)
        if first:
            tex = rows.choose(tex, int(first), int(last or first))
        label = f"<small>({number})</small>" if number else ""
        maths = _tex(tex, {"display_mode": True})
        self.add(f'<div class="equation"><div class="math">{maths}</div>{label}</div>')

    def obey(self, order: str, which: str) -> None:
        """Carry out a line such as ``{figure 3.2}``."""
        if order in ("figure", "table"):
            shown, caption = (borrow.figure if order == "figure" else borrow.table)(which)
            self.captions.append(caption)
            self.add(f'<div class="{order}">{shown}</div>')
        elif order == "equation":
            self.equation(which)
        elif order == "algorithm":
            self.add(f'<div class="algorithm">{MARKDOWN.render(borrow.algorithm(which))}</div>')
        elif order == "code":
            code = borrow.function(which, self.slide.page)
            self.add(highlight(code, get_lexer_by_name("python"), HtmlFormatter()))
        elif order == "pause":
            self.step = next(self.steps)
        elif order == "steps":
            self.stepwise = True
        elif order == "column":
            self.columns.append([])
        else:
            raise SlideError(f"{{{order}}} is not an order that a slide knows")


def source_line(caption: str) -> str:
    """Return a figure's or a table's number, with any credit that its caption gives."""
    credit = CREDIT.search(caption)
    return (
        " ".join([*caption.split()[:2], credit[0]])
        if credit
        else " ".join(caption.split()[:2])[:-1]
    )


def finish(markup: str) -> str:
    """Link the references, which open beside the lecture, and set the text as the book does."""
    soup = piece(markup)
    for link in soup.select('a[href=""]'):
        link.unwrap()
    if lost := links.add_links(soup, "slides/deck"):
        raise SlideError(f"{lost} refer to nothing")
    for link in soup.select("a"):
        link["target"] = "_blank"
    typography.polish(soup)
    for word in soup.select("aside .on-dark"):  # the speaker's window has no themes
        word.decompose()
    return str(soup)


def section(slide: Slide, timing: str) -> str:
    """Return a slide as a ``<section>``, with its notes."""
    body = Body(slide)
    first, *rest = ORDER.split(slide.body)
    body.text(first)
    for order, which, text in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        body.obey(order, which)
        body.text(text)
    if slide.question and not body.step:
        raise SlideError("a question needs {pause}, and then the reason for its answer")
    columns = "".join(f"<div>{''.join(blocks)}</div>" for blocks in body.columns)
    sources = " · ".join(html.escape(source_line(caption)) for caption in body.captions)
    captions = "".join(f"<p><small>{html.escape(text)}</small></p>" for text in body.captions)
    kind = "divider" if slide.divider else "question" if slide.question else "plain"
    heading = "h1" if slide.divider else "h2"
    return finish(
        f'<section class="{kind}" data-timing="{60 * slide.minutes:.0f}"><div class="sheet">'
        f"<{heading}>{MARKDOWN.renderInline(slide.title)}</{heading}>"
        f'<div class="body">{columns}</div><footer>{sources}</footer></div>'
        f'<aside class="notes"><p><b>{timing}</b></p>'
        f"{MARKDOWN.render(slide.notes)}{captions}</aside></section>"
    )
