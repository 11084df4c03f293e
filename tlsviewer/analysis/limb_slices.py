"""One limb of a tree's model as slices, so that it can be shown and corrected like a stem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tlsviewer.analysis.cylinders import Cylinders
from tlsviewer.analysis.edited_limbs import nodes_of
from tlsviewer.analysis.wood import model_of, wood_of
from tlsviewer.errors import InputError
from tlsviewer.model.limbs import Limbs, limbs_of
from tlsviewer.model.slices import Reason, Status, centres, new_slices, plane_axes
from tlsviewer.model.tree import Tree

Place = Sequence[float] | np.ndarray  # x, y and z

LIMB_REACH = 0.5  # m: a limb whose nodes are all further from a place is not the one meant
OF_THE_RUN = b"limb"  # the fitter of a circle that the run gave a limb
_THICKNESS = 0.2  # m
_LEAST_RISE = 0.02  # a slice gives its axis as a tilt, so that of a level limb must rise a little


class LimbSlices(NamedTuple):
    """One row a node, from where the limb starts to its tip. A slice with no circle is a failed one."""

    slices: np.ndarray  # of dtype SLICE. The run's come without their evidence.
    nodes: np.ndarray  # in `Limbs`
    places: np.ndarray  # (n, 3): where the run put the nodes. No edit moves these, so they name the slices.
    along: np.ndarray  # m from the start
    modelled: np.ndarray  # the diameters of the cylinders
    volume: float
    is_leader: bool  # it is the main stem, above its slices

    def row_at(self, place: Place) -> int:
        return int(np.linalg.norm(self.places - place, axis=1).argmin())


def limb_at(tree: Tree, place: Place, reach: float = LIMB_REACH) -> LimbSlices:
    model, limbs = model_and_limbs(tree)
    if np.shape(place) != (3,) or not np.isfinite(place).all():
        raise InputError("A place on a limb must be three numbers: x, y and z in local metres.")
    rows = np.flatnonzero(model.node >= 0)
    gaps = np.linalg.norm(limbs.xyz[model.node[rows]] - place, axis=1)
    if gaps.min(initial=np.inf) > reach:
        raise InputError(f"Tree {tree.number} has no limb within {reach:g} m of that place.")
    branch = model.branch[rows[gaps.argmin()]]
    rows = rows[model.branch[rows] == branch]
    nodes = model.node[rows]
    places, along = limbs.xyz[nodes].astype(np.float64), np.cumsum(model.length[rows])
    volume = float(model.volume[rows].sum())
    return LimbSlices(slices_at(tree, limbs, nodes), nodes, places, along, model.diameter[rows], volume, not branch)


def model_and_limbs(tree: Tree) -> tuple[Cylinders, Limbs]:
    model, limbs = model_of(tree), limbs_of(tree.crown)
    if model is None or limbs is None:
        raise InputError(f"Tree {tree.number} has no model of its wood: {wood_of(tree).missing}.")
    return model, limbs


def slices_at(tree: Tree, limbs: Limbs, nodes: np.ndarray) -> np.ndarray:
    """At nodes that follow each other, with the analyst's in place of the run's."""
    way = limbs.xyz[np.append(limbs.parent[nodes[0]], nodes)].astype(np.float64)
    axis = np.gradient(way, axis=0)[1:]
    if len(nodes) > 1:  # The step from the parent's middle to the first node is not along the limb.
        axis[0] = way[2] - way[1]
    rise = np.copysign(np.maximum(np.abs(axis[:, 2]), _LEAST_RISE * np.linalg.norm(axis, axis=1) + 1e-9), axis[:, 2])
    slices = new_slices(len(nodes))
    slices["x"], slices["y"], slices["z"] = way[1:].T
    slices["tilt_x"], slices["tilt_y"] = axis[:, :2].T / rise
    slices["diameter"], slices["thickness"], slices["fitter"] = limbs.diameter[nodes], _THICKNESS, OF_THE_RUN
    slices["status"], slices["reason"] = np.where(slices["diameter"] > 0, Status.ACCEPTED, Status.FAILED), Reason.NONE
    if (edits := tree.stem.limb_edits) is not None:
        for node, slice_ in zip(nodes_of(edits, limbs), edits.slices, strict=True):
            slices[nodes == node] = slice_
    return slices


def in_plane_of(slice_: np.ndarray, circle: np.ndarray) -> np.ndarray:
    """A moved circle slides along its axis to keep its z. On a flat limb that is far, so this slides it back."""
    axis, circle = plane_axes(slice_)[2], circle.copy()
    circle["x"], circle["y"], circle["z"] = centres(circle) - axis * ((centres(circle) - centres(slice_)) @ axis)
    return circle
