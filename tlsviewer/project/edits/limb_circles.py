"""What the edits of `slices` do where the slice is a limb's, and so is named by a place."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.analysis.edited_limbs import nodes_of
from tlsviewer.analysis.limb_slices import OF_THE_RUN, LimbSlices, Place, limb_at, model_and_limbs
from tlsviewer.errors import InputError
from tlsviewer.model.limb_edits import NO_LIMB_EDITS, LimbEdits
from tlsviewer.model.slices import Reason, Status
from tlsviewer.model.tree import Tree
from tlsviewer.project.history.changes import Proposal, SetLimbEdits
from tlsviewer.project.state import ProjectState

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer


def slice_of(state: ProjectState, number: int, place: Place) -> np.ndarray:
    limb = limb_at(state.tree(number), place)
    return with_evidence(state.remeasurer, limb.slices[limb.row_at(place)])


def with_evidence(remeasurer: "Remeasurer", slice_: np.ndarray) -> np.ndarray:
    """A run stores only the size of a limb's circle, and not how its points lie."""
    if slice_["fitter"] != OF_THE_RUN or slice_["status"] == Status.FAILED:
        return slice_.copy()
    judged = remeasurer.judge(slice_)
    judged["status"], judged["reason"] = slice_["status"], slice_["reason"]
    return judged


def modelled_diameter(state: ProjectState, number: int, place: Place) -> float:
    limb = limb_at(state.tree(number), place)
    return float(limb.modelled[limb.row_at(place)])


def limb_remeasurer(state: ProjectState) -> "Remeasurer":
    """The scans' shifts are level ones, and do not hold in the plane of a limb's slice."""
    remeasurer = copy(state.remeasurer)
    remeasurer.site = replace(remeasurer.site, shifts=remeasurer.site.shifts[:0])
    return remeasurer


def set_slice(state: ProjectState, number: int, place: Place, circle: np.ndarray) -> SetLimbEdits:
    tree = state.tree(number)
    limb, slices = limb_at(tree, place), np.array([circle])
    slices["status"], slices["reason"], slices["edited"] = Status.ACCEPTED, Reason.NONE, True
    return _exchanged(tree, limb, np.array([limb.row_at(place)]), slices)


def reject(state: ProjectState, number: int, place: Place, to: Place | None) -> Proposal:
    tree, limb, rows, where = _run_of_slices(state, number, place, to)
    rows = rows[limb.slices["status"][rows] == Status.ACCEPTED]
    slices = limb.slices[rows]
    slices["status"], slices["reason"] = Status.REJECTED, Reason.REJECTED_BY_THE_ANALYST
    return Proposal(f"Tree {number}: reject {where}", [_exchanged(tree, limb, rows, slices)] if len(rows) else [])


def restore(state: ProjectState, number: int, place: Place, to: Place | None) -> Proposal:
    """The analyst's circles count again. The run's need only lose their mark."""
    tree, limb, rows, where = _run_of_slices(state, number, place, to)
    if (limb.slices["status"][rows] == Status.FAILED).all():
        raise InputError(f"Tree {number} has no circle to restore in {where}; refit it or draw one.")
    rows = rows[limb.slices["status"][rows] == Status.REJECTED]
    own = rows[limb.slices["edited"][rows]]
    slices = limb.slices[own]
    slices["status"], slices["reason"] = Status.ACCEPTED, Reason.NONE
    edits = with_slices(without_nodes(tree, limb.nodes[rows]), limb.places[own], slices)
    return Proposal(f"Tree {number}: restore {where}", [SetLimbEdits(number, edits)] if len(rows) else [])


def revert(state: ProjectState, number: int, place: Place, to: Place | None) -> Proposal:
    tree, limb, rows, where = _run_of_slices(state, number, place, to)
    edits = without_nodes(tree, limb.nodes[rows])
    differs = len(edits.slices) < len(edits_of(tree).slices)
    return Proposal(f"Tree {number}: revert {where}", [SetLimbEdits(number, edits)] if differs else [])


def edits_of(tree: Tree) -> LimbEdits:
    return tree.stem.limb_edits or NO_LIMB_EDITS


def without_nodes(tree: Tree, nodes: np.ndarray) -> LimbEdits:
    """The tree's edits, less the slices at these nodes."""
    edits = edits_of(tree)
    stays = ~np.isin(nodes_of(edits, model_and_limbs(tree)[1]), nodes)
    return edits._replace(places=edits.places[stays], slices=edits.slices[stays])


def with_slices(edits: LimbEdits, places: np.ndarray, slices: np.ndarray) -> LimbEdits:
    return edits._replace(places=np.vstack([edits.places, places]), slices=np.concatenate([edits.slices, slices]))


def _exchanged(tree: Tree, limb: LimbSlices, rows: np.ndarray, slices: np.ndarray) -> SetLimbEdits:
    return SetLimbEdits(tree.number, with_slices(without_nodes(tree, limb.nodes[rows]), limb.places[rows], slices))


def _run_of_slices(
    state: ProjectState, number: int, place: Place, to: Place | None
) -> tuple[Tree, LimbSlices, np.ndarray, str]:
    tree = state.tree(number)
    limb = limb_at(tree, place)
    if to is not None and limb_at(tree, to).nodes[0] != limb.nodes[0]:
        raise InputError(f"The two places lie on different limbs of tree {number}.")
    first, last = sorted(limb.row_at(end) for end in (place, place if to is None else to))
    what = "a limb's slice" if first == last else f"{last - first + 1} slices of a limb"
    return tree, limb, np.arange(first, last + 1), f"{what} at {limb.places[first, 2] - tree.z:.2f} m"
