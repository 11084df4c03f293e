"""What the analyst has decided about a tree's limbs. It names places and not nodes, so it fits any run's skeleton."""

from typing import NamedTuple

import numpy as np

from tlsviewer.model.slices import new_slices


class Cut(NamedTuple):
    """A limb that was cut off: the nodes that went, and those beside them that stayed."""

    xyz: np.ndarray  # (n, 3)
    is_gone: np.ndarray


class LimbEdits(NamedTuple):
    places: np.ndarray  # (n, 3): for each of the slices, where the run had put its node
    slices: np.ndarray  # of dtype SLICE: accepted where the analyst set a circle, and else rejected
    cuts: tuple[Cut, ...]


NO_LIMB_EDITS = LimbEdits(np.empty((0, 3)), new_slices(0), ())
