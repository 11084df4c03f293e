"""A plot's boundary from a GIS file."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.boundary import PolygonBoundary, rings
from tlsviewer.model.frame import Frame
from tlsviewer.readers.crs import crs_name, parse_crs
from tlsviewer.readers.refusal import reading, unreadable

SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".kml", ".dxf", ".fgb")
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")  # of a shapefile
LEAST_AREA = 1.0  # m²: an outline in degrees, taken for metres, is far smaller
# GDAL chooses its driver by a file's content. These marks would make it fetch data from wherever the file says.
_POINTERS = (b"<ogr", b"<wfs", b"gdal_streamed_alg")


def read_boundary(path: Path, frame: Frame, bounds: np.ndarray) -> tuple[PolygonBoundary, list[str]]:
    """The polygon or closed line that best fits the scans' `bounds` (2, 2 or 3; local), and notes for the user.

    One file may so hold all the plots of a campaign. Its coordinates are converted to the project's CRS.
    """
    import shapely

    scanned = shapely.box(*bounds[0, :2], *bounds[1, :2])
    layers = _layers(path)
    found = [(shape, crs) for shapes, crs in layers for shape in _in_frame(shapes, crs, frame)]
    if not found:
        raise unreadable(path, "it holds no polygon and no closed line")
    fits = [_fit(shape, scanned) for shape, _ in found]
    if not max(fits):
        stated = next((crs for _, crs in found if crs is not None), None)
        if stated is not None and not frame.crs:
            cause = f"the file is in {crs_name(stated)} and the scans have no CRS"
        else:
            cause = "it may be another plot's, or in another CRS"
        raise InputError(f"No polygon in {path} overlaps the scans: {cause}.")

    outline, *holes = (tuple(map(tuple, ring[:-1])) for ring in rings(found[int(np.argmax(fits))][0]))
    try:
        boundary = PolygonBoundary(outline, tuple(holes))
    except InputError as error:
        raise unreadable(path, "its polygon's edges cross or overlap each other") from error
    notes = []
    if len(found) > 1:
        notes.append(f"Of the {len(found):,} polygons in {path.name}, the one that best fits the scans was taken.")
    return boundary, notes


def _layers(path: Path) -> list[tuple[list[Any], Any]]:
    """Each layer's polygons and its CRS."""
    import pyogrio
    import shapely
    from pyogrio import errors, raw

    with reading(path), path.open("rb") as file:
        start = file.read(4096).lower()
    if path.suffix.lower() not in SUFFIXES or any(mark in start for mark in _POINTERS):
        raise unreadable(path, f"a boundary must be in one of the formats {', '.join(SUFFIXES)}")
    layers = []
    try:
        with warnings.catch_warnings(action="ignore"), _plainly_named(path) as plain:
            for name, kind in pyogrio.list_layers(plain):
                if kind is not None:
                    about, _, shapes, _ = raw.read(plain, layer=name, columns=[], force_2d=True)
                    parts = shapely.get_parts(shapely.get_parts(shapely.from_wkb(shapes, on_invalid="fix")))
                    polygons = [_as_polygon(part) for part in parts]
                    layers.append(([one for one in polygons if one], parse_crs(about["crs"] or "")))
    except (errors.DataSourceError, errors.DataLayerError, shapely.errors.GEOSException, UnicodeError) as error:
        cause = "it is damaged, or its .shx file is missing" if path.suffix.lower() == ".shp" else "it is damaged"
        raise unreadable(path, cause) from error
    return layers


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """pyogrio cuts a path at "!" and at ";", so such a file is read from a copy, with its .shx and the like."""
    if not set("!;") & set(str(path.absolute())):
        yield path.absolute()
        return
    with TemporaryDirectory(ignore_cleanup_errors=True) as elsewhere:
        with reading(path):
            companions = path.parent.iterdir() if path.suffix.lower() == ".shp" else ()
            for file in {path, *(f for f in companions if f.stem == path.stem and f.suffix.lower() in _COMPANIONS)}:
                shutil.copyfile(file, Path(elsewhere, "boundary" + file.suffix))
        yield Path(elsewhere, "boundary" + path.suffix)


def _as_polygon(shape: Any) -> Any:
    import shapely

    if shape.geom_type == "LineString" and shape.is_closed and len(shape.coords) > 3:
        return shapely.Polygon(shape.coords)
    return shape if shape.geom_type == "Polygon" else None


def _in_frame(shapes: list[Any], crs: Any, frame: Frame) -> list[Any]:
    import shapely
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    # GeoJSON without a CRS claims to be in degrees, whatever numbers it holds.
    if shapes and crs is not None and frame.crs and not (crs.is_geographic and _beyond_degrees(shapes)):
        with suppress(ProjError):  # One of the two is a local system, so the numbers are taken as they are.
            convert = Transformer.from_crs(crs, frame.crs, always_xy=True).transform
            shapes = shapely.transform(shapes, convert, interleaved=False).tolist()
    with np.errstate(invalid="ignore"):
        return shapely.transform(np.array(shapes, object), frame.to_local).tolist()


def _beyond_degrees(shapes: list[Any]) -> bool:
    import shapely

    return bool(np.abs(shapely.total_bounds(shapes)).max() > 360)


def _fit(shape: Any, scanned: Any) -> float:
    """Intersection over union, which prefers a plot both to its subplots and to the stand around it."""
    import shapely

    if not np.isfinite(shapely.get_coordinates(shape)).all() or not shape.envelope.intersects(scanned):
        return 0.0
    whole = shapely.make_valid(shape)
    return (whole & scanned).area / (whole | scanned).area if whole.area >= LEAST_AREA else 0.0
