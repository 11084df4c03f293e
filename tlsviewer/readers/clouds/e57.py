"""E57 (ASTM E2807): scans, each with its pose, in Cartesian or spherical coordinates.

The format is decoded here because libE57Format refuses sound files that lack optional parts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds import columns
from tlsviewer.readers.clouds.cloud import MAX_SCANS, Chunk, Cloud
from tlsviewer.readers.clouds.e57_storage import Field, Pages, read_table
from tlsviewer.readers.crs import set_written_crs
from tlsviewer.readers.refusal import damaged, too_short, unreadable

ADJUSTED_GPS_TIME = 1e9  # s; what LAS takes off standard GPS time

_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
_COLOURS = ("colorRed", "colorGreen", "colorBlue")
_MEANINGS = {"intensity": "intensity", "classification": "classification", "returnCount": "return_count"}
_MEANINGS |= dict(zip(_COLOURS, columns.RGB, strict=True))
_INVALID = {"intensity": "isIntensityInvalid", "timeStamp": "isTimeStampInvalid"} | dict.fromkeys(
    _COLOURS, "isColorInvalid"
)


@dataclass(frozen=True)
class _Scan:
    name: str
    start: int
    count: int
    fields: list[Field]
    rotation: np.ndarray
    translation: np.ndarray
    limits: dict[str, tuple[float, float]]  # of intensity and colour
    started: float  # GPS seconds, or 0

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def is_cartesian(self) -> bool:
        return set(_CARTESIAN) <= set(self.names)


def open_e57(path: Path, options: ReadOptions) -> Cloud:
    with path.open("rb") as file:
        pages = Pages(path, file)
        xml = pages.xml()
    if b"<!DOCTYPE" in xml:  # E57 has none, and its entities could expand without end.
        raise damaged(path, "the description of its scans declares a document type")
    try:
        root = ElementTree.fromstring(xml.rstrip(b"\0 "))
        scans = [_scan(element) for element in root.iterfind("{*}data3D/*") if element.find("{*}points") is not None]
    except (ElementTree.ParseError, LookupError, ValueError, OverflowError, RecursionError) as error:
        raise damaged(path, "the description of its scans cannot be understood") from error
    _check_sizes(path, scans, pages.logical_size)

    present = {name: None for scan in scans if scan.count for name in scan.names}
    others = tuple(name for name in present if not name.startswith(("cartesian", "spherical", "color", "is", "normal")))
    tree = columns.find_tree_field(path, options.tree_field, others) if options.tree_field else None
    extras = [name for name in (*_MEANINGS, "timeStamp", "returnIndex", tree) if name in present and name]
    cloud = Cloud(path, lambda: _chunks(cloud, scans, extras, tree), sum(scan.count for scan in scans))
    cloud.other_fields, cloud.standard_time = others, all(scan.started for scan in scans)
    for index, scan in enumerate(scans):
        cloud.names[index] = scan.name or str(index + 1)
        # A pose may only shift a merged cloud. It gives a scanner's position where it also turns the points, where
        # they are spherical, or where the scan has a grid of rows or is one of several.
        turned = not np.allclose(scan.rotation, np.eye(3))
        placed = scan.translation.any() and ("rowIndex" in scan.names or len(scans) > 1)
        if turned or placed or not scan.is_cartesian:
            cloud.positions[index] = tuple(scan.translation.tolist())
    written = root.findtext("{*}coordinateMetadata", "").strip()
    if written and not set_written_crs(cloud, written):
        cloud.note(f"The CRS in {path.name} could not be understood and is ignored.")
    cloud.own_units = ("m", "m")  # The standard has no other unit of length, whatever the CRS.
    if cloud.units == "degrees":  # Left without a unit, it is still refused if its points do look like degrees.
        cloud.note(f"The CRS in {path.name}, {cloud.crs_name}, is ignored: it is in degrees, and E57 is in metres.")
        cloud.crs, cloud.crs_name, cloud.units = None, "", None
    else:
        cloud.units = cloud.units or "m"
    return cloud


def _check_sizes(path: Path, scans: list[_Scan], size: int) -> None:
    if len(scans) > MAX_SCANS:
        raise unreadable(path, f"it has more than {MAX_SCANS:,} scans")
    bits_left, promised = 8 * size, sum(scan.count for scan in scans)
    for number, scan in enumerate(scans, 1):
        if scan.count and not scan.is_cartesian and not set(_SPHERICAL) <= set(scan.names):
            raise unreadable(path, f"its scan {number} has no coordinates")
        bits = max(sum(field.bits for field in scan.fields), 1)
        if scan.count * bits > bits_left:
            raise too_short(path, promised, sum(before.count for before in scans[: number - 1]) + bits_left // bits)
        bits_left -= scan.count * bits


def _number(parent: Element, route: str, absent: float = 0.0) -> float:
    """An empty element is 0."""
    element = parent.find("/".join(f"{{*}}{step}" for step in route.split("/")))
    if element is None:
        return absent
    value = float((element.text or "").strip() or 0)
    return value * float(element.get("scale", 1)) + float(element.get("offset", 0))


def _scan(element: Element) -> _Scan:
    (points,), (prototype,) = element.findall("{*}points"), element.findall("{*}points/{*}prototype")
    fields = list(_fields(prototype))
    w, x, y, z = quaternion = np.array([_number(element, f"pose/rotation/{part}") for part in "wxyz"])
    translation = np.array([_number(element, f"pose/translation/{axis}") for axis in "xyz"])
    start, count = int(points.attrib["fileOffset"]), int(points.attrib["recordCount"])
    if not np.all(np.abs([*quaternion, *translation]) < columns.FARTHEST) or min(start, count) < 0:
        raise ValueError
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    rotation = np.eye(3) + 2 * (w * cross + cross @ cross) / max(quaternion @ quaternion, 1e-30)

    limits = {field.name: field.limits for field in fields if field.limits}
    for name in ("intensity", *_COLOURS):
        group = "intensityLimits" if name == "intensity" else "colorLimits"
        low, high = (_number(element, f"{group}/{name}{end}") for end in ("Minimum", "Maximum"))
        if _is_range(low, high):
            limits[name] = (low, high)
    name = " ".join(element.findtext("{*}name", "").split())[:80]
    started = _number(element, "acquisitionStart/dateTimeValue")
    return _Scan(name, start, count, fields, rotation, translation, limits, started if 0 < started < 1e10 else 0)


def _fields(prototype: Element) -> Iterator[Field]:
    """The fields of a point record, in the order of their streams."""
    for element in prototype:
        name, kind = element.tag.rpartition("}")[2], element.get("type")
        if kind in ("Structure", "Vector"):
            yield from _fields(element)
        elif kind == "Float":
            low, high = float(element.get("minimum", "nan")), float(element.get("maximum", "nan"))
            bits = 32 if element.get("precision") == "single" else 64
            yield Field(name, bits, is_float=True, limits=(low, high) if _is_range(low, high) else None)
        elif kind in ("Integer", "ScaledInteger"):
            least, most = int(element.get("minimum", -(2**63))), int(element.get("maximum", 2**63 - 1))
            if not -(2**63) <= least <= most < 2**63:
                raise ValueError
            scale, offset = float(element.get("scale", 1)), float(element.get("offset", 0))
            low, high = least * scale + offset, most * scale + offset
            limits = (low, high) if _is_range(low, high) else None
            yield Field(name, (most - least).bit_length(), False, least, scale, offset, limits)
        elif kind == "String":
            yield Field(f"is text: {name}", 0)
        else:
            raise ValueError


def _is_range(low: float, high: float) -> bool:
    """Writers that do not know the limits give zeros, or the largest numbers there are."""
    return -1e9 < low + 1e-9 < high < 1e9


def _chunks(cloud: Cloud, scans: list[_Scan], extras: list[str], tree: str | None) -> Iterator[Chunk]:
    path = cloud.path
    makers: dict[tuple[bool, bool], columns.ChunkMaker] = {}  # scans that state no limits share one scale
    with path.open("rb") as file:
        pages = Pages(path, file)
        for index, scan in enumerate(scans):
            axes = _CARTESIAN if scan.is_cartesian else _SPHERICAL
            state = "cartesianInvalidState" if scan.is_cartesian else "sphericalInvalidState"
            needed = {*axes, state, *extras, *_INVALID.values()}
            wanted = {name: place for place, name in enumerate(scan.names) if name in needed}
            limited = "intensity" in scan.limits, _COLOURS[0] in scan.limits
            make = makers.setdefault(limited, columns.ChunkMaker(cloud, full_colour=limited[1]))
            for table in read_table(pages, scan.start, scan.count, scan.fields, wanted):
                with np.errstate(all="ignore"):
                    meant = _by_meaning(scan, table, extras, tree)
                yield make(meant, index, table[state] == 0 if state in table else True)


def _by_meaning(
    scan: _Scan, table: dict[str, np.ndarray], extras: list[str], tree: str | None
) -> dict[str, np.ndarray]:
    if scan.is_cartesian:
        local = np.array([table[name] for name in _CARTESIAN])
    else:
        distance, azimuth, elevation = (table[name] for name in _SPHERICAL)
        across = distance * np.cos(elevation)
        local = np.array([across * np.cos(azimuth), across * np.sin(azimuth), distance * np.sin(elevation)])
    meant = dict(zip(columns.XYZ, scan.rotation @ local + scan.translation[:, None], strict=True))
    for name in extras:
        values = table.get(name, np.full(local.shape[1], np.nan))
        if _INVALID.get(name) in table:
            values = np.where(table[_INVALID[name]] == 0, values, np.nan)
        if name == tree:
            meant["tree"] = values
        elif name == "timeStamp":
            meant["time"] = values + (scan.started - ADJUSTED_GPS_TIME if scan.started else 0)
        elif name == "returnIndex":
            meant["return_number"] = values + 1
        elif name in _MEANINGS:
            known = name in scan.limits and name in ("intensity", *_COLOURS)
            meant[_MEANINGS[name]] = columns.stretched(values, *scan.limits[name]) if known else values
    return meant
