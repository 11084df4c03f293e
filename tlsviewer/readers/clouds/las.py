"""LAS 1.0 to 1.4, LAZ and COPC. Records are viewed in place (ASPRS LAS 1.4 R15, section 2.6)."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds import geokeys, laz
from tlsviewer.readers.clouds.cloud import Chunk, Cloud
from tlsviewer.readers.clouds.columns import find_tree_field, tree_numbers
from tlsviewer.readers.clouds.las_header import RECORD_BYTES, Header, read_header
from tlsviewer.readers.clouds.records import read_records
from tlsviewer.readers.crs import notice_degrees, set_written_crs
from tlsviewer.readers.refusal import damaged, too_short

_TIME_AT = {1: 20, 3: 20, 4: 20, 5: 20} | dict.fromkeys(range(6, 11), 22)  # bytes into a record, by point format
_RGB_AT = {2: 20, 3: 28, 5: 28, 7: 30, 8: 30, 10: 30}
_EXTRA_TYPES = ("u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8")


@dataclass(frozen=True)
class _Field:
    kind: str
    at: int
    scale: float = 1.0
    offset: float = 0.0
    missing: float | None = None


def open_las(path: Path, options: ReadOptions) -> Cloud:
    with path.open("rb") as file:
        header = read_header(path, file)
        compression = laz.read_compression(path, file, header) if header.compressed else None
    record_bytes = compression.record_bytes if compression else header.record_bytes
    if not compression:
        _check_count(path, header)
    named = _named_fields(header, record_bytes)
    tree = named[find_tree_field(path, options.tree_field, list(named))] if options.tree_field else None
    layout = _layout(path, header.point_format, record_bytes, tree)

    def chunks() -> Iterator[Chunk]:
        if not header.points:
            return
        if compression:
            batches = laz.decompress(path, header, compression, everything=tree is not None)
        else:
            batches = read_records(path, header.start, header.points, record_bytes)
        brightest = 0
        for batch in batches:
            records = batch.view(layout)[:, 0]
            if header.point_format in _RGB_AT and brightest < 256:  # Against the specification, many hold 8 bits.
                brightest = max(brightest, int(records["rgb"].max()))
            yield _chunk(header, records, tree, 257 if brightest < 256 else 1)

    x, y, z = map(abs, header.scale)
    cloud = Cloud(path, chunks, header.points, (x, y, z), header.offset, standard_time=header.standard_time)
    cloud.other_fields = tuple(named)
    _read_crs(cloud, header)
    if header.points:
        notice_degrees(cloud, options, np.array([header.low, header.high]))
    return cloud


def _check_count(path: Path, header: Header) -> None:
    held = (header.end - header.start) // header.record_bytes
    if held < header.points:
        raise too_short(path, header.points, held)
    # A program that dies while writing leaves a count of 0 or an old one. Padding and waveforms are not such points.
    if held > header.points and header.point_format not in (4, 5, 9, 10):
        with path.open("rb") as file:
            file.seek(header.start + header.points * header.record_bytes)
            following = np.frombuffer(file.read(12), "<i4")
        xyz = following * header.scale + header.offset
        inside = np.all((xyz >= header.low) & (xyz <= header.high))
        if following.any() and (inside or not header.points):
            raise damaged(path, f"its header counts {header.points:,} points and it holds {held:,}")


def _named_fields(header: Header, record_bytes: int) -> dict[str, _Field]:
    """The fields in which another program may have put tree numbers."""
    fields: dict[str, _Field] = {}
    at = RECORD_BYTES[header.point_format]
    described = header.records.get(("LASF_Spec", 4), b"")
    for start in range(0, len(described) - 191, 192):
        code, flags, raw_name, missing, scale, offset = struct.unpack_from("<2xBB32s4x8s64xd16xd", described, start)
        if code > 30:
            break
        kind = _EXTRA_TYPES[(code - 1) % 10]
        size = np.dtype(kind).itemsize * ((code + 9) // 10) if code else flags
        if 1 <= code <= 10 and at + size <= record_bytes:
            fields.setdefault(  # The first of two with one name is the one that other programs show.
                raw_name.split(b"\0")[0].decode("utf-8", "replace"),
                _Field(
                    kind,
                    at,
                    scale if flags & 8 else 1.0,
                    offset if flags & 16 else 0.0,
                    np.frombuffer(missing, f"<{np.dtype(kind).kind}8")[0].item() if flags & 1 else None,
                ),
            )
        at += size
    fields.setdefault("user_data", _Field("u1", 17))
    fields.setdefault("point_source_id", _Field("<u2", 20 if header.point_format >= 6 else 18))
    return fields


def _layout(path: Path, point_format: int, record_bytes: int, tree: _Field | None) -> np.dtype:
    modern = point_format >= 6
    fields = {
        "xyz": ("(3,)<i4", 0),
        "intensity": ("<u2", 12),
        "returns": ("u1", 14),
        "classification": ("u1", 16 if modern else 15),
        "source": ("<u2", 20 if modern else 18),
    }
    if point_format in _TIME_AT:
        fields["time"] = ("<f8", _TIME_AT[point_format])
    if point_format in _RGB_AT:
        fields["rgb"] = ("(3,)<u2", _RGB_AT[point_format])
    if tree:
        fields["tree"] = (tree.kind, tree.at)
    formats, offsets = zip(*fields.values(), strict=True)
    try:
        return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": record_bytes})
    except ValueError as error:
        raise damaged(path, "its records are too short for its point format") from error


def _chunk(header: Header, records: np.ndarray, tree: _Field | None, brightening: int) -> Chunk:
    names = records.dtype.names or ()
    xyz = np.empty((len(records), 3))
    for axis in range(3):  # NumPy is three times slower along a last axis of 3.
        np.add(records["xyz"][:, axis] * header.scale[axis], header.offset[axis], out=xyz[:, axis])
    returns, classification, source = (records[name].copy() for name in ("returns", "classification", "source"))
    if header.point_format < 6:
        returns = returns & 7 | (returns & 56) << 1
        classification &= 31
    numbers = None
    if tree:
        with np.errstate(all="ignore"):
            values = records["tree"] * tree.scale + tree.offset
        numbers = tree_numbers(np.where(records["tree"] == tree.missing, 0, values))
        if tree.at in (18, 20) and tree.at < RECORD_BYTES[header.point_format]:
            source[:] = 0  # The point source numbers are trees, then, and not scans.
    return Chunk(
        xyz,
        scan=int(source[0]) if source.min() == source.max() else source,
        time=records["time"].copy() if "time" in names else None,
        intensity=records["intensity"].copy(),
        rgb=records["rgb"] * np.uint16(brightening) if "rgb" in names else None,
        classification=classification,
        returns=returns,
        tree=numbers,
    )


def _read_crs(cloud: Cloud, header: Header) -> None:
    wkt_record = header.records.get(("LASF_Projection", 2112)) or header.records.get(("liblas", 2112), b"")
    wkt = wkt_record.split(b"\0")[0].decode("utf-8", "replace").strip(" '\"")
    keys = geokeys.read_keys(
        *(
            header.records.get(("LASF_Projection", number), b"")
            for number in (geokeys.DIRECTORY, geokeys.DOUBLES, geokeys.STRINGS)
        )
    )
    if wkt and (header.prefers_wkt or not keys):
        set_written_crs(cloud, wkt)
    if keys and not cloud.crs:
        geokeys.set_keyed_crs(cloud, keys)
        if wkt and not cloud.crs:
            set_written_crs(cloud, wkt)
    if cloud.units == "degrees" and max(map(abs, header.low[:2] + header.high[:2])) > 360:
        cloud.crs, cloud.crs_name, cloud.units, cloud.z_units = None, "", None, None
        cloud.note(f"{cloud.path.name} claims to be in degrees but cannot be, so its CRS is ignored.")
    elif not cloud.crs and (wkt or geokeys.PROJECTED in keys):
        cloud.note(f"The CRS in {cloud.path.name} could not be understood and is ignored.")
