"""Finding the limb at a click, among the points that its tree owns at present."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import product
from math import floor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tlsviewer.cores import usable_cores
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.project.edits.crowns import box_of, box_of_trees
from tlsviewer.project.memo import Memo
from tlsviewer.project.state import ProjectState
from tlsviewer.tiles.store import PointStore

if TYPE_CHECKING:
    from tlsviewer.algorithms.crowns.limbs import Skeleton

CLICK_REACH = 0.5  # m from the given place to the nearest point
_CELL = 4.0  # m. The voxels' boxes take every point to find, so they are kept for squares of this side,
_CELLS_KEPT = 256  # and so many of those: about 100 MB in a dense broadleaf stand
_MARGIN = 1.5  # m about a crown's outline, within which its tree's points are taken
_FARTHEST = 1e5  # m from the origin: beyond it lie map coordinates, given by mistake
_LITTER = 0.25  # m above the ground: lower points of no tree are no limb
_TREES_KEPT = 16
_MOST_THREADS = 4


class Limb(NamedTuple):
    """Nested choices of one tree's voxels, from a twig to the whole tree."""

    tree: int  # 0 for points of no tree
    xyz: np.ndarray  # (n, 3): a point in each voxel of the largest choice
    sizes: np.ndarray  # (n,): the first choice that holds it; 0 is the one at the click, and smaller ones are negative

    def grown(self, steps: int) -> np.ndarray:
        return self.xyz[self.sizes <= max(steps, self.sizes.min())]


class _Tree(NamedTuple):
    xyz: np.ndarray  # a point in each voxel
    piece: np.ndarray  # of each voxel
    skeleton: "Skeleton"


def limb_at(state: ProjectState, x: float, y: float, z: float, grow: int = 0) -> np.ndarray:
    """All that hangs on the point nearest to a place: one point (n, 3) for each 10 cm voxel, for `give_points`.

    Each step of `grow` goes further down the limb and then down the stem; a negative one goes towards its tip.
    """
    return find_limb(state, np.array([x, y, z], np.float64)).grown(grow)


def find_limb(state: ProjectState, place: np.ndarray) -> Limb:
    from tlsviewer.algorithms.crowns.limbs import limb_sizes

    point, number, tree = _tree_at(state, place)
    if tree is None or (distance := np.linalg.norm(tree.xyz - point, axis=1)).min() > _LITTER:
        raise InputError("That is the ground; click a limb.")
    sizes, first = limb_sizes(tree.skeleton, int(tree.piece[distance.argmin()]))
    sizes = sizes[tree.piece]
    return Limb(number, tree.xyz[sizes >= 0], sizes[sizes >= 0] - first)


def read_ahead(state: ProjectState, place: np.ndarray) -> None:
    """Prepare for a click on the tree at a place, if there is one."""
    with suppress(InputError):
        _tree_at(state, place)


def read_tree_ahead(state: ProjectState, number: int) -> None:
    """The same by its number. It leaves the other cores to the views."""
    with suppress(InputError):
        box = _box_about(state, number)
        _voxel_boxes(state, box, threads=1)
        _kept_tree(state, number, box)


def _tree_at(state: ProjectState, place: np.ndarray) -> tuple[np.ndarray, int, _Tree | None]:
    """The scanned point nearest to a place, the number of its tree, and that tree's limbs."""
    if not (np.abs(place) < _FARTHEST).all():
        raise InputError("A limb's place is three numbers in local metres, which `frame.to_local` gives.")
    x, y, z = place.tolist()
    near = state.remeasurer.site.store.within(Box.around(x, y, CLICK_REACH), (z - CLICK_REACH, z + CLICK_REACH), ()).xyz
    if not len(near):
        raise InputError(f"The scans have no point within {CLICK_REACH:g} m of that place.")
    point = near[np.linalg.norm(near - place, axis=1).argmin()]
    number = int(state.tree_numbers(point[None])[0])
    # The area goes by whole squares, so that clicks near each other ask for the same.
    x, y = (_CELL * (point[:2] // _CELL + 0.5)).tolist()
    square = Box.around(x, y, _CELL / 2)
    box = _box_about(state, number) if number else square.grown(_CELL - 0.01)
    if not box.holds(point):
        box = box_of(np.reshape([box, square], (-1, 2)))
    return point, number, _kept_tree(state, number, box)


def _box_about(state: ProjectState, number: int) -> Box:
    return box_of_trees([state.tree(number)]).grown(_MARGIN)


def _kept_tree(state: ProjectState, number: int, box: Box) -> _Tree | None:
    trees: Memo[_Tree | None] = state.derive("limbs", (state.edits.outcome, state.store), lambda: Memo(_TREES_KEPT))
    return trees.get((number, box), partial(_tree_in, state, number, box))


def _tree_in(state: ProjectState, number: int, box: Box) -> _Tree | None:
    from tlsviewer.algorithms.crowns.limbs import skeleton_of
    from tlsviewer.algorithms.crowns.pieces import cut_into_pieces
    from tlsviewer.algorithms.voxel_boxes import merge_boxes
    from tlsviewer.pipeline.default.segmentation import axes_of

    site, (low, high) = state.remeasurer.site, _voxel_boxes(state, box, min(usable_cores(), _MOST_THREADS))
    rows = np.flatnonzero(box.holds(low))
    rows = rows[state.tree_numbers(low[rows]) == number]
    low, high = merge_boxes(low[rows], high[rows], len(rows))  # a voxel on a square's edge was read twice
    xyz = (low + high) / 2
    clearance = xyz[:, 2] - site.terrain.at(xyz) - max(_LITTER, site.calibration.floor)
    rows = np.flatnonzero((clearance > 0) | (number > 0))
    if not len(rows):
        return None
    pieces = cut_into_pieces(low[rows], high[rows], clearance[rows], np.ones(len(rows), bool))
    return _Tree(xyz[rows], pieces.of_voxel, skeleton_of(pieces, axes_of([state.tree(number).stem] if number else [])))


def _voxel_boxes(state: ProjectState, box: Box, threads: int) -> tuple[np.ndarray, np.ndarray]:
    store = state.remeasurer.site.store
    cells: Memo[tuple[np.ndarray, np.ndarray]] = state.derive("voxel boxes", (store,), lambda: Memo(_CELLS_KEPT))

    def read(cell: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        return cells.get(cell, partial(_read_cell, store, *cell))

    x0, y0, x1, y1 = (floor(edge / _CELL) for edge in box)
    with ThreadPoolExecutor(threads, "voxels") as readers:
        lows, highs = zip(*readers.map(read, product(range(x0, x1 + 1), range(y0, y1 + 1))), strict=True)
    return np.concatenate(lows), np.concatenate(highs)


def _read_cell(store: PointStore, i: int, j: int) -> tuple[np.ndarray, np.ndarray]:
    return store.voxel_boxes(Box(i * _CELL, j * _CELL, (i + 1) * _CELL, (j + 1) * _CELL))
