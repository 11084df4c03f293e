"""The points of one source file on disk: a raw file for each column, and an index of runs."""

import json
import mmap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tlsviewer.algorithms.cells import RUN
from tlsviewer.disk import patiently
from tlsviewer.errors import Damaged, check_format
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points, ReadOptions, Scan, Source
from tlsviewer.readers.clouds.las_extra import fields_in

# Of the point files. Those that state none are of format 1, which has no marks, extra bytes or points set aside.
FORMAT = 2
BLOCK_POINTS = 1_000_000
COLUMNS: dict[str, np.dtype] = {
    "xyz": np.dtype(("<f4", 3)),
    "scan": np.dtype("<u2"),
    "time": np.dtype("<f8"),
    "intensity": np.dtype("<u2"),
    "rgb": np.dtype(("<u2", 3)),
    "classification": np.dtype("u1"),
    "returns": np.dtype("u1"),
    "tree": np.dtype("<i4"),
    "marks": np.dtype("<u4"),
}
ASIDE = "aside-"  # begins the names of the columns of withheld and noise points, whose xyz is float64
_KEPT_INDEX_BYTES = 4_000_000  # a larger index is mapped for each query, so that a stand's indices stay on disk


def mapped(path: Path, dtype: np.dtype) -> np.ndarray:
    """The file as an array. The mapping, and the memory it has touched, goes with the last reference to it."""
    try:
        with path.open("rb") as file:
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), dtype)
    except (OSError, ValueError) as error:
        raise damaged(path) from error


def damaged(path: Path) -> Damaged:
    project = next((folder.parent for folder in (path, *path.parents) if folder.name.startswith("points-")), path)
    return Damaged(
        f"{path} is missing or damaged, but the trees and edits are safe; "
        f"attach the scans again with `tlsviewer scans {project} --add SCANS`."
    )


def blank(name: str, count: int) -> np.ndarray:
    """A column for points whose source lacks it."""
    return np.full(count, np.nan) if name == "time" else np.zeros(count, COLUMNS[name])


def joined(pieces: Sequence[Points], columns: Iterable[str]) -> Points:
    if len(pieces) == 1:
        return pieces[0]
    return Points(
        **{
            name: np.concatenate([getattr(piece, name) for piece in pieces]) if pieces else blank(name, 0)
            for name in ("xyz", *columns)
            if pieces or name in COLUMNS
        }
    )


@dataclass(frozen=True)
class Part:
    """One source file's points, which never change once written.

    They are stored a block at a time. The points of one block in one cell of the plan lie together, as a "run" (see
    `algorithms.cells`).
    """

    folder: Path
    source: Source
    scans: tuple[Scan, ...]
    rows: int
    extent: Box
    bounds: tuple[tuple[float, ...], tuple[float, ...]]  # lowest and highest x, y and z, without stray points
    held: dict[str, np.ndarray] | None = None  # open mappings, see `PointStore.holding`

    @classmethod
    def load(cls, folder: Path) -> "Part":
        try:
            part = cls.described(folder, (folder / "part.json").read_text("utf-8"))
            for name in ("xyz", *part.source.fields):
                if (folder / name).stat().st_size != part.rows * part.type_of(name).itemsize:
                    raise damaged(folder / name)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise damaged(Path(getattr(error, "filename", None) or folder / "part.json")) from error
        return part

    @classmethod
    def described(cls, folder: Path, text: str) -> "Part":
        """From the text of its part.json. No file is looked at."""
        about = _with_tuples(json.loads(text))
        check_format(folder, about.get("format", 1), FORMAT)
        source = Source(**about["source"] | {"options": ReadOptions(**about["source"]["options"])})
        scans = tuple(Scan(**scan) for scan in about["scans"])
        return cls(folder, source, scans, about["rows"], Box(*about["extent"]), about["bounds"])

    def save(self) -> None:
        """This file is written last: a folder without it is an unfinished import."""
        about = {name: value for name, value in asdict(self).items() if name not in ("folder", "held")}
        (self.folder / "part.tmp").write_text(json.dumps({"format": FORMAT, **about}), "utf-8")
        patiently((self.folder / "part.tmp").replace, self.folder / "part.json")

    @property
    def runs(self) -> np.ndarray:
        """Sorted by cell."""
        return mapped(self.folder / "runs", RUN) if self._kept_runs is None else self._kept_runs

    @cached_property
    def _kept_runs(self) -> np.ndarray | None:
        runs = mapped(self.folder / "runs", RUN)
        if runs.nbytes > _KEPT_INDEX_BYTES:
            return None
        return np.frombuffer(runs.tobytes(), RUN)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept_runs"}

    def type_of(self, name: str) -> np.dtype:
        if name == "extra":
            return np.dtype(("u1", (sum(field.size for field in fields_in(self.source.extra_fields)),)))
        return COLUMNS[name]

    def column(self, name: str) -> np.ndarray:
        if self.held is None:
            return mapped(self.folder / name, self.type_of(name))
        if name not in self.held:
            self.held[name] = mapped(self.folder / name, self.type_of(name))
        return self.held[name]

    def holding(self) -> "Part":
        part = replace(self, held={})
        vars(part)["_kept_runs"] = self._kept_runs
        return part

    def take(self, rows: np.ndarray | slice, columns: Iterable[str], xyz: np.ndarray | None = None) -> Points:
        xyz = self._rows_of("xyz", rows) if xyz is None else xyz
        values = {}
        for name in columns:
            if name == "scan":
                values[name] = self.scan_numbers(self._rows_of(name, rows) if len(self.scans) > 1 else None, len(xyz))
            else:
                values[name] = self._rows_of(name, rows) if name in self.source.fields else blank(name, len(xyz))
        return Points(xyz, **values)

    def scan_numbers(self, source_ids: np.ndarray | None, count: int) -> np.ndarray:
        """The project's scan numbers for the file's own."""
        if source_ids is None or len(self.scans) == 1:
            return np.full(count, self.scans[0].number, np.uint16)
        numbers = np.full(1 << 16, self.scans[0].number, np.uint16)  # Points set aside may belong to no scan.
        numbers[list(self.source.source_ids)] = self.source.scans
        return numbers[source_ids]

    def strays(self, columns: Iterable[str]) -> Points:
        """The points beyond the reach of the index, with float64 coordinates."""
        if self.rows == self.source.points:
            return joined([], columns)
        with np.load(self.folder / "strays.npz") as stored:
            count = len(stored["xyz"])
            values = {name: stored[name] if name in stored else blank(name, count) for name in ("xyz", *columns)}
        if "scan" in values:
            values["scan"] = self.scan_numbers(values["scan"], count)
        return Points(**values)

    def set_aside(self, columns: Iterable[str], rows: range | None = None) -> Iterator[Points]:
        """The withheld and noise points, with float64 coordinates. No run holds them, so no query finds them."""
        names, rows = ("xyz", *columns), range(self.source.set_aside) if rows is None else rows
        for start in rows[::BLOCK_POINTS]:
            count, values = min(rows.stop - start, BLOCK_POINTS), {}
            for name in names:
                if name in ("xyz", "scan", *self.source.fields) or (self.folder / (ASIDE + name)).exists():
                    kind = np.dtype(("<f8", 3)) if name == "xyz" else self.type_of(name)
                    values[name] = mapped(self.folder / (ASIDE + name), kind)[start : start + count].copy()
                    if len(values[name]) < count:
                        raise damaged(self.folder / (ASIDE + name))
                else:
                    values[name] = blank(name, count)
            if "scan" in values:
                values["scan"] = self.scan_numbers(values["scan"], count)
            yield Points(**values)

    def _rows_of(self, name: str, rows: np.ndarray | slice) -> np.ndarray:
        column = self.column(name)
        return column[rows].copy() if isinstance(rows, slice) else column.take(rows, axis=0)


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_tuples(item) for name, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
