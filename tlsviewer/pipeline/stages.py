"""What a stage is. A method is one value of each kind; `methods` has the tables of them.

Stage functions stand at module level, so that a worker in another process can be told which to call. `reads` lists
the settings, by dotted prefix, that the stage's result depends on: a run redoes only what a change touches.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.stems.shifts import SHIFT
from tlsviewer.algorithms.terrain.lowest import Grid, Surface
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Calibration
from tlsviewer.model.scan import Points
from tlsviewer.model.settings import Settings
from tlsviewer.model.tree import Crown, Stem
from tlsviewer.tiles.store import PointStore

_FLAT = Terrain(0.0, 0.0, 1.0, np.zeros((1, 1), np.float32), np.zeros((1, 1), bool))


@dataclass(frozen=True, eq=False)
class Site:
    """All that a stage may look at. The later fields are filled in as the run goes."""

    store: PointStore
    settings: Settings
    method: "Method"
    terrain: Terrain = _FLAT
    calibration: Calibration = Calibration()
    shifts: np.ndarray = field(default_factory=lambda: np.empty(0, SHIFT))  # of the point groups
    positions: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # of all candidates


@dataclass(frozen=True, eq=False)
class Section:
    """The points of one slice, in its own frame."""

    points: Points
    uvw: np.ndarray  # (n, 3) about the slice's centre; w runs along the axis
    view: np.ndarray  # (n,) the number of each point's group; see `point_groups`

    @property
    def uv(self) -> np.ndarray:
        return np.ascontiguousarray(self.uvw[:, :2])

    def __len__(self) -> int:
        return len(self.uvw)

    def __getitem__(self, rows: np.ndarray) -> "Section":
        return Section(self.points[rows], self.uvw[rows], self.view[rows])


class Findings(NamedTuple):
    # Rows of `algorithms.detection.candidates.CANDIDATE`, to which a detector may add fields for its own tracer.
    # A detector with a `combine` step may give that step any rows.
    candidates: np.ndarray
    evidence: np.ndarray  # (m, 3) of x, y and strength, for `Inventory.evidence`


@dataclass(frozen=True)
class TerrainFilter:
    tile: Callable[[Site, Box], np.ndarray]  # any rows for `surface`, from one tile; it adds its own buffer
    surface: Callable[[Site, np.ndarray, Grid], Surface]  # from all tiles' rows; see `terrain.lowest.through`
    reads: tuple[str, ...]
    tile_size: float | None = None  # where it needs its own


@dataclass(frozen=True)
class Detector:
    tile: Callable[[Site, Box], Findings]  # it adds its own buffer, and keeps what lies in the tile
    reads: tuple[str, ...]
    combine: Callable[[Site, Findings], Findings] | None = None  # sees all tiles' findings
    evidence_cell: Callable[[Settings], float] | None = None  # where the evidence is a raster
    tile_size: float | None = None  # where it needs its own


@dataclass(frozen=True)
class Tracer:
    trace: Callable[[Site, np.ndarray], Stem | None]  # one candidate; it fits with `site.method.fitter`
    reads: tuple[str, ...]
    finish: Callable[[Site, list[Stem]], list[Stem]] | None = None  # sees all stems, once doubles are removed
    # In place of the default taper: diameters at the last argument's heights, from those of `stems.taper.fit_taper`.
    curve: Callable[[Settings, np.ndarray, np.ndarray, np.ndarray, float, np.ndarray], np.ndarray] | None = None


@dataclass(frozen=True)
class Fitter:
    name: str  # at most 16 characters
    # The float is the radius expected, or NaN; the centre is expected near the section's origin.
    fit: Callable[[Site, Section, float, np.random.Generator], Circle | None]
    reads: tuple[str, ...] = ()


@dataclass(frozen=True)
class CrownRule:
    crown: Callable[[Site, Stem, np.ndarray], Crown]  # from the voxel points (n, 3) that the tree owns
    reads: tuple[str, ...] = ()
    # In place of the default segmentation: for each voxel point, an index into the stems or a negative number.
    share: Callable[[Site, list[Stem], Points], np.ndarray] | None = None
    columns: tuple[str, ...] = ()  # that `share` needs


@dataclass(frozen=True)
class Method:
    terrain: TerrainFilter
    detector: Detector
    tracer: Tracer
    fitter: Fitter
    crowns: CrownRule


def generator_at(x: float, y: float, z: float = 0.0) -> np.random.Generator:
    """Random draws that depend on a place alone, and so not on the workers or their order."""
    return np.random.default_rng([round(value * 100) % (1 << 32) for value in (x, y, z)])
