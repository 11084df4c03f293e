"""A tree's limbs as nodes in a row, each with its parent.

The ways to the stem are cut into chains, the busiest first. A chain becomes a limb where it runs clear of the limbs
before it. Each limb is centred on its circles, and then claims the voxels in and about it. So the many ways that run
side by side over a thick limb's bark give one limb, and a clump of leaves never pulls a limb off its line.
"""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.branches.bareness import bareness_of
from tlsviewer.algorithms.branches.circles import LEAST_RADIUS, borne_out, fit_circles
from tlsviewer.algorithms.branches.routes import Routes, busiest_children
from tlsviewer.algorithms.branches.thickness import usual_diameter
from tlsviewer.algorithms.branches.tree_cloud import Columns, TreeCloud, voxels_about
from tlsviewer.algorithms.kernel import kernel

STEP = 0.3  # m between nodes
ON_STEM, _FREE = -1, -2  # in place of a node
_LEAST_LENGTH = 0.3  # m: a shorter chain is no limb
_LEAST_SPACE = 0.1  # m³ of crown that a limb carries
_CLAIM = 0.13  # m outside the bark
_CROSSING, _CLEAR = 0.45, 0.7  # m: a chain that has run clear for the second may cross a limb for the first
_LEAST_TRIED = 0.035  # m: no circles are looked for on a limb whose usual diameter is less
_THICKER = 2.5  # times its usual radius, up to which a limb's circles are looked for,
_THICKER_THAN_STEM = 1.25  # and times the stem's at its crown


class Skeleton(NamedTuple):
    """One row a node, each after its parent. A node whose parent is ON_STEM is only the place where a limb leaves."""

    xyz: np.ndarray
    parent: np.ndarray
    space: np.ndarray  # m³ of crown that hang on this node and on none beyond it
    diameter: np.ndarray  # of its circle; NaN where the points bear none out
    width: np.ndarray  # of the points across the limb, where it is known
    bareness: np.ndarray  # see `bareness_of`


def grow_skeleton(cloud: TreeCloud, routes: Routes, on_stem: np.ndarray, stem_diameter: float) -> Skeleton:
    """`on_stem` marks the voxels from which the `routes` start. `stem_diameter` is that below the crown."""
    load = routes.load
    onward = busiest_children(routes.order, routes.parent, load)
    heads = routes.order[(routes.parent[routes.order] >= 0) & (load[routes.order] >= _LEAST_SPACE)]
    heads = heads[(onward[routes.parent[heads]] != heads) | on_stem[routes.parent[heads]]]
    share = load / max(load[on_stem].sum(), 1e-9)
    usual = usual_diameter(share, np.sqrt(share), stem_diameter) / 2  # the way to the tip is not known yet

    room = len(cloud.centres) + int(cloud.columns.starts[-1]) + 1000
    xyz, parent = np.zeros((room, 3)), np.empty(room, np.int32)
    radius, diameter, width = np.empty(room), np.full(room, np.nan), np.full(room, np.nan)
    claimant = np.where(on_stem, ON_STEM, _FREE).astype(np.int32)
    heads = heads[np.argsort(-load[heads], kind="stable")]
    work = np.empty(2000, np.int32), np.empty(2000), np.empty(4096, np.int64)
    arrays = cloud.columns, cloud.centres, routes.parent, onward, usual, heads, claimant, xyz, parent, radius
    chain, first, count = _lay_limbs(*arrays, *work, 0, 0, 0)
    while first < count:
        limb = slice(first, count)
        greatest = np.minimum(_THICKER * radius[limb], _THICKER_THAN_STEM * stem_diameter / 2)
        diameter[limb], width[limb] = _centre_on_circles(cloud, xyz[limb], radius[limb], greatest)
        chain, first, count = _lay_limbs(*arrays, *work, chain, first, count)
    node = _nearest_claim(routes.order, routes.parent, claimant)
    hangs = np.flatnonzero(node >= 0)
    space = np.bincount(node[hangs], routes.space[hangs], count)
    bareness = bareness_of(parent[:count], node[hangs], routes.lineness[hangs], routes.neighbours[hangs])
    return Skeleton(xyz[:count], parent[:count], space, diameter[:count], width[:count], bareness)


def _centre_on_circles(
    cloud: TreeCloud, xyz: np.ndarray, radius: np.ndarray, greatest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move one limb's nodes from its bark to its middle, and correct its `radius`. Returns the diameters and widths."""
    place, diameter, width = np.arange(len(xyz)), np.full(len(xyz), np.nan), np.full(len(xyz), np.nan)
    ahead, behind = np.minimum(place + 1, len(xyz) - 1), np.maximum(place - 1, 0)
    tried = place[greatest > 1.5 * LEAST_RADIUS]
    for _ in range(2):  # Once it is centred, the skeleton gives a truer direction, and more circles fit.
        direction = xyz[ahead[tried]] - xyz[behind[tried]]
        direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-9
        circles = fit_circles(cloud, xyz[tried], direction, greatest[tried])
        width[tried] = circles["width"]
        if not (is_sure := borne_out(circles, STEP)).any():
            break
        sure, circles = tried[is_sure], circles[is_sure]
        nearness = np.clip(1.5 - np.abs(place[:, None] - sure).min(axis=1) / 3, 0, 1)
        shift = circles["centre"] - xyz[sure]
        xyz += nearness[:, None] * np.column_stack([np.interp(place, sure, values) for values in shift.T])
        radius *= np.interp(place, sure, circles["radius"] / radius[sure])
        diameter[sure] = 2 * circles["radius"]
        tried = tried[tried <= sure[-1] + 4]
    # A shadow may hide half of a limb for a step or two, so the greatest width nearby counts.
    return diameter, np.maximum(width, np.maximum(width[ahead], width[behind]))


@kernel
def _lay_limbs(
    columns: Columns, centres: np.ndarray, before: np.ndarray, onward: np.ndarray, usual: np.ndarray, heads: np.ndarray,
    claimant: np.ndarray, xyz: np.ndarray, parent: np.ndarray, radius: np.ndarray,
    way: np.ndarray, along: np.ndarray, found: np.ndarray, chain: int, first: int, count: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Add a limb along each free stretch of the chains that start at `heads`, from that `chain` on.

    It stops at a limb that may have circles, and returns the chain, that limb's `first` node and the `count` of nodes,
    with which to go on. At the end the last two are equal. `way`, `along` and `found` are for work.
    """
    while True:
        _claim(columns, centres, claimant, xyz, radius, first, count, found)
        first = count
        while chain < len(heads) and (heads[chain] < 0 or claimant[heads[chain]] != _FREE):
            if heads[chain] < 0:
                chain += 1
            else:
                heads[chain] = onward[heads[chain]]
        if chain == len(heads):
            return chain, first, count

        head, size, free = heads[chain], 1, 0
        way[0], along[0] = before[head], 0.0
        while head >= 0 and size < len(way):
            squared = 0.0
            for d in range(3):
                squared += (centres[head, d] - centres[way[size - 1], d]) ** 2
            way[size], along[size] = head, along[size - 1] + np.sqrt(squared)
            if claimant[head] == _FREE:
                free = size
            elif along[free] < _CLEAR or along[size] - along[free] > _CROSSING:
                break
            head, size = onward[head], size + 1
        heads[chain], steps = head, int(along[free] / STEP + 0.5)
        if along[free] - along[1] < _LEAST_LENGTH - 0.1 or count + steps >= len(xyz):
            continue

        root = way[0]
        while claimant[root] == _FREE:
            root = before[root]
        last = claimant[root]
        if last == ON_STEM:
            for d in range(3):
                xyz[count, d] = centres[root, d]
            parent[count], last, count = ON_STEM, count, count + 1
        first, k = count, 1
        for step in range(1, steps + 1):
            # A node is the mean of the way over a step's length about it, which smooths out the voxels' zigzag.
            at = along[free] * step / steps
            for sample in range(-2, 3):
                wanted = at + sample * min(STEP / 3, (along[free] - at) / 2)
                while k > 1 and along[k - 1] > wanted:
                    k -= 1
                while k < free and along[k] < wanted:
                    k += 1
                a, b, share = way[k - 1], way[k], (wanted - along[k - 1]) / (along[k] - along[k - 1] + 1e-9)
                for d in range(3):
                    xyz[count, d] += (centres[a, d] + share * (centres[b, d] - centres[a, d])) / 5
                if sample == -1:
                    radius[count] = usual[b]
            parent[count], last, count = last, count, count + 1
        for k in range(1, free + 1):
            if claimant[way[k]] == _FREE:
                claimant[way[k]] = first + min(max(int(along[k] / along[free] * steps - 0.5), 0), steps - 1)
        if steps >= 3 and 2 * radius[first] > _LEAST_TRIED:
            return chain, first, count


@kernel
def _claim(
    columns: Columns, centres: np.ndarray, claimant: np.ndarray, xyz: np.ndarray, radius: np.ndarray,
    first: int, end: int, found: np.ndarray,
) -> None:  # fmt: skip
    """Give the free voxels about a limb to its nodes. Each node has the stretch halfway to the next ones."""
    for n in range(first, end):
        ahead, behind, reach = min(n + 1, end - 1), max(n - 1, first), 1.2 * radius[n] + _CLAIM
        ax, ay, az = xyz[ahead, 0] - xyz[behind, 0], xyz[ahead, 1] - xyz[behind, 1], xyz[ahead, 2] - xyz[behind, 2]
        length = np.sqrt(ax * ax + ay * ay + az * az) + 1e-9
        for k in range(voxels_about(columns, xyz[n, 0], xyz[n, 1], xyz[n, 2], reach + STEP / 2, found)):
            a = found[k]
            dx, dy, dz = centres[a, 0] - xyz[n, 0], centres[a, 1] - xyz[n, 1], centres[a, 2] - xyz[n, 2]
            along = min(abs(dx * ax + dy * ay + dz * az) / length, STEP / 2)
            aside = dx * dx + dy * dy + dz * dz - along * (2 * abs(dx * ax + dy * ay + dz * az) / length - along)
            if claimant[a] == _FREE and aside < reach * reach:
                claimant[a] = n


@kernel
def _nearest_claim(order: np.ndarray, parent: np.ndarray, claimant: np.ndarray) -> np.ndarray:
    """Give each free voxel to the node that has the voxel before it on its way."""
    for a in order:
        if claimant[a] == _FREE:
            claimant[a] = claimant[parent[a]]
    return claimant
