"""What is stored of a tree's limbs: the nodes of their skeleton, with the circles that were fitted there."""

from typing import NamedTuple

import numpy as np

from tlsviewer.model.tree import Crown

BRANCHES = "branches"  # their name in `Crown.results`


class Limbs(NamedTuple):
    """One row a node, each after its parent. Projects store the arrays under these names."""

    xyz: np.ndarray  # (n, 3)
    parent: np.ndarray  # -1 for the place where a limb leaves the stem
    space: np.ndarray  # m³ of crown that hang on this node and on none beyond it
    diameter: np.ndarray  # of the circle there, or NaN
    width: np.ndarray  # of the points across the limb, which it cannot exceed; or NaN
    bareness: np.ndarray  # the log of how many diameters from the bark the points are wood, and not leaves
    edited: np.ndarray  # the analyst set or rejected that circle
    is_leader: np.ndarray  # the main stem goes on through this node, above its slices


NO_LIMBS = Limbs(np.empty((0, 3)), np.empty(0, np.int32), *np.empty((4, 0)), *np.empty((2, 0), bool))


def limbs_of(crown: Crown) -> Limbs | None:
    """None where no wood was seen, or none was looked for."""
    stored = crown.results.get(BRANCHES)
    return Limbs(**stored) if stored else None
