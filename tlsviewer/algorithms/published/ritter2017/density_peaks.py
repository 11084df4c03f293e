"""Density-peak clustering (Rodriguez and Laio 2014), in the two stages of Ritter et al. (2017), section 2.5."""

import numpy as np

from tlsviewer.algorithms.detection.places import groups_within, members
from tlsviewer.algorithms.kernel import kernel

PAIRS = 100_000  # drawn to estimate the cut-off distance
KERNEL_REACH = 3.0  # cut-off distances; the Gaussian is 0.0001 there


def layer_bottoms(first: float, thickness: float, step: float, low: float, high: float) -> np.ndarray:
    """The bottoms of the layers whose middle is from `low` to `high`. Layers start at `first`, one every `step`."""
    bottoms = np.arange(first, high, step)
    middles = bottoms + thickness / 2
    return bottoms[(middles >= low) & (middles <= high)]


def cutoff_distance(xy: np.ndarray, neighbour_rate: float, rng: np.random.Generator) -> float:
    """The distance within which a point has, on average, this share of all the points."""
    first = rng.integers(len(xy), size=PAIRS)
    second = (first + rng.integers(1, len(xy), size=PAIRS)) % len(xy)
    places = xy[:, 0] + 1j * xy[:, 1]
    return max(float(np.quantile(np.abs(places[first] - places[second]), neighbour_rate)), 1e-3)


def density_peaks(xy: np.ndarray, cutoff: float, least_density: float, least_separation: float) -> np.ndarray:
    """(m, 3) rows of x, y and density: the points of `xy` (n, 2) that are dense and far from any denser point."""
    xy = np.array(xy[np.argsort(xy[:, 0], kind="stable"), :2], np.float64, order="C")
    density = _densities(xy, cutoff)
    return np.column_stack([xy, density])[_are_peaks(xy, density, least_density, least_separation)]


def merged_positions(peaks: np.ndarray, distance: float) -> np.ndarray:
    """Each chain of `peaks` (m, 3) at most `distance` apart, as one at their mean with the greatest density."""
    groups = members(groups_within(peaks[:, :2], distance))
    return np.reshape([[*peaks[rows, :2].mean(axis=0), peaks[rows, 2].max()] for rows in groups], (-1, 3))


@kernel
def _densities(xy: np.ndarray, cutoff: float) -> np.ndarray:
    """`xy` is sorted by x."""
    density, reach = np.zeros(len(xy)), KERNEL_REACH * cutoff
    for i in range(len(xy)):
        for j in range(i + 1, len(xy)):
            dx, dy = xy[j, 0] - xy[i, 0], xy[j, 1] - xy[i, 1]
            if dx > reach:
                break
            if abs(dy) < reach:
                weight = np.exp(-(dx * dx + dy * dy) / (cutoff * cutoff))
                density[i] += weight
                density[j] += weight
    return density


@kernel
def _are_peaks(xy: np.ndarray, density: np.ndarray, least_density: float, separation: float) -> np.ndarray:
    peak = np.empty(len(xy), np.bool_)
    for i in range(len(xy)):
        peak[i] = density[i] > least_density
    for i in range(len(xy)):
        for j in range(i + 1, len(xy)):
            dx, dy = xy[j, 0] - xy[i, 0], xy[j, 1] - xy[i, 1]
            if dx > separation:
                break
            if dx * dx + dy * dy <= separation * separation:
                peak[j if density[i] >= density[j] else i] = False
    return peak
