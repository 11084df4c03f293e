"""Robust least trimmed squares (Nurunnabi et al. 2017), as Kuželka, Slavík and Surový (2020) apply it."""

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.fitting.plain_circle import as_circle, as_plane, circle_through, least_squares_circle
from tlsviewer.algorithms.fitting.ransac import Limits, draw_triples, is_placed, rim_points
from tlsviewer.algorithms.kernel import kernel

HOPELESS = 3.0  # a draw whose trimmed squares are this many times the best draw's is not worth adjusting


def fit_trimmed(xy: np.ndarray, limits: Limits, share: float, draws: int, rng: np.random.Generator) -> Circle | None:
    """The allowed circle with the least sum of squares over the nearest `share` of the points `xy` (n, 2)."""
    kept = int(np.ceil(share * len(xy)))
    if kept < 4:  # any three points lie on a circle
        return None
    return as_circle(_trimmed(as_plane(xy), draw_triples(len(xy), draws, rng), kept, limits.as_floats()))


@kernel
def _trimmed(xy: np.ndarray, triples: np.ndarray, kept: int, limits: Limits) -> tuple[float, float, float]:
    squares, spare, nearest = np.empty(len(xy)), np.empty(len(xy)), np.empty((kept, 2))
    best, least, least_drawn = (np.nan, np.nan, np.nan), np.inf, np.inf
    for draw in range(len(triples)):
        x, y, radius = circle_through(xy, triples[draw, 0], triples[draw, 1], triples[draw, 2])
        if not is_placed(x, y, radius, limits):
            continue
        for n in range(len(xy)):
            squares[n] = spare[n] = (np.sqrt((xy[n, 0] - x) ** 2 + (xy[n, 1] - y) ** 2) - radius) ** 2
        cut, taken, drawn = value_of_rank(spare, kept - 1), 0, 0.0
        for n in range(len(xy)):
            if squares[n] <= cut and taken < kept:
                nearest[taken, 0], nearest[taken, 1] = xy[n, 0], xy[n, 1]
                taken, drawn = taken + 1, drawn + squares[n]
        if drawn > HOPELESS * least_drawn:
            continue
        x, y, radius = least_squares_circle(nearest)
        total = 0.0
        for n in range(kept):
            total += (np.sqrt((nearest[n, 0] - x) ** 2 + (nearest[n, 1] - y) ** 2) - radius) ** 2
        if is_placed(x, y, radius, limits) and rim_points(xy, x, y, radius, limits) > 0:
            least_drawn = min(least_drawn, drawn)
            if total < least:
                best, least = (x, y, radius), total
    return best


@kernel
def value_of_rank(values: np.ndarray, rank: int) -> float:
    """The value of that rank, by Hoare's selection, which reorders `values`. numba's own takes seconds to compile."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return values[rank]
