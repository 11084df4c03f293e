"""LAS 1.0 to 1.4, LAZ and COPC. Records are viewed in place (ASPRS LAS 1.4 R15, section 2.6)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds import geokeys, laz
from tlsviewer.readers.clouds.cloud import Chunk, Cloud
from tlsviewer.readers.clouds.columns import find_tree_field
from tlsviewer.readers.clouds.las_extra import ExtraField, described_fields
from tlsviewer.readers.clouds.las_header import RECORD_BYTES, Header, read_header
from tlsviewer.readers.clouds.records import read_records
from tlsviewer.readers.crs import UNITS_ONLY, notice_degrees, set_written_crs
from tlsviewer.readers.refusal import damaged, too_short

_TIME_AT = {1: 20, 3: 20, 4: 20, 5: 20} | dict.fromkeys(range(6, 11), 22)  # bytes into a record, by point format
_RGB_AT = {2: 20, 3: 28, 5: 28, 7: 30, 8: 30, 10: 30}
_INFRARED_AT = {8: 36, 10: 36}
ANGLE_STEP = 0.006  # degrees, from point format 6 on; the earlier ones count whole degrees
_ANGLE_MARKS = np.rint(np.arange(256).astype(np.int8) / ANGLE_STEP).astype(np.int16).astype(np.uint32) << 16

_Placed = tuple[ExtraField, int]  # with its first byte in a record


def open_las(path: Path, options: ReadOptions) -> Cloud:
    with path.open("rb") as file:
        header = read_header(path, file)
        compression = laz.read_compression(path, file, header) if header.compressed else None
    record_bytes = compression.record_bytes if compression else header.record_bytes
    if not compression:
        _check_count(path, header)
    extras = _extra_fields(header, record_bytes)
    named = _named_fields(header, extras)
    tree = named[find_tree_field(path, options.tree_field, list(named))] if options.tree_field else None
    layout = _layout(path, header.point_format, record_bytes, tree)

    extra_bytes = [at + byte for field, at in extras for byte in range(field.size)]

    def chunks() -> Iterator[Chunk]:
        if not header.points:
            return
        if compression:
            batches = laz.decompress(path, header, compression)
        else:
            batches = read_records(path, header.start, header.points, record_bytes)
        brightest = 0
        for batch in batches:
            records = batch.view(layout)[:, 0]
            if header.point_format in _RGB_AT and brightest < 256:  # Against the specification, many hold 8 bits.
                brightest = max(brightest, int(records["rgb"].max()))
            extra = batch.take(extra_bytes, axis=1) if extras else None
            yield _chunk(header, records, tree, 257 if brightest < 256 else 1, extra)

    x, y, z = map(abs, header.scale)
    cloud = Cloud(path, chunks, header.points, (x, y, z), header.offset, standard_time=header.standard_time)
    cloud.other_fields = tuple(named)
    cloud.extra_fields = tuple(field.description.hex() for field, _ in extras)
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


def _extra_fields(header: Header, record_bytes: int) -> list[_Placed]:
    """Those that are only carried through to the export."""
    fields = []
    if header.point_format in _INFRARED_AT:
        fields.append((ExtraField.new("NearInfrared", "<u2"), _INFRARED_AT[header.point_format]))
    at = RECORD_BYTES[header.point_format]
    for field in described_fields(header.records.get(("LASF_Spec", 4), b""), record_bytes - at):
        fields.append((field, at))
        at += field.size
    return fields


def _named_fields(header: Header, extras: list[_Placed]) -> dict[str, _Placed]:
    """The fields in which another program may have put tree numbers."""
    candidates = [
        *((field, at) for field, at in extras if field.kind and at >= RECORD_BYTES[header.point_format]),
        (ExtraField.new("user_data", "u1"), 17),
        (ExtraField.new("point_source_id", "<u2"), 20 if header.point_format >= 6 else 18),
    ]
    fields: dict[str, _Placed] = {}
    for field, at in candidates:  # The first of two with one name is the one that other programs show.
        fields.setdefault(field.name, (field, at))
    return fields


def _layout(path: Path, point_format: int, record_bytes: int, tree: _Placed | None) -> np.dtype:
    modern = point_format >= 6
    fields = {
        "xyz": ("(3,)<i4", 0),
        "intensity": ("<u2", 12),
        "returns": ("u1", 14),
        "classification": ("u1", 16 if modern else 15),
        "source": ("<u2", 20 if modern else 18),
    }
    fields |= {"flags": ("u1", 15), "marks": ("<u4", 16)} if modern else {"angle": ("u1", 16), "user": ("u1", 17)}
    if point_format in _TIME_AT:
        fields["time"] = ("<f8", _TIME_AT[point_format])
    if point_format in _RGB_AT:
        fields["rgb"] = ("(3,)<u2", _RGB_AT[point_format])
    if tree:
        fields["tree"] = (str(tree[0].kind), tree[1])
    formats, offsets = zip(*fields.values(), strict=True)
    try:
        return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": record_bytes})
    except ValueError as error:
        raise damaged(path, "its records are too short for its point format") from error


def _chunk(
    header: Header, records: np.ndarray, tree: _Placed | None, brightening: int, extra: np.ndarray | None
) -> Chunk:
    names = records.dtype.names or ()
    xyz = np.empty((len(records), 3))
    for axis in range(3):  # NumPy is three times slower along a last axis of 3.
        np.add(records["xyz"][:, axis] * header.scale[axis], header.offset[axis], out=xyz[:, axis])
    returns, classification, source = (records[name].copy() for name in ("returns", "classification", "source"))
    if header.point_format < 6:
        marks = _ANGLE_MARKS.take(records["angle"]) | records["user"].astype(np.uint32) << 8
        marks |= classification >> 5 | returns & 0xC0
        returns = returns & 7 | (returns & 56) << 1
        classification &= 31
    else:  # The class lies between the flags and the other marks.
        marks = records["marks"] & np.uint32(0xFFFFFF00)
        marks |= records["flags"]
    numbers = None
    if tree:
        field, at = tree
        with np.errstate(all="ignore"):  # Whole numbers of 64 bits would not survive the sum.
            numbers = records["tree"]
            numbers = numbers if (field.scale, field.offset) == (1, 0) else numbers * field.scale + field.offset
            numbers = np.where(records["tree"] == field.missing, 0, numbers)
        if at in (18, 20) and at < RECORD_BYTES[header.point_format]:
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
        marks=marks,
        extra=extra,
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
    if not cloud.z_is_stated:
        geokeys.set_z_units(cloud, keys)
    if cloud.units == "degrees" and max(map(abs, header.low[:2] + header.high[:2])) > 360:
        cloud.crs, cloud.crs_name, cloud.units, cloud.z_units = None, "", None, None
        cloud.note(f"{cloud.path.name} claims to be in degrees but cannot be, so its CRS is ignored.")
    elif not cloud.crs and (wkt or geokeys.PROJECTED in keys) and UNITS_ONLY not in wkt:
        cloud.note(f"The CRS in {cloud.path.name} could not be understood and is ignored.")
