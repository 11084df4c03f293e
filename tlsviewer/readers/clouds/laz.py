"""The compressed point records of LAZ and COPC, decoded by lazrs on every core.

lazrs trusts the sizes that it reads and ends the process when it cannot allocate them, so they are checked here first.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import lazrs
import numpy as np

from tlsviewer.cores import usable_cores
from tlsviewer.errors import InputError
from tlsviewer.readers.clouds.las_header import Header
from tlsviewer.readers.refusal import damaged, too_short, truncated, unreadable

# lazrs holds the GIL while it decodes, for about 25 ms a core at this size, which is also LASzip's usual block.
POINTS_PER_CORE = 50_000
MAX_BLOCK_POINTS = 250_000  # a longer block is decoded piece by piece, on one core
MAX_BLOCK_BYTES = 256 << 20  # of decoded records
MAX_POINTS_PER_BYTE = 2_000  # identical points, which compress best, come to about 700
MAX_EMPTY_BYTES = 128  # a file without points has only a pointer and a table
SLACK_BYTES = 8  # more than the decoder may leave unread at the end of a block
VARIABLE = 0xFFFFFFFF  # in place of the block size: the table gives each block's count
UNBLOCKED, POINTWISE, LAYERED = 1, 2, 3

_ITEM_BYTES = {6: 20, 7: 8, 8: 6, 9: 29, 10: 30, 11: 6, 12: 8, 13: 29}  # by item type; 0 and 14 are extra bytes
_ITEM_LAYERS = {10: 9, 11: 1, 12: 2, 13: 1}


@dataclass(frozen=True)
class Compression:
    description: bytes  # the LASzip record
    record_bytes: int  # less than the header's where a writer left the waveform fields out
    layers: int  # 0 before point format 6
    blocks: list[tuple[int, int]]  # points and bytes; empty in the oldest files, which are one stream


def read_compression(path: Path, file: BinaryIO, header: Header) -> Compression:
    description = header.records.get(("laszip encoded", 22204), b"")
    if len(description) < 40 or len(description) < 34 + 6 * struct.unpack_from("<H", description, 32)[0]:
        raise damaged(path, "it does not say how it is compressed")
    kind, block_points, item_count = struct.unpack_from("<H10xI16xH", description)
    items = [struct.unpack_from("<HH", description, 34 + 6 * index) for index in range(item_count)]
    record_bytes = sum(size for _, size in items)
    layered = header.point_format >= 6
    if (
        kind not in ((LAYERED,) if layered else (UNBLOCKED, POINTWISE))
        or not 0 < record_bytes <= header.record_bytes
        or items[0][0] != (10 if layered else 6)
        or any(not size or _ITEM_BYTES.get(item, size) != size or (item >= 10) != layered for item, size in items)
    ):
        raise damaged(path, "its compression does not fit its point format")
    layers = sum(_ITEM_LAYERS.get(item, size) for item, size in items) if layered else 0
    if header.points > (header.end - header.start) * MAX_POINTS_PER_BYTE:
        raise too_short(path, header.points, (header.end - header.start) * MAX_POINTS_PER_BYTE)
    if not header.points and header.end - header.start > MAX_EMPTY_BYTES:
        raise _uncounted(path, header)
    blocks = []
    if kind != UNBLOCKED and header.points:
        blocks = _read_blocks(path, file, header, description, block_points, record_bytes)
    return Compression(description, record_bytes, layers, blocks)


def decompress(path: Path, header: Header, compression: Compression) -> Iterator[np.ndarray]:
    """(n, record bytes) uint8 arrays."""
    longest = max((points for points, _ in compression.blocks), default=0)
    with path.open("rb") as file, _decoding(path):
        if 0 < longest * compression.record_bytes <= MAX_BLOCK_BYTES and longest <= MAX_BLOCK_POINTS:
            yield from _in_parallel(path, file, header, compression)
        else:
            yield from _in_sequence(path, file, header, compression)
        if compression.blocks and not _last_block_is_spent(file, header, compression):
            raise _uncounted(path, header)


def _uncounted(path: Path, header: Header) -> InputError:
    return damaged(path, f"it does not hold the {header.points:,} points that its header says")


def _last_block_is_spent(file: BinaryIO, header: Header, compression: Compression) -> bool:
    """Whether the header's point count uses up the last block, as one that is too low does not.

    Only layered blocks state their own count.
    """
    points, size = compression.blocks[-1]
    file.seek(header.start + 8 + sum(size for _, size in compression.blocks[:-1]))
    if compression.layers:
        return file.read(compression.record_bytes + 4)[-4:] == struct.pack("<I", points)
    if size <= SLACK_BYTES + compression.record_bytes or points > MAX_BLOCK_POINTS:
        return True
    shortened, records = file.read(size - SLACK_BYTES), np.empty(points * compression.record_bytes, np.uint8)
    try:
        lazrs.decompress_points_with_chunk_table(
            shortened, compression.description, records, [(points, len(shortened))]
        )
    except lazrs.LazrsError:
        return True
    return False


def _in_parallel(path: Path, file: BinaryIO, header: Header, compression: Compression) -> Iterator[np.ndarray]:
    cores = usable_cores()
    file.seek(header.start + 8)
    for blocks in _groups(compression.blocks, min(cores * POINTS_PER_CORE, MAX_BLOCK_BYTES // header.record_bytes)):
        packed = file.read(sum(size for _, size in blocks))
        at = 0
        for _, size in blocks:
            _check_layers(path, compression, memoryview(packed)[at:], size)
            at += size
        counts = np.array([points for points, _ in blocks])
        records = np.empty((counts.sum(), compression.record_bytes), np.uint8)
        lazrs.decompress_points_with_chunk_table(packed, compression.description, records.ravel(), blocks)
        _check_drift(path, header, records[counts.cumsum() - counts], records[counts.cumsum() - 1])
        yield records


def _in_sequence(path: Path, file: BinaryIO, header: Header, compression: Compression) -> Iterator[np.ndarray]:
    at = header.start + 8
    for _, size in compression.blocks:
        file.seek(at)
        _check_layers(path, compression, file.read(compression.record_bytes + 4 + 4 * compression.layers), size)
        at += size
    file.seek(header.start)
    decoder = lazrs.LasZipDecompressor(file, compression.description)
    step = min(POINTS_PER_CORE, MAX_BLOCK_BYTES // compression.record_bytes)
    for done in range(0, header.points, step):
        records = np.empty((min(step, header.points - done), compression.record_bytes), np.uint8)
        decoder.decompress_many(records.ravel())
        _check_drift(path, header, records[:1], records[-1:])
        yield records


def _groups(blocks: list[tuple[int, int]], most_points: int) -> Iterator[list[tuple[int, int]]]:
    group: list[tuple[int, int]] = []
    held = 0
    for block in blocks:
        if len(group) > 1 and held + block[0] > most_points:
            yield group
            group, held = [], 0
        group.append(block)
        held += block[0]
    yield group


def _read_blocks(
    path: Path, file: BinaryIO, header: Header, description: bytes, block_points: int, record_bytes: int
) -> list[tuple[int, int]]:
    file.seek(header.start)
    table = int.from_bytes(file.read(8), "little", signed=True)
    if table == -1:  # A writer that cannot seek puts the pointer last.
        file.seek(-8, os.SEEK_END)
        table = int.from_bytes(file.read(8), "little", signed=True)
    if not header.start + 8 < table <= header.end - 8:
        raise truncated(path, "the end of its compressed points is missing")
    file.seek(table)
    version, count = struct.unpack("<II", file.read(8))
    room = table - header.start - 8
    if version or not block_points or count > room // record_bytes + 1:
        raise damaged(path, "the table of its compressed blocks is unreadable")
    file.seek(table)
    with _decoding(path):
        blocks = lazrs.read_chunk_table_only(file, lazrs.LazVlr(description))
    if block_points != VARIABLE:
        left = [header.points - index * block_points for index in range(count)]
        blocks = [(max(min(block_points, rest), 0), size) for rest, (_, size) in zip(left, blocks, strict=True)]
    while blocks and blocks[-1][0] == 0 and blocks[-1][1] < record_bytes:
        blocks.pop()
    held = sum(points for points, _ in blocks)
    if held < header.points:
        raise too_short(path, header.points, held)
    if held > header.points or any(points == 0 for points, _ in blocks):
        raise _uncounted(path, header)
    if sum(size for _, size in blocks) > room or any(
        size < record_bytes or points > size * MAX_POINTS_PER_BYTE for points, size in blocks
    ):
        raise damaged(path, "the table of its compressed blocks does not fit them")
    return blocks


def _check_layers(path: Path, compression: Compression, block: bytes | memoryview, size: int) -> None:
    """A layered block is one plain record, a count, the length of each layer and then the layers."""
    if compression.layers:
        head = compression.record_bytes + 4 + 4 * compression.layers
        if head > min(size, len(block)):
            raise damaged(path, "a compressed block is too short")
        if head + sum(struct.unpack_from(f"<{compression.layers}I", block, compression.record_bytes + 4)) > size:
            raise damaged(path, "a compressed block is shorter than its parts")


def _check_drift(path: Path, header: Header, firsts: np.ndarray, lasts: np.ndarray) -> None:
    """LAZ has no checksum, but after a spoilt byte the rest of a block decodes to points that wander far away."""
    low, high = np.array(header.low), np.array(header.high)
    extent = (high - low).max()
    first, last = (
        np.maximum(low - xyz, xyz - high).max(axis=1)
        for xyz in (rows[:, :12].copy().view("<i4") * header.scale + header.offset for rows in (firsts, lasts))
    )
    if extent > 0 and np.any((first <= max(header.scale)) & (last > 10 * extent)):
        raise damaged(path, "its compressed points decode to places far outside the bounds in its header")


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A Rust panic derives from BaseException and its class cannot be imported.
        if isinstance(error, lazrs.LazrsError) or type(error).__name__ == "PanicException":
            raise unreadable(path, "it is truncated or damaged (its compressed points do not decode)") from error
        raise
