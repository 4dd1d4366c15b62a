"""Recast each "Try this" for paper, where there is no control to work.

What is left is a prediction and its answer. A sentence that works a control is left out, unless it
sets the scene: then it becomes a statement or a supposition.
"""

import re
from typing import Any

from .chapter_page import piece

LABEL = "Try this."
SHAPES = ("banana", "ring")
CONTROL = r"<strong>([^<]+)</strong>"
# The full stop after some maths shares a span with it.
SENTENCE_END = re.compile(r"(?:(?<=[.?!])|(?<=[.?!]</span>)) (?=[A-Z<])")
WORKS_A_CONTROL = re.compile(
    r"(?:(?:Then|Now|Next,|Last,) )?"
    r"(?:(?:click|drag|press|tap)\b|(?:choose|keep|leave|move|put|return|set|try)\b.*<strong>)",
    re.IGNORECASE,
)
READS_A_CONTROL = re.compile(rf"{CONTROL} reads\b")
WATCH = re.compile(r", and watch (.+)")
SETTING = re.compile(rf"{CONTROL} (?:back )?(?:to|at|on) (?:<strong>)?(−?\d+(?:\.\d+)?|[\w-]+)")
SWEEP = re.compile(rf"{CONTROL} (from [^,]+?)(?:, .*|\.)$")


def setting_in_words(name: str, value: str) -> str:
    """Return a clause that says that a control has a value."""
    if name.lower().startswith("members") and value.isdigit():
        return f"there are {value} members"
    name = name[0].lower() + name[1:]
    return f"the {name} is {'a ' if value in SHAPES else ''}{value}"


def scene(instruction: str) -> str:
    """Return what an opening instruction brings about, as a sentence. It may be nothing."""
    if seen := WATCH.search(instruction):
        return seen[1][0].upper() + seen[1][1:]
    if sweep := SWEEP.search(instruction):
        return f"Suppose that the {sweep[1]} goes {sweep[2]}."
    settings = list(SETTING.finditer(instruction))
    if not settings:
        return ""
    *others, last = (setting_in_words(*setting.groups()) for setting in settings)
    listed = f"{', '.join(others)} and {last}" if others else last
    remark = instruction[settings[-1].end() :]
    is_remark = remark.startswith(", ") and not remark.startswith(", and ")
    return f"Suppose that {listed}{remark if is_remark else '.'}"


def on_paper(text: str, opening: bool = False) -> str:
    """Return a paragraph's HTML without its instructions. An opening one may set the scene."""
    kept = []
    for k, sentence in enumerate(SENTENCE_END.split(" ".join(text.split()))):
        if not (WORKS_A_CONTROL.match(sentence) or READS_A_CONTROL.match(sentence)):
            kept.append(sentence)
        elif opening and k == 0:
            kept.append(scene(sentence))
    return " ".join(filter(None, kept))


def rewrite(paragraph: Any, opening: bool = False) -> None:
    """Replace a paragraph's contents by their form on paper."""
    text = on_paper(paragraph.decode_contents(), opening)
    paragraph.clear()
    paragraph.append(piece(text))


def recast(body: Any) -> None:
    """Recast every "Try this" of a page, and the answer that follows it."""
    for label in body.select("blockquote p > strong:first-child"):
        if label.text != LABEL:
            continue
        question, block = label.parent, label.find_parent("blockquote")
        label.extract()
        rewrite(question, opening=True)
        question.insert(0, " ")
        question.insert(0, label)
        block["class"] = "try-this"
        answer = block.find_next_sibling()
        if answer and answer.name == "details":
            answer["class"] = "what-happens"
            for paragraph in answer.select("p"):
                rewrite(paragraph)
