"""Following a stem upwards by its Hough circles (Olofsson, Holmgren and Olsson 2014, section 2.7.1)."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle

# The circles, best first, in a box about (x, y) between two heights
Search = Callable[[np.ndarray, float, float], list[Circle]]


class TracingRules(Protocol):
    """The paper's values; lengths are metres."""

    trace_from: float
    trace_step: float
    greatest_height: float
    radius_growth: float
    greatest_lean: float  # degrees
    greatest_offset: float


def trace_circles(search: Search, start: np.ndarray, rules: TracingRules) -> np.ndarray:
    """(n, 4) rows of x, y, height and radius, from two steps at a time; none if the first two hold no stem."""
    step = rules.trace_step
    found: list[list[float]] = []
    for bottom in np.arange(rules.trace_from, rules.greatest_height - step, 2 * step):
        pair = _pair(search, start, bottom, rules, found[-1][3] if found else np.inf)
        if not pair:
            break
        found += pair
        lower, upper = np.array(pair[0][:2]), np.array(pair[-1][:2])
        start = upper + (upper - lower)  # a lone circle points straight up
    return np.reshape(found, (-1, 4))


def whole_stem(circles: np.ndarray, top: float) -> np.ndarray:
    """The traced `circles`, continued to the ground and to the height `top` with their mean direction and radius."""
    height = circles[:, 2]
    tilt = np.polyfit(height, circles[:, :2], 1)[0] if len(circles) > 2 else np.zeros(2)
    top = max(top, height[-1] + 0.01)
    foot = [*circles[0, :2] - tilt * height[0], 0, circles[0, 3]]
    return np.vstack([foot, circles, [*circles[-1, :2] + tilt * (top - height[-1]), top, circles[:, 3].mean()]])


def _pair(search: Search, start: np.ndarray, bottom: float, rules: TracingRules, radius_below: float) -> list[list]:
    step = rules.trace_step

    def offset(circle: Circle) -> float:
        """From the start to the centre; for the first circle to the rim, since that start is a raster cell of bark."""
        return np.hypot(*(circle[:2] - start)) - (circle.radius if np.isinf(radius_below) else 0)

    def first_circle(high: float) -> Circle | None:
        near = (c for c in search(start, bottom, high) if offset(c) <= rules.greatest_offset)
        return next((circle for circle in near if circle.radius <= radius_below + rules.radius_growth), None)

    lower = first_circle(bottom + step)
    above = search(start, bottom + step, bottom + 2 * step) if lower else []
    if lower and above:
        upper = min(above, key=lambda circle: np.hypot(circle.x - lower.x, circle.y - lower.y))
        lean = np.degrees(np.arctan2(np.hypot(upper.x - lower.x, upper.y - lower.y), step))
        if upper.radius <= lower.radius + rules.radius_growth and lean <= rules.greatest_lean:
            return [[*circle[:2], bottom + at * step, circle.radius] for circle, at in ((lower, 0.5), (upper, 1.5))]
    both = first_circle(bottom + 2 * step)
    return [[both.x, both.y, bottom + step, both.radius]] if both else []
