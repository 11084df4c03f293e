"""The GeoTIFF keys in which LAS before 1.4 states its CRS (OGC GeoTIFF 1.1, section 7)."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.readers.crs import in_units, parse_crs, set_crs, unit_of

if TYPE_CHECKING:
    from pyproj import CRS

DIRECTORY, DOUBLES, STRINGS = 34735, 34736, 34737
MODEL, GEOGRAPHIC, DATUM, PROJECTED, CITATION, PROJECTION, METHOD = 1024, 2048, 2050, 3072, 3073, 3074, 3075
LINEAR_UNITS, UNIT_SIZE, VERTICAL, VERTICAL_UNITS = 3076, 3077, 4096, 4099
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
    units, z_units = _unit(cloud, keys, LINEAR_UNITS), _unit(cloud, keys, VERTICAL_UNITS)
    projected = keys.get(MODEL) == 1 or any(key in keys for key in (PROJECTED, PROJECTION, METHOD))
    crs = _projected(keys, units) if projected else _coded(keys, GEOGRAPHIC)
    vertical = _coded(keys, VERTICAL)
    if crs is not None:
        if vertical is not None and vertical.is_vertical:
            vertical = in_units(vertical, z_units)
            crs = parse_crs(f'COMPOUNDCRS["{crs.name} + {vertical.name}",{crs.to_wkt()},{vertical.to_wkt()}]') or crs
        set_crs(cloud, crs)
    elif keys.get(MODEL) == 2 and not projected:
        units = "degrees"
    cloud.units = cloud.units or units
    set_z_units(cloud, keys)


def set_z_units(cloud: Cloud, keys: Keys) -> None:
    if z_units := _unit(cloud, keys, VERTICAL_UNITS):
        cloud.z_units, cloud.z_is_stated = z_units, True


def _unit(cloud: Cloud, keys: Keys, key: int) -> str | None:
    """By its EPSG code, or by its size in metres. Only the horizontal unit has a key for that."""
    code, size = keys.get(key), keys.get(UNIT_SIZE)
    option = "units" if key == LINEAR_UNITS else "z_units"
    if code in _UNITS:
        return _UNITS[code]
    if isinstance(size, float) and size > 0 and (code == USER_DEFINED or (code is None and key == LINEAR_UNITS)):
        return unit_of(cloud, size, f"{size:g} m", option)
    if code is None:
        return None
    from pyproj.database import get_units_map

    for unit in get_units_map("EPSG", "linear", allow_deprecated=True).values():
        if unit.code == str(code):
            return unit_of(cloud, unit.conv_factor, unit.name, option)
    cloud.note(
        f"{cloud.path.name} gives the unit of {'x and y' if key == LINEAR_UNITS else 'z'} by a code that says "
        f"nothing ({code}), so that is ignored; --{option.replace('_', '-')} sets the unit."
    )
    return None


def _coded(keys: Keys, key: int) -> "CRS | None":
    return parse_crs(f"EPSG:{keys[key]}") if keys.get(key, USER_DEFINED) != USER_DEFINED else None


def _projected(keys: Keys, units: str | None) -> "CRS | None":
    from pyproj.crs import CoordinateOperation, Datum, GeographicCRS, ProjectedCRS
    from pyproj.exceptions import CRSError

    if (crs := _coded(keys, PROJECTED)) is not None:
        return in_units(crs, units)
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
        return in_units(parse_crs(ProjectedCRS(conversion, name=name, geodetic_crs=base).to_wkt()), units)
    except (CRSError, KeyError, ValueError):
        return None
