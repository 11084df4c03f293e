"""Correcting the ground. The trees that stand on the corrected part are measured again from their new bases."""

import numpy as np

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Status
from tlsviewer.project.edits.slices import GREATEST_HEIGHT, half_step, retraced
from tlsviewer.project.history.changes import Change, PatchGround, Proposal
from tlsviewer.project.history.lasso import Prism
from tlsviewer.project.history.terrain_patches import (
    bridged,
    extent,
    nearest_nodes,
    nodes,
    patched,
    pinned,
    settled,
    window,
)
from tlsviewer.project.state import ProjectState

GROUND_BAND = 0.15  # m either side of the terrain, within which a point counts as ground
PIN_REACH = 1.5  # m; about a stem's foot and the ground that decides its base
FLANK = 0.5  # m around false ground, over which the terrain climbs to it and so is false too


def remove_ground(state: ProjectState, prism: Prism) -> Proposal:
    """Take the ground in a lasso for false, and span the gap from the ground around and beneath it."""
    from scipy.ndimage import binary_dilation

    remeasurer, terrain = state.remeasurer, _ground(state)
    grid = nodes(terrain).reshape(-1, 3)
    xyz = remeasurer.site.store.overview(()).xyz
    xyz = xyz[np.abs(xyz[:, 2] - terrain.at(xyz)) <= GROUND_BAND]
    false_xy = np.concatenate([grid[prism.holds(grid)], xyz[prism.holds(xyz)]])[:, :2]
    false_xy = false_xy[extent(terrain).grown(terrain.cell / 2).holds(false_xy)]
    if not len(false_xy):
        raise InputError("The lasso holds no ground points.")
    flank = max(round(FLANK / terrain.cell), 1)
    part = window(terrain, Box(*false_xy.min(axis=0), *false_xy.max(axis=0)).grown((flank + 2) * terrain.cell))
    false = np.zeros(part.z.shape, bool)
    false[nearest_nodes(part, false_xy)] = True
    false = binary_dilation(false, iterations=flank)
    if false.all():
        raise InputError("The lasso holds all of the ground, and leaves none to span the gap from.")
    xyz = remeasurer.site.store.voxels(extent(part)).xyz
    xyz = xyz[~(prism.holds(xyz) & (np.abs(xyz[:, 2] - terrain.at(xyz)) <= GROUND_BAND))]
    patch = settled(bridged(part, false), xyz, 2 * GROUND_BAND, GROUND_BAND)
    return _patch(state, f"Remove {false.sum() * terrain.cell**2:.1f} m² of false ground", patch)


def pin_ground(state: ProjectState, x: float, y: float, z: float, reach: float = PIN_REACH) -> Proposal:
    """Take the terrain through a point. The change fades out at `reach` metres from it."""
    terrain = _ground(state)
    if not extent(terrain).grown(terrain.cell).holds(np.array([x, y])):
        raise InputError("That point lies outside the scanned ground.")
    lift = z - terrain.under(x, y)
    if not (abs(lift) < GREATEST_HEIGHT and 0 < reach < np.inf):
        raise InputError(f"A pin must lie within {GREATEST_HEIGHT:g} m of the ground, and have a reach above 0.")
    east, north = state.frame.to_world(np.array([x, y]))
    return _patch(state, f"Pin the ground at {east:.2f}, {north:.2f} ({lift:+.2f} m)", pinned(terrain, x, y, z, reach))


def _ground(state: ProjectState) -> Terrain:
    if (terrain := state.terrain) is None:
        raise InputError(f"{state.path} has no terrain yet: run it first.")
    return terrain


def _patch(state: ProjectState, label: str, patch: Terrain) -> Proposal:
    changes: list[Change] = [PatchGround(patch)]
    moved = [tree for tree in state.edits.preview(changes).values() if tree is not None]
    remeasurer = state.remeasurer_on(patched(_ground(state), patch))
    for tree in moved:
        accepted = tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED]
        # Where the ground has sunk, it has bared a part of the stem that has no slices yet.
        if len(accepted) and tree.z < state.tree(tree.number).z - 2 * half_step(state):
            changes.append(retraced(state, remeasurer, tree, accepted[0], upwards=False))
    return Proposal(label, changes)
