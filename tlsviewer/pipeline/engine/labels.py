"""Which tree each point belongs to. A run stores one label for each 10 cm voxel, in a file for each tile."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from tlsviewer.algorithms.crowns.voxel_labels import look_up
from tlsviewer.errors import InputError
from tlsviewer.model.inventory import Inventory
from tlsviewer.pipeline.engine.cache import load

_TILES_IN_MEMORY = 25  # one scan reaches about so many


class Labels:
    def __init__(self, work_folder: Path, inventory: Inventory) -> None:
        self._folder = Path(work_folder, inventory.labels)
        self._tile = lru_cache(_TILES_IN_MEMORY)(self._read)
        self._names, self._boxes = np.empty(0, str), np.empty((0, 4))
        if inventory.labels:
            self._names, self._boxes = self._read("tiles", "names", "boxes")

    def of(self, xyz: np.ndarray) -> np.ndarray:
        """`Tree.label` for each point (n, 3), or 0."""
        xyz = np.ascontiguousarray(xyz, np.float32)
        labels = np.zeros(len(xyz), np.int32)
        if len(xyz):
            x, y = xyz[:, 0], xyz[:, 1]
            low, high = np.array([x.min(), y.min()]) - 0.1, np.array([x.max(), y.max()]) + 0.1
            for n in np.flatnonzero(((self._boxes[:, :2] <= high) & (self._boxes[:, 2:] >= low)).all(axis=1)):
                look_up(xyz, *self._tile(str(self._names[n]), "grid", "starts", "levels", "labels"), labels)
        return labels

    def _read(self, name: str, *arrays: str) -> list[np.ndarray]:
        file = self._folder / f"{name}.npz"
        try:
            return list(load(file, *arrays).values())
        except Exception as error:  # zipfile and NumPy have many ways to say so
            raise InputError(f"The project's file {file} is missing or damaged; run the project again.") from error
