"""What an import refuses: scans that cannot share a project, and work that the disk cannot hold."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.progress import Progress
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.readers.crs import UNKNOWN_DATUM, in_units
from tlsviewer.tiles.part import Part

BYTES_PER_POINT = 36  # with time, intensity, colour and class, and the labels of a run
POINTS_PER_SECOND = 1_800_000  # importing and measuring on two cores; see docs/performance.md
FARTHEST_APART = 1000.0  # m of empty ground between scans of one site
_WORTH_A_NOTE = 50_000_000  # points
_SPARE_BYTES = 5_000_000


def same_frame(clouds: Sequence[Cloud], frame: Frame | None) -> None:
    first = ("the project", frame.crs, frame.crs_name) if frame and frame.crs else None
    for cloud in clouds:
        if cloud.units == "degrees":
            raise InputError(
                f"{cloud.path.name} is in degrees of latitude and longitude; reproject it to a CRS in metres or feet."
            )
        if cloud.crs and not first:
            first = (cloud.path.name, cloud.crs, cloud.crs_name)
        elif cloud.crs and first and not _same_crs(cloud.crs, first[1]):
            raise InputError(
                f"{cloud.path.name} is in a different CRS ({cloud.crs_name or 'unnamed'}) from {first[0]} "
                f"({first[2] or 'unnamed'}); reproject them to one, or overrule a wrong one with --force-crs."
            )


def _same_crs(one: str, other: str) -> bool:
    """A file that names no vertical CRS agrees with one that does. Units may differ, since each file has its own."""
    if one == other:
        return True
    import pyproj

    parts = [crs.sub_crs_list or [crs] for crs in map(pyproj.CRS, (one, other))]
    return all(
        in_units(a, "m").equals(in_units(b, "m"), ignore_axis_order=True)
        or (a.to_epsg() is not None and a.to_epsg() == b.to_epsg())
        or (a.is_vertical and UNKNOWN_DATUM in (a.datum and a.datum.name, b.datum and b.datum.name))
        for a, b in zip(*parts, strict=False)
    )


def room(folder: Path, first_file: Path, points: int, progress: Progress) -> None:
    needed, free = points * BYTES_PER_POINT + _SPARE_BYTES, shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"The disk is too full to import {first_file.name}: the project needs about {_size(needed)} in "
            f"{folder.parent}, and {_size(free)} is free."
        )
    if points >= _WORTH_A_NOTE:
        minutes = max(round(points / POINTS_PER_SECOND / 60), 1)
        progress.note(
            f"{points / 1e6:,.0f} million points need about {_size(needed)} of disk ({_size(free)} is free), "
            f"and about {minutes} min to import and measure."
        )


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def together(parts: Sequence[Part]) -> None:
    """Refuse scans of different sites: gaps of at most `FARTHEST_APART` must link every file to the first."""
    if len(parts) < 2:
        return
    low, high = np.array([part.bounds for part in parts]).transpose(1, 0, 2)
    gaps = np.linalg.norm(np.maximum(np.maximum(low[:, None] - high, low - high[:, None]), 0), axis=2)
    reached = np.arange(len(parts)) == 0
    while not reached.all():
        distance = np.where(reached, np.inf, gaps[reached].min(axis=0))
        if distance.min() > FARTHEST_APART:
            far, first = (Path(parts[n].source.path).name for n in (int(distance.argmin()), 0))
            raise InputError(
                f"{far} lies {distance.min() / 1000:,.1f} km from {first}, so they are different plots or in "
                "different frames; open them as separate projects."
            )
        reached |= distance <= FARTHEST_APART
