"""Text with a point a line, and Leica's PTS, which is such text with a count above each scan."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.cloud import MAX_SCANS, Chunk, Cloud
from tlsviewer.readers.clouds.columns import XYZ, ChunkMaker, other_fields, unit_in, with_tree_field
from tlsviewer.readers.clouds.text_layout import Layout, guess_layout
from tlsviewer.readers.clouds.text_rows import Rows, read_rows
from tlsviewer.readers.refusal import too_short, truncated, unreadable

LEAST_LINE_BYTES = 6  # "1 2 3\n"
NOT_A_COUNT = 50  # a number above the data is a date, not a count, if it looks like one and is so many times the rows

_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_TREE_LIST = re.compile(r"(?<![a-z])(dbh|diam|diameter|bhd|dhp|dap|d1[.,_]?30?)(?![a-z0-9])", re.IGNORECASE)


def open_text(path: Path, options: ReadOptions) -> Cloud:
    layout = guess_layout(path, options)
    if options.columns is None and lists_trees(layout):
        raise unreadable(path, "it is a list of trees, not a point cloud")
    if missing := [axis for axis in XYZ if axis not in layout.meanings]:
        raise unreadable(path, f"none of its columns is {' or '.join(missing)}")
    meanings = with_tree_field(path, layout.names, layout.meanings, options.tree_field)
    is_pts = path.suffix.lower() == ".pts"
    count = layout.count
    if count and not is_pts and _DATE.fullmatch(str(count)) and count > NOT_A_COUNT * layout.estimated_rows:
        count = None
    if count and count > (most := (path.stat().st_size + 1) // LEAST_LINE_BYTES):
        raise too_short(path, count, most)

    cloud = Cloud(path, lambda: _chunks(cloud, layout, meanings, count, is_pts), layout.estimated_rows)
    cloud.other_fields = other_fields(layout.names, layout.meanings)
    cloud.units, cloud.z_units = (unit_in(layout.names[layout.meanings.index(axis)]) for axis in "xz")
    if cloud.z_units == "degrees" or cloud.units == "degrees":
        cloud.z_units = "m"
    if layout.guessed and not is_pts and layout.meanings != XYZ:
        taken = ", ".join(meaning or "(skipped)" for meaning in meanings[:12])
        cloud.note(f"{path.name} does not name x, y and z, so its columns were taken as {taken}.")
    if layout.count and not count:
        cloud.note(f"The number {layout.count} at the top of {path.name} was taken as a title, not a count.")
    return cloud


def lists_trees(layout: Layout) -> bool:
    """Whether the file is a list of trees, such as a stem map or an export. Those have coordinates too."""
    return layout.estimated_rows < 100_000 and any(_TREE_LIST.search(name) for name in layout.names)


@dataclass
class _Tally:
    """The rows of one file so far."""

    promised: int | None  # in the present scan
    in_scan: int = 0
    scan: int = 0
    counts: int = 0  # lines that began a scan, even an empty one
    points: int = 0
    skipped: int = 0
    first_skipped: int = 0  # its line

    def add(self, rows: Rows, valid: np.ndarray) -> None:
        self.in_scan += len(rows)
        self.points += int(valid.sum())
        self.skipped += int((~valid).sum())
        if self.skipped and not self.first_skipped:
            self.first_skipped = int(rows.line[~valid][0])

    def end_scan(self, path: Path) -> None:
        if self.promised and self.in_scan < self.promised:
            raise too_short(path, self.promised, self.in_scan)


def _chunks(cloud: Cloud, layout: Layout, meanings: list[str], count: int | None, is_pts: bool) -> Iterator[Chunk]:
    path = cloud.path
    columns = [column for column, meaning in enumerate(meanings) if meaning]
    names = [meanings[column] for column in columns]
    make, tally = ChunkMaker(leica=is_pts), _Tally(count)
    last = None
    for block in read_rows(path, layout.skip, layout.delimiter, layout.decimal, columns, layout.wrapped):
        counts = (
            np.flatnonzero((block.extent == 1) & (block.words == 0)).tolist() if is_pts and count is not None else []
        )
        for start, stop in zip([-1, *counts], [*counts, len(block)], strict=True):
            if start >= 0:
                tally.end_scan(path)
                tally.scan += tally.in_scan > 0
                tally.promised, tally.in_scan = int(np.clip(np.nan_to_num(block.values[start, 0]), 0, 1e18)), 0
                tally.counts += 1
                if tally.counts >= MAX_SCANS:
                    raise unreadable(path, f"it has more than {MAX_SCANS:,} scans")
            if rows := block[start + 1 : stop]:
                # Between blanks a missing value leaves no gap, and the columns after it would be misread.
                valid = rows.extent == layout.extent if layout.delimiter == " " else rows.extent <= len(meanings)
                for axis in XYZ:
                    valid &= np.isfinite(rows.values[:, names.index(axis)])
                tally.add(rows, valid)
                last = rows[-1:]
                yield make(dict(zip(names, rows.values.T, strict=True)), tally.scan, valid)
    if last and last.cells[0] < layout.extent and last.extent[0] and not _ends_with_newline(path):
        raise truncated(path, f"its last line, {last.line[0]:,}, is cut short")
    tally.end_scan(path)
    if tally.skipped:
        rows_skipped = f"{tally.skipped:,} row{'s' * (tally.skipped > 1)}"
        if tally.skipped > tally.points:
            cause = f"{rows_skipped}, the first on line {tally.first_skipped:,}, do not have the numbers of a point"
            raise unreadable(path, f"{cause}, and that is most of them")
        cloud.note(f"Skipped {rows_skipped} of {path.name} without a point, the first on line {tally.first_skipped:,}.")


def _ends_with_newline(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
