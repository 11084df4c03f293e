"""From a path to the reader for it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.cloud import Chunk, Cloud
from tlsviewer.readers.clouds.noise import with_noise_marked
from tlsviewer.readers.clouds.precision import measure_precision, with_step_checked
from tlsviewer.readers.clouds.tree_field import with_tree_numbers
from tlsviewer.readers.crs import apply_options, notice_degrees
from tlsviewer.readers.map_scale import ground_scale
from tlsviewer.readers.refusal import reading, unreadable

# Suffix: module. Each module has open_<module>(path, options), and is imported when a file needs it.
_READERS = {".las": "las", ".laz": "las", ".e57": "e57", ".ptx": "ptx", ".ply": "ply", ".pcd": "pcd"}
_READERS |= dict.fromkeys((".pts", ".xyz", ".txt", ".csv", ".asc", ".tsv"), "text")
SUFFIXES = tuple(_READERS)
_SIGNATURES = {b"LASF": "las", b"ASTM-E57": "e57", b"ply\n": "ply", b"ply\r": "ply", b"# .PCD": "pcd"}

_EXPORT = "export the registered scans from {} as E57 or LAS"
_ADVICE = {
    suffix: advice
    for suffixes, advice in {
        ".fls .fws .lsproj": "it is in FARO's own format; " + _EXPORT.format("FARO SCENE"),
        ".rxp .rdbx .rsp .riscan": "it is in RIEGL's own format; " + _EXPORT.format("RiSCAN PRO"),
        ".zfs .zfprj": "it is in Z+F's own format; " + _EXPORT.format("Z+F LaserControl"),
        ".ptg .lgs .lgsx .blk .imp": "it is in Leica's own format; " + _EXPORT.format("Cyclone"),
        ".tzf .tzs .rwp .tdx": "it is in Trimble's own format; " + _EXPORT.format("RealWorks"),
        ".rcp .rcs": "it is in Autodesk's own format; " + _EXPORT.format("ReCap"),
        ".geoslam .bag": "it is a raw recording; process it and export the cloud as LAS",
        ".zip .7z .gz .rar .tar": "it is an archive; unpack it first",
    }.items()
    for suffix in suffixes.split()
}

LEAST_TEXT_ROWS = 100  # a shorter table beside other scans lists targets or stations
_LEAST_SCAN_BYTES = 100_000  # shorter text that cannot be read is taken for someone's notes

_TREE_LIST = "it is a list of trees, not a point cloud"
_TRAJECTORY = "it is a scanner's trajectory"
_FEW_ROWS = "it has too few rows to be a scan"
_OWN_CLOUD = "it is an earlier export, and repeats the points of its scans"
_OWN_MESHES = "it is an earlier export of meshes"
_OWN_EXPORTS = {"points.laz": _OWN_CLOUD, "stems.ply": _OWN_MESHES, "trees.ply": _OWN_MESHES}
_MAKER_BYTES = 100  # of a LAS or PLY header, within which the program that wrote it is named
_AS_THE_FILE_SAYS = ReadOptions()


def open_cloud(path: str | PathLike[str], options: ReadOptions = _AS_THE_FILE_SAYS) -> Cloud:
    """Read a file's header. `options.up` is left to the caller. Raises `InputError`, here or among the chunks."""
    return _open(Path(path), options, strict=True)


def _open(path: Path, options: ReadOptions, strict: bool) -> Cloud:
    name = format_of(path)
    with reading(path):
        cloud: Cloud = getattr(import_module(f"tlsviewer.readers.clouds.{name}"), f"open_{name}")(path, options)
    unguarded = cloud.chunks

    def chunks() -> Iterator[Chunk]:
        with reading(path):
            yield from (chunk for chunk in unguarded() if len(chunk.xyz))

    cloud.chunks = chunks
    if not any(cloud.precision):
        cloud.precision = (0.001, 0.001, 0.001)
        if first := next(chunks(), None):
            measure_precision(cloud, first.xyz)
            notice_degrees(cloud, options, first.xyz)
    apply_options(cloud, options, strict)
    as_stored = cloud.chunks

    def understood() -> Iterator[Chunk]:
        stream = with_step_checked(cloud, as_stored())
        stream = with_tree_numbers(cloud, stream, options.tree_field) if options.tree_field else stream
        return stream if options.keep_noise else with_noise_marked(cloud, stream)

    cloud.chunks = understood
    return cloud


def format_of(path: Path) -> str:
    """The module that reads it. A signature counts for more than a suffix."""
    suffix = path.suffix.lower()
    with reading(path):
        size = path.stat().st_size
        if suffix in _ADVICE:
            raise unreadable(path, _ADVICE[suffix])
        if not path.is_file():
            raise unreadable(path, "it is a folder, not a file" if path.is_dir() else "it is not an ordinary file")
        if not size:
            raise unreadable(path, "it is empty")
        with path.open("rb") as file:
            start = file.read(16)
    name = next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), _READERS.get(suffix))
    if name is None:
        raise unreadable(path, f"it is not a point cloud of a known kind ({', '.join(SUFFIXES)})")
    return name


def find_scans(paths: Iterable[str | PathLike[str]]) -> tuple[list[Path], list[str]]:
    """The files that `paths` stand for, and notes on those left out. A folder gives its scans in name order."""
    scans: dict[Path, Path] = {}
    notes: list[str] = []
    for path in map(Path, paths):
        with reading(path):
            path.stat()
            found = _scans_in(path, notes) if path.is_dir() and path.suffix.lower() not in _ADVICE else [path]
        for file in found:
            if file.resolve() in scans:
                notes.append(f"Skipped {file.name}: it was given twice.")
            scans.setdefault(file.resolve(), file)
    return list(scans.values()), notes


def unread_scans(paths: Iterable[Path], scans: Sequence[Path]) -> list[str]:
    """A note for each of these folders that seems to hold more scans than `find_scans` gave, to keep with the results.

    A scanner's own file is no loss where a scan of the same name was read.
    """
    notes, read = [], {path.stem.casefold() for path in scans}
    for folder in (path for path in paths if path.is_dir()):
        with reading(folder):
            others = [path for path in _entries(folder) if path.stem.casefold() not in read]
            unread = [path for path in others if path.suffix.lower() in _ADVICE or _is_unreadable_text(path)]
        if unread:
            more = f" and {len(unread) - 1:,} more" * (len(unread) > 1)
            notes.append(f"The results lack any scans in {unread[0].name}{more}: {_objection(unread[0])}.")
    return notes


def _is_unreadable_text(path: Path) -> bool:
    is_long_text = _READERS.get(path.suffix.lower()) == "text" and path.stat().st_size > _LEAST_SCAN_BYTES
    return is_long_text and _objection(path) not in ("", _TREE_LIST, _TRAJECTORY, _FEW_ROWS)


def describe(path: str | PathLike[str], options: ReadOptions = _AS_THE_FILE_SAYS) -> dict[str, Any]:
    """What `tlsviewer info` prints. Every point is read, since headers are often wrong.

    Coordinates that cannot be measured are described all the same, with a note.
    """
    cloud = _open(Path(path), options, strict=False)
    points, low, high = 0, np.full(3, np.inf), np.full(3, -np.inf)
    scans: set[int] = set()
    for chunk in cloud.chunks():
        points += len(chunk.xyz)
        low = np.minimum(low, [column.min() for column in chunk.xyz.T])
        high = np.maximum(high, [column.max() for column in chunk.xyz.T])
        scans.update(np.unique(chunk.scan).tolist())
    if cloud.units == "degrees":
        cloud.note(f"{cloud.path.name} cannot be measured in degrees; reproject it to a CRS in metres or feet.")
    elif points:
        try:
            ground_scale(cloud, (low + high) / 2)
        except InputError as error:
            cloud.note(str(error))
    return {
        "points": points,
        "scans": len(scans),
        "min": low.round(9).tolist() if points else None,
        "max": high.round(9).tolist() if points else None,
        "crs": cloud.crs_name or None,
        "units": cloud.units or ("unknown" if "units" in cloud.objections else "m"),
        "z_units": "unknown"
        if "z_units" in cloud.objections
        else cloud.z_units or ("unknown" if cloud.objections else "m"),
        "notes": cloud.notes,
    }


def _entries(folder: Path) -> list[Path]:
    return sorted((path for path in folder.iterdir() if not path.name.startswith(".")), key=_name_order)


def _scans_in(folder: Path, notes: list[str]) -> list[Path]:
    entries = _entries(folder)
    objections = {path: _objection(path) for path in entries}
    found = [path for path in entries if not objections[path]]
    for last_resort in (_FEW_ROWS, _OWN_CLOUD):
        found = found or [path for path in entries if objections[path] == last_resort]
    if not found:
        for path in entries:
            if path.suffix.lower() in _ADVICE:
                raise unreadable(path, _ADVICE[path.suffix.lower()])
        raise InputError(f"The folder {folder} holds no point clouds ({', '.join(SUFFIXES)}).")
    notes += [f"Skipped {path.name}: {objections[path]}." for path in entries if path not in found]
    return found


def _objection(path: Path) -> str:
    """Why a file in a folder is not a scan. A damaged scan raises no objection, so it is refused and not skipped."""
    suffix = path.suffix.lower()
    if suffix in _ADVICE:
        return _ADVICE[suffix]
    if path.is_dir():
        return "it is a folder"
    if suffix not in _READERS:
        return "it is not a point cloud"
    if path.name in _OWN_EXPORTS and path.is_file():
        with reading(path), path.open("rb") as file:
            if b"tlsviewer" in file.read(_MAKER_BYTES):
                return _OWN_EXPORTS[path.name]
    if _READERS[suffix] != "text" or suffix in (".pts", ".xyz"):
        return ""

    from tlsviewer.readers.clouds.text import lists_trees
    from tlsviewer.readers.clouds.text_layout import guess_layout

    try:
        layout = guess_layout(path, _AS_THE_FILE_SAYS)
    except InputError as error:
        return str(error).removeprefix(f"Cannot read {path}: ").removesuffix(".")
    if lists_trees(layout):
        return _TREE_LIST
    if re.search(r"traj(?![a-z])|trajectory", path.stem, re.IGNORECASE):
        return _TRAJECTORY
    return _FEW_ROWS if layout.estimated_rows < LEAST_TEXT_ROWS else ""


def _name_order(path: Path) -> tuple[list[str | int], str]:
    """As a file browser sorts: scan2 before scan10, whatever the letter case."""
    pieces = re.split(r"([0-9]+)", path.name.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path.name
