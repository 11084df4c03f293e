"""The binary layer of E57 (ASTM E2807): checksummed pages, and points as packets of bit-packed streams."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tlsviewer.algorithms.kernel import kernel
from tlsviewer.readers.clouds.cloud import CHUNK_POINTS
from tlsviewer.readers.refusal import damaged, too_short, truncated, unreadable

PAGE, PAYLOAD = 1024, 1020  # bytes, with and without the checksum
READ_BYTES = 4 << 20
MAX_XML_BYTES = 256 << 20


class Packet(IntEnum):
    """The first byte of a packet, as the standard numbers them."""

    INDEX = 0
    DATA = 1
    EMPTY = 2


@dataclass(frozen=True)
class Field:
    """value = (stored + minimum) * scale + offset for an integer; a float is stored as it is."""

    name: str
    bits: int
    is_float: bool = False
    minimum: int = 0
    scale: float = 1.0
    offset: float = 0.0
    limits: tuple[float, float] | None = None  # of the value, where the file gives them


class Pages:
    """Offsets in the file are physical; lengths are logical, which is without the checksums."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        self.logical_size = path.stat().st_size // PAGE * PAYLOAD

    def xml(self) -> bytes:
        self._file.seek(0)
        head = self._file.read(48)
        if not head.startswith(b"ASTM-E57"):
            raise unreadable(self.path, "it is not an E57 file")
        major, _, size, start, length, page = struct.unpack("<8xIIQQQQ", head.ljust(48, b"\xff"))
        if size > (actual := self.path.stat().st_size):
            raise truncated(self.path, f"it has {actual:,} bytes of the {size:,} that its header promises")
        self.read(0, 48)
        if major != 1 or page != PAGE:
            raise unreadable(self.path, f"it is E57 version {major} with pages of {page} bytes, which is not known")
        if length > MAX_XML_BYTES:
            raise unreadable(self.path, f"the description of its scans is over {MAX_XML_BYTES >> 20} MB")
        return self.read(logical(start), length)

    def read(self, start: int, length: int) -> bytes:
        """`start` is a logical offset, which leaves out the checksums."""
        if start + length > self.logical_size:
            raise damaged(self.path, "it refers to bytes beyond its end")
        first, last = start // PAYLOAD, -(-(start + length) // PAYLOAD)
        self._file.seek(first * PAGE)
        raw = self._file.read((last - first) * PAGE)
        pages = np.frombuffer(raw, np.uint8, len(raw) // PAGE * PAGE).reshape(-1, PAGE)
        if (sound := _sound_pages(pages.view("<u4"), _CRC_TABLES)) < last - first:
            raise damaged(self.path, f"the checksum at byte {(first + sound) * PAGE:,} is wrong")
        return pages[:, :PAYLOAD].tobytes()[start % PAYLOAD :][:length]


def logical(physical: int) -> int:
    return physical // PAGE * PAYLOAD + physical % PAGE


def read_table(
    pages: Pages, start: int, count: int, fields: Sequence[Field], wanted: Mapping[str, int]
) -> Iterator[dict[str, np.ndarray]]:
    """The `wanted` fields, by their places in `fields`, of the `count` records in the section at `start`."""
    held = {name: bytearray() for name in wanted}
    done = 0

    def available() -> int:
        counts = [len(held[name]) * 8 // fields[index].bits for name, index in wanted.items() if fields[index].bits]
        return min([count - done, *counts])

    packets = _packets(pages, start, len(fields))
    while done < count:
        step = min(CHUNK_POINTS, count - done)  # A multiple of 8, so that every stream is cut between bytes.
        while available() < step:
            streams = next(packets, None)
            if streams is None:
                raise too_short(pages.path, count, done + available())
            for name, index in wanted.items():
                held[name] += streams[index]
        yield {name: _take(held[name], fields[index], step) for name, index in wanted.items()}
        done += step


def _packets(pages: Pages, start: int, stream_count: int) -> Iterator[list[memoryview]]:
    kind, length, first = struct.unpack("<B7xQQ8x", pages.read(logical(start), 32))
    at, end = logical(first), logical(start) + length
    if kind != 1:
        raise damaged(pages.path, "a scan's points are not where it says")
    while at + 4 <= end:
        block = memoryview(pages.read(at, min(READ_BYTES, end - at)))
        used = 0
        while used + 4 <= len(block):
            kind, size = block[used], struct.unpack_from("<H", block, used + 2)[0] + 1
            if used + size > len(block):
                break
            if kind > Packet.EMPTY or size < 4:
                raise damaged(pages.path, "a packet of its points is of no known kind")
            if kind == Packet.DATA:
                yield _streams(pages.path, block[used : used + size], stream_count)
            used += size
        if not used:
            raise damaged(pages.path, "a packet of its points is cut short")
        at += used


def _streams(path: Path, packet: memoryview, count: int) -> list[memoryview]:
    if len(packet) >= 6 + 2 * count:
        stated, *lengths = struct.unpack_from(f"<{count + 1}H", packet, 4)
        edges = np.cumsum([6 + 2 * count, *lengths]).tolist()
        if stated == count and edges[-1] <= len(packet):
            return [packet[start:end] for start, end in zip(edges, edges[1:], strict=False)]
    raise damaged(path, "a packet of its points does not hold the fields that it declares")


def _take(stream: bytearray, field: Field, count: int) -> np.ndarray:
    size = -(-count * field.bits // 8)
    packed = bytes(stream[:size]) + bytes(16 - size % 8)
    del stream[:size]
    with np.errstate(all="ignore"):
        if field.is_float:
            return np.frombuffer(packed, f"<f{field.bits // 8}", count).astype(np.float64)
        whole = _unpack(np.frombuffer(packed, "<u8"), field.bits, count).view(np.int64) + field.minimum
        return whole * field.scale + field.offset


@kernel
def _unpack(words: np.ndarray, bits: int, count: int) -> np.ndarray:
    """Numbers of `bits` bits each, lowest bit first. `words` has one more word than they fill."""
    out = np.zeros(count, np.uint64)
    mask = ~np.uint64(0) >> np.uint64(64 - bits) if bits else np.uint64(0)
    for index in range(count):
        word, shift = index * bits >> 6, index * bits & 63
        value = words[word] >> np.uint64(shift)
        if shift:
            value |= words[word + 1] << np.uint64(64 - shift)
        out[index] = value & mask
    return out


def _crc_tables() -> np.ndarray:
    """For CRC-32C, four bytes at a time."""
    tables = [np.arange(256)]
    for _ in range(4):
        table = tables[-1]
        for _ in range(8):
            table = table >> 1 ^ (table & 1) * 0x82F63B78
        tables.append(table)
    return np.array(tables[1:], np.uint32)


_CRC_TABLES = _crc_tables()


@kernel
def _sound_pages(pages: np.ndarray, tables: np.ndarray) -> int:
    """How many pages, as little-endian words, come before the first whose big-endian checksum is wrong."""
    for index in range(len(pages)):
        crc: Any = 0xFFFFFFFF
        for word in range(pages.shape[1] - 1):
            crc ^= np.int64(pages[index, word])
            low = tables[3, crc & 255] ^ tables[2, crc >> 8 & 255]
            crc = np.int64(low ^ tables[1, crc >> 16 & 255] ^ tables[0, crc >> 24])
        stored = np.int64(pages[index, -1])
        swapped = (stored & 255) << 24 | (stored >> 8 & 255) << 16 | (stored >> 16 & 255) << 8 | stored >> 24
        if crc ^ 0xFFFFFFFF != swapped:
            return index
    return len(pages)
