"""What every reader of point clouds gives: a header first, then chunks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import Vector

# Small enough that a decoder which holds the GIL does not stall the window.
CHUNK_POINTS = 200_000
MAX_SCANS = 65_535  # in one file


@dataclass(frozen=True, eq=False)
class Chunk:
    """Valid points only, posed, in the file's own units and axes. The columns are those of `model.scan.Points`.

    Every chunk of one file has the same columns.
    """

    xyz: np.ndarray  # (n, 3) float64, all finite
    scan: np.ndarray | int = 0  # what the file calls the scan, 0 to 65535: point source number, or place in the file
    time: np.ndarray | None = None
    intensity: np.ndarray | None = None
    rgb: np.ndarray | None = None
    classification: np.ndarray | None = None
    returns: np.ndarray | None = None
    tree: np.ndarray | None = None  # a reader gives the field's own values, and `open_cloud` makes numbers of them
    marks: np.ndarray | None = None
    extra: np.ndarray | None = None
    set_aside: np.ndarray | None = None  # true for withheld and noise points; None in a chunk that has none


@dataclass(eq=False)
class Cloud:
    """An opened file. It holds no handle. Its lists, dictionaries and `coarse_step` are complete once it is read."""

    path: Path
    chunks: Callable[[], Iterator[Chunk]]
    expected_points: int  # from the header, or estimated from the file's size; for progress and disk space
    precision: Vector = (0.0, 0.0, 0.0)  # the coordinate step in the file's units; measured if the format has none
    offset: Vector | None = None  # where the grid of those steps starts, if the format has one
    crs: str | None = None  # WKT
    crs_name: str = ""  # such as "EPSG:25835"
    units: str | None = None  # a key of METRES_PER_UNIT or "degrees"; None where neither file nor user says
    z_units: str | None = None
    z_is_stated: bool = False  # as opposed to taken from x and y
    # Of x and y, and of z, where the format or a heading gives them. They count for more than those of a CRS.
    own_units: tuple[str | None, str | None] = (None, None)
    # Why its coordinates cannot be measured as they are, by the member of `ReadOptions` that would overrule it
    objections: dict[str, str] = field(default_factory=dict)
    coarse_step: float = 0.0  # see `Source`, but in the file's units
    standard_time: bool = False
    positions: dict[int, Vector] = field(default_factory=dict)  # of the scanner, by `Chunk.scan`
    names: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # for the user: what was guessed or skipped
    other_fields: tuple[str, ...] = ()  # those that `ReadOptions.tree_field` can name
    extra_fields: tuple[str, ...] = ()  # see `Source`
    tree_names: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Add a note for the user, only once however often the chunks are read."""
        if text not in self.notes:
            self.notes.append(text)
