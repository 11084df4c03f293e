"""A tree's skeleton after another leader has become its main stem. The same wood is only joined up anew."""

import numpy as np

from tlsviewer.algorithms.branches.skeleton import STEP
from tlsviewer.model.limbs import Limbs
from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Tree

_ABOVE_THE_FORK = 0.05  # m: a limb that leaves the stem no higher above the fork stays on the stem


def with_leader(tree: Tree, limbs: Limbs, sliced: np.ndarray, beyond: np.ndarray) -> Limbs:
    """`tree` has its old stem. The new one runs through the nodes `sliced`, from a root on, and then those `beyond`.

    The first give way to the stem's slices, and the others are its leader.
    """
    count, fork = len(limbs.parent), float(limbs.xyz[sliced[0], 2])
    old = _old_leader(tree, limbs, fork)
    # The new nodes are numbered on from the others: first the old leader, and then a root for each limb on the new.
    parent, is_gone = limbs.parent.copy(), np.isin(np.arange(count), sliced)
    firsts = np.flatnonzero(np.isin(parent, sliced) & ~is_gone)
    roots = np.column_stack([limbs.xyz[firsts, :2], limbs.xyz[parent[firsts], 2]])
    if len(old.parent):
        is_raised = (parent < 0) & ~is_gone & (limbs.xyz[:, 2] > fork + _ABOVE_THE_FORK)
        hosts = count + 1 + np.abs(limbs.xyz[:, 2:] - old.xyz[1:, 2]).argmin(axis=1)
        parent = np.where(np.append(is_raised, False)[parent], hosts[parent], parent)
        is_gone |= is_raised
    parent[firsts] = count + len(old.parent) + np.arange(len(firsts))
    old = old._replace(parent=np.where(old.parent < 0, -1, count + old.parent))
    on_new = _nodes(limbs, roots)._replace(is_leader=firsts == beyond[0])
    kept = limbs._replace(parent=parent, is_leader=np.isin(np.arange(count), beyond))

    joined = Limbs(*map(np.concatenate, zip(kept, old, on_new, strict=True)))
    order = np.concatenate([np.arange(count, len(joined.parent)), np.flatnonzero(~is_gone)])
    row_of = np.full(len(joined.parent) + 1, -1)
    row_of[order] = np.arange(len(order))
    joined = joined._replace(parent=row_of[joined.parent])
    return Limbs(*(column[order].astype(like.dtype) for column, like in zip(joined, limbs, strict=True)))


def _old_leader(tree: Tree, limbs: Limbs, fork: float) -> Limbs:
    """The stem above the fork as a row of nodes, with circles where it has slices; none if it ends at the fork."""
    taper, leader = tree.taper, limbs.xyz[limbs.is_leader]
    top = float(leader[0, 2]) if len(leader) else tree.z + taper.height[-1]
    steps = round((top - fork) / STEP)
    z = np.linspace(fork, top, steps + 1 if steps > 0 else 0)
    xyz = np.column_stack([*(np.interp(z - tree.z, taper.height, values) for values in taper.xy.T), z])
    accepted = tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED]
    has_circle = (np.abs(z[:, None] - accepted["z"]).min(axis=1) < STEP) & (z > fork)
    diameter = np.where(has_circle, np.interp(z, accepted["z"], accepted["diameter"]), np.nan)
    return _nodes(limbs, xyz)._replace(parent=np.arange(len(z)) - 1, diameter=diameter)


def _nodes(limbs: Limbs, xyz: np.ndarray) -> Limbs:
    """Roots that carry nothing and have no circle. For the rest they are like the nearest node."""
    nearest = np.linalg.norm(xyz[:, None] - limbs.xyz, axis=2).argmin(axis=1)
    none, false = np.full(len(xyz), np.nan), np.zeros(len(xyz), bool)
    return Limbs(*(column[nearest] for column in limbs))._replace(
        xyz=xyz, parent=np.full(len(xyz), -1), space=np.zeros(len(xyz)), diameter=none, width=none, edited=false,
        is_leader=false,
    )  # fmt: skip
