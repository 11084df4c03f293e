"""The terrain and the canopy's height as GeoTIFF files (OGC GeoTIFF 1.1)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import tifffile
from scipy import ndimage

from tlsviewer.export.results import PROGRAM, Results
from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.progress import Progress
from tlsviewer.readers.clouds import geokeys
from tlsviewer.readers.crs import crs_parts, parse_crs

NO_DATA = -9999.0
# A point further above the tallest tree than this is a bird or a reflection.
ABOVE_THE_TALLEST = 3.0  # m
_PIXEL_SCALE, _TIE_POINT, _GDAL_METADATA, _GDAL_NO_DATA = 33550, 33922, 42112, 42113
_RASTER_TYPE, _PIXEL_IS_AREA, _PROJECTED_MODEL = 1025, 1, 1


@dataclass(frozen=True)
class _Grid:
    """North up, in the scans' coordinates."""

    west: float
    north: float
    cell: float
    shape: tuple[int, int]


def write(results: Results, folder: Path, progress: Progress) -> None:
    progress.report("Writing terrain.tif")
    grid = _grid(results)
    _save(folder / "terrain.tif", _terrain(results, grid), grid, results, are_elevations=True)
    _save(folder / "canopy_height.tif", _canopy(results, grid, progress), grid, results, are_elevations=False)


def _grid(results: Results) -> _Grid:
    """Each pixel is centred on a node of the terrain, unless the project has been turned."""
    terrain, frame = results.terrain, results.frame
    spans = (np.array(terrain.z.shape) - 1) * terrain.cell
    corners = frame.to_world((terrain.x0, terrain.y0) + np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * spans)
    cell = terrain.cell / METRES_PER_UNIT[frame.units]
    columns, rows = np.rint(np.ptp(corners, axis=0) / cell).astype(int) + 1
    return _Grid(corners[:, 0].min() - cell / 2, corners[:, 1].max() + cell / 2, cell, (rows, columns))


def _terrain(results: Results, grid: _Grid) -> np.ndarray:
    terrain, frame = results.terrain, results.frame
    # The ground under a stem or in its shadow is interpolated from all sides, which is as good as seen.
    known = np.pad(ndimage.binary_fill_holes(terrain.seen), 1)
    rows, columns = np.indices(grid.shape).reshape(2, -1) + 0.5
    local = frame.to_local(np.column_stack([grid.west + columns * grid.cell, grid.north - rows * grid.cell]))
    nodes = np.clip(np.rint((local - (terrain.x0, terrain.y0)) / terrain.cell).astype(int), -1, terrain.z.shape) + 1
    z = frame.to_world(np.column_stack([local, terrain.at(local)]))[:, 2]
    return np.where(known[nodes[:, 0], nodes[:, 1]], z, NO_DATA).reshape(grid.shape)


def _canopy(results: Results, grid: _Grid, progress: Progress) -> np.ndarray:
    """The height above the ground of the highest point in each pixel."""
    store, frame = results.store, results.frame
    heights = [tree.height for tree in results.all_trees if tree.height > 0]
    ceiling = max(heights, default=np.inf) + ABOVE_THE_TALLEST
    highest = np.full(grid.shape, -np.inf, np.float32)
    done = 0
    for block in store.blocks(()):
        progress.report("Writing canopy_height.tif", done, store.count)
        done += len(block)
        x, y = frame.to_world(block.xyz[:, :2]).T
        row, column = np.floor((grid.north - y) / grid.cell), np.floor((x - grid.west) / grid.cell)
        height = block.xyz[:, 2] - results.terrain.at(block.xyz)
        kept = (row >= 0) & (row < grid.shape[0]) & (column >= 0) & (column < grid.shape[1]) & (height <= ceiling)
        np.maximum.at(highest.ravel(), (row * grid.shape[1] + column)[kept].astype(np.intp), height[kept])
    return np.where(np.isfinite(highest), np.maximum(highest, 0) / METRES_PER_UNIT[frame.z_units], NO_DATA)


def _save(path: Path, values: np.ndarray, grid: _Grid, results: Results, are_elevations: bool) -> None:
    # GDAL unescapes an item twice.
    items = [f'<Item name="{name}">{escape(escape(text))}</Item>' for name, text in results.description.items() if text]
    items.append(f'<Item name="UNITTYPE" sample="0" role="unittype">{results.frame.z_units}</Item>')
    metadata = "".join(letter if letter.isprintable() else " " for letter in "".join(items))
    tags = [
        (_PIXEL_SCALE, "d", 3, (grid.cell, grid.cell, 0.0), True),
        (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, grid.west, grid.north, 0.0), True),
        (_GDAL_METADATA, "s", 0, f"<GDALMetadata>{metadata}</GDALMetadata>".encode(), True),
        (_GDAL_NO_DATA, "s", 0, f"{NO_DATA:g}", True),
        *_crs_tags(results, are_elevations),
    ]
    pixels = values.astype(np.float32)
    tifffile.imwrite(
        path, pixels, photometric="minisblack", compression="zlib", software=PROGRAM, metadata=None, extratags=tags
    )


def _crs_tags(results: Results, with_vertical: bool) -> list[tuple[Any, ...]]:
    crs = parse_crs(results.frame.crs) if results.frame.crs else None
    if crs is None:
        return []
    horizontal, *vertical = crs_parts(crs)
    keys, text = {_RASTER_TYPE: (0, 1, _PIXEL_IS_AREA)}, b""
    if code := horizontal.to_epsg():
        keys |= {geokeys.MODEL: (0, 1, _PROJECTED_MODEL), geokeys.PROJECTED: (0, 1, code)}
    else:
        # GDAL's and ArcGIS's way to state a system that has no code.
        text = f"ESRI PE String = {horizontal.to_wkt('WKT1_ESRI')}|".encode()
        keys |= {geokeys.MODEL: (0, 1, geokeys.USER_DEFINED), geokeys.CITATION: (geokeys.STRINGS, len(text), 0)}
    if with_vertical and vertical and (code := vertical[0].to_epsg()):
        keys[geokeys.VERTICAL] = (0, 1, code)
    directory = [1, 1, 1, len(keys), *(number for key in sorted(keys) for number in (key, *keys[key]))]
    tags: list[tuple[Any, ...]] = [(geokeys.DIRECTORY, "H", len(directory), directory, True)]
    return [*tags, (geokeys.STRINGS, "s", 0, text, True)] if text else tags
