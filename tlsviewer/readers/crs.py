"""Coordinate reference systems, and the units that follow from them."""

import math
from typing import TYPE_CHECKING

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


def unit_of(cloud: Cloud, metres: float, name: str) -> str:
    key = min(METRES_PER_UNIT, key=lambda key: abs(METRES_PER_UNIT[key] - metres))
    if not math.isclose(METRES_PER_UNIT[key], metres, rel_tol=SAME_UNIT):
        raise unreadable(cloud.path, f"its unit, {quoted(name)}, is not one of {', '.join(METRES_PER_UNIT)}")
    return key


def set_crs(cloud: Cloud, crs: "CRS") -> None:
    """Give `cloud` this CRS and its units."""
    horizontal, *others = crs_parts(crs)
    if horizontal.is_geocentric:
        raise unreadable(cloud.path, "its coordinates are Earth-centred, so z is not up; reproject it, to UTM say")
    if horizontal.is_vertical or not horizontal.axis_info:
        return
    cloud.crs, cloud.crs_name = crs.to_wkt(), crs_name(crs)
    across = horizontal.axis_info[0]
    if horizontal.is_geographic:
        cloud.units, cloud.z_units = "degrees", "m"
    else:
        cloud.units = cloud.z_units = unit_of(cloud, across.unit_conversion_factor, across.unit_name)
    for axis in [*horizontal.axis_info[2:], *(axis for part in others for axis in part.axis_info)]:
        if axis.direction == "up":
            cloud.z_units = unit_of(cloud, axis.unit_conversion_factor, axis.unit_name)


def set_written_crs(cloud: Cloud, text: str) -> bool:
    """The CRS as a file spells it; false if that cannot be understood."""
    crs = parse_crs(text)
    if crs is not None:
        set_crs(cloud, crs)
    return cloud.crs is not None


def notice_degrees(cloud: Cloud, options: ReadOptions, xyz: np.ndarray) -> None:
    """Recognise longitude and latitude that the file does not declare, by the extent of a sample of its points."""
    if cloud.units or options.units or options.crs:
        return
    extent = np.ptp(xyz, axis=0)
    if (
        np.abs(xyz[:, :2]).max() <= 360
        and extent[:2].min() > 0
        and extent[2] > max(0.5, DEGREES_ASPECT * extent[:2].max())
    ):
        cloud.units, cloud.z_units = "degrees", "m"


def apply_options(cloud: Cloud, options: ReadOptions) -> None:
    """An assigned CRS fills a gap and never replaces the file's own. Given units overrule any CRS but degrees."""
    if options.crs:
        assigned = parse_crs(options.crs)
        if assigned is None:
            raise InputError(f"{quoted(options.crs)} is not a known CRS for {cloud.path}; give one like EPSG:25835.")
        if cloud.crs is None:
            set_crs(cloud, assigned)
        elif crs_name(assigned) != cloud.crs_name:
            cloud.note(f"{cloud.path.name} keeps its own CRS, {cloud.crs_name}.")
    if options.units and options.units not in METRES_PER_UNIT:
        raise unreadable(cloud.path, f"the unit {quoted(options.units)} is not one of {', '.join(METRES_PER_UNIT)}")
    if options.units and cloud.units not in (options.units, "degrees"):
        if cloud.units:
            cloud.note(f"{cloud.path.name} is read in {options.units} as asked, though it says {cloud.units}.")
        cloud.units = cloud.z_units = options.units
    cloud.z_units = cloud.z_units or cloud.units


def crs_parts(crs: "CRS") -> "list[CRS]":
    """The horizontal system and then any vertical one, without the datum shifts that WKT 1 wraps them in."""
    if crs.is_bound and crs.source_crs is not None:
        return crs_parts(crs.source_crs)
    return [part for member in crs.sub_crs_list for part in crs_parts(member)] or [crs]
