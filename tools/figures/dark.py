"""Choose the colour that stands for another on a dark page. Colours are RGB, from 0 to 1."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

LUMA = np.array([0.2126, 0.7152, 0.0722])
PAPER, INK = np.full(3, 18 / 255), np.array([0.89, 0.90, 0.92])  # the dark theme's
LEAST_LUMA = 0.46


def inverted(colours: ArrayLike) -> NDArray[np.float64]:
    """Swap light and dark, and keep the hue. A colour scale stays in order."""
    given = np.asarray(colours, dtype=float)
    luma = (given @ LUMA)[..., None]
    grey = INK + luma * (PAPER - INK)
    return np.asarray(np.clip(grey + (given - luma), 0, 1))


def lifted(colour: ArrayLike) -> NDArray[np.float64]:
    """Invert a grey or a pale tint. Keep any other colour, lightened if it would not show."""
    given = np.asarray(colour, dtype=float)
    luma = float(given @ LUMA)
    if np.ptp(given) < 0.08 or luma > 0.8:
        return inverted(given)
    # Brightening keeps it apart from paler colours of its hue. White makes up what that cannot.
    given = given * np.clip(LEAST_LUMA / luma, 1, 1 / given.max())
    luma = float(given @ LUMA)
    white = max(0.0, (LEAST_LUMA - luma) / (1 - luma))
    return np.asarray(given + white * (1 - given))
