"""A project's points as LAS records, with their class, tree, part and height above the ground."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from tlsviewer.algorithms.cells import REACH
from tlsviewer.export.kept_fields import KeptFields
from tlsviewer.export.laz_encoder import CHUNK_POINTS
from tlsviewer.export.laz_file import Layout, own_fields
from tlsviewer.export.results import Results
from tlsviewer.model.frame import Frame
from tlsviewer.model.limbs import BRANCHES
from tlsviewer.model.scan import METRES_PER_UNIT, Points
from tlsviewer.progress import Progress
from tlsviewer.project.project import point_numbers_of
from tlsviewer.readers.clouds.las import ANGLE_STEP
from tlsviewer.readers.crs import stating_units
from tlsviewer.tiles.part import BLOCK_POINTS

COLUMNS = ("scan", "time", "intensity", "rgb", "returns", "classification", "marks")
NOISE, GROUND, LOW_VEGETATION, MEDIUM_VEGETATION, HIGH_VEGETATION = 7, 2, 3, 4, 5  # ASPRS classes
# The heights above the ground, in m, at which each class but the first begins. ASPRS leaves them to the user.
CLASS_LIMITS = (-0.3, 0.1, 0.5, 2.0)
CLASSES = np.array([NOISE, GROUND, LOW_VEGETATION, MEDIUM_VEGETATION, HIGH_VEGETATION], np.uint8)
# A power of two, about a millimetre, leaves a height's last bits at 0, which makes the file a fifth smaller.
HEIGHT_STEP = 2**-10  # m
# With a finer step, 32 bits would not span the tiles' reach, and would hold little but float32's rounding.
FINEST_STEP = 1e-5  # m
_LARGEST = 2**31 - 1
_CLASS_FLAGS, _WIDE_FLAGS, _SCAN_FLAGS = 0x07, 0x38, 0xC0  # of `Points.marks`; only wide formats have the middle ones

Rows = TypeVar("Rows", Points, np.ndarray)


class _NeedsWideFormat(Exception):
    """A point has a return, a class, a flag or an angle that the compact point formats do not hold."""


class PointRecords:
    """It holds no project, so a cluster's worker can be given it."""

    def __init__(self, results: Results, layout: Layout, kept: KeptFields) -> None:
        self.layout = layout
        self.count = sum(source.points + source.set_aside for source in results.store.sources)
        self._store, self._terrain, self._kept, self._dtype = results.store, results.terrain, kept, layout.dtype
        self._numbers = point_numbers_of(results.project)
        self._source_ids, self._parts = _source_ids(results), results.parts
        self._metres_per_z = METRES_PER_UNIT[results.frame.z_units]
        # From local metres to the file's whole numbers.
        start, *along = results.frame.to_world(np.vstack([np.zeros(3), 1000 * np.eye(3)]))
        self._matrix = (np.array(along) - start).T / 1000 / np.array(layout.scale)[:, None]
        self._shift = (start - layout.offset) / layout.scale

    def jobs(self, progress: Progress, stage: str, rows: range | None = None) -> Iterator[Callable[[], np.ndarray]]:
        """One for each CHUNK_POINTS of `rows`, or of all. Each builds its records when it is called, on any thread."""
        for number, pieces in enumerate(in_chunks(self._pieces(rows or range(self.count)))):
            progress.report(stage, number * CHUNK_POINTS, self.count)
            yield partial(self._joined, pieces)

    def _pieces(self, rows: range) -> Iterator[Points]:
        """Those that were not measured have float64 coordinates, and the class that they are to be written with."""
        passed = 0

        def among_next(count: int) -> range:
            nonlocal passed
            first, passed = passed, passed + count
            return range(max(rows.start - first, 0), min(rows.stop - first, count))

        for part in self._store.parts:
            names = [name for name in (*COLUMNS, "extra") if name == "scan" or name in part.source.fields]
            for start in (own := among_next(part.rows))[::BLOCK_POINTS]:
                yield self._kept.arranged(part, part.take(slice(start, min(start + BLOCK_POINTS, own.stop)), names))
            if own := among_next(part.source.points - part.rows):
                strays = self._kept.arranged(part, part.strays({*names, "marks"})[own.start : own.stop])
                yield replace(strays, xyz=strays.xyz.astype(np.float64), classification=np.full(len(own), NOISE, "u1"))
            for points in part.set_aside({*names, "classification", "marks"}, among_next(part.source.set_aside)):
                yield self._kept.arranged(part, points)

    def _joined(self, pieces: list[Points]) -> np.ndarray:
        records = np.zeros(sum(map(len, pieces)), self._dtype)
        start = 0
        for points in pieces:
            self._fill(records[start : start + len(points)], points)
            start += len(points)
        return records

    def _fill(self, records: np.ndarray, points: Points) -> None:
        is_unmeasured = points.xyz.dtype == np.float64
        local = np.ascontiguousarray(points.xyz.T, np.float64)
        for axis, name in enumerate("xyz"):
            steps = sum(
                (factor * local[other] for other, factor in enumerate(self._matrix[axis]) if factor), self._shift[axis]
            )
            records[name] = np.clip(np.rint(steps), -_LARGEST, _LARGEST) if is_unmeasured else np.rint(steps)

        height = points.xyz[:, 2] - self._terrain.at(points.xyz)
        records["height"] = np.rint(height / HEIGHT_STEP) * (HEIGHT_STEP / self._metres_per_z)
        if is_unmeasured:
            records["classification"] = points.classification
        else:
            records["tree"] = tree = self._numbers.of(points.xyz)
            records["part"] = self._parts.of(points.xyz, tree)
            # The foot of a stem is as low as the ground, but is not ground.
            band = sum((height >= limit).view(np.uint8) for limit in CLASS_LIMITS)
            records["classification"] = CLASSES.take(np.maximum(band, 2 * (tree != 0).view(np.uint8)))

        scan = np.asarray(points.scan)
        records["scan"] = self._source_ids.take(scan[:1] if scan.min() == scan.max() else scan)
        for name in ("intensity", "rgb"):
            if getattr(points, name) is not None:
                records[name] = getattr(points, name)
        if points.time is not None:
            records["time"] = (
                np.where(missing, 0, points.time) if (missing := np.isnan(points.time)).any() else points.time
            )
        records["returns"] = self._returns(points)
        if self.layout.kept:
            records["kept"] = points.extra
        if points.marks is not None:
            self._fill_marks(records, points.marks)

    def _fill_marks(self, records: np.ndarray, marks: np.ndarray) -> None:
        flags, angle = marks.astype(np.uint8), (marks >> 16).astype(np.int16)
        records["user_data"] = marks >> 8
        if self.layout.wide:
            records["flags"], records["angle"] = flags, angle
            return
        records["angle"] = np.rint(angle * ANGLE_STEP).clip(-128, 127)
        is_exact = np.array_equal(np.rint(records["angle"] / ANGLE_STEP), angle)
        if not is_exact or np.any(flags & _WIDE_FLAGS) or records["classification"].max() > 31:
            raise _NeedsWideFormat
        records["classification"] |= (flags & _CLASS_FLAGS) << 5
        records["returns"] |= flags & _SCAN_FLAGS

    def _returns(self, points: Points) -> np.ndarray:
        only_return = np.uint8(1 + 16)
        returns = only_return if points.returns is None else points.returns + (points.returns == 0) * only_return
        if self.layout.wide:
            return np.asarray(returns)
        if np.any(returns & 0x88):
            raise _NeedsWideFormat
        return np.asarray(returns & 7 | (returns >> 4) << 3)


def with_records(results: Results, progress: Progress, work: Callable[[PointRecords], None]) -> None:
    """Do the work in a compact point format, or begin again in a wider one if the points turn out to need it."""
    taken = [field.name for field in own_fields(results.frame.z_units).values()]
    kept = KeptFields(results.store.parts, taken, progress)
    layout = _layout(results, kept, progress)
    if unknown := sum(BRANCHES not in tree.crown.results for tree in results.trees):
        progress.note(f"Trees whose branches treePart calls leaves, until the project is run again: {unknown:,}.")
    try:
        work(PointRecords(results, layout, kept))
    except _NeedsWideFormat:
        work(PointRecords(results, replace(layout, wide=True), kept))


def in_chunks(blocks: Iterable[Rows]) -> Iterator[list[Rows]]:
    """Cut blocks of any length into lists of pieces that hold CHUNK_POINTS rows together; the last may hold fewer."""
    pieces: list[Rows] = []
    room = CHUNK_POINTS
    for block in blocks:
        while len(block):
            piece, block = block[:room], block[room:]
            pieces.append(piece)
            room -= len(piece)
            if not room:
                yield pieces
                pieces, room = [], CHUNK_POINTS
    if pieces:
        yield pieces


def _source_ids(results: Results) -> np.ndarray:
    """By scan number: the files' own point source numbers where they tell all scans apart, or else the scan's."""
    own = {
        scan: source_id
        for source in results.store.sources
        for scan, source_id in zip(source.scans, source.source_ids, strict=False)
    }
    ids = np.arange(2**16, dtype=np.uint16)
    if len(set(own.values()) - {0}) == len(results.store.scans):
        ids[list(own)] = list(own.values())
    return ids


def _layout(results: Results, kept: KeptFields, progress: Progress) -> Layout:
    store, frame = results.store, results.frame
    aside = (points.xyz for part in store.parts for points in part.set_aside(()))
    strays = np.vstack([store.strays()[0], *(xyz[np.abs(xyz).max(axis=1) > REACH] for xyz in aside)])
    scale, offset = _grid(results)
    centre = frame.to_world(np.zeros(3))
    world = frame.to_world(np.vstack([np.full(3, -REACH), np.full(3, REACH), strays]))
    # The offset is the input's if all points fit 32 bits with it, else their middle, else the plot's.
    choices = offset + np.rint(([offset, (world.min(axis=0) + world.max(axis=0)) / 2, centre] - offset) / scale) * scale
    fits = np.abs(world - choices[:, None]).max(axis=1) / scale < _LARGEST
    offset = np.where(fits[0], choices[0], np.where(fits[1], choices[1], choices[2]))
    if beyond := np.any(np.abs(world[2:] - offset) / scale > _LARGEST, axis=1).sum():
        progress.note(f"Stray points too far away for a LAZ file, and moved to the edge of its range: {beyond:,}.")
    return Layout(
        time="time" in store.fields,
        colour="rgb" in store.fields,
        wide=False,
        scale=tuple(scale.tolist()),
        offset=tuple(offset.tolist()),
        standard_time=kept.standard_time,
        crs=_as_wkt1(frame),
        z_units=frame.z_units,
        description="; ".join(f"{name}: {text}" for name, text in results.description.items() if text),
        kept=tuple(kept.fields),
    )


def _as_wkt1(frame: Frame) -> str | None:
    """LAS 1.4 asks for the first version of WKT, which cannot express every system."""
    if not frame.crs and frame.units == frame.z_units == "m":
        return None
    from pyproj.exceptions import CRSError

    crs = stating_units(frame.crs, frame.units, frame.z_units)
    try:
        return crs.to_wkt("WKT1_GDAL")
    except CRSError:
        return crs.to_wkt()


def _grid(results: Results) -> tuple[np.ndarray, np.ndarray]:
    """The step and the start of the coordinates that keep those of every source."""
    sources, frame = results.store.sources, results.frame
    steps = np.array([source.precision for source in sources])
    offsets = np.array([source.offset or (0, 0, 0) for source in sources], float)
    finest = FINEST_STEP / np.array([METRES_PER_UNIT[name] for name in (frame.units, frame.units, frame.z_units)])
    scale, offset = steps.min(axis=0), offsets[steps.argmin(axis=0), range(3)]
    # Files whose grids do not coincide get a tenth of the step, or the shared grid would add to their rounding.
    grids = np.vstack([offsets - offset, steps]) / scale
    scale = np.where(np.abs(grids - np.rint(grids)).max(axis=0) > 0.01, scale / 10, scale)
    return scale * 10 ** np.maximum(np.ceil(np.log10(finest / scale) - 1e-6), 0), offset
