"""The result of one run."""

from dataclasses import dataclass, field
from math import inf, isnan, nan

import numpy as np

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.settings import Settings
from tlsviewer.model.tree import Tree

CORRECT_DIAMETERS = 'Link some taped trees and use "Correct diameters".'  # ends a note that a correction answers


@dataclass(frozen=True)
class Calibration:
    """What a run measured about the cloud and the stand as a whole. Thresholds scale with it."""

    noise: float = 0.004  # the scatter of points about the bark
    sway: float = 0.0  # how far one point group puts a stem from the others, 20 m up
    # A point group is a time window this long where the scanner moves; a scan if 0; a block of a merged file if -1.
    view_seconds: float = 0.0
    floor: float = 0.0  # the cloud holds nothing below this height above the ground
    ceiling: float = nan  # nor above this one; NaN unless it is low or was cut off there
    cut_height: float = nan  # above the ground, where the cloud was cut off along the terrain
    cut_z: float = nan  # where it was cut off level
    tip_scale: float = 1.0  # true heights over those that the tapers point to
    height_curve: tuple[float, float] = (nan, nan)  # Näslund's a and b, for DBH in cm and height in m
    height_scatter: float = nan  # of heights about that curve, relative

    @property
    def depth(self) -> float:
        """Of a cloud that is only a band; otherwise infinite."""
        return inf if isnan(self.ceiling) else self.ceiling - self.floor


@dataclass(frozen=True, eq=False)
class Inventory:
    """The automatic result. A project lays its edits on top."""

    trees: tuple[Tree, ...]
    terrain: Terrain
    settings: Settings
    calibration: Calibration = Calibration()
    notes: tuple[str, ...] = ()  # for the user: what was assumed, or where the stems ran out and what to try
    labels: str = ""  # the name, in the work folder, of the point labels that belong to this run
    # (n, 3) rows of x, y and strength from 0 to 1: what the detector saw, as raster cells or as cluster centres
    evidence: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.float32))
    evidence_cell: float = 0.0  # the side of a raster cell; 0 for centres
    # (n, 4) rows of x, y, z and diameter: stem-like places that did not become a tree
    leads: np.ndarray = field(default_factory=lambda: np.empty((0, 4), np.float32))
    # How far each point group lies from the others: `algorithms.stems.shifts.SHIFT` rows, as plain floats
    shifts: np.ndarray = field(default_factory=lambda: np.empty((0, 6)))
    seconds: dict[str, float] = field(default_factory=dict)  # by stage
