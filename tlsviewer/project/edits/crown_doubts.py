"""The doubts about a crown after an edit: those that it answers, and those that it raises."""

from collections.abc import Iterator

import numpy as np

from tlsviewer.algorithms.crowns.attachment import is_attached
from tlsviewer.model.slices import Status, centres
from tlsviewer.model.tree import ABOUT_THE_TOP, Crown, Doubt, Tree
from tlsviewer.project.history.ownership import Owners

ANSWERED_WITHIN = 0.5  # m: a doubt is answered once the analyst has placed points so near the place that it names
DOUBTED_CHANGE = 1.0  # m of height: more puts a tree up for review, if it was not meant or rests on loose points
DETACHED = "top detached"


def standing_doubts(old: Crown, new: Crown, before: Owners, after: Owners, moved: np.ndarray) -> tuple[Doubt, ...]:
    """Those that the edit has not answered. `moved` marks the voxels that the tree wins or loses."""
    placed = after.xyz[after.placed & (~before.placed | moved)]

    def stands(doubt: Doubt) -> bool:
        if doubt.kind == DETACHED:  # `raised_doubts` looks again
            return False
        if doubt.place and (np.linalg.norm(placed - doubt.place, axis=1) < ANSWERED_WITHIN).any():
            return False
        if doubt.kind in ABOUT_THE_TOP:
            return abs(new.top - old.top) < ANSWERED_WITHIN
        return doubt.kind != "crown contested" or not (moved & after.placed).any()

    return tuple(filter(stands, old.doubts))


def raised_doubts(old: Tree | None, tree: Tree, had: np.ndarray, has: np.ndarray, is_meant: bool) -> Iterator[Doubt]:
    """`tree` has its new crown. `had` and `has` are its voxel points (n, 3) before the edit and after it."""
    top = tree.crown.top
    if not (len(has) and np.isfinite(top)):
        return
    place, change = tuple(has[np.abs(has[:, 2] - top).argmin()].tolist()), top - old.crown.top if old else np.nan
    if (loose := _loose_height(tree, has)) > DOUBTED_CHANGE:
        # A gap that the run left has had the run's judgement.
        is_runs = old and abs(change) < DOUBTED_CHANGE and _loose_height(old, had) > loose - DOUBTED_CHANGE
        if not is_runs or any(doubt.kind == DETACHED for doubt in (old.crown.doubts if old else ())):
            text = f"An edit left its top apart from the rest, which ends at {top - loose - tree.z:.1f} m"
            yield Doubt(DETACHED, text, top - tree.z, 1.0, place)
            return
    if not is_meant and abs(change) > DOUBTED_CHANGE:
        text = f"Its top {'rose' if change > 0 else 'fell'} by {abs(change):.1f} m through an edit of a neighbour"
        yield Doubt("top contested", text, top - tree.z, 0.9, place)


def _loose_height(tree: Tree, xyz: np.ndarray) -> float:
    """How much of a tree's height it owes to points that lie apart from it."""
    slices = tree.stem.slices
    rings = slices[slices["status"] == Status.ACCEPTED]
    axis = centres(rings if len(rings) else slices)
    return tree.crown.top - float(xyz[is_attached(xyz, axis), 2].max(initial=axis[-1, 2]))
