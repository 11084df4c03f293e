"""The doubts about a crown after an edit: those that it answers, and those that it raises."""

from collections.abc import Iterable, Iterator

import numpy as np

from tlsviewer.algorithms.crowns.attachment import is_attached
from tlsviewer.model.slices import Status, centres
from tlsviewer.model.stem_geometry import radius_at
from tlsviewer.model.tree import ABOUT_THE_TOP, MEETS_A_STEM, Crown, Doubt, Tree
from tlsviewer.project.history.ownership import Owners

ANSWERED_WITHIN = 0.5  # m: a doubt is answered once the analyst has placed points so near the place that it names
DOUBTED_CHANGE = 1.0  # m of height: more puts a tree up for review, if it was not meant or rests on loose points
_MEETING = 0.5  # m between the bark of two stems, within which the run may have said that they meet
_FARTHEST_FOOT = 30.0  # m from such a place to the foot of either stem
DETACHED = "top detached"


def standing_doubts(
    tree: Tree, new: Crown, before: Owners, after: Owners, moved: np.ndarray, trees: Iterable[Tree]
) -> tuple[Doubt, ...]:
    """Those that the edit has not answered. `moved` marks the voxels that the tree wins or loses; `trees` are all."""
    old, placed = tree.crown, after.xyz[after.placed & (~before.placed | moved)]

    def stands(doubt: Doubt) -> bool:
        if doubt.kind == DETACHED:  # `raised_doubts` looks again
            return False
        if doubt.text.startswith(MEETS_A_STEM) and not _meets_a_stem(tree, trees, doubt.place):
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


def _meets_a_stem(tree: Tree, trees: Iterable[Tree], place: tuple[float, ...]) -> bool:
    reach = float(radius_at(tree.stem, place[2])) + _MEETING
    near = (other for other in trees if not abs(other.x - place[0]) + abs(other.y - place[1]) > _FARTHEST_FOOT)
    return any(
        (np.linalg.norm(centres(rings) - place, axis=1) < reach + rings["diameter"] / 2).any()
        for rings in (_rings(other) for other in near if other.number != tree.number)
    )


def _rings(tree: Tree) -> np.ndarray:
    return tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED]


def _loose_height(tree: Tree, xyz: np.ndarray) -> float:
    """How much of a tree's height it owes to points that lie apart from it."""
    axis = centres(rings if len(rings := _rings(tree)) else tree.stem.slices)
    return tree.crown.top - float(xyz[is_attached(xyz, axis), 2].max(initial=axis[-1, 2]))
