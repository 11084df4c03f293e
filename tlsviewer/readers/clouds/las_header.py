"""The header and variable-length records of LAS 1.0 to 1.4 (ASPRS LAS 1.4 R15, sections 2.4, 2.5 and 2.7)."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from tlsviewer.model.scan import Vector
from tlsviewer.readers.refusal import damaged, truncated, unreadable

LEAST_HEADER = 227  # bytes, in 1.0 to 1.2
FULL_HEADER = 375  # bytes, in 1.4
RECORD_BYTES = (20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67)  # by point format
MAX_RECORDS = 65_536  # variable-length ones
MAX_KEPT_BYTES = 1 << 20  # of one such record; only waveforms and indexes are longer, and they are not needed


@dataclass(frozen=True)
class Header:
    point_format: int
    compressed: bool
    record_bytes: int
    points: int
    start: int  # of the points in the file
    end: int
    scale: Vector
    offset: Vector
    low: Vector
    high: Vector
    standard_time: bool
    prefers_wkt: bool
    records: dict[tuple[str, int], bytes]  # by user and record number


def read_header(path: Path, file: BinaryIO) -> Header:
    size = path.stat().st_size
    raw = file.read(FULL_HEADER)
    if not raw.startswith(b"LASF"):
        raise unreadable(path, "it is not a LAS or LAZ file")
    if len(raw) < LEAST_HEADER:
        raise truncated(path, "it ends inside its header")
    major, minor = raw[24:26]
    if major != 1 or minor > 5:
        raise unreadable(path, f"it claims to be LAS {major}.{minor}, a version that is not known")
    length, start, record_count, coded_format, record_bytes, points = struct.unpack_from("<HIIBHI", raw, 94)
    point_format = coded_format & 63
    if not LEAST_HEADER <= length <= start:
        raise damaged(path, "its points would start inside its header")
    if start > size:
        raise truncated(path, "it ends before its first point")
    if point_format >= len(RECORD_BYTES) or record_bytes < RECORD_BYTES[point_format]:
        raise damaged(path, f"there is no point format {point_format} of {record_bytes} bytes")
    numbers = struct.unpack_from("<12d", raw, 131)
    scale, offset = numbers[:3], numbers[3:6]
    if not all(1e-20 < abs(step) < 1e6 for step in scale) or not all(abs(shift) < 1e15 for shift in offset):
        raise damaged(path, "its scale or offset is not a usable number")

    records = _read_records(path, file, length, start, record_count, "<2x16sHH32x")
    end = size
    if minor >= 3 and length >= 235 and start < (waveforms := struct.unpack_from("<Q", raw, 227)[0]) < size:
        end = waveforms if raw[6] & 2 and coded_format < 64 else size
    if minor >= 4 and length >= FULL_HEADER:
        later, later_count, long_points = struct.unpack_from("<QIQ", raw, 235)
        points = long_points or points
        if later_count and later >= start:
            if later >= size:
                raise truncated(path, "it ends before the records that follow its points")
            records |= _read_records(path, file, later, size, later_count, "<2x16sHQ32x")
            end = min(end, later)
    low, high = numbers[7::2], numbers[6::2]
    if not all(map(math.isfinite, low + high)):
        low = high = (0.0, 0.0, 0.0)
    return Header(
        point_format=point_format,
        compressed=coded_format >= 64,
        record_bytes=record_bytes,
        points=points,
        start=start,
        end=end,
        scale=scale,
        offset=offset,
        low=low,
        high=high,
        standard_time=minor >= 2 and bool(raw[6] & 1),
        prefers_wkt=minor >= 4 and bool(raw[6] & 16),
        records=records,
    )


def _read_records(
    path: Path, file: BinaryIO, at: int, end: int, count: int, layout: str
) -> dict[tuple[str, int], bytes]:
    if count > MAX_RECORDS:
        raise damaged(path, f"its header lists {count:,} records")
    records: dict[tuple[str, int], bytes] = {}
    head = struct.calcsize(layout)
    for _ in range(count):
        if at == end and layout.endswith("H32x"):
            break  # Some programs drop a record without lowering the count; the points are where the header says.
        file.seek(at)
        user, number, length = struct.unpack(layout, file.read(head).ljust(head, b"\0"))
        at += head + length
        if at > end:
            raise unreadable(path, "it is truncated or damaged (a record of its header is cut short)")
        if length <= MAX_KEPT_BYTES and user.startswith((b"LASF_", b"laszip", b"liblas")):
            records[user.split(b"\0")[0].decode("latin-1"), number] = file.read(length)
    return records
