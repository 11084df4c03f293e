"""The GeoTIFF keys in which LAS before 1.4 states its CRS (OGC GeoTIFF 1.1, section 7)."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.readers.crs import parse_crs, set_crs

if TYPE_CHECKING:
    from pyproj import CRS

DIRECTORY, DOUBLES, STRINGS = 34735, 34736, 34737
MODEL, GEOGRAPHIC, DATUM, PROJECTED, CITATION, PROJECTION, METHOD = 1024, 2048, 2050, 3072, 3073, 3074, 3075
LINEAR_UNITS, VERTICAL, VERTICAL_UNITS = 3076, 4096, 4099
USER_DEFINED = 32767

_UNITS = {9001: "m", 9002: "ft", 9003: "us-ft", 1025: "mm", 1033: "cm"}
_METHODS = {1: "tmerc", 8: "lcc", 9: "lcc", 10: "laea", 11: "aea", 16: "sterea", 18: "cass"}
# Writers disagree on whether a method's origin is "natural", "false" or a "centre", so each has several keys.
_ANGLES = {
    "lat_1": (3078, 3081),
    "lat_2": (3079,),
    "lon_0": (3080, 3084, 3088),
    "lat_0": (3081, 3085, 3089),
    "k_0": (3092, 3093),
}
_LENGTHS = {"x_0": (3082, 3086, 3090), "y_0": (3083, 3087, 3091)}

Keys = dict[int, Any]


def read_keys(directory: bytes, doubles: bytes, strings: bytes) -> Keys:
    rows = np.frombuffer(directory, "<u2", len(directory) // 8 * 4).reshape(-1, 4)[1:]
    numbers = np.frombuffer(doubles, "<f8", len(doubles) // 8)
    keys: Keys = {}
    for key, place, count, value in rows.tolist():
        if place == 0 and value:
            keys[key] = value
        elif place == DOUBLES and value < len(numbers):
            keys[key] = float(numbers[value])
        elif place == STRINGS:
            keys[key] = strings[value : value + count].decode("latin-1").strip("|\0 ")
    return keys


def set_keyed_crs(cloud: Cloud, keys: Keys) -> None:
    """The units are taken even where the keys do not amount to a CRS."""
    units, z_units = _UNITS.get(keys.get(LINEAR_UNITS, 0)), _UNITS.get(keys.get(VERTICAL_UNITS, 0))
    projected = keys.get(MODEL) == 1 or any(key in keys for key in (PROJECTED, PROJECTION, METHOD))
    crs = _projected(keys, units) if projected else _coded(keys, GEOGRAPHIC)
    vertical = _coded(keys, VERTICAL)
    if crs is not None:
        if vertical is not None and vertical.is_vertical:
            vertical = _in_units(vertical, z_units)
            crs = parse_crs(f'COMPOUNDCRS["{crs.name} + {vertical.name}",{crs.to_wkt()},{vertical.to_wkt()}]') or crs
        set_crs(cloud, crs)
    elif keys.get(MODEL) == 2 and not projected:
        units = "degrees"
    cloud.units = cloud.units or units
    cloud.z_units = z_units or cloud.z_units


def _coded(keys: Keys, key: int) -> "CRS | None":
    return parse_crs(f"EPSG:{keys[key]}") if keys.get(key, USER_DEFINED) != USER_DEFINED else None


def _projected(keys: Keys, units: str | None) -> "CRS | None":
    from pyproj.crs import CoordinateOperation, Datum, GeographicCRS, ProjectedCRS
    from pyproj.exceptions import CRSError

    if (crs := _coded(keys, PROJECTED)) is not None:
        return _in_units(crs, units)
    try:
        base = _coded(keys, GEOGRAPHIC) or GeographicCRS(datum=Datum.from_epsg(keys.get(DATUM, 0)))
        if keys.get(PROJECTION, USER_DEFINED) != USER_DEFINED:
            conversion: Any = CoordinateOperation.from_epsg(keys[PROJECTION])
        else:
            terms = [f"+proj={_METHODS[keys[METHOD]]}"]
            for table, scale in ((_ANGLES, 1.0), (_LENGTHS, METRES_PER_UNIT[units or "m"])):
                for name, places in table.items():
                    terms += [f"+{name}={float(keys[key]) * scale}" for key in places if key in keys][:1]
            conversion = getattr(parse_crs(" ".join(terms)), "coordinate_operation", None)
        name = str(keys.get(CITATION) or "Unnamed projection").split("|")[0]
        return _in_units(parse_crs(ProjectedCRS(conversion, name=name, geodetic_crs=base).to_wkt()), units)
    except (CRSError, KeyError, ValueError):
        return None


def _in_units(crs: Any, units: str | None) -> Any:
    """A file may name a metric system and then give feet as its unit; the unit is what its numbers are in."""
    from pyproj import CRS

    if crs is None or units is None or crs.is_compound or not (crs.is_projected or crs.is_vertical):
        return crs
    if abs(crs.axis_info[0].unit_conversion_factor - METRES_PER_UNIT[units]) < 1e-9:
        return crs
    description = crs.to_json_dict()
    description.pop("id", None)
    description["name"] += f" ({units})"
    description["coordinate_system"].pop("id", None)
    name = {"m": "metre", "ft": "foot", "us-ft": "US survey foot", "mm": "millimetre", "cm": "centimetre"}[units]
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": METRES_PER_UNIT[units]}
    return CRS.from_json_dict(description)
