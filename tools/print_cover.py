"""Draw the PDF's cover: one analysis on the Lorenz-63 attractor.

A forecast ensemble (blue) has spread over both wings. An observation of ``x`` (orange) favours one,
and the members that it accepts (green) sample the posterior. Below are the three curves in ``x``.
"""

import html

import numpy as np
from numpy.typing import NDArray
from scipy.stats import gaussian_kde

import nenkf

Array = NDArray[np.float64]

WIDTH, HEIGHT = 210, 297  # in millimetres, as all places on the cover are
BLUE, ORANGE, GREEN = "#56b4e9", "#e69f00", "#2fd3a0"  # the book's colours, for a dark ground
GROUND = "#0b2239"
OBSERVATION, ERROR = 6.0, 3.0
BASE = 266  # of the three curves


def across(x: Array) -> Array:
    """Return how far across the cover a value of ``x`` lies."""
    return WIDTH / 2 + 4.9 * x


def projected(states: Array) -> Array:
    """Return the places of some states, with ``x`` across and ``z`` up."""
    return np.column_stack([across(states[:, 0]), 246 - 3.15 * states[:, 2]])


def likelihood(x: Array) -> Array:
    """Return the observation's likelihood, scaled to peak at 1."""
    return np.exp(-0.5 * ((x - OBSERVATION) / ERROR) ** 2)


def run(start: Array, steps: int) -> Array:
    """Return the path of a state or an ensemble, in steps short enough to look smooth."""
    model, path = nenkf.Lorenz63(interval=0.005, steps=1), [start]
    for _ in range(steps):
        path.append(model(path[-1]))
    return np.array(path)


def line(places: Array, style: str) -> str:
    """Return a line through some places."""
    points = " ".join(f"{x:.2f},{y:.2f}" for x, y in places)
    return f'<polyline points="{points}" {style}/>'


def members(paths: Array, color: str, radius: float) -> str:
    """Return a dot for each member, with a tail along the way that it came."""
    tail = f'stroke="{color}" stroke-width="0.22" stroke-opacity="0.5"'
    tails = [line(projected(path), tail) for path in paths.swapaxes(0, 1)]
    dots = [
        f'<circle cx="{x:.2f}" cy="{y:.2f}" r="{radius}" fill="{color}"/>'
        for x, y in projected(paths[-1])
    ]
    return "".join(tails + dots)


def curves(forecast: Array) -> str:
    """Return the prior, the likelihood and the posterior of ``x``, each with its name."""
    x = np.linspace(-22, 22, 353)
    prior = gaussian_kde(forecast, 0.17)(x)
    posterior = prior * likelihood(x)
    posterior *= prior.sum() / posterior.sum()
    scale = 27 / posterior.max()
    drawn = []
    for name, color, heights, named_at in (
        ("prior", BLUE, scale * prior, -10.5),
        ("observation", ORANGE, 19 * likelihood(x), 4.5),
        ("posterior", GREEN, scale * posterior, 10.5),
    ):
        style = f'stroke="{color}" stroke-width="0.5" fill="{color}" fill-opacity="0.16"'
        places = np.column_stack([across(x), BASE - heights])
        drawn.append(line(np.vstack([[-5, BASE], places, [WIDTH + 5, BASE]]), style))
        place = f'x="{across(np.array(named_at)):.1f}" y="{BASE + 5.5}"'
        drawn.append(f'<text {place} fill="{color}">{name}</text>')
    return "".join(drawn)


def band() -> str:
    """Return the observation, as a band that is as bright as the likelihood is high."""
    x = OBSERVATION + ERROR * np.linspace(-3, 3, 25)
    stops = "".join(
        f'<stop offset="{offset:.3f}" stop-color="{ORANGE}" stop-opacity="{0.42 * height:.3f}"/>'
        for offset, height in zip(np.linspace(0, 1, len(x)), likelihood(x), strict=True)
    )
    left, right = across(x[[0, -1]])
    return (
        f'<linearGradient id="cover-band">{stops}</linearGradient>'
        f'<rect x="{left:.2f}" width="{right - left:.2f}" height="{BASE}" fill="url(#cover-band)"/>'
        f'<linearGradient id="cover-fade" x2="0" y2="1"><stop offset="0.3" stop-color="{GROUND}"/>'
        f'<stop offset="1" stop-color="{GROUND}" stop-opacity="0"/></linearGradient>'
        f'<rect width="{WIDTH}" height="{BASE}" fill="url(#cover-fade)"/>'
    )


def picture() -> str:
    """Return the cover's picture, as SVG."""
    rng = np.random.default_rng(3)
    attractor = run(nenkf.Lorenz63().initial_state(rng), 16_000)
    paths = run(rng.normal([0, 0, 18], [1.5, 1.5, 3], (600, 3)), 228)[-8:]
    forecast = paths[-1, :, 0]
    accepted = rng.random(len(forecast)) < likelihood(forecast)
    faint = f'stroke="{BLUE}" stroke-width="0.11" stroke-opacity="0.45"'
    layers = [
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="{GROUND}"/>',
        band(),
        line(projected(attractor), faint),
        members(paths[:, ~accepted], BLUE, 0.55),
        members(paths[:, accepted], GREEN, 0.8),
        curves(forecast),
    ]
    return (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" fill="none" stroke-linejoin="round" role="img" '
        f'aria-label="An ensemble on the Lorenz-63 attractor meets an observation.">'
        f"{''.join(layers)}</svg>"
    )


def cover(title: str, author: str, licence: str) -> str:
    """Return the cover, as HTML."""
    return (
        f'<header id="cover">{picture()}<h1>{html.escape(title)}</h1>'
        f'<p class="author">By {html.escape(author)}</p>'
        f'<p class="licence">{html.escape(licence)}</p></header>'
    )
