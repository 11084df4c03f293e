"""Queries on a project's points."""

import copy
import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from tlsviewer.algorithms import cells, picking
from tlsviewer.algorithms.rows import even_steps
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.algorithms.voxel_boxes import VoxelBoxes
from tlsviewer.disk import patiently, remove_folder, sync
from tlsviewer.errors import check_format, writing
from tlsviewer.model.frame import Box, Frame
from tlsviewer.model.scan import Points
from tlsviewer.tiles.checksums import damaged_file, seal
from tlsviewer.tiles.part import BLOCK_POINTS, COLUMNS, FORMAT, Part, damaged, joined, mapped

OVERVIEW_POINTS = 2_000_000
EVERYWHERE = Box(-cells.REACH, -cells.REACH, cells.REACH + 1, cells.REACH + 1)
ANY_HEIGHT = (-cells.REACH, cells.REACH)
_PATH_STEP = 0.05  # m
_ROWS_PER_MAPPING = 8_000_000  # keeps the resident memory of a query low however large a source is
_ROWS_PER_MERGE, _VOXELS_PER_STRIP = 50_000, 40_000  # so few fit the processor's cache
_STRADDLING = 0.01  # m: a voxel reaches over the edge of a column by less


class PointStore:
    """Read-only access to a points folder. It holds no open file, and any thread or process may use it.

    Columns that no source has are left None; `scan` is always there to ask for.
    """

    def __init__(self, folder: Path, description: Mapping[str, str] | None = None) -> None:
        """With its `description`, a store knows its scans without its files; only a query needs them."""
        self.folder = Path(folder).absolute()
        try:
            text = description["store.json"] if description else (self.folder / "store.json").read_text("utf-8")
            about = json.loads(text)
            check_format(self.folder, about.get("format", 1), FORMAT)
            self.frame = Frame(**about["frame"] | {"origin": tuple(about["frame"]["origin"])})
            self.key: str = about["key"]
            names = list(about["parts"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise damaged(self.folder / "store.json") from error
        self.parts = tuple(
            Part.described(self.folder / name, description[f"{name}/part.json"])
            if description
            else Part.load(self.folder / name)
            for name in names
        )
        self._wanted: frozenset[int] | None = None
        self._timed_by_order = False
        self._summarise()

    @classmethod
    def create(cls, folder: Path, frame: Frame, parts: Sequence[Part], key: str) -> "PointStore":
        """Finish a folder whose parts are written."""
        about = {"format": FORMAT, "frame": asdict(frame), "key": key, "parts": [part.folder.name for part in parts]}
        (folder / "store.json").write_text(json.dumps(about), "utf-8")
        store = cls(folder)
        (folder / "overview").mkdir(exist_ok=True)
        for name, column in store._fresh_overview(store._overview_columns(COLUMNS)).columns().items():
            (folder / "overview" / name).write_bytes(column.data)
        seal(folder / "overview")
        sync(folder / "store.json")
        sync(folder)
        return store

    @classmethod
    def of_no_scans(cls, folder: Path, bounds: np.ndarray) -> "PointStore":
        """Stands in where nothing is known of the points but their `bounds` (2, 3)."""
        store = cls(folder, {"store.json": json.dumps({"frame": asdict(Frame()), "key": "", "parts": []})})
        store.bounds = bounds
        return store

    def description(self) -> dict[str, str]:
        """The text of the files that describe the folder, by their paths in it."""
        names = ["store.json", *(f"{part.folder.name}/part.json" for part in self.parts)]
        try:
            return {name: (self.folder / name).read_text("utf-8") for name in names}
        except OSError as error:
            raise damaged(self.folder) from error

    def verify(self) -> None:
        """Read every file, and raise `Damaged` if one differs from its checksum."""
        with ThreadPoolExecutor(2) as threads:
            for file in threads.map(damaged_file, [*(part.folder for part in self.parts), self.folder / "overview"]):
                if file:
                    raise damaged(file)

    def with_parts(self, parts: Sequence[Part]) -> "PointStore":
        """Other parts in the same frame, for an import to keep."""
        view = copy.copy(self)
        view.parts = tuple(parts)
        view._summarise()
        return view

    def moved_to(self, folder: Path) -> "PointStore":
        """Rename the folder, in place of any that has the new name."""
        remove_folder(folder)
        with writing(folder):
            patiently(self.folder.rename, folder)
            sync(folder.parent)
        return PointStore(folder)

    def _summarise(self) -> None:
        self.sources = tuple(part.source for part in self.parts)
        scans = (scan for part in self.parts for scan in part.scans)
        self.scans = tuple(scan for scan in scans if self._wanted is None or scan.number in self._wanted)
        self.count = sum(scan.points for scan in self.scans)
        self.fields = tuple(name for name in COLUMNS if any(name in source.fields for source in self.sources))
        corners = np.array([part.bounds for part in self.parts] or np.zeros((1, 2, 3)))
        self.bounds = np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])

    def only(self, scan_numbers: Collection[int]) -> "PointStore":
        """A store whose queries see only those scans."""
        view = copy.copy(self)
        view._wanted = frozenset(scan_numbers) & {scan.number for scan in self.scans}
        view.parts = tuple(part for part in self.parts if view._wanted.intersection(part.source.scans))
        view.key = hashlib.sha256(f"{self.key}{sorted(view._wanted)}".encode()).hexdigest()[:16]
        view._summarise()
        return view

    def holding(self) -> "PointStore":
        """A store for many small queries. It keeps the files mapped, and their pages resident, while it lives."""
        view = copy.copy(self)
        view.parts = tuple(part.holding() for part in self.parts)
        return view

    def timed_by_order(self) -> "PointStore":
        """A store whose `time` column counts the blocks of each source, for files that keep no times.

        A merged file usually holds its scans one after another, so a block is seldom more than one scan.
        """
        view = copy.copy(self)
        view._timed_by_order, view.fields = True, (*self.fields, "time")
        return view

    def within(
        self,
        box: Box,
        z: tuple[float, float] = ANY_HEIGHT,
        columns: Iterable[str] = ("scan",),
        limit: int | None = None,
        above: Terrain | None = None,
        spacing: float = 0.0,
    ) -> Points:
        """The points in a box, between two levels; with `above`, between two heights over that terrain.

        `limit` thins the box's whole columns evenly to about so many points, before the levels are applied.
        `spacing` drops points that lie about so close to another of the same scan.
        """
        if limit is None:
            return self._pick(box, z, columns, above=above, spacing=spacing)
        points = self._sample(box, limit, columns)
        height = points.xyz[:, 2] - (above.at(points.xyz) if above else 0)
        return points[box.holds(points.xyz) & (height >= z[0]) & (height <= z[1])]

    def along(
        self, path: np.ndarray, radii: np.ndarray, columns: Iterable[str] = ("scan",), spacing: float = 0.0
    ) -> Points:
        """The points within a horizontal radius of a polyline (k, 3) that rises in z, between its ends."""
        low, high = float(path[0, 2]), max(float(path[-1, 2]), float(path[0, 2]) + 1e-6)
        levels = even_steps(low, high, int((high - low) / _PATH_STEP) + 2)
        steps = np.array([np.interp(levels, path[:, 2], row) for row in (path[:, 0], path[:, 1], radii)])
        box = Box(*(steps[:2] - steps[2]).min(axis=1).tolist(), *(steps[:2] + steps[2]).max(axis=1).tolist())
        return self._pick(box, (low, high), columns, path=steps.T.copy(), spacing=spacing)

    def around(self, xyz: np.ndarray, reach: float) -> np.ndarray:
        """All points (m, 3) within a small `reach` of the given ones (n, 3) along each axis, and some others."""
        x, y, z = xyz.T
        columns = [
            np.floor((values + side) / cells.CELL).astype(np.int64) for values in (x, y) for side in (-reach, reach)
        ]
        i0, i1, j0, j1 = int(columns[0].min()), int(columns[1].max()), int(columns[2].min()), int(columns[3].max())
        width = j1 - j0 + 1
        lows, highs = (np.full((i1 - i0 + 1) * width, start, np.float32) for start in (np.inf, -np.inf))
        for i, j in product(columns[:2], columns[2:]):
            np.minimum.at(lows, column := (i - i0) * width + j - j0, z - np.float32(reach))
            np.maximum.at(highs, column, z + np.float32(reach))
        found = []
        for part, runs in self._runs(Box(*(np.array([i0, j0, i1, j1]) + 0.5) * cells.CELL)):
            i, j = np.floor(cells.cell_centres(runs["cell"]).T / cells.CELL).astype(np.int64)
            column = (i - i0) * width + j - j0
            is_near = lows[column] <= highs[column]
            found.append((part, runs.compress(is_near), column[is_near]))
        points, count = np.empty((sum(int(runs["count"].sum()) for _, runs, _ in found), 3), np.float32), 0
        for part, runs, column in found:
            count = picking.copy_between(part.column("xyz"), runs, lows[column], highs[column], points, count)
        return points[:count]

    def voxels(self, box: Box, columns: Iterable[str] = ()) -> Points:
        """One point for each 10 cm voxel."""
        points = self._pick(box, ANY_HEIGHT, columns, length="even")
        return points[cells.thin(points.xyz, cells.VOXEL)]

    def voxel_boxes(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The low and high corners (n, 3) of the points of each 10 cm voxel. It reads every point, a few at a time."""
        found = [(part, runs, runs["cell"] >> 16) for part, runs in self._runs(box)]
        done, boxes = [], VoxelBoxes()
        # A strip of columns at a time, so that only the voxels on its far edge are met again.
        for first, end in _strips(found):
            for part, runs, strip in found:
                for batch in _batches(runs[strip.searchsorted(first) : strip.searchsorted(end)], _ROWS_PER_MERGE):
                    xyz = picking.pick(part.column("xyz"), batch, batch["count"], (*box, *ANY_HEIGHT))[1]
                    boxes.add(xyz, xyz)
            edge = cells.cell_centres(np.array([end << 16]))[0, 0] - cells.CELL / 2
            done.append(boxes.taken_before(edge - _STRADDLING))
        low, high = zip(*done, boxes.taken_before(np.inf), strict=True)
        return np.concatenate(low), np.concatenate(high)

    def overview(self, columns: Iterable[str] = ("scan",)) -> Points:
        """Evenly spaced points in random order, so that any first few are an even sample too. They have no times."""
        names = self._overview_columns(columns)
        if self._wanted is not None or not self.parts:
            return self._fresh_overview(names)
        return Points(**{n: mapped(self.folder / "overview" / n, COLUMNS[n]).copy() for n in ("xyz", *names)})

    def blocks(self, columns: Iterable[str] = ("scan",)) -> Iterator[Points]:
        """Every point once, but for the strays and those set aside."""
        names = self._known(columns)
        for part in self.parts:
            for start in range(0, part.rows, BLOCK_POINTS):
                yield self._take(part, slice(start, start + BLOCK_POINTS), names)

    def strays(self) -> tuple[np.ndarray, Points]:
        """The points beyond `cells.REACH`: their float64 local coordinates, and all their columns."""
        names = self._known(COLUMNS)
        points = joined([part.strays(names) for part in self.parts], names)
        if self._wanted is not None:
            points = points[np.isin(np.asarray(points.scan), list(self._wanted))]
        return points.xyz.astype(np.float64), replace(points, xyz=points.xyz.astype(np.float32))

    def occupancy(self, size: float) -> tuple[np.ndarray, np.ndarray]:
        """The squares of that size that hold points, as (n, 2) whole numbers, and their counts. Reads no points."""
        squares: list[np.ndarray] = [np.empty(0, np.int64)]
        counts: list[np.ndarray] = [np.empty(0)]
        for part in self.parts:
            runs = part.runs
            square = np.floor(cells.cell_centres(runs["cell"]) / size).astype(np.int64) + (1 << 20)
            keys, which = np.unique(square[:, 0] << 21 | square[:, 1], return_inverse=True)
            squares.append(keys)
            counts.append(np.bincount(which, runs["count"]))
        keys, which = np.unique(np.concatenate(squares), return_inverse=True)
        return np.column_stack([keys >> 21, keys & 0x1FFFFF]) - (1 << 20), np.bincount(which, np.concatenate(counts))

    def _known(self, columns: Iterable[str]) -> list[str]:
        return [name for name in columns if name == "scan" or name in self.fields]

    def _overview_columns(self, columns: Iterable[str]) -> list[str]:
        return [name for name in self._known(columns) if name not in ("time", "marks")]

    def _fresh_overview(self, columns: list[str]) -> Points:
        points = self._sample(EVERYWHERE, OVERVIEW_POINTS, columns)
        order = np.random.default_rng(0).permutation(len(points))
        with ThreadPoolExecutor(2) as threads:
            shuffled = threads.map(lambda column: column.take(order, axis=0), points.columns().values())
            return Points(**dict(zip(points.columns(), shuffled, strict=True)))

    def _runs(self, box: Box) -> Iterator[tuple[Part, np.ndarray]]:
        for part in self.parts:
            if part.extent.overlaps(box):
                runs = part.runs
                found = cells.runs_within(runs, *map(float, box))
                if len(found):
                    yield part, found

    def _take(self, part: Part, rows: np.ndarray | slice, names: list[str], xyz: np.ndarray | None = None) -> Points:
        is_whole = self._wanted is None or self._wanted.issuperset(part.source.scans)
        points = part.take(rows, names if is_whole else {"scan", *names}, xyz)
        if self._timed_by_order and "time" in names and not isinstance(rows, slice):
            points = replace(points, time=(rows // BLOCK_POINTS).astype(np.float64))
        if not is_whole:
            points = points[np.isin(np.asarray(points.scan), list(self._wanted or ()))]
        return points if "scan" in names else replace(points, scan=None)

    def _pick(
        self,
        box: Box,
        z: tuple[float, float],
        columns: Iterable[str],
        above: Terrain | None = None,
        path: np.ndarray | None = None,
        spacing: float = 0.0,
        length: str = "count",
    ) -> Points:
        names, pieces = self._known(columns), []
        for part, runs in self._runs(box):
            for batch in _batches(runs):
                rows, xyz = picking.pick(part.column("xyz"), batch, batch[length], (*box, *z), above, path, spacing)
                if len(rows):
                    pieces.append(self._take(part, rows, names, xyz))
        return joined(pieces, names)

    def _sample(self, box: Box, limit: int, columns: Iterable[str]) -> Points:
        even = total = 0
        for _, runs in self._runs(box):
            even, total = even + int(runs["even"].sum()), total + int(runs["count"].sum())
        even_share = min(limit / max(even, 1), 1.0)
        other_share = min(max(limit - even, 0) / max(total - even, 1), 1.0)
        names = self._known(columns)

        def taken(part: Part, runs: np.ndarray) -> Points:
            return self._take(part, cells.spread_rows(runs, even_share, other_share), names)

        with ThreadPoolExecutor(2) as threads:
            pieces = [threads.submit(taken, part, batch) for part, runs in self._runs(box) for batch in _batches(runs)]
        return joined([piece.result() for piece in pieces], names)


def _strips(found: list[tuple[Part, np.ndarray, np.ndarray]]) -> Iterable[tuple[int, int]]:
    """The first and the end of each group of strips along x, for parts with their runs and the strip of each."""
    if not found:
        return ()
    first = min(int(strip[0]) for _, _, strip in found)
    count = max(int(strip[-1]) for _, _, strip in found) + 1 - first
    voxels = np.cumsum(sum(np.bincount(strip - first, runs["even"], count) for _, runs, strip in found))
    return pairwise(
        [first, *(first + 1 + np.flatnonzero(np.diff(voxels // _VOXELS_PER_STRIP))).tolist(), first + count]
    )


def _batches(runs: np.ndarray, rows: int = _ROWS_PER_MAPPING) -> list[np.ndarray]:
    if runs["count"].sum() < rows:
        return [runs]
    return np.split(runs, np.flatnonzero(np.diff(np.cumsum(runs["count"], dtype=np.int64) // rows)) + 1)
