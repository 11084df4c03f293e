"""Which tree owns which points, and what a change of owner does to the crowns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.algorithms.cells import VOXEL
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import centres
from tlsviewer.model.tree import Crown, Stem, Tree
from tlsviewer.project.core import ProjectCore
from tlsviewer.project.history.changes import Change, GiveVoxels, MovePoints, SetCrown, voxel_keys
from tlsviewer.project.history.lasso import Prism

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer

NEIGHBOUR_REACH = 8.0  # m; trees this near may have taken points of a tree that was missed
CROWN_REACH = 3.0  # m beyond a crown's outline, within which a tree's points are looked for
# A neighbour that gives up points gets a new crown, and so counts as edited, only if that matters.
NOTABLE_TOP_CHANGE = 0.3  # m
NOTABLE_AREA_CHANGE = 0.2  # of the crown's area

Numbers = int | Iterable[int]


class PointEdits(ProjectCore):
    def move_points(self, prism: Prism, to: int | None, sources: Numbers | None = None) -> None:
        """Give the points in a lasso to a tree, or with None to no tree. Tops and crowns follow.

        `sources` limits it to the points of some trees, with 0 for points of none.
        """
        bench, target = self.bench, self.tree(to) if to else None
        move = MovePoints(prism, int(to or 0), None if sources is None else tuple(as_numbers(sources)))
        moved = self._lassoed_voxels(move)
        if not len(moved):
            raise InputError("The lasso holds no points that would change their tree.")
        changes: list[Change] = [move]
        losers = [self.tree(number) for number in np.unique(self.tree_numbers(moved)).tolist() if number]
        for tree in losers:
            own = self._voxels_of([tree])
            changes.append(SetCrown(tree.number, _crown_without(bench, tree, own, prism.holds(own))))
        if target:
            crown = bench.crown(target.stem, np.concatenate([self._voxels_of([target]), moved]))
            # The crown rule distrusts points far from the axis, but these are the tree's on the analyst's word.
            top = float(np.nanmax([crown.top, target.crown.top, moved[:, 2].max()]))
            changes.append(SetCrown(target.number, crown if np.isnan(crown.top) else replace(crown, top=top)))
        origin = named(losers).lower() if losers else "no tree"
        self.apply(f"Move points from {origin} to {f'tree {to}' if to else 'no tree'}", changes)

    def _lassoed_voxels(self, move: MovePoints) -> np.ndarray:
        """The voxel points whose tree a lasso would change. The overview tells where to look for them."""

        def changing(xyz: np.ndarray) -> np.ndarray:
            xyz = xyz[move.prism.holds(xyz)]
            owners = self.tree_numbers(xyz)
            return xyz[(owners != move.to) & (True if move.sources is None else np.isin(owners, move.sources))]

        store = self.bench.site.store
        places = [changing(store.overview(()).xyz)]
        # In a large stand the overview is too sparse to hit a small lasso.
        places += [centres(self.trees[n].stem.slices) for n in (move.to, *(move.sources or ())) if n in self.trees]
        sample = np.concatenate(places)
        return changing(store.voxels(box_of(sample).grown(CROWN_REACH)).xyz) if len(sample) else sample

    def _grown(self, number: int, stem: Stem, parent: Tree | None = None) -> list[Change]:
        """The points and the crown of a new or retraced stem, and the crowns of the neighbours that give them up.

        `parent` is the tree that it is split from, with its stem as that will be.
        """
        bench = self.bench
        neighbours = [parent if parent and tree.number == parent.number else tree for tree in self._neighbours(stem)]
        neighbours = [tree for tree in neighbours if tree.number != number]
        xyz, index = bench.share_points([stem, *(tree.stem for tree in neighbours)])
        won = xyz[index == 0]
        # A tree that stands beyond the shared points has had no chance to claim its own among them.
        region = box_of(np.concatenate([xyz, centres(stem.slices)]))
        rivals = [tree for tree in neighbours if region.holds(np.array([tree.x, tree.y]))]
        won = won[np.isin(self.tree_numbers(won), [0, number, *(tree.number for tree in rivals)])]
        keys, losers = np.unique(voxel_keys(won)), set(self.tree_numbers(won).tolist())
        changes: list[Change] = [GiveVoxels(number, keys), SetCrown(number, bench.crown(stem, won))]
        for tree in (tree for tree in rivals if tree.number in losers):
            own = self._voxels_of([tree])
            crown = _crown_without(bench, tree, own, np.isin(voxel_keys(own), keys))
            is_smaller = crown.area < (1 - NOTABLE_AREA_CHANGE) * tree.crown.area
            if tree is parent or is_smaller or crown.top < tree.crown.top - NOTABLE_TOP_CHANGE:
                changes.append(SetCrown(tree.number, crown))
        return changes

    def _neighbours(self, stem: Stem) -> list[Tree]:
        near = box_of(centres(stem.slices)).grown(NEIGHBOUR_REACH)
        return [tree for tree in self.trees.values() if near.x0 < tree.x < near.x1 and near.y0 < tree.y < near.y1]

    def _voxels_of(self, trees: Sequence[Tree]) -> np.ndarray:
        plans = [part[:, :2] for tree in trees for part in (centres(tree.stem.slices), tree.crown.outline)]
        xyz = self.bench.site.store.voxels(box_of(np.concatenate(plans)).grown(CROWN_REACH)).xyz
        return xyz[np.isin(self.tree_numbers(xyz), [tree.number for tree in trees])]


def as_numbers(numbers: Numbers) -> list[int]:
    return list(dict.fromkeys(map(int, numbers))) if isinstance(numbers, Iterable) else [int(numbers)]


def named(trees: Sequence[Tree]) -> str:
    if len(trees) > 5:
        return f"{len(trees)} trees"
    return ("Tree " if len(trees) == 1 else "Trees ") + ", ".join(str(tree.number) for tree in trees)


def box_of(xy: np.ndarray) -> Box:
    return Box(*xy[:, :2].min(axis=0).tolist(), *xy[:, :2].max(axis=0).tolist())


def _crown_without(bench: "Remeasurer", tree: Tree, own: np.ndarray, lost: np.ndarray) -> Crown:
    """A tree keeps its top unless it loses points up there."""
    crown = bench.crown(tree.stem, own[~lost])
    if own[lost, 2].max(initial=-np.inf) < tree.crown.top - VOXEL:
        return replace(crown, top=tree.crown.top, top_hidden=tree.crown.top_hidden)
    return crown
