"""The few primitive changes that every edit is made of.

Each carries its outcome as geometry, so replaying it needs no points and gives the same again. Projects store them
under the names in `storage.stored_names`; a new field needs a default.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any, NamedTuple

import numpy as np

from tlsviewer.algorithms.crowns.voxel_labels import give_voxels
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.plot import Plot
from tlsviewer.model.slices import Reason, Status
from tlsviewer.model.tree import ABOUT_THE_TOP, Crown, Stem, Tree
from tlsviewer.project.history.adjustments import CORRECTION
from tlsviewer.project.history.edit_state import ABSENT, EditState
from tlsviewer.project.history.lasso import Prism
from tlsviewer.project.history.terrain_patches import patched, rebased


class Change:
    def named(self) -> tuple[int, ...]:
        """The trees that it is about."""
        return ()

    def needs(self) -> tuple[int, ...]:
        """The trees without which it cannot be applied."""
        return self.named()

    def apply(self, state: EditState) -> None:
        raise NotImplementedError

    def move(self, xyz: np.ndarray, numbers: np.ndarray, automatic: np.ndarray) -> None:
        """For a change that calls `EditState.add_move`: rewrite the points' tree `numbers` in place."""
        raise NotImplementedError


class Proposal(NamedTuple):
    """What an edit function returns. One without changes is not committed."""

    label: str  # such as "Tree 17: reject the slice at 1.30 m"
    changes: Sequence[Change]


@dataclass(frozen=True, eq=False)
class TreeChange(Change):
    tree: int

    def named(self) -> tuple[int, ...]:
        return (self.tree,)


@dataclass(frozen=True, eq=False)
class SliceChange(TreeChange):
    """Of the slices from z `low` to `high`, so that it finds its place whatever their spacing."""

    low: float
    high: float

    def covers(self, slices: np.ndarray) -> np.ndarray:
        return (slices["z"] >= self.low) & (slices["z"] <= self.high)

    def exchange(self, state: EditState, new: np.ndarray) -> None:
        old = state.trees[self.tree].stem.slices
        slices = np.concatenate([old[~self.covers(old)], new])
        if len(slices):
            _put_stem(state, self.tree, slices=slices[np.argsort(slices["z"], kind="stable")])


@dataclass(frozen=True, eq=False)
class SetSlices(SliceChange):
    slices: np.ndarray

    def apply(self, state: EditState) -> None:
        self.exchange(state, self.slices)


@dataclass(frozen=True, eq=False)
class RejectSlices(SliceChange):
    def apply(self, state: EditState) -> None:
        slices = state.trees[self.tree].stem.slices
        slices = slices[self.covers(slices)]
        accepted = slices["status"] == Status.ACCEPTED
        slices["status"][accepted], slices["reason"][accepted] = Status.REJECTED, Reason.REJECTED_BY_THE_ANALYST
        self.exchange(state, slices)


@dataclass(frozen=True, eq=False)
class RevertSlices(SliceChange):
    def apply(self, state: EditState) -> None:
        slices = (state.added.get(self.tree) or state.automatic[self.tree]).stem.slices
        self.exchange(state, slices[self.covers(slices)])


@dataclass(frozen=True, eq=False)
class AddTree(TreeChange):
    """Where a later run finds the tree too, the analyst's stem takes the place of the run's."""

    stem: Stem
    crown: Crown

    def needs(self) -> tuple[int, ...]:
        return ()

    def apply(self, state: EditState) -> None:
        found = state.automatic.get(self.tree)
        tree = Tree(self.tree, self.stem, self.crown, found.label if found else 0)
        state.put("added", self.tree, tree)
        state.put_tree(tree)


@dataclass(frozen=True, eq=False)
class DeleteTree(TreeChange):
    into: int = 0  # the tree that gets its points

    def named(self) -> tuple[int, ...]:
        return (self.into, self.tree) if self.into else (self.tree,)

    def apply(self, state: EditState) -> None:
        state.put("trees", self.tree, ABSENT)
        if self.into:
            state.add_move(self)

    def move(self, xyz: np.ndarray, numbers: np.ndarray, automatic: np.ndarray) -> None:
        numbers[numbers == self.tree] = self.into


@dataclass(frozen=True, eq=False)
class RevertTree(TreeChange):
    """Back to the stem, crown and points that the run gave it, also after it was deleted. Its description stays."""

    def needs(self) -> tuple[int, ...]:
        return ()

    def apply(self, state: EditState) -> None:
        original = state.automatic.get(self.tree) or state.added.get(self.tree)
        if original is None:
            return
        stem = rebased(original.stem, state.ground["automatic"], state.terrain) if original.label else original.stem
        state.put_tree(replace(state.trees.get(self.tree, original), stem=stem, crown=original.crown))
        state.put("tops", self.tree, ABSENT)
        state.put("bases", self.tree, ABSENT)
        if original.label:
            state.put("added", self.tree, ABSENT)
            state.add_move(self)

    def move(self, xyz: np.ndarray, numbers: np.ndarray, automatic: np.ndarray) -> None:
        np.copyto(numbers, automatic, where=(numbers == self.tree) | (automatic == self.tree))


@dataclass(frozen=True, eq=False)
class SetBase(TreeChange):
    z: float

    def apply(self, state: EditState) -> None:
        state.put("bases", self.tree, self.z)
        _put_stem(state, self.tree, base=self.z, base_doubt="")


@dataclass(frozen=True, eq=False)
class SetMeasuringHeight(TreeChange):
    height: float  # NaN for breast height

    def apply(self, state: EditState) -> None:
        _put_stem(state, self.tree, measuring_height=self.height)


@dataclass(frozen=True, eq=False)
class SetTop(TreeChange):
    z: float

    def apply(self, state: EditState) -> None:
        state.put("tops", self.tree, self.z)
        SetCrown(self.tree, state.trees[self.tree].crown).apply(state)


@dataclass(frozen=True, eq=False)
class SetCrown(TreeChange):
    crown: Crown

    def apply(self, state: EditState) -> None:
        crown = self.crown
        if (top := state.tops.get(self.tree)) is not None:
            crown = replace(crown, top=top, top_hidden=False, base=nan if crown.base >= top else crown.base)
            crown = replace(crown, doubts=tuple(doubt for doubt in crown.doubts if doubt.kind not in ABOUT_THE_TOP))
        state.put_tree(replace(state.trees[self.tree], crown=crown))


@dataclass(frozen=True, eq=False)
class Describe(TreeChange):
    values: Mapping[str, str | bool]  # of species, status, tag, notes and reviewed

    def apply(self, state: EditState) -> None:
        values: Any = self.values
        state.put_tree(replace(state.trees[self.tree], **values))


@dataclass(frozen=True, eq=False)
class GiveVoxels(TreeChange):
    keys: np.ndarray  # of `voxel_keys`, sorted

    def apply(self, state: EditState) -> None:
        if len(self.keys):
            state.add_move(self)

    def move(self, xyz: np.ndarray, numbers: np.ndarray, automatic: np.ndarray) -> None:
        give_voxels(xyz, self.keys, numbers, self.tree)


@dataclass(frozen=True, eq=False)
class MovePoints(Change):
    prism: Prism
    to: int  # 0 for no tree
    sources: tuple[int, ...] | None  # only the points of these trees, with 0 for those of none; None for all

    def named(self) -> tuple[int, ...]:
        return (self.to,) if self.to else ()

    def apply(self, state: EditState) -> None:
        state.add_move(self)

    def move(self, xyz: np.ndarray, numbers: np.ndarray, automatic: np.ndarray) -> None:
        rows = np.arange(len(xyz)) if self.sources is None else np.flatnonzero(np.isin(numbers, self.sources))
        numbers[rows[self.prism.holds(xyz[rows])]] = self.to


@dataclass(frozen=True, eq=False)
class PatchGround(Change):
    patch: Terrain  # holds where it is `seen`

    def apply(self, state: EditState) -> None:
        before = state.terrain
        if before is None:
            return
        after = patched(before, self.patch)
        state.put("ground", "edited", after)
        for tree in list(state.trees.values()):
            if (
                tree.number not in state.bases
                and (stem := rebased(tree.stem, before, after, self.patch)) is not tree.stem
            ):
                state.put_tree(replace(tree, stem=stem))


@dataclass(frozen=True, eq=False)
class SetRecord(Change):
    """Data that is not a tree's: the plot's description, its map frame, the links to a field list."""

    key: str
    text: str  # JSON

    def apply(self, state: EditState) -> None:
        state.put("records", self.key, ABSENT if self.text == "null" else self.text)


def is_placeless(change: Change) -> bool:
    """Whether a change holds no position and names no tree, and so fits the scans however they are read."""
    if not isinstance(change, SetRecord):
        return False
    if change.key == "plot":
        plot = Plot.from_json(json.loads(change.text))
        return plot.boundary is None and plot.scanner is None
    return change.key in ("species", CORRECTION)


def _put_stem(state: EditState, number: int, **values: Any) -> None:
    """A method's own rule for the DBH gives way to the taper once the stem is corrected, and returns with it."""
    tree, found = state.trees[number], state.automatic.get(number)
    stem = replace(tree.stem, dbh=nan, **values)
    if found is not None and _geometry(stem) == _geometry(found.stem):
        stem = found.stem
    state.put_tree(replace(tree, stem=stem))


def _geometry(stem: Stem) -> tuple[bytes, bytes]:
    return stem.slices.tobytes(), np.array([stem.base, stem.uphill, stem.measuring_height]).tobytes()
