"""Correcting whole trees: which there are, which points they own, and what the analyst knows of them."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isfinite, nan

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.slices import Status, new_slices
from tlsviewer.model.tree import TREE_STATUSES, Stem, Tree
from tlsviewer.project.edits.points import NEIGHBOUR_REACH, Numbers, as_numbers, box_of, named
from tlsviewer.project.edits.slices import GREATEST_HEIGHT, SliceEdits, checked_height, with_circle
from tlsviewer.project.edits.stem_pairs import merged_slices, second_stem_apart, shared_share, two_circles
from tlsviewer.project.history import changes as change
from tlsviewer.project.history.changes import Change
from tlsviewer.project.species import SPECIES

SAME_STEM_SHARE = 0.5  # of a new stem's slices lying within an old one, above which it is that stem
LEAST_UNSEEN_STEM = 1.5  # m traced, for a second stem that the analyst has not pointed at to be believed
LONGEST_TEXT = 10_000  # characters; a spreadsheet's cell holds 32,767


class TreeEdits(SliceEdits):
    """Positions are local metres: `frame.to_local` gives them from the scans' coordinates."""

    @property
    def species(self) -> tuple[str, ...]:
        """The list to choose from: those in use first, then those the user has added, then the built-in ones."""
        in_use = sorted({tree.species for tree in self.trees.values()} - {""})
        return tuple(dict.fromkeys([*in_use, *self.record("species", ()), *SPECIES]))

    @property
    def deleted(self) -> dict[int, Tree]:
        """The run's trees that the analyst has deleted or merged away. `revert_trees` brings them back."""
        trees = self.trees
        return {
            tree.number: tree for tree in (self.inventory.trees if self.inventory else ()) if tree.number not in trees
        }

    def review_order(self) -> list[int]:
        """Every tree's number: the most doubtful first, then the rest by number."""
        trees = self.trees
        return sorted(trees, key=lambda number: (not trees[number].needs_review, -trees[number].doubt, number))

    def add_species(self, name: str) -> None:
        if (name := name.strip()) and name not in self.species:
            self.set_record("species", [*self.record("species", ()), name], f"Add the species {name}")

    def accept_trees(self, numbers: Numbers, reviewed: bool = True) -> None:
        trees = [tree for tree in self._listed(numbers) if tree.reviewed != reviewed]
        label = f"{named(trees)}: {'accept' if reviewed else 'mark as not reviewed'}"
        self.apply(label, [change.Describe(tree.number, {"reviewed": bool(reviewed)}) for tree in trees])

    def describe_trees(
        self,
        numbers: Numbers,
        *,
        species: str | None = None,
        status: str | None = None,
        tag: str | None = None,
        notes: str | None = None,
    ) -> None:
        """What is not given stays as it is. `status` is "live", "dead" or "broken"."""
        given = {"species": species, "status": status, "tag": tag, "notes": notes}
        values = {name: str(value).strip() for name, value in given.items() if value is not None}
        if status is not None and values["status"] not in TREE_STATUSES:
            raise InputError(f'A tree\'s status is one of {", ".join(TREE_STATUSES)}, not "{status}".')
        for name, value in values.items():
            if len(value) > LONGEST_TEXT:
                raise InputError(f"A tree's {name} can have {LONGEST_TEXT:,} characters, not {len(value):,}.")
        trees = [t for t in self._listed(numbers) if any(getattr(t, name) != value for name, value in values.items())]
        what = ", ".join(f'{name} "{_shortened(value)}"' if value else f"no {name}" for name, value in values.items())
        self.apply(f"{named(trees)}: {what}", [change.Describe(tree.number, values) for tree in trees])

    def delete_trees(self, numbers: Numbers) -> None:
        trees = self._listed(numbers)
        self.apply(f"{named(trees)}: delete", [change.DeleteTree(tree.number) for tree in trees])

    def revert_trees(self, numbers: Numbers) -> None:
        """Back to the stem, crown and points that the run gave. Species, status, tag and notes stay."""
        deleted = self.deleted
        trees = [deleted.get(number) or self.tree(number) for number in as_numbers(numbers)]
        trees = [tree for tree in trees if tree.edited or tree.number in deleted]
        self.apply(f"{named(trees)}: revert", [change.RevertTree(tree.number) for tree in trees])

    def set_base(self, number: int, z: float) -> Tree:
        """Set the z of the ground at the stem's foot, from which its heights count."""
        tree = self.tree(number)
        top = tree.crown.top if isfinite(tree.crown.top) else tree.stem.slices["z"][-1]
        if not top - GREATEST_HEIGHT < z < top:
            raise InputError(f"The base of tree {number} must lie below its top, by less than {GREATEST_HEIGHT:g} m.")
        self.apply(f"Tree {number}: move the base by {z - tree.z:+.2f} m", [change.SetBase(number, float(z))])
        return self.tree(number)

    def set_top(self, number: int, z: float) -> Tree:
        """Set the z of the top: `tree.z` plus the height."""
        tree = self.tree(number)
        if not checked_height(z - tree.z, f"The top of tree {number}"):
            raise InputError(f"The top of tree {number} must lie above its base.")
        self.apply(f"Tree {number}: set the height to {z - tree.z:.2f} m", [change.SetTop(number, float(z))])
        return self.tree(number)

    def set_measuring_height(self, number: int, height: float | None) -> Tree:
        """Take the DBH at another height, above a buttress or a swelling. None returns to breast height."""
        tree = self.tree(number)
        if height is not None and checked_height(height, "A measuring height") >= tree.height:
            raise InputError(f"Tree {number} is {tree.height:.1f} m tall, so it cannot be measured at {height:g} m.")
        label = f"Tree {number}: measure at " + ("breast height" if height is None else f"{height:.2f} m")
        self.apply(label, [change.SetMeasuringHeight(number, nan if height is None else float(height))])
        return self.tree(number)

    def add_tree(self, x: float, y: float, z: float | None = None, diameter: float | None = None) -> Tree:
        """Trace the stem at a point on it, or at a place on the map. With a diameter, (x, y) is its centre."""
        bench = self.bench
        if not np.isfinite([x, y, z or 0]).all():
            raise InputError("A tree's position must be numbers.")
        if not box_of(bench.site.store.bounds).grown(NEIGHBOUR_REACH).holds(np.array([x, y])):
            raise InputError(
                f"({x:.2f}, {y:.2f}) lies outside the scans; `frame.to_local` gives a place in local metres."
            )
        if diameter is None:
            stem = bench.stem_at(x, y, z)
            if stem is None:
                raise InputError("No stem can be traced there; click on the stem itself, or give its diameter.")
        else:
            stem = bench.stem_from(self._given_circle(x, y, z, diameter))
        for tree in self._neighbours(stem):
            if shared_share(stem.slices, tree.stem.slices) > SAME_STEM_SHARE:
                raise InputError(f"That stem is already tree {tree.number}.")
        with self._changing():
            number = self._next_number()
            self.apply(f"Tree {number}: add", self._planted(number, stem))
        return self.tree(number)

    def merge_trees(self, number: int, other: int) -> Tree:
        """Make one of two, such as the lower and upper part of a stem. The first keeps its number."""
        tree, second = self.tree(number), self.tree(other)
        if number == other:
            raise InputError(f"Tree {number} cannot be merged with itself.")
        slices = merged_slices(tree.stem.slices, second.stem.slices, self._half_step())
        stem = replace(tree.stem, slices=slices)
        changes: list[Change] = [change.DeleteTree(other, into=number), change.SetSlices(number, -inf, inf, slices)]
        if second.stem.slices["z"][0] < tree.stem.slices["z"][0] - self._half_step():
            stem = replace(stem, base=second.z)
            changes.append(change.SetBase(number, second.z))
        changes.append(change.SetCrown(number, self.bench.crown(stem, self._voxels_of([tree, second]))))
        known = {name: getattr(second, name) for name in ("species", "tag", "notes") if not getattr(tree, name)}
        if any(known.values()):
            changes.append(change.Describe(number, known))
        self.apply(f"Tree {number}: merge with tree {other}", changes)
        return self.tree(number)

    def split_tree(self, number: int, height: float, at: Sequence[float] | None = None) -> tuple[Tree, Tree]:
        """Make two of a fork, or of two stems taken for one, from a slice that shows both.

        `at` is a (u, v) on or in the second stem; without it, the slice's two best circles are taken.
        """
        bench, tree, slice_ = self.bench, self.tree(number), self.slice_of(number, height)
        others = [other.stem for other in self._neighbours(tree.stem) if other.number != number]
        if circles := two_circles(bench, slice_, at, others):
            first, second = circles
            stem = tree.stem if first is slice_ else replace(tree.stem, slices=bench.stem_from(first).slices)
            new_stem = second_stem_apart(stem, bench.stem_from(second), float(slice_["z"]))
        if not circles or (at is None and _traced_length(new_stem) < LEAST_UNSEEN_STEM):
            raise InputError(
                f"Two stems cannot be told apart in tree {number} at {slice_['z'] - tree.z:.2f} m; "
                "go to a slice that shows both, and click on the second."
            )
        with self._changing():
            new = self._next_number()
            changes: list[Change] = [] if first is slice_ else [change.SetSlices(number, -inf, inf, stem.slices)]
            changes += self._planted(new, new_stem, replace(tree, stem=stem))
            if tree.species:
                changes.append(change.Describe(new, {"species": tree.species}))
            self.apply(f"Tree {number}: split off tree {new} at {slice_['z'] - tree.z:.2f} m", changes)
        return self.tree(number), self.tree(new)

    def _planted(self, number: int, stem: Stem, parent: Tree | None = None) -> list[Change]:
        grown = self._grown(number, stem, parent)
        crown = next(each.crown for each in grown if isinstance(each, change.SetCrown))
        return [change.AddTree(number, stem, crown), *grown]

    def _given_circle(self, x: float, y: float, z: float | None, diameter: float) -> np.ndarray:
        bench, terrain, inventory = self.bench, self.terrain, self.inventory
        assert terrain is not None and inventory is not None
        slice_ = new_slices(1)[0]
        slice_["x"], slice_["y"], slice_["thickness"] = x, y, inventory.settings.stems.least_thickness
        slice_["z"] = terrain.under(x, y) + inventory.settings.measuring.breast_height if z is None else z
        slice_ = bench.judge(with_circle(slice_, (0, 0), diameter))
        slice_["status"], slice_["edited"] = Status.ACCEPTED, True
        return slice_

    def _listed(self, numbers: Numbers) -> list[Tree]:
        return [self.tree(number) for number in as_numbers(numbers)]


def _traced_length(stem: Stem) -> float:
    return float(np.diff(stem.slices["z"])[stem.slices["status"][1:] == Status.ACCEPTED].sum())


def _shortened(text: str, length: int = 60) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"
