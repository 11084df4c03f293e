"""How many metres of a map projection make one metre on the ground."""

from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.readers.crs import crs_parts, parse_crs
from tlsviewer.readers.refusal import unreadable

if TYPE_CHECKING:
    from pyproj import CRS

# UTM and national grids stay within this, and scans are mostly shifted into them without being scaled.
NEGLIGIBLE = 0.005
MOST_UNEVEN = 0.03  # by which the scale in any direction may miss the mean, since one factor serves for all
_MARGIN = 10.0  # degrees around a CRS's area of use, within which it is still believed
_LOCAL = 10_000.0  # m from 0, 0: without an area of use, such coordinates are taken to be a scanner's own
_PROBE = 10.0  # m


def ground_scale(cloud: Cloud, place: np.ndarray) -> float:
    """The factor at `place`, in the file's coordinates; 1 where it is negligible or unknown. It adds a note."""
    crs = parse_crs(cloud.crs) if cloud.crs else None
    if crs is None or cloud.units not in METRES_PER_UNIT or not (horizontal := crs_parts(crs)[0]).is_projected:
        return 1.0
    metres = place[:2] * METRES_PER_UNIT[cloud.units]
    if (found := _scales(horizontal, metres)) is None:
        return 1.0
    longitude, latitude, (most, least) = found
    mean, name = float(np.sqrt(most * least)), cloud.path.name
    if abs(mean - 1) <= NEGLIGIBLE and most / mean <= 1 + MOST_UNEVEN:
        return 1.0
    if not _belongs(horizontal, longitude, latitude, metres):
        cloud.note(f"{name} lies far outside the area of its CRS, {cloud.crs_name}; --force-crs gives it another.")
        return 1.0
    if most / mean > 1 + MOST_UNEVEN:
        raise unreadable(
            cloud.path,
            f"its projection, {cloud.crs_name}, has a scale of {most:.2f} one way and {least:.2f} the other here, "
            "so stems are not round; reproject it, to UTM say, or overrule a wrong CRS with --force-crs",
        )
    cloud.note(
        f"The projection of {name}, {cloud.crs_name}, has a scale of {mean:.3f} here, so lengths are corrected to "
        "metres on the ground. If the scans were only shifted to these coordinates, give --force-crs none."
    )
    return mean


def _scales(crs: "CRS", metres: np.ndarray) -> tuple[float, float, np.ndarray] | None:
    """The longitude and latitude, and the greatest and least scale in any direction (Tissot's indicatrix)."""
    from pyproj import Proj
    from pyproj.exceptions import ProjError

    x, y = (metres + _PROBE * np.array([[0, 0], [1, 0], [0, 1]])).T / crs.axis_info[0].unit_conversion_factor
    try:
        longitude, latitude = Proj(crs)(x, y, inverse=True, errcheck=True)
    except ProjError:
        return None
    if (earth := crs.get_geod()) is None:
        return None
    bearing, _, distance = earth.inv(longitude[[0, 0]], latitude[[0, 0]], longitude[1:], latitude[1:])
    on_the_ground = distance / _PROBE * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    if not np.isfinite(on_the_ground).all() or abs(np.linalg.det(on_the_ground)) < 1e-12:
        return None
    return float(longitude[0]), float(latitude[0]), 1 / np.linalg.svd(on_the_ground, compute_uv=False)[::-1]


def _belongs(crs: "CRS", longitude: float, latitude: float, metres: np.ndarray) -> bool:
    """Local coordinates under a CRS that they are not in must not be scaled."""
    coded = parse_crs(f"EPSG:{code}") if not crs.area_of_use and (code := crs.to_epsg()) else crs
    area = coded.area_of_use if coded else None
    if area is None:
        return bool(np.abs(metres).max() > _LOCAL)
    width = (area.east - area.west) % 360 or 360
    is_between = (longitude - area.west + _MARGIN) % 360 <= width + 2 * _MARGIN
    return is_between and area.south - _MARGIN <= latitude <= area.north + _MARGIN
