"""Which trees touch, and colours that keep them apart."""

import colorsys
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import count, product
from typing import NamedTuple

import numpy as np

CELL = 0.4  # metres. Two trees touch if they have points in the same or in adjoining cubes of this side.
# None is near the cream of the chosen tree, or the grey of the points that no tree owns.
TREE_COLOURS = (
    "#e69f00", "#56b4e9", "#009e73", "#e3d62b", "#3d73d8", "#d55e00", "#cc79a7", "#7fd6c2", "#a88cf0", "#8fb83f",
    "#e8686f",
)  # fmt: skip
_ALIKE = 90  # colours whose red, green and blue lie closer than this are hard to tell apart once they are shaded
_GOLDEN_TURN = 0.381966  # of the colour wheel: steps of this size never meet

Neighbours = Mapping[int, frozenset[int]]  # by tree number; a tree without any is left out


class Contacts(NamedTuple):
    touching: Neighbours = {}
    # Also those that only adjoin when seen from above. Few points suffice for that, as a large stand's overview has.
    in_plan: Neighbours = {}


def contacts_of(xyz: np.ndarray, numbers: np.ndarray) -> Contacts:
    """From points (n, 3) and the number of each one's tree, which is 0 for none."""
    rows = np.flatnonzero(numbers)
    if not len(rows):
        return Contacts()
    cells = [np.floor(xyz[rows, axis] / CELL).astype(np.int64) for axis in range(3)]
    touching, cells, numbers = _adjoining(cells, numbers[rows])
    return Contacts(touching, _adjoining(cells[:2], numbers)[0])


def _adjoining(cells: list[np.ndarray], numbers: np.ndarray) -> tuple[Neighbours, list[np.ndarray], np.ndarray]:
    """`cells` holds one array for each axis. Also returns the cells and the numbers without their repeats."""
    from scipy.sparse import csr_array

    trees = np.unique(numbers)
    cells = [axis - axis.min() + 1 for axis in cells]  # with an empty border, so that no step wraps round
    shape = [int(axis.max()) + 2 for axis in cells]
    both = np.sort(np.ravel_multi_index([*cells, np.searchsorted(trees, numbers)], [*shape, len(trees)]))
    key, tree = np.divmod(both[np.diff(both, prepend=-1) > 0], len(trees))
    keys, cell = np.unique(key, return_inverse=True)
    holds = csr_array((np.ones(len(key), bool), (cell, tree)))
    pairs = holds.T @ holds
    steps = np.ravel_multi_index(np.transpose(list(product(range(3), repeat=len(shape)))).tolist(), shape)
    for step in steps[len(steps) // 2 + 1 :] - steps[len(steps) // 2]:
        there = np.searchsorted(keys, keys + step).clip(max=len(keys) - 1)
        here = np.flatnonzero(keys[there] == keys + step)
        pairs += holds[here].T @ holds[there[here]]
    found: dict[int, set[int]] = {}
    for one, other in trees[np.transpose((pairs + pairs.T).nonzero())].tolist():
        if one != other:
            found.setdefault(one, set()).add(other)
    neighbours = {number: frozenset(others) for number, others in found.items()}
    return neighbours, list(np.unravel_index(key, shape)), trees[tree]


def coloured_apart(numbers: Iterable[int], contacts: Contacts, before: Mapping[int, str]) -> dict[int, str]:
    """A colour for each tree that none of its neighbours has. A tree keeps that from `before` wherever it can.

    Those with most neighbours choose first (Welsh and Powell 1967).
    """
    order = sorted(numbers, key=lambda number: (-len(contacts.in_plan.get(number, ())), number))
    colours: dict[int, str] = {}

    def used(neighbours: Neighbours, number: int) -> set[str]:
        return {colours[other] for other in neighbours.get(number, ()) if other in colours}

    for number in order:
        if number in before and before[number] not in used(contacts.in_plan, number):
            colours[number] = before[number]
    for number in order:
        if number not in colours:
            touched = contacts.touching.get(number, ())
            seen_with = Counter(colour for other in touched for colour in used(contacts.touching, other))
            start = number % len(TREE_COLOURS)
            free = _free(used(contacts.in_plan, number), TREE_COLOURS[start:] + TREE_COLOURS[:start])
            colours[number] = _clearest(free, used(contacts.touching, number), seen_with)
    return colours


def _free(taken: set[str], palette: Iterable[str]) -> list[str]:
    """The palette's colours that are not taken, or else a new one."""
    hues = ("#" + bytes(map(int, colorsys.hsv_to_rgb(step * _GOLDEN_TURN % 1, 0.8, 190))).hex() for step in count())
    return [colour for colour in palette if colour not in taken] or [next(hue for hue in hues if hue not in taken)]


def _clearest(free: list[str], touched: set[str], seen_with: Counter[str]) -> str:
    """One unlike those that the tree touches, and rare among the trees with which it is shown as a neighbour."""

    def faults(colour: str) -> tuple[bool, int]:
        return any(math.dist(_rgb(colour), _rgb(other)) < _ALIKE for other in touched), seen_with[colour]

    return min(free, key=faults)


def _rgb(colour: str) -> bytes:
    return bytes.fromhex(colour[1:])
