"""Which tree each point belongs to. A run stores one label for each 10 cm voxel, in a file for each tile."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from tlsviewer.algorithms.crowns.voxel_labels import look_up
from tlsviewer.errors import InputError, check_format
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Inventory
from tlsviewer.pipeline.engine.cache import Arrays, is_sound, load, save

FORMAT = 1  # of the label files; those that state none are of format 1
_TILES_IN_MEMORY = 25  # one scan reaches about so many


def save_index(folder: Path, tiles: Sequence[tuple[str, Box]], stages: Sequence[str]) -> None:
    """Name the tiles of a folder of labels, and the folders of the stages that led to them."""
    names, boxes = zip(*tiles, strict=True)
    index = {"format": FORMAT, "names": names, "boxes": boxes, "stages": stages}
    if not is_sound(folder / "tiles.npz"):  # The folder's name fixes its content, and a reader may hold the file.
        save(folder / "tiles.npz", {name: np.array(value) for name, value in index.items()})


class Labels:
    def __init__(self, work_folder: Path, inventory: Inventory) -> None:
        self._folder = Path(work_folder, inventory.labels)
        self._tile = lru_cache(_TILES_IN_MEMORY)(self._read)
        self._names, self._boxes = np.empty(0, str), np.empty((0, 4))
        if inventory.labels:
            index = self._read("tiles")
            check_format(self._folder, int(index.get("format", 1)), FORMAT)
            self._names, self._boxes = index["names"], index["boxes"]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tile"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _tile=lru_cache(_TILES_IN_MEMORY)(self._read))

    def of(self, xyz: np.ndarray) -> np.ndarray:
        """`Tree.label` for each point (n, 3), or 0."""
        xyz = np.ascontiguousarray(xyz, np.float32)
        labels = np.zeros(len(xyz), np.int32)
        if len(xyz):
            x, y = xyz[:, 0], xyz[:, 1]
            low, high = np.array([x.min(), y.min()]) - 0.1, np.array([x.max(), y.max()]) + 0.1
            for n in np.flatnonzero(((self._boxes[:, :2] <= high) & (self._boxes[:, 2:] >= low)).all(axis=1)):
                look_up(xyz, *self._tile(str(self._names[n]), "grid", "starts", "levels", "labels").values(), labels)
        return labels

    def _read(self, name: str, *arrays: str) -> Arrays:
        file = self._folder / f"{name}.npz"
        try:
            return load(file, *arrays)
        except Exception as error:  # zipfile and NumPy have many ways to say so
            raise InputError(f"The project's file {file} is missing or damaged; run the project again.") from error
