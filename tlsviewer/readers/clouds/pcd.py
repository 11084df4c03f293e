"""The Point Cloud Library's PCD 0.5 to 0.7: text, binary, or compressed binary.

As in PCL, VIEWPOINT says where the sensor stood and does not move the points.
"""

import struct
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tlsviewer.errors import writing
from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.cloud import CHUNK_POINTS, Cloud
from tlsviewer.readers.clouds.columns import FARTHEST, RGB, XYZ, ChunkMaker, meanings_of, other_fields, with_tree_field
from tlsviewer.readers.clouds.records import (
    Columns,
    fields_of,
    read_records,
    read_text_header,
    sample_records,
    whole_number,
)
from tlsviewer.readers.clouds.text_units import set_stated_units, unit_in
from tlsviewer.readers.refusal import damaged, too_short, truncated, unreadable

MAX_VALUES = 100_000  # of one point; the longest descriptors have about 2,000
IN_MEMORY_BYTES = 256 << 20  # a compressed file that expands to more does so into a temporary file


@dataclass(frozen=True)
class _Header:
    names: list[str]
    types: list[np.dtype]
    counts: list[int]  # values in each field
    points: int
    storage: str
    viewpoint: list[float]
    lines: int
    start: int

    @property
    def offsets(self) -> list[int]:
        """The byte at which each field of a record starts, and then the record's length."""
        return np.cumsum([0] + [kind.itemsize * n for kind, n in zip(self.types, self.counts, strict=True)]).tolist()


def open_pcd(path: Path, options: ReadOptions) -> Cloud:
    header = _read_header(path)
    meanings = meanings_of(header.names)
    if not set(XYZ) <= set(meanings):
        raise unreadable(path, "its points have no x, y and z")
    meanings = with_tree_field(path, header.names, meanings, options.tree_field)
    wanted = {meaning: index for index, meaning in enumerate(meanings) if meaning}
    for index, name in enumerate(header.names):
        if name.lower() in ("rgb", "rgba") and header.types[index].itemsize == 4:
            wanted["packed"] = index
    room = path.stat().st_size - header.start
    read, most = {
        "ascii": (_text, (room + 1) // (2 * sum(header.counts))),
        "binary": (_binary, room // header.offsets[-1]),
        "binary_compressed": (_compressed, header.points),
    }[header.storage]
    if header.points > most:
        raise too_short(path, header.points, most)
    if header.storage == "binary" and most > header.points and not _is_padding(path, header):
        raise damaged(path, f"its header counts {header.points:,} points and it holds {most:,}")

    def tables() -> Iterator[Columns]:
        return map(_with_colour, read(path, header, wanted) if header.points else ())

    cloud: Cloud = Cloud(path, lambda: map(ChunkMaker(cloud, _samples(path, header, wanted)), tables()), header.points)
    set_stated_units(cloud, *(unit_in(header.names[wanted[axis]]) for axis in XYZ))
    cloud.other_fields = other_fields(header.names, meanings)
    x, y, z = header.viewpoint
    if any(header.viewpoint) and all(abs(value) < FARTHEST for value in header.viewpoint) and "scan" not in wanted:
        cloud.positions[0] = (x, y, z)
    return cloud


def _read_header(path: Path) -> _Header:
    lines, start = read_text_header(path, "DATA", "PCD")
    entries = {words[0].upper(): words[1:] for words in lines if words}
    try:
        names = entries.get("FIELDS") or entries["COLUMNS"]
        sizes, kinds, counts = (
            entries.get(key, [usual] * len(names)) for key, usual in (("SIZE", "4"), ("TYPE", "F"), ("COUNT", "1"))
        )
        fields = list(zip(names, sizes, kinds, map(whole_number, counts), strict=True))
        grid = None
        if "WIDTH" in entries:
            grid = whole_number(entries["WIDTH"][0]) * whole_number(entries.get("HEIGHT", ["1"])[0])
        header = _Header(
            names,
            types=[np.dtype(f"<{'fiu'['FIU'.index(kind.upper())]}{whole_number(size)}") for _, size, kind, _ in fields],
            counts=[count for *_, count in fields],
            points=whole_number(entries["POINTS"][0]) if "POINTS" in entries or grid is None else grid,
            storage=entries["DATA"][0].lower(),
            viewpoint=[float(entries.get("VIEWPOINT", "000")[axis]) for axis in range(3)],
            lines=len(lines),
            start=start,
        )
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise damaged(path, "its header does not describe its fields and their number") from error
    if header.storage not in ("ascii", "binary", "binary_compressed"):
        raise damaged(path, "its DATA line names no known kind of storage")
    if (
        min(header.counts, default=0) < 1
        or sum(header.counts) > MAX_VALUES
        or max(k.itemsize for k in header.types) > 8
    ):
        raise damaged(path, "a field has an impossible SIZE or COUNT")
    if grid and grid != header.points:
        raise damaged(path, f"its header promises {header.points:,} points in a grid of {grid:,}")
    return header


def _is_padding(path: Path, header: _Header) -> bool:
    """Whether only zeros follow the counted points, as PCL leaves them."""
    with path.open("rb") as file:
        file.seek(header.start + header.points * header.offsets[-1])
        return not any(block.strip(b"\0") for block in iter(lambda: file.read(1 << 20), b""))


def _samples(path: Path, header: _Header, wanted: dict[str, int]) -> Iterator[Columns]:
    if header.storage == "binary":
        for records in sample_records(path, header.start, header.points, header.offsets[-1]):
            yield fields_of(records, _places(header, wanted))
    elif header.storage == "ascii":
        from tlsviewer.readers.clouds.text_rows import sample_rows

        counts = _cells(header)
        yield from sample_rows(path, " ", ".", {name: sum(counts[:at]) for name, at in wanted.items()}, sum(counts))


def _cells(header: _Header) -> list[int]:
    """Of each field in a line of text. PCL leaves its padding fields, named "_", out."""
    return [0 if name == "_" else count for name, count in zip(header.names, header.counts, strict=True)]


def _places(header: _Header, wanted: dict[str, int]) -> dict[str, tuple[np.dtype, int]]:
    offsets = header.offsets
    return {meaning: (header.types[index], offsets[index]) for meaning, index in wanted.items()}


def _text(path: Path, header: _Header, wanted: dict[str, int]) -> Iterator[Columns]:
    from tlsviewer.readers.clouds.text_rows import RowStream, read_rows

    counts = _cells(header)
    columns = [sum(counts[:index]) for index in wanted.values()]
    stream = RowStream(path, read_rows(path, header.lines, " ", ".", columns))
    for rows in stream.points(header.points, sum(counts), sum(counts)):
        table = dict(zip(wanted, rows.values.T, strict=True))
        if "packed" in table:
            with np.errstate(all="ignore"):
                table["packed"] = table["packed"].astype(header.types[wanted["packed"]])
        yield table
    if stream.peek():
        raise damaged(path, f"it holds more than the {header.points:,} points that its header says")


def _binary(path: Path, header: _Header, wanted: dict[str, int]) -> Iterator[Columns]:
    places, size = _places(header, wanted), header.offsets[-1]
    return (fields_of(records, places) for records in read_records(path, header.start, header.points, size))


def _compressed(path: Path, header: _Header, wanted: dict[str, int]) -> Iterator[Columns]:
    """The fields follow one another, each for all points, so the whole must be expanded before the first chunk."""
    from tlsviewer.readers.clouds import lzf

    with path.open("rb") as file:
        file.seek(header.start)
        packed_bytes, plain_bytes = struct.unpack("<II", file.read(8).ljust(8, b"\xff"))
    if header.start + 8 + packed_bytes > path.stat().st_size:
        raise truncated(path, "the end of its compressed points is missing")
    offsets = header.offsets
    if plain_bytes != header.points * offsets[-1] or plain_bytes > packed_bytes * lzf.MOST_GAIN:
        raise damaged(path, f"its compressed points cannot be the {header.points:,} that its header promises")
    plain = _room_for(plain_bytes)
    if not lzf.expand(np.asarray(np.memmap(path, np.uint8, "r", header.start + 8, packed_bytes)), plain):
        raise damaged(path, "its compressed points do not decode")
    table = {}
    for meaning, index in wanted.items():
        field = plain[offsets[index] * header.points : offsets[index + 1] * header.points]
        table[meaning] = field.view(header.types[index])[:: header.counts[index]]
    for start in range(0, header.points, CHUNK_POINTS):
        yield {meaning: column[start : start + CHUNK_POINTS].copy() for meaning, column in table.items()}


def _room_for(size: int) -> np.ndarray:
    if size <= IN_MEMORY_BYTES:
        return np.empty(size, np.uint8)
    with writing(tempfile.gettempdir()), tempfile.TemporaryFile() as file:
        for _ in range(0, size, 1 << 24):  # A mapped file with holes would crash on a full disk.
            file.write(bytes(1 << 24))
        file.flush()
        return np.asarray(np.memmap(file, np.uint8, "r+", shape=size))


def _with_colour(table: Columns) -> Columns:
    """PCL packs red, green and blue into the bytes of one number, which is usually declared a float."""
    if "packed" in table:
        packed = table.pop("packed").view("<u4")
        table |= {band: packed >> shift & 255 for band, shift in zip(RGB, (16, 8, 0), strict=True)}
    return table
