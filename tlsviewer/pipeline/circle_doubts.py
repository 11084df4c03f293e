"""Doubts about the analyst's circles: one where there are no points, and one that the rest of the stem contradicts."""

from collections.abc import Iterator

import numpy as np

from tlsviewer.model.slices import DRAWN, Status, rim_share
from tlsviewer.model.tree import Doubt, Tree

# On a real tripod scan, circles that were moved by 0.6 of their radius kept under a quarter of their rim on points.
_LITTLE_RIM = 0.33  # of the rim
_OF_USUAL = (
    0.5  # of the share that the fitted slices nearby have, so that a sparse stem is not doubted for being sparse
)
_USUAL_RIM = 0.3  # where there are none
_NEARBY = 1.0  # m above and below
_THICKER, _THICKER_BY = 1.3, 0.04  # a factor, and m: no stem swells by both above a circle
_OWN_REACH = 0.5  # m from a circle, within which the taper bends to meet it


def off_their_points(slices: np.ndarray) -> np.ndarray:
    """True for each such slice. A typed diameter is never one: it comes from a tape, not from the points."""
    is_accepted, seen = slices["status"] == Status.ACCEPTED, rim_share(slices)
    off = is_accepted & (slices["fitter"] == DRAWN) & (seen < _LITTLE_RIM)
    for row in np.flatnonzero(off):
        usual = seen[is_accepted & ~slices["edited"] & (np.abs(slices["z"] - slices["z"][row]) <= _NEARBY)]
        off[row] = seen[row] < _OF_USUAL * (np.median(usual) if len(usual) else _USUAL_RIM)
    return off


def circle_doubts(tree: Tree) -> Iterator[Doubt]:
    yield from _off_points(tree)
    yield from _thicker_above(tree)


def _thicker_above(tree: Tree) -> Iterator[Doubt]:
    """The DBH then follows the circle, but the volume still follows the slices above it."""
    slices, taper = tree.stem.slices, tree.taper
    circles = slices[slices["edited"] & (slices["status"] == Status.ACCEPTED)]
    is_fitted = (np.abs(taper.height[:, None] + tree.z - circles["z"]) > _OWN_REACH).all(axis=1)
    for circle in circles:
        height, diameter = float(circle["z"] - tree.z), float(circle["diameter"])
        is_thick = taper.diameter > max(_THICKER * diameter, diameter + _THICKER_BY)
        if len(rows := np.flatnonzero(is_thick & is_fitted & (taper.height > height))):
            at, thick = float(taper.height[rows[0]]), taper.diameter[rows[0]]
            text = f"{100 * thick:.0f} cm thick at {at:.1f} m, above your circle of {100 * diameter:.0f} cm"
            yield Doubt("thicker above a circle", text, at, 2.0)
            return


def _off_points(tree: Tree) -> Iterator[Doubt]:
    """One for all such circles, at the one nearest to the DBH."""
    heights = tree.stem.slices["z"][off_their_points(tree.stem.slices)] - tree.z
    if len(heights):
        height = float(heights[np.abs(heights - tree.dbh_height).argmin()])
        others = (
            f", and so do {len(heights) - 1} more" if len(heights) > 2 else ", as does another" * (len(heights) - 1)
        )
        yield Doubt(
            "circle off its points", f"The circle set at {height:.2f} m lies off the points{others}", height, 3.5
        )
