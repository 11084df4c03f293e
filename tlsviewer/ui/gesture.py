"""What the user has clicked or drawn with a tool."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPoint

OUTLINE = 0  # as `Tool.clicks`: drag round an area, or click its corners and end with a double or a right click


@dataclass(frozen=True, eq=False)
class Gesture:
    """Points are local xy on the "map", uv in the "slice", and xyz in the "side" and "3d" views.

    An outline in 3D is in pixels instead, and `matrix` is the camera's.
    """

    view: str
    points: np.ndarray
    end: QPoint  # on the screen
    matrix: np.ndarray | None = None
    extend: bool = False  # Ctrl or Shift was held
    shown: frozenset[int] | None = None  # the trees in sight while some are isolated, with 0 for points of none
    number: int | None = None  # of the tree whose label was clicked, in place of any point
