"""Correcting the ground. The trees that stand on the corrected part are measured again from their new bases."""

import numpy as np

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Status
from tlsviewer.project.edits.slices import GREATEST_HEIGHT, SliceEdits
from tlsviewer.project.history.changes import Change, PatchGround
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

GROUND_BAND = 0.15  # m either side of the terrain, within which a point counts as ground
PIN_REACH = 1.5  # m; about a stem's foot and the ground that decides its base
FLANK = 0.5  # m around false ground, over which the terrain climbs to it and so is false too


class GroundEdits(SliceEdits):
    def remove_ground(self, prism: Prism) -> None:
        """Take the ground in a lasso for false, and span the gap from the ground around and beneath it."""
        from scipy.ndimage import binary_dilation

        bench, terrain = self.bench, self._ground()
        grid = nodes(terrain).reshape(-1, 3)
        xyz = bench.site.store.overview(()).xyz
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
        xyz = bench.site.store.voxels(extent(part)).xyz
        xyz = xyz[~(prism.holds(xyz) & (np.abs(xyz[:, 2] - terrain.at(xyz)) <= GROUND_BAND))]
        patch = settled(bridged(part, false), xyz, 2 * GROUND_BAND, GROUND_BAND)
        self._patch(f"Remove {false.sum() * terrain.cell**2:.1f} m² of false ground", patch)

    def pin_ground(self, x: float, y: float, z: float, reach: float = PIN_REACH) -> None:
        """Take the terrain through a point. The change fades out at `reach` metres from it."""
        terrain = self._ground()
        if not extent(terrain).grown(terrain.cell).holds(np.array([x, y])):
            raise InputError("That point lies outside the scanned ground.")
        lift = z - terrain.under(x, y)
        if not (abs(lift) < GREATEST_HEIGHT and 0 < reach < np.inf):
            raise InputError(f"A pin must lie within {GREATEST_HEIGHT:g} m of the ground, and have a reach above 0.")
        east, north = self.frame.to_world(np.array([x, y]))
        self._patch(f"Pin the ground at {east:.2f}, {north:.2f} ({lift:+.2f} m)", pinned(terrain, x, y, z, reach))

    def _ground(self) -> Terrain:
        if (terrain := self.terrain) is None:
            raise InputError(f"{self.path} has no terrain yet: run it first.")
        return terrain

    def _patch(self, label: str, patch: Terrain) -> None:
        changes: list[Change] = [PatchGround(patch)]
        with self._mutex:
            moved = [tree for tree in self._replay.preview(changes).values() if tree is not None]
        bench = self._new_bench(patched(self._ground(), patch))
        for tree in moved:
            accepted = tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED]
            # Where the ground has sunk, it has bared a part of the stem that has no slices yet.
            if len(accepted) and tree.z < self.tree(tree.number).z - 2 * self._half_step():
                changes.append(self._retraced(bench, tree, accepted[0], upwards=False))
        self.apply(label, changes)
