"""Dress a chapter's built page: its links under the title, its folded code and its exercises."""

import html
import posixpath
from typing import Any
from urllib.parse import quote, urlsplit

from bs4 import BeautifulSoup

from .chapters import DECKS


def piece(markup: str) -> Any:
    """Return a piece of HTML as a tree."""
    return BeautifulSoup(markup, "html.parser")


def notebook_link(page: str, repository: dict[str, str], words: str) -> str:
    """Return a link that opens a chapter on Binder or, with no repository there, downloads it."""
    address = urlsplit(repository["url"])
    if address.hostname != "github.com":
        file = posixpath.relpath(f"_sources/{page}.ipynb", posixpath.dirname(page) or ".")
        return f'<a href="{file}" download>{words} (download)</a>'
    name = address.path.strip("/").removesuffix(".git")
    binder = f"https://mybinder.org/v2/gh/{name}/{quote(repository['branch'], safe='')}"
    return f'<a href="{html.escape(binder)}?urlpath=lab/tree/{page}.ipynb">{words} (Binder)</a>'


def join_folds(soup: Any) -> None:
    """Put folded cells that follow one another under one "Show code"."""
    for cell in soup.select(".tag_hide-input:not(.tag_check)"):
        following = cell.find_next_sibling()
        if cell.select_one(".cell_output") or not following:
            continue
        classes = following.get("class", [])
        if "tag_hide-input" in classes and "tag_check" not in classes:
            following.summary.insert_after(*cell.select(".cell_input"))
            cell.decompose()


def dress(soup: Any, page: str, repository: dict[str, str]) -> None:
    """Make all of these changes."""
    ways = [notebook_link(page, repository, "Notebook")]
    if (DECKS / f"{posixpath.basename(page)}.md").exists():
        ways.append(f'<a href="../slides/{posixpath.basename(page)}.html">Lecture slides</a>')
    soup.h1.insert_after(piece(f'<p class="nenkf-ways nenkf-screen-only">{" ".join(ways)}</p>'))
    join_folds(soup)
    for quote_block in soup.select("blockquote"):
        if quote_block.text.strip().startswith("Try this"):
            quote_block["class"] = "nenkf-try"
    for answer in soup.select(".tag_answer"):
        link = notebook_link(page, repository, "Answer this in the notebook")
        answer.append(piece(f'<p class="nenkf-to-notebook nenkf-screen-only">{link}</p>'))
    for prompt in soup.select(".tag_check summary p"):
        prompt.string = prompt.text.replace(" code", " the check")
