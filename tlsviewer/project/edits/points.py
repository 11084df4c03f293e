"""Which tree owns which points, and what a change of owner does to the crowns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.algorithms.cells import VOXEL
from tlsviewer.algorithms.crowns.voxel_labels import voxel_keys
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import centres
from tlsviewer.model.tree import ABOUT_THE_TOP, Crown, Stem, Tree
from tlsviewer.project.history.changes import Change, GiveVoxels, MovePoints, Proposal, SetCrown
from tlsviewer.project.history.lasso import Prism
from tlsviewer.project.state import ProjectState

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer

NEIGHBOUR_REACH = 8.0  # m; trees this near may have taken points of a tree that was missed
CROWN_REACH = 3.0  # m beyond a crown's outline, within which a tree's points are looked for
# A neighbour that gives up points gets a new crown, and so counts as edited, only if that matters.
NOTABLE_TOP_CHANGE = 0.3  # m
NOTABLE_AREA_CHANGE = 0.2  # of the crown's area

Numbers = int | Iterable[int]


def move_points(state: ProjectState, prism: Prism, to: int | None, sources: Numbers | None = None) -> Proposal:
    """Give the points in a lasso to a tree, or with None to no tree. Tops and crowns follow.

    `sources` limits it to the points of some trees, with 0 for points of none.
    """
    remeasurer, target = state.remeasurer, state.tree(to) if to else None
    move = MovePoints(prism, int(to or 0), None if sources is None else tuple(as_numbers(sources)))
    moved = _lassoed_voxels(state, move)
    if not len(moved):
        raise InputError("The lasso holds no points that would change their tree.")
    changes: list[Change] = [move]
    losers = [state.tree(number) for number in np.unique(state.tree_numbers(moved)).tolist() if number]
    for tree in losers:
        own = voxels_of(state, [tree])
        changes.append(SetCrown(tree.number, _crown_without(remeasurer, tree, own, prism.holds(own))))
    if target:
        crown = remeasurer.crown(target.stem, np.concatenate([voxels_of(state, [target]), moved]))
        # The crown rule distrusts points far from the axis, but these are the tree's on the analyst's word.
        top = float(np.nanmax([crown.top, target.crown.top, moved[:, 2].max()]))
        changes.append(SetCrown(target.number, crown if np.isnan(crown.top) else replace(crown, top=top)))
    origin = named(losers).lower() if losers else "no tree"
    return Proposal(f"Move points from {origin} to {f'tree {to}' if to else 'no tree'}", changes)


def _lassoed_voxels(state: ProjectState, move: MovePoints) -> np.ndarray:
    """The voxel points whose tree a lasso would change. The overview tells where to look for them."""

    def changing(xyz: np.ndarray) -> np.ndarray:
        xyz = xyz[move.prism.holds(xyz)]
        owners = state.tree_numbers(xyz)
        return xyz[(owners != move.to) & (True if move.sources is None else np.isin(owners, move.sources))]

    store = state.remeasurer.site.store
    places = [changing(store.overview(()).xyz)]
    # In a large stand the overview is too sparse to hit a small lasso.
    places += [centres(state.trees[n].stem.slices) for n in (move.to, *(move.sources or ())) if n in state.trees]
    sample = np.concatenate(places)
    return changing(store.voxels(box_of(sample).grown(CROWN_REACH)).xyz) if len(sample) else sample


def crown_changes(state: ProjectState, number: int, stem: Stem, parent: Tree | None = None) -> list[Change]:
    """The points and the crown of a new or retraced stem, and the crowns of the neighbours that give them up.

    `parent` is the tree that it is split from, with its stem as that will be.
    """
    remeasurer = state.remeasurer
    neighbours = [parent if parent and tree.number == parent.number else tree for tree in neighbours_of(state, stem)]
    neighbours = [tree for tree in neighbours if tree.number != number]
    xyz, index = remeasurer.share_points([stem, *(tree.stem for tree in neighbours)])
    won = xyz[index == 0]
    # A tree that stands beyond the shared points has had no chance to claim its own among them.
    region = box_of(np.concatenate([xyz, centres(stem.slices)]))
    rivals = [tree for tree in neighbours if region.holds(np.array([tree.x, tree.y]))]
    won = won[np.isin(state.tree_numbers(won), [0, number, *(tree.number for tree in rivals)])]
    keys, losers = np.unique(voxel_keys(won)), set(state.tree_numbers(won).tolist())
    changes: list[Change] = [GiveVoxels(number, keys), SetCrown(number, remeasurer.crown(stem, won))]
    for tree in (tree for tree in rivals if tree.number in losers):
        own = voxels_of(state, [tree])
        crown = _crown_without(remeasurer, tree, own, np.isin(voxel_keys(own), keys))
        is_smaller = crown.area < (1 - NOTABLE_AREA_CHANGE) * tree.crown.area
        if tree is parent or is_smaller or crown.top < tree.crown.top - NOTABLE_TOP_CHANGE:
            changes.append(SetCrown(tree.number, crown))
    return changes


def neighbours_of(state: ProjectState, stem: Stem) -> list[Tree]:
    near = box_of(centres(stem.slices)).grown(NEIGHBOUR_REACH)
    return [tree for tree in state.trees.values() if near.x0 < tree.x < near.x1 and near.y0 < tree.y < near.y1]


def voxels_of(state: ProjectState, trees: Sequence[Tree]) -> np.ndarray:
    plans = [part[:, :2] for tree in trees for part in (centres(tree.stem.slices), tree.crown.outline)]
    xyz = state.remeasurer.site.store.voxels(box_of(np.concatenate(plans)).grown(CROWN_REACH)).xyz
    return xyz[np.isin(state.tree_numbers(xyz), [tree.number for tree in trees])]


def as_numbers(numbers: Numbers) -> list[int]:
    return list(dict.fromkeys(map(int, numbers))) if isinstance(numbers, Iterable) else [int(numbers)]


def named(trees: Sequence[Tree]) -> str:
    if len(trees) > 5:
        return f"{len(trees)} trees"
    return ("Tree " if len(trees) == 1 else "Trees ") + ", ".join(str(tree.number) for tree in trees)


def box_of(xy: np.ndarray) -> Box:
    return Box(*xy[:, :2].min(axis=0).tolist(), *xy[:, :2].max(axis=0).tolist())


def _crown_without(remeasurer: "Remeasurer", tree: Tree, own: np.ndarray, lost: np.ndarray) -> Crown:
    """A tree keeps its top unless it loses points up there."""
    crown = remeasurer.crown(tree.stem, own[~lost])
    if own[lost, 2].max(initial=-np.inf) < tree.crown.top - VOXEL:
        doubts = tuple(doubt for doubt in tree.crown.doubts if doubt.kind in ABOUT_THE_TOP)
        return replace(crown, top=tree.crown.top, top_hidden=tree.crown.top_hidden, doubts=doubts)
    return crown
