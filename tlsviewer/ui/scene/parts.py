"""What the scene draws. A part is small enough to draw between two key presses, and is built when first drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status
from tlsviewer.ui import theme
from tlsviewer.ui.colouring import ring_colours
from tlsviewer.ui.views.rims import rim_xyz

PART_POINTS = 32_768  # about 20 ms of a software renderer
FIRST_PARTS = (4096, 4096, 8192, 8192, 8192, 16_384, 16_384)  # finer steps, for a moving frame on a slow machine
TERRAIN_DEPTH = 0.05  # metres; the ground's points would be hidden by a terrain that passed through them


class Shape(NamedTuple):
    xyz: np.ndarray
    rgb: np.ndarray  # (n, 3) uint8
    cells: np.ndarray | None = None  # (m, 2) lines or (m, 3) triangles; None for points


@dataclass(frozen=True, eq=False)
class Part:
    build: Callable[[], Shape]
    cost: int  # the time that it takes to draw, as a number of points
    on_bark: bool = False  # drawn a little nearer than it is, or the points that it passes through would hide it


def cloud_parts(points: Points, colours: Callable[[Points], np.ndarray]) -> list[Part]:
    """`points` are shuffled, so any first few parts are an even sample."""
    ends = np.cumsum([0, *FIRST_PARTS, *[PART_POINTS] * (len(points) // PART_POINTS)])
    pieces = [points[start:end] for start, end in zip(ends, ends[1:], strict=False) if start < len(points)]
    return [Part(partial(lambda piece: Shape(piece.xyz, colours(piece)), piece), len(piece)) for piece in pieces]


def ring_part(stems: list[np.ndarray], corners: int) -> Part:
    """The rings of some stems' slices, coloured by their quality."""

    def build() -> Shape:
        slices = np.concatenate(stems)
        slices = slices[slices["status"] != Status.FAILED]
        start = np.arange(len(slices) * corners).reshape(-1, corners)
        lines = np.stack([start, np.roll(start, -1, axis=1)], axis=-1).reshape(-1, 2)
        xyz = rim_xyz(slices, corners).reshape(-1, 3)
        return Shape(xyz, np.repeat(ring_colours(slices), corners, axis=0), lines)

    return Part(build, sum(map(len, stems)) * corners, on_bark=True)


def terrain_parts(terrain: Terrain, cells: int, rows_a_part: int = 40) -> list[Part]:
    """The ground where it was seen, lit from the north-west, with at most `cells` to a side."""
    step = -(-max(terrain.z.shape) // cells)
    z, seen, cell = terrain.z[::step, ::step], terrain.seen[::step, ::step], terrain.cell * step
    if min(z.shape) < 2:
        return []
    east, north = np.gradient(z, cell)
    light = np.clip((1 + 0.8 * (east - north)) / np.sqrt(1 + east**2 + north**2), 0.45, 1.35)
    soil = theme.rgb(theme.current().soil)

    def build(rows: slice) -> Shape:
        i, j = np.indices(z.shape)[:, rows]
        xyz = np.stack([terrain.x0 + i * cell, terrain.y0 + j * cell, z[rows] - TERRAIN_DEPTH], axis=-1)
        node = np.arange(i.size).reshape(i.shape)
        a, b, c, d = node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]
        triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        colours = np.minimum(light[rows].reshape(-1, 1) * soil, 255).astype(np.uint8)
        return Shape(xyz.reshape(-1, 3), colours, triangles[seen[rows].ravel()[triangles].all(axis=1)])

    bands = [slice(start, start + rows_a_part + 1) for start in range(0, len(z) - 1, rows_a_part)]
    return [Part(partial(build, rows), 4 * z[rows].size) for rows in bands]
