"""A stem from thick slices, each of which limits the next (Kuželka, Slavík and Surový 2020, section 2.6).

The paper calls these slices sections, and so do the names here.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle

LONGEST_GAP = 3  # sections without a circle, after which the stem is not followed further up

# The circle of a section, given its number, its neighbour's circle, and its least and greatest radius
SectionFit = Callable[[int, Circle, float, float], Circle | None]


class SectionRules(Protocol):
    """The paper's values, as multiples of the neighbouring section's radius."""

    below_least: float
    below_greatest: float
    above_least: float
    above_greatest: float


def clearest_first(counts: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The `usable` sections: first the local minima of the smoothed point counts, and within each kind the emptiest."""
    smooth = np.convolve(np.pad(counts, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    around = np.pad(smooth, 1, constant_values=np.inf)
    is_minimum = (smooth <= around[:-2]) & (smooth <= around[2:])
    order = np.lexsort([smooth, ~is_minimum])
    return order[usable[order]]


def fit_sections(count: int, start: int, first: Circle, fit: SectionFit, rules: SectionRules) -> dict[int, Circle]:
    """The circles by section number, down and then up from the `first` circle in section `start`."""
    circles = {start: first}
    for numbers, least, greatest in (
        (range(start - 1, -1, -1), rules.below_least, rules.below_greatest),
        (range(start + 1, count), rules.above_least, rules.above_greatest),
    ):
        last = start
        for number in numbers:
            if number - last > LONGEST_GAP + 1:
                break
            radius = circles[last].radius
            if found := fit(number, circles[last], least * radius, greatest * radius):
                circles[number], last = found, number
    return dict(sorted(circles.items()))


def in_voronoi_cell(xy: np.ndarray, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each of `xy` (n, 2) is at least as near to the position `own` as to any of the `others` (m, 2)."""
    inside = np.ones(len(xy), bool)
    for other in others:
        inside &= (xy - (own + other) / 2) @ (other - own) <= 0
    return inside
