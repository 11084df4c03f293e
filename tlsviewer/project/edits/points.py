"""Giving points to another tree. Tops and crowns follow, also those of the trees that give."""

from collections.abc import Iterable, Sequence

import numpy as np

from tlsviewer.algorithms.crowns.voxel_labels import voxel_keys
from tlsviewer.errors import InputError
from tlsviewer.model.slices import centres
from tlsviewer.model.tree import Tree
from tlsviewer.project.edits.crowns import CROWN_REACH, box_of, with_crowns
from tlsviewer.project.history.changes import Change, GiveVoxels, MovePoints, Proposal
from tlsviewer.project.history.lasso import Prism
from tlsviewer.project.state import ProjectState

Numbers = int | Iterable[int]


def give_points(state: ProjectState, xyz: np.ndarray, to: int | None) -> Proposal:
    """Give the 10 cm voxels of some points (n, 3), such as a limb's, to a tree, or with None to no tree."""
    xyz = as_points(xyz)
    keys = np.unique(voxel_keys(xyz))
    voxels = state.remeasurer.site.store.voxels(box_of(xyz).grown(0.2)).xyz if len(xyz) else xyz
    given = voxels[np.isin(voxel_keys(voxels), keys)]
    if not len(given):
        raise InputError("The scans hold none of these points; `frame.to_local` gives a place in local metres.")
    if (state.tree_numbers(given) == (to or 0)).all():
        raise InputError(f"These points already belong to {_receiver(to)}.")
    return _gift(state, GiveVoxels(int(to or 0), keys, placed=True), given, to)


def move_points(state: ProjectState, prism: Prism, to: int | None, sources: Numbers | None = None) -> Proposal:
    """Give the points in a lasso to a tree, or with None to no tree. Tops and crowns follow.

    `sources` limits it to the points of some trees, with 0 for points of none.
    """
    givers = None if sources is None else tuple(as_numbers(sources))
    xyz = lassoed_voxels(state, prism, [to or 0, *(givers or ())])
    owners = state.tree_numbers(xyz)
    xyz = xyz[(owners != (to or 0)) & (givers is None or np.isin(owners, givers))]
    if not len(xyz):
        raise InputError("The lasso holds no points that would change their tree.")
    if givers and 0 in givers:  # To the replay, a deleted tree's points are still that tree's.
        givers += tuple(sorted({place.number for place in state.edits.issued}.difference(state.trees, givers)))
    return _gift(state, MovePoints(prism, int(to or 0), givers), xyz, to)


def lassoed_voxels(state: ProjectState, prism: Prism, near: Iterable[int] = ()) -> np.ndarray:
    """One point for each voxel in a lasso. The overview tells where to look for them.

    In a large stand it is too sparse to hit a small lasso, so the trees `near` are searched too.
    """
    store = state.remeasurer.site.store
    overview = store.overview(()).xyz
    places = [overview[prism.holds(overview)][:, :2]]
    trees = [state.trees[number] for number in near if number in state.trees]
    places += [part[:, :2] for tree in trees for part in (centres(tree.stem.slices), tree.crown.outline)]
    sample = np.concatenate(places)
    xyz = store.voxels(box_of(sample).grown(CROWN_REACH)).xyz if len(sample) else overview[:0]
    return xyz[prism.holds(xyz)]


def as_points(xyz: np.ndarray) -> np.ndarray:
    points = np.ascontiguousarray(xyz, np.float32)
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise InputError("Points are given as rows of three numbers: x, y and z in local metres.")
    return points


def as_numbers(numbers: Numbers) -> list[int]:
    return list(dict.fromkeys(map(int, numbers))) if isinstance(numbers, Iterable) else [int(numbers)]


def named(trees: Sequence[Tree]) -> str:
    if len(trees) > 5:
        return f"{len(trees)} trees"
    return ("Tree " if len(trees) == 1 else "Trees ") + ", ".join(str(tree.number) for tree in trees)


def _gift(state: ProjectState, move: Change, xyz: np.ndarray, to: int | None) -> Proposal:
    receivers = [state.tree(to)] if to else []
    givers = [state.tree(number) for number in np.unique(state.tree_numbers(xyz)).tolist() if number and number != to]
    label = f"Move points from {named(givers).lower() if givers else 'no tree'} to {_receiver(to)}"
    return Proposal(label, with_crowns(state, [move], xyz, always=[tree.number for tree in givers + receivers]))


def _receiver(to: int | None) -> str:
    return f"tree {to}" if to else "no tree"
