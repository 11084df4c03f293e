"""Text with a point a line, and Leica's PTS, which is such text with a count above each scan."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.cloud import MAX_SCANS, Chunk, Cloud
from tlsviewer.readers.clouds.columns import RGB, XYZ, ChunkMaker, other_fields, with_tree_field
from tlsviewer.readers.clouds.records import Columns
from tlsviewer.readers.clouds.text_layout import Layout, guess_layout
from tlsviewer.readers.clouds.text_rows import Rows, read_rows, sample_rows
from tlsviewer.readers.clouds.text_units import set_stated_units
from tlsviewer.readers.refusal import too_short, truncated, unreadable

LEAST_LINE_BYTES = 6  # "1 2 3\n"
NOT_A_COUNT = 50  # a number above the data is a date, not a count, if it looks like one and is so many times the rows
LEICA_COLUMNS = {3: XYZ, 4: (*XYZ, "intensity"), 6: (*XYZ, *RGB), 7: (*XYZ, "intensity", *RGB)}  # by their number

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
    set_stated_units(cloud, *(layout.units[layout.meanings.index(axis)] for axis in XYZ))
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
    extent: int  # of its usual row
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
    wanted = {meaning: column for column, meaning in enumerate(meanings) if meaning}
    has_scans = is_pts and count is not None
    columns = range(max(len(meanings), *LEICA_COLUMNS)) if has_scans else list(wanted.values())
    samples = sample_rows(path, layout.delimiter, layout.decimal, wanted, layout.extent)
    make, tally = ChunkMaker(cloud, samples, leica=is_pts), _Tally(count, layout.extent)
    last = None
    for block in read_rows(path, layout.skip, layout.delimiter, layout.decimal, columns, layout.wrapped):
        counts = np.flatnonzero((block.extent == 1) & (block.words == 0)).tolist() if has_scans else []
        for start, stop in zip([-1, *counts], [*counts, len(block)], strict=True):
            if start >= 0:
                tally.end_scan(path)
                tally.scan += tally.in_scan > 0
                tally.promised, tally.in_scan = int(np.clip(np.nan_to_num(block.values[start, 0]), 0, 1e18)), 0
                tally.counts += 1
                if tally.counts >= MAX_SCANS:
                    raise unreadable(path, f"it has more than {MAX_SCANS:,} scans")
            if rows := block[start + 1 : stop]:
                if tally.scan and not tally.in_scan:
                    usual = int(np.median(rows.extent))
                    tally.extent = usual if usual in LEICA_COLUMNS else layout.extent
                if tally.extent == layout.extent:
                    table = {meaning: rows.values[:, columns.index(column)] for meaning, column in wanted.items()}
                else:
                    table = _like_the_first_scan(cloud, rows, LEICA_COLUMNS[tally.extent], wanted)
                # Between blanks a missing value leaves no gap, and the columns after it would be misread.
                most = len(meanings) if tally.extent == layout.extent else tally.extent
                valid = rows.extent == tally.extent if layout.delimiter == " " else rows.extent <= most
                for axis in XYZ:
                    valid &= np.isfinite(table[axis])
                tally.add(rows, valid)
                last = rows[-1:]
                yield make(table, tally.scan, valid)
    if last and last.cells[0] < tally.extent and last.extent[0] and not _ends_with_newline(path):
        raise truncated(path, f"its last line, {last.line[0]:,}, is cut short")
    tally.end_scan(path)
    if tally.skipped:
        rows_skipped = f"{tally.skipped:,} row{'s' * (tally.skipped > 1)}"
        if tally.skipped > tally.points:
            cause = f"{rows_skipped}, the first on line {tally.first_skipped:,}, do not have the numbers of a point"
            raise unreadable(path, f"{cause}, and that is most of them")
        cloud.note(f"Skipped {rows_skipped} of {path.name} without a point, the first on line {tally.first_skipped:,}.")


def _like_the_first_scan(cloud: Cloud, rows: Rows, own: tuple[str, ...], wanted: dict[str, int]) -> Columns:
    """The columns of a later scan that has more or fewer, since every chunk must have the same."""
    if set(own) - set(wanted):
        cloud.note(f"Colour or intensity that only the later scans of {cloud.path.name} have is not kept.")
    places = {name: wanted[name] if name in XYZ and wanted[name] < 3 else own.index(name) for name in own}
    return {name: rows.values[:, places[name]] if name in own else np.zeros(len(rows)) for name in wanted}


def _ends_with_newline(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
