"""Scans, the files they come from, and the points they hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from tlsviewer.errors import InputError

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937}
METRES_PER_UNIT |= {"dm": 0.1, "in": 0.0254}
WITHHELD = 4  # its bit in `Points.marks`

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class ReadOptions:
    """What the user knows about a file that the file does not say. None means: take it from the file, or guess."""

    units: str | None = None  # a key of METRES_PER_UNIT
    up: str = "z"  # or "y", or the upward direction of a cloud that is not level, as "x,y,z"
    crs: str | None = None  # anything pyproj reads; for a file that has none
    columns: Sequence[str] | None = None  # of a text file: the meaning of each column, "" to skip it
    decimal: str | None = None  # of a text file: "." or ","
    tree_field: str | None = None  # the field that holds another program's tree numbers
    z_units: str | None = None  # of the upward axis alone
    force_crs: str | None = None  # replaces the file's own CRS; "none" drops it
    keep_noise: bool = False  # measure the withheld points and the noise classes too

    def __post_init__(self) -> None:
        """A script may write them as on the command line, and give a CRS as its number."""
        object.__setattr__(self, "up", str(self.up).lower())
        if self.up not in ("z", "y") and self.up_direction is None:
            raise InputError(f'The up axis is z or y, or a direction such as 0.1,0,1, not "{self.up}".')
        for name in ("crs", "force_crs"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        if self.columns is not None:
            names = self.columns.split(",") if isinstance(self.columns, str) else self.columns
            object.__setattr__(self, "columns", tuple(name.strip().lower() for name in names))

    @property
    def up_direction(self) -> np.ndarray | None:
        """The unit vector that `up` spells, if it spells one."""
        try:
            direction = np.array([float(number) for number in self.up.split(",")])
        except ValueError:
            return None
        size = float(np.abs(direction).max())
        return direction / np.linalg.norm(direction) if len(direction) == 3 and 1e-9 < size < 1e9 else None


@dataclass(frozen=True)
class Source:
    """One imported file."""

    path: str
    fingerprint: str  # of the content, so that a moved file is still known
    points: int
    scans: tuple[int, ...]
    fields: tuple[str, ...]  # the optional columns of `Points` that it has
    precision: Vector  # the coordinate step, in the file's units
    options: ReadOptions = ReadOptions()
    notes: tuple[str, ...] = ()
    source_ids: tuple[int, ...] = ()  # what the file itself calls each of `scans`
    standard_time: bool = False  # adjusted standard GPS time, as opposed to seconds of the week
    offset: Vector | None = None  # where the file's grid of coordinate steps starts, in its units
    set_aside: int = 0  # withheld and noise points, which `points` does not count
    extra_fields: tuple[str, ...] = ()  # the LAS descriptions of the bytes in `Points.extra`, in hexadecimal
    tree_names: tuple[str, ...] = ()  # what -1, -2 and so on stand for in `Points.tree`
    stated_units: tuple[bool, bool] = (False, False)  # whether the file or the user gave the unit of x and y, and of z
    coarse_step: float = 0.0  # m between the coordinates that occur, where that is enough to spoil diameters


@dataclass(frozen=True)
class Scan:
    """One tripod station, walk or flight line. Numbers start at 1 and stay when other scans are removed."""

    number: int
    name: str
    points: int
    position: Vector | None = None  # of the scanner, where the file gives it


@dataclass(frozen=True, eq=False)
class Points:
    """Some points of a project. A column is None when it was not asked for or no source has it.

    Where only some sources have a column, the others' points hold 0 in it, or NaN in `time`.
    """

    xyz: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.float32))  # local metres
    scan: np.ndarray | None = None  # uint16, `Scan.number`
    time: np.ndarray | None = None  # float64 seconds
    intensity: np.ndarray | None = None  # uint16
    rgb: np.ndarray | None = None  # (n, 3) uint16, full range
    classification: np.ndarray | None = None  # uint8, as in the file
    returns: np.ndarray | None = None  # uint8: return number + 16 * number of returns
    tree: np.ndarray | None = None  # int32: another program's tree number, 0 for none; see `Source.tree_names`
    # uint32: the flags, user data and scan angle, as they lie in a LAS record of point format 6
    marks: np.ndarray | None = None
    extra: np.ndarray | None = None  # (n, bytes) uint8; its width differs between sources, so only a `Part` gives it

    def __len__(self) -> int:
        return len(self.xyz)

    def __getitem__(self, rows: np.ndarray | slice) -> "Points":
        if isinstance(rows, np.ndarray) and rows.dtype.kind in "bi":  # `take` is several times as quick for rows of 3
            rows = rows.nonzero()[0] if rows.dtype == bool else rows
            return Points(**{name: column.take(rows, axis=0) for name, column in self.columns().items()})
        return Points(**{name: column[rows] for name, column in self.columns().items()})

    def columns(self) -> dict[str, np.ndarray]:
        return {f.name: column for f in fields(self) if (column := getattr(self, f.name)) is not None}
