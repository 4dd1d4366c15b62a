"""Make the PDF's index from the glossary, and mark the places in the chapters that it cites.

Each term in a glossary heading gets its pages. A name in brackets, or after "Also:", is a synonym,
and gets a "see". The index only holds links: printing fills in their page numbers.
"""

import html
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from bs4 import BeautifulSoup, Tag

from . import glossary

MOST_OTHER_PAGES = 4
DISCUSSED = 3  # mentions in one section
EVERYDAY = 30  # A term found in more sections than this needs three times as many.
NOT_PROSE = {"pre", "svg", "table", "summary", "figure"}
NOT_DISCUSSION = ("exercises", "recap", "further-reading")


class Mention(NamedTuple):
    """A term's place in a piece of text, and the sections around it, the innermost first."""

    text: Any
    start: int
    end: int
    sections: list[str]
    in_heading: bool
    in_bold: bool


@dataclass
class Entry:
    """A term with its pages, or a synonym with the terms to see."""

    name: str
    page: str = ""
    section: str = ""
    short_names: list[str] = field(default_factory=list)
    see: list["Entry"] = field(default_factory=list)
    mentions: list[Mention] = field(default_factory=list)
    cited: list[str] = field(default_factory=list)

    @property
    def anchor(self) -> str:
        """The id of the entry in the index."""
        return "index-" + "-".join(words(self.name))


def words(name: str) -> list[str]:
    """Return the words by which a name is sorted and compared."""
    return re.findall(r"[a-z0-9]+", name.lower().removeprefix("the ").replace("’", ""))


def is_abbreviation(name: str) -> bool:
    """Say whether a name is one word with two capitals or more, as "EnKF" is."""
    return name.isalpha() and sum(map(str.isupper, name)) > 1


def meanings(synonym: str, terms: list[Entry]) -> list[Entry]:
    """Return which of some related terms a synonym stands for; all, if nothing tells them apart."""

    def likeness(term: Entry) -> float:
        ours, theirs = words(synonym), words(term.name)
        for short, long in ((ours, theirs), (theirs, ours)):
            if short == ["".join(word[0] for word in long)]:
                return 2
        stems = [{word[:5] for word in name} for name in (ours, theirs)]
        return float(stems[0] >= stems[1]) + len(stems[0] & stems[1]) / len(stems[0] | stems[1])

    best = max(map(likeness, terms))
    return [term for term in terms if likeness(term) == best]


def uncapitalized(name: str, prose: str) -> str:
    """Return a heading's first name as it stands within a sentence: "Kalman gain", but "taper"."""
    first = name.split()[0]
    capital, small = (
        len(re.findall(rf"(?<=[a-z,]\s){re.escape(form)}", prose))
        for form in (first, first.lower())
    )
    return name[0].lower() + name[1:] if first[1:].islower() and small >= capital else name


def read_entries(site: Path, prose: str) -> list[Entry]:
    """Return an entry for each name in the glossary."""
    page = BeautifulSoup((site / f"{glossary.PAGE}.html").read_text("utf-8"), "html.parser")
    terms, synonyms = list[Entry](), list[Entry]()
    for heading, term in zip(page.select("#glossary dt"), glossary.terms(site), strict=True):
        chapter, related = Path(term.page).name, list[Entry]()
        section = f"{chapter}-{term.anchor}" if term.anchor else chapter
        for name in term.names:
            if name in re.split(r",\s*|\s*\(.*?\)", heading.text):
                related.append(
                    Entry(name if related else uncapitalized(name, prose), chapter, section)
                )
                continue
            see = related[-1:] if f"({name})" in heading.text else meanings(name, related)
            synonyms.append(Entry(name, see=see))
            if is_abbreviation(name) and len(see) == 1:
                see[0].short_names.append(name)
        terms += related
    named: dict[str, Entry] = {}
    for entry in terms + synonyms:
        named.setdefault(entry.anchor, entry)
    return list(named.values())


def pattern(name: str) -> str:
    """Return an expression for a name or its plural. Only its first letter may change case."""
    first = name[0] if is_abbreviation(name) else f"[{name[0].upper()}{name[0].lower()}]"
    rest = r"[\s-]+".join(map(re.escape, re.split(r"[ -]", name[1:])))
    return first + (f"{rest[:-1]}(?:y|ies)" if rest.endswith("y") else f"{rest}s?")


def root(name: str) -> str:
    """Return the start of a name, which survives when a sentence bends it: "sharp", say."""
    return re.sub(r"(ness|p?ing)$", "", name.split()[0])


def mentions(chapter: Any, expression: str) -> Iterator[tuple[re.Match[str], Mention]]:
    """Yield each place in a chapter's prose where a word starts that matches an expression."""
    compiled = re.compile(rf"(?<![\w-])(?:{expression})")
    for text in chapter.strings:
        around = {tag.name for tag in text.parents}
        if around & NOT_PROSE or "math" in text.parent.get("class", []):
            continue
        sections = [tag["id"] for tag in text.parents if tag.name in ("section", "article")]
        heading = bool(around & {"h1", "h2", "h3", "h4"})
        for found in compiled.finditer(text):
            # A bold question or label holds many words that it does not define.
            bold = "strong" in around and len(text.strip()) <= len(found[0]) + 2
            yield found, Mention(text, *found.span(), sections, heading, bold)


def find_mentions(chapters: list[Any], terms: list[Entry]) -> None:
    """Note where each term stands, other than as a part of a longer term."""
    names = [(name, term) for term in terms for name in [term.name, *term.short_names]]
    names.sort(key=lambda pair: -len(pair[0]))
    choices = "|".join(f"({pattern(name)})" for name, _ in names)
    for chapter in chapters:
        for found, mention in mentions(chapter, rf"(?:{choices})(?![\w-])"):
            _, term = names[(found.lastindex or 0) - 1]
            term.mentions.append(mention)


def where_taught(term: Entry, chapters: list[Any]) -> Mention | None:
    """Return where the glossary's section defines a term, or else first uses it or its root."""
    found = [mention for mention in term.mentions if term.section in mention.sections]
    found = found or [
        mention
        for chapter in chapters
        if chapter["id"] == term.page
        for _, mention in mentions(chapter, pattern(root(term.name)))
        if term.section in mention.sections
    ]
    return max(found or term.mentions, key=lambda mention: mention.in_bold, default=None)


def where_discussed(term: Entry, taught: Mention) -> list[Mention]:
    """Return the first mention in each of the other sections that say most about a term."""
    sections = defaultdict(list)
    for mention in term.mentions:
        sections[mention.sections[0]].append(mention)

    def is_subject(found: list[Mention]) -> bool:
        return any(mention.in_heading for mention in found)

    enough = DISCUSSED * (3 if len(sections) > EVERYDAY else 1)
    discussions = [
        found
        for section, found in sections.items()
        if section != taught.sections[0]
        and not section.endswith(NOT_DISCUSSION)
        and (is_subject(found) or len(found) >= enough)
    ]
    discussions.sort(key=lambda found: (is_subject(found), len(found)), reverse=True)
    return [found[0] for found in discussions[:MOST_OTHER_PAGES]]


def mark(places: dict[str, Mention]) -> None:
    """Put an anchor at each mention, and keep the two on one line."""
    by_text = defaultdict(list)
    for anchor, mention in places.items():
        by_text[id(mention.text)].append((mention.start, mention.end, anchor))
    for marks in by_text.values():
        text, pieces, done = places[marks[0][2]].text, list[Any](), 0
        for start, end, anchor in sorted(marks):
            span = Tag(name="span", attrs={"class": "indexed"})
            span.extend([Tag(name="span", attrs={"id": anchor}), text[max(start, done) : end]])
            pieces += [text[done:start], span]
            done = max(done, end)
        text.replace_with(*pieces, text[done:])


def spelling(entry: Entry) -> str:
    """Return an entry's name as HTML."""
    return re.sub(r"\^(\w)", r"<sup>\1</sup>", html.escape(entry.name))


def entry_html(entry: Entry) -> str:
    """Return one line of the index."""
    if entry.see:
        links = [f'<a href="#{to.anchor}">{spelling(to)}</a>' for to in entry.see]
        after = f", <em>see</em> {'; '.join(links)}"
    else:
        short = f" ({', '.join(entry.short_names)})" if entry.short_names else ""
        after = f'{html.escape(short)} <span class="pages">{"".join(entry.cited)}</span>'
    return f'<p id="{entry.anchor}"><span class="term">{spelling(entry)}</span>{after}</p>'


def initial(entry: Entry) -> str:
    """Return the heading under which an entry stands."""
    first = words(entry.name)[0][0]
    return first.upper() if first.isalpha() else "0–9"


def index(site: Path, chapters: list[Any]) -> str:
    """Return the index as HTML, and mark in the chapters each place that it cites."""
    prose = " ".join(p.text for chapter in chapters for p in chapter.select("p"))
    entries = sorted(read_entries(site, prose), key=lambda entry: words(entry.name))
    terms = [entry for entry in entries if not entry.see]
    find_mentions(chapters, terms)
    places = {}
    for term in terms:
        if not (taught := where_taught(term, chapters)):
            term.cited.append(f'<a class="taught" href="#{term.section}">000</a>')
            continue
        for k, mention in enumerate([taught, *where_discussed(term, taught)]):
            anchor = f"{term.anchor}-at-{k}"
            places[anchor] = mention
            term.cited.append(f'<a class="{"other" if k else "taught"}" href="#{anchor}">000</a>')
    mark(places)
    groups = [
        f"<h2>{letter}</h2>{''.join(entry_html(entry) for entry in group)}"
        for letter, group in itertools.groupby(entries, initial)
    ]
    return (
        '<article id="index"><h1>Index</h1>'
        "<p>A page in bold is where the term is taught. The glossary defines each in brief.</p>"
        f'<div class="columns">{"".join(groups)}</div></article>'
    )
