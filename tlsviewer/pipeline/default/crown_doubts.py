"""Doubts about a tree's height and crown, from the paths that gave it its points."""

from collections.abc import Iterator

import numpy as np

from tlsviewer.algorithms.crowns.evidence import CrownEvidence
from tlsviewer.model.tree import Doubt

# Set on plots planted from real trees.
_MATTERS, _MATTERS_SHARE = 1.0, 0.05  # m, and share of the height: a smaller change of the height is no doubt
_WIDE_GAP = 1.0  # m
_CONTESTED = 0.5  # the voxels nearly lost or won, over those owned
_AT_EDGE = 0.03  # of the crown's voxels


def crown_doubts(pieces: np.ndarray, evidence: CrownEvidence, stem: int, base: float) -> Iterator[Doubt]:
    """For the stem of that index, whose base has the z `base`."""
    found = CrownEvidence(*(values[stem] for values in evidence))
    if found.top < 0:
        return

    def height(piece: np.ndarray) -> float:
        return float(pieces["top"][piece] - base)

    def doubt(kind: str, text: str, piece: np.ndarray, weight: float) -> Doubt:
        return Doubt(kind, text, height(piece), weight, tuple(pieces["centre"][piece].tolist()))

    top = height(found.top)
    matters = max(_MATTERS, _MATTERS_SHARE * top)
    if found.gap_width > _WIDE_GAP and top - height(found.gap) + found.gap_width > matters:
        text = f"The way to the top crosses a gap of {found.gap_width:.1f} m at {height(found.gap):.0f} m"
        yield doubt("gap below the top", text, found.gap, 0.8)
    if found.rival_top >= 0 and height(found.rival_top) > top + matters:
        text = f"It may reach {height(found.rival_top):.0f} m: it nearly won the points up there"
        yield doubt("top contested", text, found.rival_top, 0.9)
    elif found.sure_top >= 0 and height(found.sure_top) < top - matters:
        text = f"Its top may be a neighbour's: it is sure only up to {height(found.sure_top):.0f} m"
        yield doubt("top contested", text, found.top, 0.9)
    elif found.contested > _CONTESTED * found.voxels and found.contest >= 0:
        text = f"Much of its crown, at about {height(found.contest):.0f} m, could as well be a neighbour's"
        yield doubt("crown contested", text, found.contest, 0.6)
    if found.edge >= 0 and height(found.edge) > top - matters / 2:
        yield doubt("top at the edge", "Its top is at the edge of the cloud, so it may be taller", found.edge, 0.7)
    elif found.edge_voxels > _AT_EDGE * found.voxels:
        text = f"Its crown is cut by the edge of the cloud, up to {height(found.edge):.0f} m"
        yield doubt("crown cut by the edge", text, found.edge, 0.3)
