"""Correcting which limbs a tree has, and which of them is its main stem. A limb is named by a place on it."""

from dataclasses import replace
from math import inf

import numpy as np

from tlsviewer.analysis.edited_limbs import SAME_LIMB, with_all_beyond
from tlsviewer.analysis.leader_swap import with_leader
from tlsviewer.analysis.limb_slices import Place, limb_at, model_and_limbs, slices_at
from tlsviewer.errors import InputError
from tlsviewer.model.limb_edits import Cut
from tlsviewer.model.limbs import BRANCHES
from tlsviewer.model.slices import Status, centres
from tlsviewer.project.edits.limb_circles import edits_of, with_evidence, with_slices, without_nodes
from tlsviewer.project.history.changes import Proposal, SetCrown, SetLimbEdits, SetSlices
from tlsviewer.project.state import ProjectState

_BESIDE = 3 * SAME_LIMB  # m about a cut limb's box, within which the nodes that stay are noted
_LEAST_RISE = 0.05  # m from one of a stem's slices to the next
_FLATTEST = 2.0  # run over rise: a stem has no flatter slice
_LEAST_CIRCLES = 2


def cut_limb(state: ProjectState, number: int, place: Place, whole: bool = True) -> Proposal:
    """Take a false limb out of the model with all that hangs on it: the `whole` limb, or from the place outwards.

    Its points stay the tree's, and so do the height and the crown.
    """
    tree = state.tree(number)
    limb, (model, limbs) = limb_at(tree, place), model_and_limbs(tree)
    if limb.is_leader:
        raise InputError(f"That is the main stem of tree {number}: set its top, or choose another leader first.")
    row = 0 if whole else limb.row_at(place)
    is_gone = with_all_beyond(limbs.parent, np.arange(len(limbs.parent)) == limb.nodes[row])
    low, high = limbs.xyz[is_gone].min(axis=0) - _BESIDE, limbs.xyz[is_gone].max(axis=0) + _BESIDE
    is_near = ((limbs.xyz > low) & (limbs.xyz < high)).all(axis=1) & (limbs.parent >= 0)
    edits = without_nodes(tree, np.flatnonzero(is_gone))
    edits = edits._replace(cuts=(*edits.cuts, Cut(limbs.xyz[is_near], is_gone[is_near])))
    volume = model.volume[np.append(is_gone, False)[model.node]].sum()
    label = f"Tree {number}: cut off a limb at {limb.places[row, 2] - tree.z:.2f} m ({volume:.3f} m³)"
    return Proposal(label, [SetLimbEdits(number, edits)])


def restore_limbs(state: ProjectState, number: int) -> Proposal:
    """Bring back all limbs that were cut off."""
    edits = edits_of(state.tree(number))
    changes = [SetLimbEdits(number, edits._replace(cuts=()))] if edits.cuts else []
    return Proposal(f"Tree {number}: bring back the cut limbs", changes)


def choose_leader(state: ProjectState, number: int, place: Place) -> Proposal:
    """Make a limb the main stem. Its circles become the stem's slices above the fork, and the old leader a limb."""
    tree = state.tree(number)
    limb, limbs = limb_at(tree, place), model_and_limbs(tree)[1]
    if limb.is_leader:
        raise InputError(f"That is already the main stem of tree {number}.")
    way = limb.nodes.tolist()
    while limbs.parent[way[0]] >= 0:
        way.insert(0, int(limbs.parent[way[0]]))
    fork, nodes = float(limbs.xyz[way[0], 2]), np.array(way[1:])
    slices = slices_at(tree, limbs, nodes)
    below = np.maximum.accumulate(np.append(fork, slices["z"]))[:-1]
    rises = (slices["z"] > below + _LEAST_RISE) & (np.hypot(slices["tilt_x"], slices["tilt_y"]) < _FLATTEST)
    circles = np.flatnonzero(rises & (slices["status"] == Status.ACCEPTED) & np.isin(nodes, limb.nodes[:-1]))
    if len(circles) < _LEAST_CIRCLES:
        raise InputError(
            f"A main stem needs {_LEAST_CIRCLES} circles where it rises, and this limb of tree {number} "
            f"has {len(circles)}; refit its slices or draw them first."
        )
    end = circles[-1] + 1  # The rest of the limb, which is at least its tip, carries the stem on above its slices.
    slices = np.array([with_evidence(state.remeasurer, one) for one in slices[:end][rises[:end]]])
    limbs = with_leader(tree, limbs, np.append(way[0], nodes[:end]), nodes[end:])
    crown = replace(tree.crown, results={**tree.crown.results, BRANCHES: limbs._asdict()})

    # What the analyst set on the old leader holds for the limb that it becomes.
    old = tree.stem.slices
    own = old[(old["z"] >= fork) & old["edited"] & (old["status"] == Status.ACCEPTED)]
    edits = with_slices(without_nodes(tree, nodes[:end]), centres(own), own)
    label = f"Tree {number}: choose another leader from {limb.places[0, 2] - tree.z:.2f} m"
    return Proposal(label, [SetSlices(number, fork, inf, slices), SetCrown(number, crown), SetLimbEdits(number, edits)])
