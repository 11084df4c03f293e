"""Which tree owns each of some points, while the edits that move points are replayed on them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from tlsviewer.algorithms.cells import VOXEL
from tlsviewer.model.frame import Box


class Owners:
    """During the replay, a point above the top set for tree n has the number -n, so a higher top can take it back."""

    def __init__(self, xyz: np.ndarray, automatic: np.ndarray, moves: Iterable[Any], living: Iterable[int]) -> None:
        """`automatic` is each point's tree in the run, and `living` the trees that are not deleted."""
        self.xyz, self.automatic, self.numbers = xyz, automatic, automatic.copy()
        self.placed = np.zeros(len(xyz), bool)  # by the analyst, with a limb or a lasso
        for change in moves if len(xyz) else ():
            change.move(self)
        is_kept = np.isin(self.numbers, [0, *living], kind="table")
        self.numbers *= is_kept
        self.placed &= is_kept

    def give(self, rows: np.ndarray, to: int | np.ndarray, placed: bool = False) -> None:
        self.numbers[rows], self.placed[rows] = to, placed

    @cached_property
    def box(self) -> Box:
        x, y = self.xyz[:, 0], self.xyz[:, 1]
        return Box(float(x.min()), float(y.min()), float(x.max()), float(y.max())).grown(VOXEL)


def box_of_keys(keys: np.ndarray) -> Box:
    """The area of the voxels with these `voxel_keys`."""
    x, y = (VOXEL * ((keys >> shift & 0x1FFFFF) - 0x100000) for shift in (42, 21))
    return Box(x.min(), y.min(), x.max() + VOXEL, y.max() + VOXEL)
