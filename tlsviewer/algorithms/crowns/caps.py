"""Caps: tops that hang on their tree by a twig, but lie close against another tree's crown.

A tree whose tip reaches into the crown above wins the foliage there, since its ways arrive going straight up. A way
tells nothing of how much two parts touch, so that is counted here.
"""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.crowns.axes import STEP, Axes, end_levels
from tlsviewer.algorithms.crowns.graph import Graph
from tlsviewer.algorithms.crowns.paths import Paths, carried, greatest_of_each, greatest_on_way
from tlsviewer.algorithms.kernel import kernel

# Set on plots planted from real trees. A cap's looseness is the number of its pieces that touch other trees, over
# the number of links that join it to its own.
_TOUCH, _TOUCH_SPACINGS = 0.1, 1.5  # m, or times the spacing of the points: a link across less is a touch
_SPARE_LINKS = 3  # are added to those, so that a few touches do not make a bare twig loose
_DOUBTFUL, _BORROWED = 1.0, 10.0  # looseness
_MOST_SHARE = 0.7  # of the tree's voxels that are not stem: there is a crown below a cap
_VOXELS_PER_AREA = 200  # for each square metre of bark, at most
_RISE = 1.5  # m: a cap makes its tree so much taller


class Cap(NamedTuple):
    stem: int
    neck: int  # the piece on which it hangs
    pieces: np.ndarray
    neighbour: int  # the stem whose crown it touches most
    is_borrowed: bool  # whether it is surely that one's


def caps_of(pieces: np.ndarray, graph: Graph, owner: np.ndarray, paths: Paths, axes: Axes) -> list[Cap]:
    z, voxels, parent = pieces["top"], pieces["voxels"], paths.parent[:, 0].copy()

    def hanging(load: np.ndarray) -> np.ndarray:
        return carried(paths.order, parent, load.astype(np.float32))

    highest = greatest_of_each(owner, z, len(axes.base))
    top, is_top = np.append(z, -np.inf)[highest], np.zeros(len(z), bool)
    is_top[highest[highest >= 0]] = True
    on_way = hanging(is_top) > 0
    from_top = np.where(on_way, hanging(on_way), np.inf).astype(np.float32)
    joint = greatest_on_way(paths.order, parent, -from_top)  # where each piece's way leaves that to the top

    touched, starting = _touches(graph, owner, joint, from_top)
    joins = hanging(on_way * starting)
    looseness = hanging(touched >= 0) / (joins + _SPARE_LINKS)

    necks = np.flatnonzero(on_way & (looseness >= _DOUBTFUL) & (owner >= 0))
    necks = necks[z[necks] > end_levels(axes)[owner[necks]]]
    caps = []
    for stem in np.unique(owner[necks]).tolist():
        rows, own_necks = np.flatnonzero(owner == stem), necks[owner[necks] == stem]
        stem_voxels = _VOXELS_PER_AREA * 2 * np.pi * STEP * axes.reach[axes.starts[stem] : axes.starts[stem + 1]].sum()
        for neck in own_necks[np.argsort(-looseness[own_necks], kind="stable")].tolist():
            is_cap = from_top[joint[rows]] <= from_top[neck]
            is_small = voxels[rows[is_cap]].sum() < _MOST_SHARE * (voxels[rows].sum() - stem_voxels)
            if is_small and top[stem] > z[rows[~is_cap]].max() + _RISE:
                neighbour = int(np.bincount(touched[rows[is_cap]] + 1)[1:].argmax())
                is_borrowed = looseness[neck] > _BORROWED and top[neighbour] > top[stem] - _RISE
                caps.append(Cap(stem, neck, rows[is_cap], neighbour, bool(is_borrowed)))
                break
    return caps


@kernel
def _touches(graph: Graph, owner: np.ndarray, joint: np.ndarray, from_top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each piece, another tree that it touches or -1; and the links that start at that joint, less those that end.

    A link within a tree joins every cap that holds its upper end and not its lower one. It counts from both ends.
    """
    touched, starting = np.empty(len(owner), np.int32), np.empty(len(owner), np.int32)
    for a in range(len(owner)):
        touched[a], starting[a] = -1, 0
    for a in range(len(owner)):
        for link in range(graph.starts[a], graph.starts[a + 1]):
            b = graph.neighbours[link]
            if graph.gaps[link] < max(_TOUCH, _TOUCH_SPACINGS * graph.spacing[a]) and min(owner[a], owner[b]) >= 0:
                if owner[a] != owner[b]:
                    touched[a] = owner[b]
                else:
                    step = 1 if from_top[joint[a]] < from_top[joint[b]] else -1
                    starting[joint[a]] += step
                    starting[joint[b]] -= step
    return touched, starting
