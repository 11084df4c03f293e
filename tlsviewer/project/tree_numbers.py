"""Tree numbers that survive a re-run: each number ever issued is remembered with its place, and is never reused."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import NamedTuple

import numpy as np

from tlsviewer.model.tree import Tree

# Two fits of one stem differ by up to its radius where one side is seen, and methods take the position at different
# heights of a leaning stem.
REACH = 0.25  # m, beyond the larger radius
# Where a run finds one stem in place of a tree and its deleted double, it must get the number that is in use.
DISUSE_PENALTY = 0.15  # m
KEPT_PLACES = 8  # of one number, so that a return to any method finds its trees exactly where they were


class Place(NamedTuple):
    number: int
    x: float
    y: float
    dbh: float  # 0 where it was not measured

    @classmethod
    def of(cls, tree: Tree) -> "Place":
        x, y = tree.x, tree.y
        if not (isfinite(x) and isfinite(y)):
            x, y = tree.stem.slices["x"][0], tree.stem.slices["y"][0]
        return cls(tree.number, float(x), float(y), float(tree.scanned_dbh) if isfinite(tree.dbh) else 0.0)


def renumber(
    found: Sequence[Tree],
    issued: Sequence[Place],
    current: Mapping[int, Tree],
    next_number: int,
    withdrawn: Collection[int] = (),
) -> tuple[tuple[Tree, ...], tuple[Place, ...]]:
    """A run's trees under the numbers that their places had before, and the places to remember from now on.

    `issued` is where earlier runs or the analyst put each number, oldest first; `current` has the trees as edited.
    `withdrawn` are the numbers of trees that the analyst added and took away again. They are a last resort.
    """
    places = [*issued, *(Place.of(tree) for tree in current.values() if tree.edited)]
    numbers = _matched([Place.of(tree) for tree in found], places, current, withdrawn)
    trees = []
    for index, tree in enumerate(found):
        if index not in numbers:
            numbers[index], next_number = next_number, next_number + 1
        trees.append(replace(tree, number=numbers[index]))
    return tuple(sorted(trees, key=lambda tree: tree.number)), _latest([*issued, *map(Place.of, trees)])


def _latest(places: Sequence[Place]) -> tuple[Place, ...]:
    """The last few distinct places of each number, oldest first."""
    by_number: dict[int, list[Place]] = {}
    for place in dict.fromkeys(reversed(places)):
        by_number.setdefault(place.number, []).append(place)
    return tuple(place for number in sorted(by_number) for place in by_number[number][:KEPT_PLACES][::-1])


def _matched(
    found: Sequence[Place], known: Sequence[Place], in_use: Collection[int], withdrawn: Collection[int]
) -> dict[int, int]:
    """Index in `found` to number, one to one, the closest pairs first."""
    if not found or not known:
        return {}
    from scipy.spatial import KDTree

    new, old = np.array(found)[:, 1:], np.array(known)[:, 1:]
    widest = REACH + max(new[:, 2].max(), old[:, 2].max()) / 2
    pairs = KDTree(new[:, :2]).sparse_distance_matrix(KDTree(old[:, :2]), widest, output_type="ndarray")
    pairs = pairs[pairs["v"] <= REACH + np.maximum(new[pairs["i"], 2], old[pairs["j"], 2]) / 2]
    disused = np.array([place.number not in in_use for place in known])[pairs["j"]]
    last = np.array([place.number in withdrawn for place in known])[pairs["j"]]
    cost = pairs["v"] + np.abs(new[pairs["i"], 2] - old[pairs["j"], 2]) / 2
    # A tree that is found again exactly as it was keeps its number, in use or not.
    cost += DISUSE_PENALTY * (disused & (cost > 0))
    numbers: dict[int, int] = {}
    taken = set()
    for index, place, _ in pairs[np.lexsort((pairs["j"], pairs["i"], disused, cost, last))].tolist():
        if index not in numbers and known[place].number not in taken:
            numbers[index] = known[place].number
            taken.add(known[place].number)
    return numbers
