"""Interactive figures: live widgets in Jupyter, and frames drawn in advance on the site.

The environment variable ``NENKF_SLIDERS`` chooses. ``frames`` draws every combination of the
controls. ``check`` shows live widgets after moving each control to both ends, so that a test
fails if a drawing does. Anything else shows live widgets.
"""

import base64
import html
import io
import itertools
import json
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import ipywidgets
import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

from . import plots
from .plots import alt_text, png, present

MAX_FRAMES = 64


@dataclass(frozen=True)
class Control:
    """One control: a label in plain text, its values, and the one to start from.

    Values that are all strings make a set of buttons. Any others make a slider.
    """

    label: str
    values: Iterable[Any]
    start: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(self.values))
        if len(self.texts) < 2 or len(set(self.texts)) < len(self.texts):
            raise ValueError(f"values={self.texts} of {self.label!r} must be 2 or more, all unlike")
        if self.start is not None and _text(self.start) not in self.texts:
            raise ValueError(f"start={self.start!r} of {self.label!r} is none of {self.texts}")

    @property
    def texts(self) -> list[str]:
        """The values as the reader sees them."""
        return [_text(value) for value in self.values]

    @property
    def named(self) -> bool:
        """Whether this is a choice among names."""
        return all(isinstance(value, str) for value in self.values)

    @property
    def first(self) -> int:
        """The position to start from; the middle by default."""
        return len(self.texts) // 2 if self.start is None else self.texts.index(_text(self.start))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "∞" if value == math.inf else f"{round(value, 12) + 0.0:.5g}"
    return str(value)


def slider(draw: Callable[..., Figure], alt: str, **controls: Control) -> None:
    """Show a figure that follows one or more sliders.

    Parameters
    ----------
    draw
        Takes one keyword argument per control, and returns a new Matplotlib figure.
    alt
        Describes the figure to those who cannot see it. If it starts like ``"Figure 3.2. "``, it is
        also printed, as the caption.
    controls
        The sliders and sets of buttons, with at most 64 combinations in all.
    """
    positions = [range(len(control.texts)) for control in controls.values()]
    if not controls or (count := math.prod(map(len, positions))) > MAX_FRAMES:
        raise ValueError(f"a slider needs controls with at most {MAX_FRAMES} combinations in all")

    def frame(position: Iterable[int]) -> Figure:
        chosen = zip(controls.items(), position, strict=True)
        with plt.ioff():
            figure = draw(**{name: tuple(control.values)[k] for (name, control), k in chosen})
        if not isinstance(figure, Figure):
            raise ValueError(f"draw returned {figure!r}; it must return its Matplotlib figure")
        return figure

    def picture(position: Iterable[int]) -> bytes:
        return png(frame(position))

    mode, sliders = os.environ.get("NENKF_SLIDERS"), list(controls.values())
    if mode == "frames":
        every = list(itertools.product(*positions))
        first = every.index(tuple(control.first for control in sliders))
        frames = (plots.as_html or _webp_frames)(map(frame, every), first, alt_text(alt))
        bundle: dict[str, Any] = {"text/html": _static(frames, sliders)}
    else:
        if mode == "check":
            for corner in itertools.product(*((span[0], span[-1]) for span in positions)):
                picture(corner)
        bundle = _live(picture, alt_text(alt), sliders)
    bundle["text/plain"] = f"<Interactive figure, {count} frames>"
    present(bundle, alt)


def _source(image: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def _image(source: str, alt: str) -> str:
    return f'<img src="{source}" alt="{html.escape(alt)}" style="max-width: 100%">'


def _webp(image: bytes) -> str:
    buffer = io.BytesIO()
    picture = Image.open(io.BytesIO(image)).convert("RGB")
    picture.save(buffer, "WEBP", lossless=True, method=1, quality=25)
    return _source(buffer.getvalue(), "webp")


def _webp_frames(figures: Iterable[Figure], first: int, alt: str) -> str:
    frames = [_webp(png(figure)) for figure in figures]
    return (
        f'{_image(frames[first], alt)}<script type="application/json">{json.dumps(frames)}</script>'
    )


def _widget(control: Control) -> Any:
    common = {"options": control.texts, "index": control.first, "description": control.label}
    style = {"description_width": "initial"}
    if control.named:
        return ipywidgets.ToggleButtons(**common, style=style | {"button_width": "auto"})
    layout = {"width": "min(34em, 95%)"}
    return ipywidgets.SelectionSlider(**common, continuous_update=False, style=style, layout=layout)


def _live(
    picture: Callable[[Iterable[int]], bytes], alt: str, controls: list[Control]
) -> dict[str, Any]:
    """Return the widgets, with the first picture for viewers that have no kernel."""
    sliders = [_widget(control) for control in controls]
    first = picture(control.first for control in controls)
    view = ipywidgets.HTML(_image(_source(first, "png"), alt))

    def redraw(_: Any) -> None:
        try:
            view.value = _image(_source(picture(s.index for s in sliders), "png"), alt)
        except Exception as error:  # a widget would hide it, and leave the old picture up
            view.value = f'<pre role="alert">{html.escape(repr(error))}</pre>'
            raise

    for widget in sliders:
        widget.observe(redraw, "index")
    # Written out, because ipywidgets 7 has no method that returns it.
    model = ipywidgets.VBox([*sliders, view]).model_id
    reference = {"version_major": 2, "version_minor": 0, "model_id": model}
    return {"application/vnd.jupyter.widget-view+json": reference, "image/png": first}


def _static(frames: str, controls: list[Control]) -> str:
    """Return the frames and their controls, which the site's ``sliders.js`` connects."""
    rows = []
    for control in controls:
        texts, k = control.texts, control.first
        if control.named:
            label = html.escape(control.label)
            buttons = "".join(
                f'<button type="button" aria-pressed="{str(j == k).lower()}">{text}</button>'
                for j, text in enumerate(map(html.escape, texts))
            )
            rows.append(
                f'<div role="group" aria-label="{label}"><span>{label}</span>{buttons}</div>'
            )
            continue
        rows.append(
            f"<label><span>{html.escape(control.label)}</span>"
            f'<input type="range" min="0" max="{len(texts) - 1}" value="{k}" '
            f'aria-label="{html.escape(control.label)}" aria-valuetext="{html.escape(texts[k])}" '
            f'data-texts="{html.escape(json.dumps(texts))}">'
            f"<output>{html.escape(texts[k])}</output></label>"
        )
    return f'<div class="nenkf-slider">{"".join(rows)}{frames}</div>'
