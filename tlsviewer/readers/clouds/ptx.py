"""Leica's PTX: for each scan a grid's size, the scanner's place and axes, a matrix, and a line for each cell."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.cloud import MAX_SCANS, Chunk, Cloud
from tlsviewer.readers.clouds.columns import FARTHEST, XYZ, ChunkMaker, with_tree_field
from tlsviewer.readers.clouds.text import LEAST_LINE_BYTES, LEICA_COLUMNS
from tlsviewer.readers.clouds.text_rows import RowStream, read_rows, sample_rows
from tlsviewer.readers.refusal import damaged, too_short, truncated, unreadable
from tlsviewer.readers.text_encoding import open_text

HEADER_CELLS = [1, 1, 3, 3, 3, 3, 4, 4, 4, 4]  # on each of its lines
MAX_RANGE = 10_000  # a scanner said to be farther than this from its points was not recorded
_LEVELS = {name: column for column, name in enumerate(LEICA_COLUMNS[7])}


def open_ptx(path: Path, options: ReadOptions) -> Cloud:
    with_tree_field(path, (), (), options.tree_field)
    with open_text(path) as file:
        sample = file.read(1 << 16)
    decimal = options.decimal or ("," if sample.count(",") > sample.count(".") else ".")
    expected = round(path.stat().st_size * sample.count("\n") / max(len(sample), 1))
    cloud = Cloud(path, lambda: _chunks(cloud, decimal), expected)
    return cloud


def _chunks(cloud: Cloud, decimal: str) -> Iterator[Chunk]:
    path = cloud.path
    stream = RowStream(path, read_rows(path, 0, " ", decimal, range(7)))
    make = ChunkMaker(cloud, sample_rows(path, " ", decimal, _LEVELS, 7), leica=True)
    kept: tuple[str, ...] = ()  # the first scan's columns, since every chunk must have the same
    scan = 0
    while stream.peek():
        if scan >= MAX_SCANS:
            raise unreadable(path, f"it has more than {MAX_SCANS:,} scans")
        count, position, matrix = _read_header(path, stream, scan)
        for rows in stream.points(count, 3, 10):
            own = LEICA_COLUMNS.get(min(int(rows.cells.max()), 7), LEICA_COLUMNS[4])
            kept = kept or own
            if set(own) - set(kept):
                cloud.note(f"Colour or intensity that only the later scans of {path.name} have is not kept.")
            columns = {name: np.zeros(len(rows)) for name in kept}
            columns |= {name: column for name, column in zip(own, rows.values.T, strict=False) if name in kept}
            local = rows.values[:, :3]
            with np.errstate(all="ignore"):
                columns |= dict(zip(XYZ, (local @ matrix[:3, :3] + matrix[3, :3]).T, strict=True))
            chunk = make(columns, scan, np.asarray(local.any(axis=1)))  # 0 0 0 is a pulse with no return
            if len(chunk.xyz) and np.abs(chunk.xyz[0] - position).max() < MAX_RANGE:
                cloud.positions[scan] = tuple(position.tolist())
            yield chunk
        scan += 1
        cloud.names[scan - 1] = str(scan)


def _read_header(path: Path, stream: RowStream, scan: int) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of cells, the scanner's position, and the matrix, which multiplies row vectors."""
    parts = list(stream.take(len(HEADER_CELLS)))
    values = np.concatenate([rows.values for rows in parts])
    cells = (np.abs(values) < FARTHEST).sum(axis=1).tolist()
    if cells != HEADER_CELLS[: len(cells)] or np.any(values[:2, 0] < 0) or np.any(values[:2, 0] % 1):
        if not scan:
            raise unreadable(path, "it does not begin with a PTX header")
        raise damaged(path, f"line {parts[0].line[0]:,} should begin the header of scan {scan + 1}")
    if len(cells) < len(HEADER_CELLS):
        raise truncated(path, f"it ends inside the header of scan {scan + 1}")
    count, matrix = int(values[0, 0]) * int(values[1, 0]), values[6:, :4]
    if count > (most := path.stat().st_size // LEAST_LINE_BYTES):
        raise too_short(path, count, most)
    if np.abs(matrix[:3, 3]).max() > 1e-6 or abs(np.linalg.det(matrix[:3, :3])) < 1e-12:
        raise damaged(path, f"the matrix of scan {scan + 1} is not a rotation with the shift in its last row")
    return count, values[2, :3] if values[2, :3].any() else matrix[3, :3], matrix
