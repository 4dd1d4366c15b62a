"""Small changes to a built page's text, which the slides share."""

import re
from collections.abc import Iterator
from typing import Any

from bs4.element import NavigableString

from nenkf.teaching.plots import OBSERVATION, POSTERIOR, PRIOR

ROLES = {"prior": PRIOR, "observation": OBSERVATION, "posterior": POSTERIOR}
NOT_PROSE = "code, pre, script, style, svg, title, .math, .sig"
BEFORE_MATHS, AFTER_MATHS = re.compile(r"[(\[“‘]+$"), re.compile(r"[.,;:?!)\]”’%]+\S*|\s°C\S*")
UNIT = re.compile(r"(?<=\d) (?=°C|km\b|mm/h|dB\b|±)|(?<=±) (?=\d)")
# The dark theme swaps light and dark in the figures, and so in the words that describe them.
AT_NIGHT = {
    "black": "white",
    "Black": "White",
    "Dark": "Light",
    "lighter": "darker",
    "Pale": "Dark",
}
SHADE = re.compile(r"\b([Bb]lack(?! box)|Dark(?= is\b)|lighter(?=\s+than)|Pale(?=\s+blue))\b")


def prose(soup: Any) -> Iterator[NavigableString]:
    """Yield the pieces of running text."""
    skipped = {id(text) for tag in soup.select(NOT_PROSE) for text in tag.find_all(string=True)}
    for text in soup.find_all(string=True):
        if type(text) is NavigableString and id(text) not in skipped:
            yield text


def colour_roles(tex: str) -> str:
    r"""Turn a notebook's ``{\color{#0072B2} x}`` into a class, whose colour follows the theme."""
    for role, colour in ROLES.items():
        tex = tex.replace(rf"{{\color{{{colour}}}", rf"\class{{{role}}}{{")
    return tex


def keep_punctuation(soup: Any) -> None:
    """Stop a line from breaking between inline maths and the punctuation on either side."""
    for maths in soup.select("span.math"):
        before, after = maths.previous_sibling, maths.next_sibling
        opening = isinstance(before, NavigableString) and BEFORE_MATHS.search(before)
        closing = isinstance(after, NavigableString) and AFTER_MATHS.match(after)
        if not (opening or closing):
            continue
        together = maths.wrap(soup.new_tag("span", attrs={"class": "nenkf-together"}))
        if opening:
            together.insert(0, opening[0])
            before.replace_with(before[: opening.start()])
        if closing:
            together.append(closing[0])
            after.replace_with(after[closing.end() :])


def name_shades(soup: Any) -> None:
    """Give each word such as "black" its opposite, to be shown in the dark theme."""
    for text in list(prose(soup)):
        pieces: list[Any] = SHADE.split(text)
        for k in range(1, len(pieces), 2):
            pair = soup.new_tag("span")
            for theme, word in (("on-light", pieces[k]), ("on-dark", AT_NIGHT[pieces[k]])):
                pair.append(soup.new_tag("span", attrs={"class": theme}, string=word))
            pieces[k] = pair
        if len(pieces) > 1:
            text.replace_with(*pieces)


def polish(soup: Any) -> None:
    """Make all of these changes."""
    for maths in soup.select(".math"):
        maths.string = colour_roles(maths.text)
    keep_punctuation(soup)
    for text in list(prose(soup)):
        if UNIT.search(text):
            text.replace_with(UNIT.sub("\N{NO-BREAK SPACE}", text))
    name_shades(soup)
