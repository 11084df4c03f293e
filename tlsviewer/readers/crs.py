"""Coordinate reference systems, and the units that follow from them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.scan import METRES_PER_UNIT, ReadOptions
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.readers.refusal import quoted, unreadable

if TYPE_CHECKING:
    from pyproj import CRS

# Britain's, India's and Clarke's old feet are within 0.001 % of the international one: 3 µm of a 30 cm stem.
SAME_UNIT = 2e-5
# A plot in degrees is some 50,000 times as high as it is wide; a lone sapling in metres, 100 times.
DEGREES_ASPECT = 1_000
NO_CRS = "none"
UNITS_ONLY = "Local coordinates of unknown origin"  # the name of a CRS that is written only to state the units
UNKNOWN_DATUM = "Unknown"  # likewise, of a vertical one

_UNIT_NAMES = {"m": "metre", "cm": "centimetre", "mm": "millimetre", "ft": "foot", "us-ft": "US survey foot"}
_UNIT_NAMES |= {"dm": "decimetre", "in": "inch"}
_FEET = {"ft", "us-ft"}


def parse_crs(text: str) -> "CRS | None":
    """From WKT, a PROJ string or a code such as EPSG:25835; None when it is none of them."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = text.strip()
    try:
        return CRS.from_user_input(f"EPSG:{text}" if text.isdecimal() else text)
    except (CRSError, ValueError):
        return None


def crs_name(crs: "CRS") -> str:
    """Its code where it has one, such as "EPSG:25835" or "EPSG:25835+3900", or else its name."""
    parts = crs_parts(crs)
    codes = [part.to_authority() for part in parts]
    if not codes[0]:
        return crs.name if crs.name != "unknown" else parts[0].name
    return ":".join(codes[0]) + "".join(f"+{code[1]}" for code in codes[1:] if code and code[0] == codes[0][0])


def unit_of(cloud: Cloud, metres: float, name: str, option: str = "units") -> str | None:
    """The key of a unit of that size. Without one, `cloud` gets an objection that `option` overrules."""
    key = _key_of(metres)
    if key is None:
        cloud.objections[option] = f"its unit, {quoted(name)}, is not one of {', '.join(METRES_PER_UNIT)}"
    return key


def _key_of(metres: float) -> str | None:
    key = min(METRES_PER_UNIT, key=lambda key: abs(METRES_PER_UNIT[key] - metres))
    return key if math.isclose(METRES_PER_UNIT[key], metres, rel_tol=SAME_UNIT) else None


def set_crs(cloud: Cloud, crs: "CRS") -> None:
    """Give `cloud` this CRS and its units."""
    horizontal = crs_parts(crs)[0]
    if horizontal.is_geocentric:
        cloud.objections["force_crs"] = "its coordinates are Earth-centred, so z is not up; reproject it, to UTM say"
    if horizontal.is_vertical or not horizontal.axis_info:
        return
    if horizontal.name != UNITS_ONLY:
        cloud.crs, cloud.crs_name = crs.to_wkt(), crs_name(crs)
    across = horizontal.axis_info[0]
    if horizontal.is_geographic:
        cloud.units, cloud.z_units = "degrees", "m"
    else:
        cloud.units = cloud.z_units = unit_of(cloud, across.unit_conversion_factor, across.unit_name)
    if axis := _upward_axis(crs):
        cloud.z_units, cloud.z_is_stated = unit_of(cloud, axis.unit_conversion_factor, axis.unit_name, "z_units"), True


def _upward_axis(crs: "CRS") -> Any:
    return next((axis for part in crs_parts(crs) for axis in part.axis_info if axis.direction == "up"), None)


def set_written_crs(cloud: Cloud, text: str) -> bool:
    """The CRS as a file spells it; false if that cannot be understood."""
    crs = parse_crs(text)
    if crs is not None:
        set_crs(cloud, crs)
    return cloud.crs is not None or UNITS_ONLY in text


def in_units(crs: Any, units: str | None) -> Any:
    """A file may name a metric system and then give feet as its unit; the unit is what its numbers are in."""
    from pyproj import CRS

    if crs is None or units is None or crs.is_compound or crs.is_bound or crs.is_geographic or crs.is_geocentric:
        return crs
    if _key_of(crs.axis_info[0].unit_conversion_factor) == units:
        return crs
    description = crs.to_json_dict()
    description.pop("id", None)
    description["name"] += f" ({units})"
    description["coordinate_system"].pop("id", None)
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": _UNIT_NAMES[units], "conversion_factor": METRES_PER_UNIT[units]}
    return CRS.from_json_dict(description)


def stating_units(wkt: str | None, units: str, z_units: str) -> "CRS":
    """That CRS, or one of no place, changed or completed so that a reader takes these units from it."""
    from pyproj import CRS

    def unit(key: str) -> str:
        return f'UNIT["{_UNIT_NAMES[key]}",{METRES_PER_UNIT[key]!r}]'

    crs = CRS(wkt or f'LOCAL_CS["{UNITS_ONLY}",{unit(units)},AXIS["X",EAST],AXIS["Y",NORTH]]')
    horizontal, *others = crs_parts(crs)
    across, upward = horizontal.axis_info[0], _upward_axis(crs) or horizontal.axis_info[0]
    if (_key_of(across.unit_conversion_factor), _key_of(upward.unit_conversion_factor)) == (units, z_units):
        return crs
    horizontal = in_units(horizontal.to_2d(), units)
    if not others and units == z_units:
        return horizontal
    vertical = next((part for part in others if part.is_vertical), None)
    vertical = in_units(vertical, z_units) or CRS(
        f'VERT_CS["Height ({z_units})",VERT_DATUM["{UNKNOWN_DATUM}",2005],{unit(z_units)},AXIS["Up",UP]]'
    )
    name = f"{horizontal.name} + {vertical.name}".replace('"', "")
    return parse_crs(f'COMPOUNDCRS["{name}",{horizontal.to_wkt()},{vertical.to_wkt()}]') or horizontal


def notice_degrees(cloud: Cloud, options: ReadOptions, xyz: np.ndarray) -> None:
    """Recognise longitude and latitude that the file does not declare, by the extent of a sample of its points."""
    if cloud.units or cloud.objections or options.units or options.crs or options.force_crs:
        return
    extent = np.ptp(xyz, axis=0)
    if (
        np.abs(xyz[:, :2]).max() <= 360
        and extent[:2].min() > 0
        and extent[2] > max(0.5, DEGREES_ASPECT * extent[:2].max())
    ):
        cloud.units, cloud.z_units = "degrees", "m"


def apply_options(cloud: Cloud, options: ReadOptions, strict: bool = True) -> None:
    """Settle the CRS and the units. The user counts for more than a unit in the file, and that for more than a CRS.

    An objection that remains is raised, or without `strict` becomes a note.
    """
    _assign_crs(cloud, options)
    if cloud.units != "degrees":
        units_of_crs = cloud.units
        _take_own_units(cloud)
        _take_given_units(cloud, options)
        if cloud.crs and cloud.units and cloud.units != units_of_crs and not cloud.objections:
            restated = stating_units(cloud.crs, cloud.units, cloud.z_units or cloud.units)
            cloud.crs, cloud.crs_name = restated.to_wkt(), crs_name(restated)
    cloud.z_units = cloud.z_units or cloud.units
    for cause in cloud.objections.values():
        if strict:
            raise unreadable(cloud.path, cause)
        cloud.note(f"{cloud.path.name} cannot be measured: {cause}.")


def _assign_crs(cloud: Cloud, options: ReadOptions) -> None:
    given, name = options.force_crs or options.crs, cloud.path.name
    if options.force_crs:
        if cloud.crs:
            cloud.note(f"The CRS that {name} names, {cloud.crs_name}, is overruled as asked.")
        cloud.crs, cloud.crs_name, cloud.units, cloud.z_units, cloud.z_is_stated = None, "", None, None, False
        cloud.objections.clear()
    if not given or (options.force_crs or "").lower() == NO_CRS:
        return
    assigned = parse_crs(given)
    if assigned is None:
        raise InputError(f"{quoted(given)} is not a known CRS for {cloud.path}; give one like EPSG:25835.")
    if cloud.crs is None:
        if cloud.own_units == (None, None) and cloud.units != "degrees":
            cloud.own_units = (cloud.units, cloud.z_units if cloud.z_is_stated else None)
        set_crs(cloud, assigned)
    elif crs_name(assigned) != cloud.crs_name:
        cloud.note(f"{name} keeps its own CRS, {cloud.crs_name}; --force-crs replaces it.")


def _take_own_units(cloud: Cloud) -> None:
    units, z_units = cloud.own_units
    if units and {units, cloud.units} != _FEET:  # A heading seldom says which foot it means, and a CRS does.
        if cloud.units and cloud.units != units:
            cloud.note(
                f"The coordinates of {cloud.path.name} are in {units}, though its CRS, {cloud.crs_name}, is in "
                f"{cloud.units}. They are read in {units}; if the CRS is right, give --units {cloud.units}."
            )
        cloud.z_units = cloud.z_units if cloud.z_is_stated else units
        cloud.units = units
    if z_units:
        cloud.z_units, cloud.z_is_stated = cloud.z_units if {z_units, cloud.z_units} == _FEET else z_units, True


def _take_given_units(cloud: Cloud, options: ReadOptions) -> None:
    for given in filter(None, (options.units, options.z_units)):
        if given not in METRES_PER_UNIT:
            raise unreadable(cloud.path, f"the unit {quoted(given)} is not one of {', '.join(METRES_PER_UNIT)}")
    if options.units and cloud.units != options.units:
        if cloud.units:
            cloud.note(f"{cloud.path.name} is read in {options.units} as asked, though it says {cloud.units}.")
        cloud.units = cloud.z_units = options.units
        cloud.objections.pop("units", None)
        cloud.objections.pop("z_units", None)
    if options.z_units:
        cloud.z_units, cloud.z_is_stated = options.z_units, True
        cloud.objections.pop("z_units", None)


def crs_parts(crs: "CRS") -> "list[CRS]":
    """The horizontal system and then any vertical one, without the datum shifts that WKT 1 wraps them in."""
    if crs.is_bound and crs.source_crs is not None:
        return crs_parts(crs.source_crs)
    return [part for member in crs.sub_crs_list for part in crs_parts(member)] or [crs]
