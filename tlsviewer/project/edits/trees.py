"""Correcting whole trees: which there are, which points they own, and what the analyst knows of them.

Positions are local metres: `frame.to_local` gives them from the scans' coordinates.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isfinite, nan

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.slices import Status, centres, new_slices
from tlsviewer.model.tree import TREE_STATUSES, Crown, Stem, Tree
from tlsviewer.project.edits.crowns import box_of, has_points, voxels_about, with_crowns
from tlsviewer.project.edits.points import Numbers, as_numbers, named
from tlsviewer.project.edits.records import set_record
from tlsviewer.project.edits.sharing import inherited, shared_anew
from tlsviewer.project.edits.slices import GREATEST_HEIGHT, checked_height, half_step, slice_of, with_circle
from tlsviewer.project.edits.stem_pairs import merged_slices, second_stem_apart, shared_share, two_circles, untangled
from tlsviewer.project.history import changes as change
from tlsviewer.project.history.changes import Change, Proposal
from tlsviewer.project.state import ProjectState

NEIGHBOUR_REACH = 8.0  # m; a new stem is compared with the trees this near
SAME_STEM_SHARE = 0.5  # of a new stem's slices lying within an old one, above which it is that stem
LEAST_UNSEEN_STEM = 1.5  # m traced, for a second stem that the analyst has not pointed at to be believed
LONGEST_TEXT = 10_000  # characters; a spreadsheet's cell holds 32,767


def add_species(state: ProjectState, name: str) -> Proposal:
    name = name.strip()
    added = state.record("species", ())
    is_new = name and name not in state.species
    return set_record(state, "species", [*added, name], f"Add the species {name}") if is_new else Proposal("", [])


def accept_trees(state: ProjectState, numbers: Numbers, reviewed: bool = True) -> Proposal:
    trees = [tree for tree in _listed(state, numbers) if tree.reviewed != reviewed]
    label = f"{named(trees)}: {'accept' if reviewed else 'mark as not reviewed'}"
    return Proposal(label, [change.Describe(tree.number, {"reviewed": bool(reviewed)}) for tree in trees])


def describe_trees(
    state: ProjectState,
    numbers: Numbers,
    *,
    species: str | None = None,
    status: str | None = None,
    tag: str | None = None,
    notes: str | None = None,
) -> Proposal:
    """What is not given stays as it is. `status` is "live", "dead" or "broken"."""
    given = {"species": species, "status": status, "tag": tag, "notes": notes}
    values = {name: str(value).strip() for name, value in given.items() if value is not None}
    if status is not None and values["status"] not in TREE_STATUSES:
        raise InputError(f'A tree\'s status is one of {", ".join(TREE_STATUSES)}, not "{status}".')
    for name, value in values.items():
        if len(value) > LONGEST_TEXT:
            raise InputError(f"A tree's {name} can have {LONGEST_TEXT:,} characters, not {len(value):,}.")
    trees = [t for t in _listed(state, numbers) if any(getattr(t, name) != value for name, value in values.items())]
    what = ", ".join(f'{name} "{_shortened(value)}"' if value else f"no {name}" for name, value in values.items())
    return Proposal(f"{named(trees)}: {what}", [change.Describe(tree.number, values) for tree in trees])


def delete_trees(state: ProjectState, numbers: Numbers) -> Proposal:
    """The neighbours get those of their points that hang on them."""
    trees = _listed(state, numbers)
    return Proposal(f"{named(trees)}: delete", inherited(state, [change.DeleteTree(t.number) for t in trees], trees))


def revert_trees(state: ProjectState, numbers: Numbers) -> Proposal:
    """Back to the stem, crown and points that the run gave. Species, status, tag and notes stay."""
    deleted = state.deleted
    trees = [deleted.get(number) or state.tree(number) for number in as_numbers(numbers)]
    trees = [tree for tree in trees if tree.edited or tree.number in deleted]
    changes: list[Change] = [change.RevertTree(tree.number) for tree in trees]
    if trees and has_points(state):
        xyz = np.concatenate([_ever_owned(state, tree) for tree in trees])
        added, found = ([tree.number for tree in trees if bool(tree.label) == is_found] for is_found in (False, True))
        changes = with_crowns(state, changes, xyz, always=added, never=found)
    return Proposal(f"{named(trees)}: revert", changes)


def set_base(state: ProjectState, number: int, z: float) -> Proposal:
    """Set the z of the ground at the stem's foot, from which its heights count."""
    tree = state.tree(number)
    top = tree.crown.top if isfinite(tree.crown.top) else tree.stem.slices["z"][-1]
    if not top - GREATEST_HEIGHT < z < top:
        raise InputError(f"The base of tree {number} must lie below its top, by less than {GREATEST_HEIGHT:g} m.")
    return Proposal(f"Tree {number}: move the base by {z - tree.z:+.2f} m", [change.SetBase(number, float(z))])


def set_top(state: ProjectState, number: int, z: float) -> Proposal:
    """Set the z of the top: `tree.z` plus the height. The tree gives up its points and slices above it."""
    tree = state.tree(number)
    if not checked_height(z - tree.z, f"The top of tree {number}"):
        raise InputError(f"The top of tree {number} must lie above its base.")
    top = change.SetTop(number, float(z), is_the_end=True)
    return Proposal(f"Tree {number}: set the height to {z - tree.z:.2f} m", _with_own_crown(state, top))


def set_crown_base(state: ProjectState, number: int, z: float) -> Proposal:
    """Set the z at which the crown begins. Its outline and area are then those of the points above."""
    tree = state.tree(number)
    checked_height(z - tree.z, f"The crown base of tree {number}")
    if z >= tree.crown.top:
        raise InputError(f"The crown base of tree {number} must lie below its top, which is at {tree.height:.2f} m.")
    base = change.SetCrownBase(number, float(z))
    return Proposal(f"Tree {number}: set the crown base to {z - tree.z:.2f} m", _with_own_crown(state, base))


def set_measuring_height(state: ProjectState, number: int, height: float | None) -> Proposal:
    """Take the DBH at another height, above a buttress or a swelling. None returns to breast height."""
    tree = state.tree(number)
    if height is not None and checked_height(height, "A measuring height") >= tree.height:
        raise InputError(f"Tree {number} is {tree.height:.1f} m tall, so it cannot be measured at {height:g} m.")
    label = f"Tree {number}: measure at " + ("breast height" if height is None else f"{height:.2f} m")
    return Proposal(label, [change.SetMeasuringHeight(number, nan if height is None else float(height))])


def add_tree(
    state: ProjectState, x: float, y: float, z: float | None = None, diameter: float | None = None, typed: bool = False
) -> Proposal:
    """Trace the stem at a point on it, or at a place on the map. With a diameter, (x, y) is its centre."""
    remeasurer = state.remeasurer
    if not np.isfinite([x, y, z or 0]).all():
        raise InputError("A tree's position must be numbers.")
    if not box_of(remeasurer.site.store.bounds).grown(NEIGHBOUR_REACH).holds(np.array([x, y])):
        raise InputError(f"({x:.2f}, {y:.2f}) lies outside the scans; `frame.to_local` gives a place in local metres.")
    if diameter is None:
        stem = remeasurer.stem_at(x, y, z)
        if stem is None:
            raise InputError("No stem can be traced there; click on the stem itself, or give its diameter.")
    else:
        stem = remeasurer.stem_from(_given_circle(state, x, y, z, diameter, typed))
    for tree in neighbours_of(state, stem):
        if shared_share(stem.slices, tree.stem.slices) > SAME_STEM_SHARE:
            raise InputError(f"That stem is already tree {tree.number}.")
    number = state.next_number
    return Proposal(f"Tree {number}: add", _planted(state, number, stem))


def merge_trees(state: ProjectState, number: int, other: int) -> Proposal:
    """Make one of two, such as the lower and upper part of a stem. The first keeps its number."""
    tree, second = state.tree(number), state.tree(other)
    if number == other:
        raise InputError(f"Tree {number} cannot be merged with itself.")
    slices = merged_slices(tree.stem.slices, second.stem.slices, half_step(state))
    changes: list[Change] = [change.DeleteTree(other, into=number), change.SetSlices(number, -inf, inf, slices)]
    if second.stem.slices["z"][0] < tree.stem.slices["z"][0] - half_step(state):
        changes.append(change.SetBase(number, second.z))
    changes = shared_anew(state, changes, [number], merged=second)
    known = {name: getattr(second, name) for name in ("species", "tag", "notes") if not getattr(tree, name)}
    if any(known.values()):
        changes.append(change.Describe(number, known))
    return Proposal(f"Tree {number}: merge with tree {other}", changes)


def split_tree(state: ProjectState, number: int, height: float, at: Sequence[float] | None = None) -> Proposal:
    """Make two of a fork, or of two stems taken for one, from a slice that shows both.

    `at` is a (u, v) on or in the second stem; without it, the slice's two best circles are taken.
    """
    remeasurer, tree, slice_ = state.remeasurer, state.tree(number), slice_of(state, number, height)
    others = [other.stem for other in neighbours_of(state, tree.stem) if other.number != number]
    if circles := two_circles(remeasurer, slice_, at, others):
        first, second = circles
        z, traces = float(slice_["z"]), [remeasurer.stem_from(circle) for circle in (first, second)]
        slices = untangled(tree.stem if first is slice_ else traces[0], traces[0], traces[1], z, half_step(state))
        new_stem = second_stem_apart(replace(tree.stem, slices=slices), traces[1], z)
    if not circles or (at is None and _traced_length(new_stem) < LEAST_UNSEEN_STEM):
        raise InputError(
            f"Two stems cannot be told apart in tree {number} at {slice_['z'] - tree.z:.2f} m; "
            "go to a slice that shows both, and click on the second."
        )
    new = state.next_number
    changes: list[Change] = [] if slices is tree.stem.slices else [change.SetSlices(number, -inf, inf, slices)]
    changes = _planted(state, new, new_stem, number, changes)
    if tree.species:
        changes.append(change.Describe(new, {"species": tree.species}))
    return Proposal(f"Tree {number}: split off tree {new} at {slice_['z'] - tree.z:.2f} m", changes)


def neighbours_of(state: ProjectState, stem: Stem) -> list[Tree]:
    near = box_of(centres(stem.slices)).grown(NEIGHBOUR_REACH)
    return [tree for tree in state.trees.values() if near.x0 < tree.x < near.x1 and near.y0 < tree.y < near.y1]


def _planted(
    state: ProjectState, number: int, stem: Stem, parent: int = 0, first: Sequence[Change] = ()
) -> list[Change]:
    """`parent` is the tree that it is split from, and `first` what becomes of that tree's stem."""
    bare = change.AddTree(number, stem, Crown())
    changes = shared_anew(state, [*first, bare], [number, parent] if parent else [number])
    own = next(each for each in changes if isinstance(each, change.SetCrown) and each.tree == number)
    return [replace(bare, crown=own.crown) if each is bare else each for each in changes if each is not own]


def _with_own_crown(state: ProjectState, setting: change.TreeChange) -> list[Change]:
    if not has_points(state):
        return [setting]
    return with_crowns(state, [setting], np.empty((0, 3), np.float32), always=[setting.tree])


def _ever_owned(state: ProjectState, tree: Tree) -> np.ndarray:
    """The voxel points that are the tree's now, or were in the run."""
    owners = state.owners(voxels_about(state, [tree, tree.automatic or tree]))
    return owners.xyz[(owners.numbers == tree.number) | (owners.automatic == tree.number)]


def _given_circle(state: ProjectState, x: float, y: float, z: float | None, diameter: float, typed: bool) -> np.ndarray:
    remeasurer, terrain, inventory = state.remeasurer, state.terrain, state.inventory
    assert terrain is not None and inventory is not None
    slice_ = new_slices(1)[0]
    slice_["x"], slice_["y"], slice_["thickness"] = x, y, inventory.settings.stems.least_thickness
    slice_["z"] = terrain.under(x, y) + inventory.settings.measuring.breast_height if z is None else z
    slice_ = remeasurer.judge(with_circle(slice_, (0, 0), diameter, typed))
    slice_["status"], slice_["edited"] = Status.ACCEPTED, True
    return slice_


def _listed(state: ProjectState, numbers: Numbers) -> list[Tree]:
    return [state.tree(number) for number in as_numbers(numbers)]


def _traced_length(stem: Stem) -> float:
    return float(np.diff(stem.slices["z"])[stem.slices["status"][1:] == Status.ACCEPTED].sum())


def _shortened(text: str, length: int = 60) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"
