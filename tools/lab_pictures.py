"""Renew the laboratories' stills, their stored outputs in the chapters, and the README's recording.

Usage: ``python -m tools.lab_pictures [notebook ...]``; everything by default. There is one still
for each laboratory's defaults, and one for each way that the book opens it.
"""

import ast
import base64
import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from PIL import Image
from playwright.sync_api import Browser, Page

from nenkf.teaching import labs

from . import browser
from .chapters import CHAPTERS, ROOT, read

RECORDING, FRAME_MS = ROOT / "book" / "laboratory.gif", 80
PICTURE_ONLY = """.row, .settings, .choices, .tuning, .hint, .aside, .story { display: none }
.lab { border: none }"""
POINTER = """<svg id="pointer" width="22" height="26" style="position: fixed; pointer-events: none">
<path d="M1 1v19l5-4 3 8 4-2-3-7h6z" fill="white" stroke="black" stroke-width="1.5"/></svg>
<script>onpointermove = (e) => Object.assign(pointer.style, {left: e.x + "px", top: e.y + "px"})
</script>"""


def document(name: str, **options: Any) -> str:
    """Return a page that holds one laboratory and nothing else."""
    head = (
        '<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    )
    return head + str(labs.bundle(name, "A laboratory.", **options)["text/html"])


def typeface() -> str:
    """Return the style that sets a laboratory in the site's typeface, with the fonts inside it."""
    folder = ROOT / "book" / "_static"

    def inline(file: re.Match[str]) -> str:
        return f"data:font/woff;base64,{base64.b64encode((folder / file[0]).read_bytes()).decode()}"

    return re.sub(r"fonts/[\w-]+\.woff", inline, (folder / "figures.css").read_text("utf-8"))


def open_laboratory(page: Page, markup: str) -> None:
    """Show a laboratory's page, and wait for its fonts."""
    page.set_content(f"{markup}<style>{typeface()}</style>")
    page.evaluate("Promise.allSettled([...document.fonts].map(font => font.load())).then(() => 0)")


def captioned_calls(sources: list[str]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield the name, the caption's source and the options of each ``labs.show`` in some code."""
    for source in sources:
        for node in ast.walk(ast.parse(source if "labs.show(" in source else "")):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "labs.show":
                texts = {str(k.arg): ast.unparse(k.value) for k in node.keywords}
                caption = texts.pop("caption", None) or ast.unparse(node.args[1])
                options = {
                    key: np.inf if text.endswith(".inf") else ast.literal_eval(text)
                    for key, text in texts.items()
                }
                yield ast.literal_eval(node.args[0]), caption, options


def calls(sources: list[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the options of each ``labs.show`` in some code."""
    return ((name, options) for name, _, options in captioned_calls(sources))


def first_page() -> list[str]:
    """Return the code cells of the book's first page."""
    text = (ROOT / "book" / "intro.md").read_text("utf-8")
    return re.findall(r"```{code-cell}.*?\n\n(.*?)```", text, re.DOTALL)


def wanted(chapters: list[Path]) -> dict[Path, tuple[str, dict[str, Any]]]:
    """Return the laboratory and the options of each still that some chapters need, by its file."""
    cells = [cell for path in chapters for cell in read(path).cells]
    uses = list(calls([cell.source for cell in cells if cell.cell_type == "code"]))
    if chapters == CHAPTERS:
        uses += [*((name, {}) for name in labs.LABS), *calls(first_page())]
    return {labs.still_file(*use): use for use in uses}


def renew(notebook: Any) -> bool:
    """Bring a notebook's stored laboratories up to date without running it. Say if any changed."""
    changed = False
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        stored = [
            o for o in cell.outputs if "<Laboratory:" in o.get("data", {}).get("text/plain", "")
        ]
        for output, (name, options) in zip(stored, calls([cell.source]), strict=False):
            data = labs.bundle(name, output.metadata["image/png"]["alt"], **options)
            changed, output.data = changed or output.data != data, data
    return changed


def photograph(page: Page, action: str = "") -> Image.Image:
    """Run some JavaScript on the laboratory, ``lab``, and return how it then looks."""
    host = page.locator(".nenkf-lab")
    host.evaluate(
        f"({{ lab }}) => {{ {action}; lab.sync(); return new Promise(requestAnimationFrame); }}"
    )
    return Image.open(io.BytesIO(host.screenshot())).convert("RGB")


def still(window: Browser, name: str, options: dict[str, Any]) -> Image.Image:
    """Return a telling moment; for the two variables, the main steps side by side."""
    stepped = name == "two-variables"
    with window.new_page(
        viewport={"width": 430 if stepped else 736, "height": 900},
        device_scale_factor=1.5,
        reduced_motion="reduce",
    ) as page:
        open_laboratory(page, document(name, **options))
        add = "(host, css) => host.shadowRoot.querySelector('style').append(css)"
        story = ".lab > .story { display: block; min-height: 4.2em }" if stepped else ""
        page.locator(".nenkf-lab").evaluate(add, PICTURE_ONLY + story)
        if not stepped:
            moments = {
                "lorenz-63": "const { view, state } = lab; while (view.phase === null ? "
                "view.steps < (state.observe === 'nothing' ? 100 : 999) : view.phase < 0.8) "
                "view.advance(0.02)",
                "lorenz-96": "for (let k = 0; k < 240; k++) lab.view.cycle()",
                "rain-map": "if (!lab.view.gauges.length) lab.view.toggle(22 * 40 + 24)",
            }
            return photograph(page, moments.get(name, ""))
        method = labs.starting_state(name, options)["filter"]
        steps = (1, 3, 4, 5) if method.startswith("GA") else (1, 2)
        panels = [np.array(photograph(page, f"lab.set('step', {k})")) for k in steps]
        return Image.fromarray(
            np.vstack([np.hstack(panels[k : k + 2]) for k in range(0, len(steps), 2)])
        )


def record(window: Browser) -> list[Image.Image]:
    """Return the frames of a reader at the first page's laboratory, on a clock that waits."""
    name, options = next(calls(first_page()))
    page, frames = window.new_page(viewport={"width": 736, "height": 400}), []
    page.clock.install(time=0)
    page.clock.pause_at(1)
    open_laboratory(page, document(name, **options) + POINTER)
    here = np.array([560.0, 260.0])

    def go(there: Any, count: int, rest: int = 0) -> None:
        start = here.copy()
        for share in [*(1 - np.cos(np.linspace(0, np.pi, count))) / 2, *[1.0] * rest]:
            here[:] = start + share * (np.array(there) - start)
            page.mouse.move(*here)
            page.clock.run_for(FRAME_MS)
            frames.append(Image.open(io.BytesIO(page.screenshot(clip=box))).convert("RGB"))

    def place(selector: str, across: float = 0.5) -> tuple[float, float]:
        found = page.locator(selector).first.bounding_box()
        assert found
        return found["x"] + across * found["width"], found["y"] + 14

    def reading(x: float) -> tuple[float, float]:
        return place("canvas", (x + 4.5) / 14)

    box: Any = {"x": 12, "y": 12, "width": 712, "height": 376}
    go(reading(options["reading"]), 18, 4)
    page.mouse.down()
    go(reading(-0.5), 16, 3)
    go(reading(2.5), 12, 6)
    page.mouse.up()
    labels = labs.offer(name, options)["menus"]["filter"]
    for method in ("EnKF", "RHF"):
        go(place(f"button:text-is('{labels[method]}')"), 7)
        page.mouse.click(*here)
        go(here.copy(), 0, 18)
    return frames[18:] + frames[:18]  # the first frame also stands alone, so it is one at rest


def few_colors(picture: Image.Image, count: int) -> Image.Image:
    """Return a palette that keeps both the pale fills and the small bright marks of a picture."""
    methods = (Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE)
    halves = [picture.quantize(count // 2, method).getpalette() or [] for method in methods]
    palette, colors = Image.new("P", (1, 1)), np.reshape(halves[0] + halves[1], (-1, 3))
    colors[colors.min(axis=1) > 244] = 255  # or Pillow would take one of these for the paper
    palette.putpalette(colors.ravel().tolist())
    return palette


def reduced(picture: Image.Image, palette: Image.Image) -> Image.Image:
    """Return a picture in the nearest colours of a palette."""
    return picture.quantize(palette=palette, dither=Image.Dither.NONE)


def main(chapters: list[Path]) -> None:
    """Renew the pictures of some chapters. With all of them, also remove those that none uses."""
    stills = wanted(chapters)
    for name in labs.LABS:
        if not (default := labs.still_file(name, {})).exists():
            default.touch()  # a new laboratory must open before it can be photographed
            stills[default] = name, {}
    with browser.launch() as window:
        for file, (name, options) in stills.items():
            picture = still(window, name, options)
            reduced(picture, few_colors(picture, 256)).save(file, optimize=True)
        if chapters == CHAPTERS:
            frames = record(window)
            palette = few_colors(frames[-1], 64)
            first, *rest = (reduced(frame, palette) for frame in frames)
            first.save(RECORDING, save_all=True, append_images=rest, duration=FRAME_MS, loop=0)
            for file in set(labs.FILES.glob("stills/*.png")) - set(stills):
                file.unlink()
    for path in chapters:
        if renew(notebook := read(path)):
            nbformat.write(notebook, path)
            print(f"Renewed {path.name}")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or CHAPTERS)
