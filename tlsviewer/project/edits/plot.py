"""Placing a plot's boundary and its scanner, from what the user types in the scans' own coordinates."""

import re
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Protocol

import numpy as np

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.errors import InputError
from tlsviewer.model.boundary import SHAPES, Boundary, PolygonBoundary, RectangleBoundary, as_polygon
from tlsviewer.model.frame import Box, Frame
from tlsviewer.progress import Progress
from tlsviewer.readers.refusal import quoted
from tlsviewer.tiles.store import PointStore

# A scanner stands on its plot, or at most across a road or a river from it.
SCANNER_REACH = 200.0  # m

_TAKES = {
    "circle": "x, y and a radius",
    "rectangle": "x, y, a width, a length and perhaps a turn",
    "polygon": "an x and a y for each corner",
}


class Scanned(Protocol):
    """What these functions read, from a `Project` or its `ProjectState`."""

    path: Path

    @property
    def frame(self) -> Frame: ...
    @property
    def store(self) -> PointStore | None: ...
    @property
    def terrain(self) -> Terrain | None: ...


def typed_boundary(project: Scanned, shape: str, numbers: Sequence[float]) -> Boundary:
    """A circle's x, y and radius; a rectangle's x, y, width, length and turn; or each corner's x and y.

    Positions are in the scans' coordinates, sizes in metres, and the turn in degrees anticlockwise.
    """
    if shape not in SHAPES:
        raise InputError(f"A boundary is a circle, a rectangle or a polygon, not {quoted(str(shape))}.")
    if len(numbers) not in {"circle": (3,), "rectangle": (4, 5)}.get(shape, range(0, len(numbers) + 1, 2)):
        raise InputError(f"A {shape} takes {_TAKES[shape]}, not {len(numbers)} numbers.")
    frame = project.frame
    if shape == "polygon":
        boundary: Boundary = PolygonBoundary(tuple(map(tuple, frame.to_local(np.reshape(numbers, (-1, 2))))))
    else:
        sizes = list(numbers[2:])
        if shape == "rectangle":
            sizes[2:] = [sum(sizes[2:]) - frame.rotation_deg]
        boundary = SHAPES[shape](*frame.to_local(np.array(numbers[:2])).tolist(), *sizes)
    _check_near_scans(project, "boundary", as_polygon(boundary).bounds, 0)
    return boundary


def boundary_numbers(boundary: Boundary, frame: Frame) -> list[float]:
    """What `typed_boundary` would take for it."""
    if isinstance(boundary, PolygonBoundary):
        return frame.to_world(boundary.outline()).ravel().tolist()
    numbers = [*frame.to_world(np.array(boundary.centre)).tolist(), *astuple(boundary)[2:]]
    if isinstance(boundary, RectangleBoundary):
        numbers[4] = (numbers[4] + frame.rotation_deg + 180) % 360 - 180
    return numbers


def boundary_from_file(project: Scanned, path: Path, progress: Progress) -> Boundary:
    from tlsviewer.readers.boundaries import read_boundary

    boundary, notes = read_boundary(path, project.frame, _scanned(project, "boundary"))
    for note in notes:
        progress.note(note)
    return boundary


def typed_scanner(project: Scanned, x: float, y: float) -> tuple[float, float]:
    x, y = project.frame.to_local(np.array([x, y])).tolist()
    _check_near_scans(project, "scanner", (x, y, x, y), SCANNER_REACH)
    return x, y


def parse_pair(text: str) -> tuple[float, float]:
    """An x and a y, with a comma between them, or with a space or a semicolon and then also with decimal commas."""
    cells = re.split(r"\s*;\s*|,?\s+", text.strip())
    try:
        x, y = map(float, cells[0].split(",") if len(cells) == 1 else (cell.replace(",", ".") for cell in cells))
    except ValueError:
        raise InputError(f"{quoted(text)} is not an x and a y.") from None
    return x, y


def estimated_scanner(project: Scanned, progress: Progress) -> tuple[float, float]:
    """Where a single scan was taken from, as its points show."""
    from tlsviewer.pipeline.scanner_positions import stations

    if project.store is None or len(project.store.scans) != 1:
        raise InputError(f"The scanner's position is estimated for a single scan, and {project.path} is not one.")
    progress.report("Looking for the scanner")
    position = stations(project.store, project.terrain).get(project.store.scans[0].number)
    if position is None:
        raise InputError(f"The points of {project.path} do not show where the scanner stood; give its position.")
    return float(position[0]), float(position[1])


def _scanned(project: Scanned, what: str) -> np.ndarray:
    if project.store is None:
        raise InputError(f"{project.path} needs its scans before the {what} can be placed.")
    return project.store.bounds[:, :2]


def _check_near_scans(project: Scanned, what: str, box: Sequence[float], margin: float) -> None:
    """Catches swapped axes, and coordinates typed in another system."""
    bounds = _scanned(project, what)
    if not Box(*bounds.ravel()).grown(margin).overlaps(Box(*box)):
        x, y = project.frame.to_world(bounds.mean(axis=0))
        raise InputError(
            f"The {what} lies outside the scans of {project.path}, whose middle is at x {x:.1f}, y {y:.1f}."
        )
