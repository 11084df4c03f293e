"""The doubt about a circle that the analyst has put where there are no points."""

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


def off_their_points(slices: np.ndarray) -> np.ndarray:
    """True for each such slice. A typed diameter is never one: it comes from a tape, not from the points."""
    is_accepted, seen = slices["status"] == Status.ACCEPTED, rim_share(slices)
    off = is_accepted & (slices["fitter"] == DRAWN) & (seen < _LITTLE_RIM)
    for row in np.flatnonzero(off):
        usual = seen[is_accepted & ~slices["edited"] & (np.abs(slices["z"] - slices["z"][row]) <= _NEARBY)]
        off[row] = seen[row] < _OF_USUAL * (np.median(usual) if len(usual) else _USUAL_RIM)
    return off


def circle_doubts(tree: Tree) -> Iterator[Doubt]:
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
