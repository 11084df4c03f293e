"""Laying the analyst's circles and cuts on a tree's skeleton, which a later run may have drawn a little differently."""

from collections.abc import Iterator

import numpy as np

from tlsviewer.algorithms.crowns.paths import carried
from tlsviewer.analysis.cylinders import Cylinders, cylinders_of
from tlsviewer.model.limb_edits import Cut, LimbEdits
from tlsviewer.model.limbs import Limbs, limbs_of
from tlsviewer.model.slices import Status, centres, plane_axes
from tlsviewer.model.tree import Doubt, Tree

SAME_LIMB = 0.3  # m: about the spacing of nodes, so a new skeleton of the same limb has one so near
_SAME_NODE = 1e-4  # m
_SAME_DIRECTION = 0.6  # the least cosine: a twig that crosses a limb does not take its circle


def edited_cylinders(tree: Tree, limbs: Limbs) -> Cylinders:
    """A cut takes away just its own wood: the other limbs do not grow by the share of the crown that it had."""
    edits = tree.stem.limb_edits
    if edits is None or not len(limbs.parent):
        return cylinders_of(tree, limbs)
    nodes, is_cut = nodes_of(edits, limbs), cut_nodes(edits, limbs)
    nodes, slices = nodes[nodes >= 0], edits.slices[nodes >= 0]
    xyz, diameter, edited = limbs.xyz.copy(), limbs.diameter.copy(), limbs.edited.copy()
    is_set = slices["status"] == Status.ACCEPTED
    xyz[nodes[is_set]] = centres(slices[is_set])
    diameter[nodes], edited[nodes] = np.where(is_set, slices["diameter"], np.nan), True
    diameter[is_cut] = np.nan
    model = cylinders_of(tree, limbs._replace(xyz=xyz, diameter=diameter, edited=edited))
    stays = ~np.append(is_cut, False)[model.node]
    model = model._replace(parent=np.append(np.cumsum(stays) - 1, -1)[model.parent])
    return Cylinders(*(column[stays] for column in model))


def nodes_of(edits: LimbEdits, limbs: Limbs) -> np.ndarray:
    """The node of each of the analyst's slices, or -1 where no limb runs there."""
    steps = limbs.xyz - limbs.xyz[limbs.parent]
    directions, nodes = steps / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-9), np.full(len(edits.places), -1)
    for row, (place, axis) in enumerate(zip(edits.places, plane_axes(edits.slices)[:, 2], strict=True)):
        gaps = np.linalg.norm(limbs.xyz - place, axis=1)
        fits = (gaps < _SAME_NODE) | ((gaps < SAME_LIMB) & (np.abs(directions @ axis) > _SAME_DIRECTION))
        if len(found := np.flatnonzero(fits & (limbs.parent >= 0))):
            nodes[row] = found[gaps[found].argmin()]
    return nodes


def cut_nodes(edits: LimbEdits, limbs: Limbs) -> np.ndarray:
    """A node goes if it and most of what hangs on it lie where a cut limb lay. So no limb falls for touching one."""
    parent, is_false = limbs.parent, np.zeros(len(limbs.parent), bool)
    for cut in edits.cuts:
        is_false |= _lies_in(cut, limbs.xyz)
    if not is_false.any():
        return is_false
    nodes = np.arange(len(parent), dtype=np.int32)
    is_mostly_false = carried(nodes, parent, np.where(is_false, 1.0, -1.0)) > 0
    return with_all_beyond(parent, is_false & is_mostly_false & (parent >= 0) & ~limbs.is_leader)


def with_all_beyond(parent: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
    """The marked nodes, and all that hang on them."""
    marks = [*is_marked.tolist(), False]
    for node, before in enumerate(parent.tolist()):
        marks[node] |= marks[before]
    return np.array(marks[:-1], bool)


def lost_circles(tree: Tree) -> Iterator[Doubt]:
    edits, limbs = tree.stem.limb_edits, limbs_of(tree.crown)
    if edits is not None and limbs is not None:
        lost = edits.places[(nodes_of(edits, limbs) < 0) & (edits.slices["status"] == Status.ACCEPTED)]
        if len(lost):
            height = float(lost[0, 2] - tree.z)
            text = f"The circle that was set at {height:.1f} m lies on no limb now, and does not count"
            yield Doubt("circle on no limb", text, height, 0.5, tuple(lost[0].tolist()))


def _lies_in(cut: Cut, xyz: np.ndarray) -> np.ndarray:
    from scipy.spatial import cKDTree

    nearest = cKDTree(cut.xyz).query(xyz, distance_upper_bound=SAME_LIMB)[1]
    return np.append(cut.is_gone, False)[nearest]
