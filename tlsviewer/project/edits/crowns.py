"""Keeping each tree's crown in step with the points that it owns."""

from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import isfinite, nan

import numpy as np

from tlsviewer.algorithms.cells import VOXEL
from tlsviewer.cores import usable_cores
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import centres
from tlsviewer.model.tree import Crown, Stem, Tree
from tlsviewer.project.edits.crown_doubts import raised_doubts, standing_doubts
from tlsviewer.project.history.changes import Change, Describe, RevertCrown, SetCrown
from tlsviewer.project.history.replay import Outlook
from tlsviewer.project.memo import Memo
from tlsviewer.project.state import ProjectState

CROWN_REACH = 3.0  # m beyond a crown's outline, within which a tree's points are looked for
# A bystander of an edit gets a new crown, and so counts as edited, only if its top or this share of its voxels moves.
NOTABLE_SHARE = 0.01
_MOST_THREADS = 4  # each holds all the points about one tree
_CROWNS_KEPT = 8


def with_crowns(
    state: ProjectState,
    changes: Sequence[Change],
    xyz: np.ndarray,
    always: Collection[int] = (),
    never: Collection[int] = (),
) -> list[Change]:
    """The changes, and new crowns for the trees that win or lose any of the voxel points `xyz` by them.

    `always` are the trees that the edit is about, and the others are bystanders.
    """
    outlook = state.edits.outlook(changes)
    was, now = (owners.numbers for owners in state.owners_before_and_after(xyz, outlook))
    touched = {*always, *np.unique([was[was != now], now[was != now]]).tolist()}

    def renewed(number: int) -> list[Change]:
        return _renewed(state, outlook, outlook.trees[number], xyz[(now == number) & (was != number)], number in always)

    with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS), "crowns") as threads:
        found = threads.map(renewed, sorted(touched.intersection(outlook.trees).difference(never)))
        return [*changes, *(change for each in found for change in each)]


def has_points(state: ProjectState) -> bool:
    """Whether the points and their labels are there. A database that was sent by itself has neither."""
    try:
        state.tree_numbers(np.zeros((1, 3), np.float32))
    except InputError:
        return False
    return state.store is not None


def voxels_about(state: ProjectState, trees: Iterable[Tree], further: np.ndarray | None = None) -> np.ndarray:
    """One point for each voxel in an area that holds these trees' points, and any `further` ones."""
    box = box_of_trees(trees).grown(CROWN_REACH)
    if further is not None and len(further):
        box = box_of(np.vstack([np.reshape(box, (2, 2)), np.reshape(box_of(further).grown(VOXEL), (2, 2))]))
    return state.remeasurer.site.store.voxels(box).xyz


def box_of_trees(trees: Iterable[Tree]) -> Box:
    return box_of(np.vstack([part[:, :2] for t in trees for part in (centres(t.stem.slices), t.crown.outline)]))


def box_of(xy: np.ndarray) -> Box:
    return Box(float(xy[:, 0].min()), float(xy[:, 1].min()), float(xy[:, 0].max()), float(xy[:, 1].max()))


def _renewed(state: ProjectState, outlook: Outlook, tree: Tree, won: np.ndarray, is_meant: bool) -> list[Change]:
    """`tree` has its new stem and its old crown."""
    number, old = tree.number, state.trees.get(tree.number)
    found = old and (old.automatic or old)
    xyz = voxels_about(state, [each for each in (tree, old, found) if each], won)
    before, after = state.owners_before_and_after(xyz, outlook)
    had, has = before.numbers == number, after.numbers == number
    if found and found.label and _is_as_run(tree, found, outlook) and np.array_equal(has, after.automatic == number):
        return [] if tree.crown is found.crown else [RevertCrown(number)]

    old_top = old.crown.top if old else nan
    keeps_top = old is not None and not (xyz[had != has, 2] > old_top - VOXEL).any() and old.stem is tree.stem
    if keeps_top and not is_meant and np.count_nonzero(had != has) < NOTABLE_SHARE * np.count_nonzero(had):
        return []
    crown = _measured(state, tree.stem, xyz[has], outlook.crown_bases.get(number))
    if old and keeps_top and isfinite(old_top):
        crown = replace(crown, top=old_top, top_hidden=old.crown.top_hidden)
    elif isfinite(crown.top):
        # The crown rule distrusts lone points, but those that were placed are the tree's on the analyst's word.
        crown = replace(crown, top=float(xyz[has & after.placed, 2].max(initial=crown.top)))
    doubts = standing_doubts(tree, crown, before, after, had != has, outlook.trees.values())
    is_set = tree.crown.top_given
    raised = () if is_set else tuple(raised_doubts(old, replace(tree, crown=crown), xyz[had], xyz[has], is_meant))
    change = SetCrown(number, replace(crown, doubts=doubts + raised), ends_stem=old is not None and not keeps_top)
    # The analyst accepted another height than this one.
    is_news = tree.reviewed and any(doubt not in tree.crown.doubts for doubt in raised)
    return [change, Describe(number, {"reviewed": False})] if is_news else [change]


def _measured(state: ProjectState, stem: Stem, xyz: np.ndarray, base: float | None) -> Crown:
    """The last few are kept, so that the window can rehearse a gift while the analyst still looks at the lit points."""
    remeasurer = state.remeasurer
    crowns: Memo[Crown] = state.derive("crowns", (remeasurer,), lambda: Memo(_CROWNS_KEPT))
    return crowns.get((stem, xyz.tobytes(), base), lambda: remeasurer.crown(stem, xyz, base))


def _is_as_run(tree: Tree, found: Tree, outlook: Outlook) -> bool:
    """Whether the run's crown fits the tree, if it has the run's points."""
    same_axis = np.array_equal(centres(tree.stem.slices), centres(found.stem.slices))
    return same_axis and tree.z == found.z and tree.number not in outlook.crown_bases
