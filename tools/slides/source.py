"""Read a lecture's file: split it into slides, and fill in the numbers that it quotes."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from .. import references
from . import borrow
from .borrow import SlideError

HEADING = re.compile(r"^(##?) (.*)\n", re.MULTILINE)
NOTES = re.compile(r"^Notes \((\d+(?:\.5)?) min(, optional)?\):", re.MULTILINE)
SETTING = re.compile(r"^\{(?:chapter (\w+)|let (\w+) = (.+))\}$", re.MULTILINE)
VALUE = re.compile(r"@\{([^{}]+)\}")
CHOICE = re.compile(r"^- \[([ x])\] ", re.MULTILINE)
ORDER = re.compile(r"^ *\{(\w+) ?(.*)\}$", re.MULTILINE)
# A number that might be a result, and the names and years that only look like one.
RESULT = re.compile(r"\d+\.\d+|\d\d+|\d+\\?%")
NAME = re.compile(r"Lorenz-(?:63|96)|\b(?:1[89]|20)[0-9][0-9]\b|\\color\{#\w+\}|frac\d\d")
FUNCTIONS = {"sqrt": math.sqrt, "exp": math.exp, "log": math.log, "abs": abs, "pi": math.pi}


@dataclass(frozen=True)
class Slide:
    """One slide, in Markdown. ``page`` is the chapter that it quotes."""

    title: str
    body: str
    notes: str
    minutes: float
    optional: bool
    divider: bool
    page: str

    @property
    def question(self) -> bool:
        """Whether this is a question for the room."""
        return bool(CHOICE.search(self.body))


def value(text: str, names: dict[str, str], page: str) -> str:
    """Return what ``@{text}`` stands for: a quoted number, a named one, or a sum of them."""
    if "#" in text:
        return borrow.number(text, page)
    if text in names:
        return names[text]
    expression, _, form = text.partition(":")
    known = {name: float(n.replace(",", "").replace("−", "-")) for name, n in names.items()}
    try:
        result = eval(expression, {"__builtins__": {}}, FUNCTIONS | known)
        return format(result, form or "g").replace("-", "−")
    except (ArithmeticError, NameError, SyntaxError, TypeError, ValueError) as error:
        raise SlideError(f"@{{{text}}} cannot be worked out: {error}") from None


def typed_results(text: str) -> list[str]:
    """Return the numbers that were typed, and so could drift from the chapter's."""
    text = NAME.sub("", VALUE.sub("", ORDER.sub("", NOTES.sub("", text))))
    for start, end, _ in reversed(references.find(text)):
        text = text[:start] + text[end:]
    return RESULT.findall(text)


def read_slide(marks: str, title: str, text: str, names: dict[str, str], page: str) -> Slide:
    """Return one slide, and add the numbers that it names to ``names``."""
    for chapter, name, quotation in SETTING.findall(text):
        if chapter:
            page = borrow.page_of("chapter", chapter)
        else:
            names[name] = value(quotation, names, page)
    text = SETTING.sub("", text)
    if not (timing := NOTES.search(text)):
        raise SlideError('it needs a paragraph that starts like "Notes (2 min):"')
    if not (ticks := CHOICE.findall(text)) and (typed := typed_results(f"{title}\n{text}")):
        raise SlideError(f"{typed} are typed; quote each from the chapter, as @{{the mean is #}}")
    if ticks and (len(ticks) < 3 or ticks.count("x") != 1):
        raise SlideError("a question needs three answers or more, of which one is ticked")
    title, body, notes = (
        VALUE.sub(lambda match: value(match[1], names, page), part).strip()
        for part in (title, text[: timing.start()], text[timing.end() :])
    )
    if "$" in notes:
        raise SlideError("the speaker's window cannot set TeX; write its notes in plain symbols")
    return Slide(title, body, notes, float(timing[1]), bool(timing[2]), marks == "#", page)


def read_deck(path: Path) -> list[Slide]:
    """Return a lecture's slides. Raise once, with every fault."""
    try:
        lines = path.read_text(encoding="utf-8-sig").replace("\N{NO-BREAK SPACE}", " ").splitlines()
    except UnicodeDecodeError:
        raise SlideError(f"{path.name} must be saved as UTF-8") from None
    before, *parts = HEADING.split("".join(f"{line.rstrip()}\n" for line in lines))
    if before.strip() or not parts:
        raise SlideError(f'{path.name} must start with its title, as "# Title"')
    slides: list[Slide] = []
    names: dict[str, str] = {}
    faults = []
    for marks, title, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        page = slides[-1].page if slides else ""
        try:
            if not (page or "{chapter " in text):
                raise SlideError("say which chapter it quotes, as {chapter 3}")
            slides.append(read_slide(marks, title, text, names, page))
        except SlideError as error:
            faults.append(f"{path.name}, {title!r}: {error}")
    if faults:
        raise SlideError("\n".join(faults))
    return slides
