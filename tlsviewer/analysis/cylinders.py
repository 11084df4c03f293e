"""A tree as connected cylinders, from its taper and its limbs' skeleton. It takes about a millisecond, so it is not
stored, and follows every edit of the stem."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.branches.routes import busiest_children
from tlsviewer.algorithms.branches.thickness import farthest, limb_diameters, usual_diameter
from tlsviewer.algorithms.crowns.paths import carried, greatest_on_way
from tlsviewer.model.limbs import Limbs
from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Taper, Tree

_BELOW_THE_CROWN = 0.85  # of the crown's space hangs above the height at which the stem sets the limbs' scale
_UNDER_THE_LIMB = 0.5  # m: there the stem is not yet swollen by that limb


class Cylinders(NamedTuple):
    """One row a cylinder, each after its parent; the stem's come first, from the ground up."""

    start: np.ndarray  # (n, 3)
    end: np.ndarray
    diameter: np.ndarray
    parent: np.ndarray  # a row; -1 for the first
    branch: np.ndarray  # 0 for the stem
    order: np.ndarray  # 0 for the stem, 1 for the limbs on it, and so on
    measured: np.ndarray  # whether it rests on fitted circles
    node: np.ndarray  # its row in `Limbs`; -1 where it is from the taper

    @property
    def length(self) -> np.ndarray:
        return np.linalg.norm(self.end - self.start, axis=1)

    @property
    def volume(self) -> np.ndarray:
        return np.pi / 4 * self.diameter**2 * self.length


_NO_PLACES, _NO_ROWS = np.empty((0, 3)), np.empty(0, int)
NO_CYLINDERS = Cylinders(_NO_PLACES, _NO_PLACES, np.empty(0), _NO_ROWS, _NO_ROWS, _NO_ROWS, np.empty(0, bool), _NO_ROWS)


def cylinders_of(tree: Tree, limbs: Limbs) -> Cylinders:
    """The tree needs a taper."""
    leader = np.flatnonzero(limbs.is_leader)
    stem = _stem(tree, float(limbs.xyz[leader[0], 2]) - tree.z if len(leader) else np.inf)
    if not len(limbs.parent):
        return stem
    whole = _with_limbs(tree, stem, limbs)
    if len(leader) and whole.volume.sum() < tree.volume:  # no tree has less wood than its main stem
        unfitted = np.where(limbs.is_leader & ~limbs.edited, np.nan, limbs.diameter)
        return _with_limbs(tree, stem, limbs._replace(diameter=unfitted))
    return whole


def _stem(tree: Tree, top: float) -> Cylinders:
    """Up to that height. Each cylinder has the volume of its part of the taper."""
    taper = tree.taper
    top = min(max(top, taper.height[1]), taper.height[-1])
    height = np.append(taper.height[taper.height < top - 1e-3], top)
    x, y, diameter = (np.interp(height, taper.height, values) for values in (*taper.xy.T, taper.diameter))
    axis, rows = np.column_stack([x, y, tree.z + height]), np.arange(len(height) - 1)
    below, above, zeros = diameter[:-1], diameter[1:], np.zeros(len(rows), int)
    is_measured = ~taper.extrapolated[rows] & ~taper.extrapolated[rows + 1]
    diameter = np.sqrt((below**2 + below * above + above**2) / 3)
    return Cylinders(axis[:-1], axis[1:], diameter, rows - 1, zeros, zeros, is_measured, zeros - 1)


def _with_limbs(tree: Tree, stem: Cylinders, limbs: Limbs) -> Cylinders:
    parent, nodes = limbs.parent, np.arange(len(limbs.parent), dtype=np.int32)
    is_root, xyz = parent < 0, limbs.xyz.astype(np.float64)
    roots, rows = nodes[is_root], nodes[~is_root]
    host = np.searchsorted(stem.end[:, 2], xyz[roots, 2]).clip(max=len(stem.end) - 1)
    xyz[roots] = np.where(limbs.is_leader[roots, None], stem.end[-1], _on_bark(stem, host, xyz[roots]))
    host[limbs.is_leader[roots]] = len(stem.end) - 1
    length = np.where(is_root, 0, np.linalg.norm(xyz - xyz[parent], axis=1))
    load = carried(nodes, parent, limbs.space)
    diameter, is_measured = _diameters(tree, limbs, xyz, length, load)

    onward = busiest_children(nodes, parent, np.where(limbs.is_leader, np.inf, load))
    is_first = is_root | (onward[parent] != nodes)
    first = greatest_on_way(nodes, parent, np.where(is_first, nodes, -1).astype(np.float32))
    branch = (np.cumsum(is_first & ~limbs.is_leader) * ~limbs.is_leader)[first]
    order, inner = np.zeros(len(nodes), int), np.where(limbs.is_leader, -1, nodes)
    while (is_on := inner >= 0).any():
        order += is_on
        inner = np.where(is_on, parent[first[inner]], -1)
        inner[limbs.is_leader[inner]] = -1

    # A side branch starts at its parent's bark, or the wood inside the parent would count twice.
    hidden = np.where(is_first[rows], np.minimum(diameter[parent[rows]] / 2 / (length[rows] + 1e-9), 0.7), 0)
    start = xyz[parent[rows]] + hidden[:, None] * (xyz[rows] - xyz[parent[rows]])
    row_of = len(stem.end) + np.cumsum(~is_root) - 1
    row_of[roots] = host
    others = Cylinders(
        start, xyz[rows], diameter[rows], row_of[parent[rows]], branch[rows], order[rows], is_measured[rows], rows
    )
    return Cylinders._make(np.concatenate(pair) for pair in zip(stem, others, strict=True))


def _on_bark(stem: Cylinders, host: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    """The points of the stem's surface that are level with `xyz` and face it."""
    start, end = stem.start[host], stem.end[host]
    axis = start + ((xyz[:, 2:] - start[:, 2:]) / (end[:, 2:] - start[:, 2:])).clip(0, 1) * (end - start)
    out = (xyz - axis) * (1, 1, 0)
    return axis + out * np.minimum(stem.diameter[host] / 2 / (np.linalg.norm(out, axis=1) + 1e-9), 1)[:, None]


def _diameters(
    tree: Tree, limbs: Limbs, xyz: np.ndarray, length: np.ndarray, load: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each node, and whether it rests on a circle."""
    taper, parent, height = tree.taper, limbs.parent, xyz[:, 2] - tree.z
    reach, roots = farthest(parent, length) + length / 2, np.flatnonzero(parent < 0)
    level = scale_level(height[roots], load[roots])
    longest = max(taper.height[-1] - level, float(np.max(reach[roots] + height[roots] - level)), 0.1)
    below_crown = float(np.interp(max(level, tree.dbh_height), taper.height, taper.diameter))
    usual = usual_diameter(load / max(load[roots].sum(), 1e-9), reach / longest, below_crown)
    of_stem, circles = np.interp(height, taper.height, taper.diameter), limbs.diameter.astype(np.float64)

    # The analyst may since have given the stem slices where the leader runs. Then those count.
    accepted = tree.stem.slices["z"][tree.stem.slices["status"] == Status.ACCEPTED]
    leader = np.flatnonzero(limbs.is_leader)
    sliced = (
        leader[1:][xyz[leader[1:], 2] < accepted[-1]] if len(leader) and accepted[-1] > xyz[leader[0], 2] + 0.3 else []
    )
    is_fitted, is_set = np.isfinite(circles), limbs.edited.copy()
    if len(leader) and not is_fitted[leader].any():
        circles[leader], is_set[leader] = _along_the_taper(taper, height[leader[0]], length[leader]), True
    circles[sliced], is_fitted[sliced] = np.maximum(of_stem[sliced], 1e-3), True
    greatest = np.where(parent < 0, np.interp(height - _UNDER_THE_LIMB, taper.height, taper.diameter), np.inf)
    return limb_diameters(parent, length, usual, reach, circles, is_set, np.fmin(greatest, limbs.width)), is_fitted


def scale_level(levels: np.ndarray, loads: np.ndarray) -> float:
    """Where the stem's diameter sets the scale, from the `levels` at which limbs leave it and what they carry."""
    downwards = np.argsort(-levels)
    above = np.cumsum(loads[downwards])
    return float(levels[downwards[np.searchsorted(above, _BELOW_THE_CROWN * above[-1])]]) - _UNDER_THE_LIMB


def _along_the_taper(taper: Taper, start: float, length: np.ndarray) -> np.ndarray:
    """The diameters of a leader that has no circle: the taper's from the height `start` up, with the same volume."""
    share = (np.cumsum(length) - length / 2) / length.sum()
    diameter = np.interp(start + share * (taper.height[-1] - start), taper.height, taper.diameter) + 1e-3
    return diameter * np.sqrt(max(taper.volume(start), 1e-9) / (np.pi / 4 * diameter**2 @ length))
