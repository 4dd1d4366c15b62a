"""Write Matplotlib's paths as short SVG path data, in whole units and relative steps."""

from typing import Any

import numpy as np
from matplotlib.path import Path
from matplotlib.transforms import Transform

LETTERS = {Path.MOVETO: "m", Path.LINETO: "l", Path.CURVE3: "q", Path.CURVE4: "c"}
POINTS = {"m": 1, "l": 1, "q": 2, "c": 3}
CIRCLE = Path.unit_circle()
TOLERANCE = 0.5  # how far a simplified line may stray, in units


def circle(path: Path, transform: Transform) -> tuple[float, float, float] | None:
    """Return the centre and radius of a path that is a circle."""
    if not np.array_equal(path.codes, CIRCLE.codes):  # type: ignore[arg-type]
        return None
    corners = transform.transform(np.asarray(path.vertices)[:24:3])
    centre = corners.mean(axis=0)
    radii = np.hypot(*(corners - centre).T)
    return (centre[0], centre[1], radii.mean()) if np.ptp(radii) < 0.01 * radii.mean() else None


def outline(
    path: Path, transform: Transform, within: Any = None
) -> tuple[tuple[int, int], str] | None:
    """Return where a path starts and its steps from there, or None if nothing of it is left."""
    if found := circle(path, transform):
        x, y, r = map(round, found)
        return (x - r, y), f"a{r} {r} 0 1 0 {2 * r} 0a{r} {r} 0 1 0 {-2 * r} 0z"
    codes = np.asarray(path.codes if path.codes is not None else [])
    straight = not np.isin(codes, [Path.CURVE3, Path.CURVE4]).any()
    path = Path(path.vertices, path.codes)
    path.simplify_threshold = TOLERANCE
    simplify = straight and len(path) > 20
    path = path.cleaned(transform, True, within, simplify=simplify, curves=True)
    points = np.rint(np.nan_to_num(path.vertices)).astype(int).tolist()
    kinds = np.asarray(path.codes).tolist()[:-1]  # the last one only says "stop"
    if len(kinds) < 2:
        return None
    steps, k, previous = [], 1, ""
    here = opened = points[0]
    while k < len(kinds):
        if kinds[k] == Path.CLOSEPOLY:
            steps.append("z")
            here, previous, k = opened, "z", k + 1
            continue
        letter = LETTERS[kinds[k]]
        taken = points[k : k + POINTS[letter]]
        steps.append(" " if letter == previous != "m" else letter)
        steps.append(" ".join(f"{x - here[0]} {y - here[1]}" for x, y in taken))
        here, previous, k = taken[-1], letter, k + len(taken)
        if letter == "m":
            opened = here
    return (points[0][0], points[0][1]), "".join(steps).replace(" -", "-")
