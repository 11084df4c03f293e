"""How things are shown. None of it changes a result."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Display:
    theme: str = "dark"
    unlocked: bool = False  # the panels have title bars
    colouring: str = "Height"
    point_size: int = 2
    terrain: bool = True
    rings: bool = True
    wood: bool = False  # the chosen tree's cylinders, in place of its rings
    numbers: bool = True
    shading: bool = True
    parallel: bool = False
    isolated: bool = False  # only the selected trees are shown
    neighbours: bool = False  # and, while they are isolated, the trees that they touch
    leaves_outside: bool = False  # trees and leads outside the boundary are left out of the review
    clip_box: np.ndarray | None = None  # (2, 3): its low and high corners; the 3D view hides what lies outside
    tape: np.ndarray | None = None  # (2, 3): the ends of the tape measure
    hidden_scans: frozenset[int] = frozenset()
    slice_colouring: str = "Scan"
    thickness: float | None = None  # of the slice that is shown and refitted; None for the slice's own
    layers: Mapping[str, bool] = field(default_factory=dict)  # of the map, where the user has chosen
