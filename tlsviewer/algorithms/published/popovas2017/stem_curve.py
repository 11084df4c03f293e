"""The stem curve and base position of Popovas et al. (2017)."""

from collections.abc import Sequence

import numpy as np


def curve_heights(lowest: float, breast: float, step: float, top: float) -> np.ndarray:
    """The heights of the slices. With the paper's values they are 0.65 m, 1.3 m and then every whole metre."""
    above = np.arange(np.floor(breast / step + 1.25), top / step) * step
    return np.unique([lowest, breast, *above])


def ends_curve(diameter: float, below: Sequence[float], factor: float) -> bool:
    """Whether a new diameter is `factor` times as wide as both of the two before it."""
    return len(below) >= 2 and diameter >= factor * max(below[-2:])


def base_position(lower: np.ndarray, upper: np.ndarray, ground: np.ndarray, nearest: int) -> np.ndarray:
    """Where the line through two circles' centres meets the median level of the `nearest` `ground` points (n, 3)."""
    level = np.median(ground[np.argsort(np.hypot(*(ground[:, :2] - lower[:2]).T), kind="stable")[:nearest], 2])
    return lower + (lower - upper) * (lower[2] - level) / (upper[2] - lower[2])
