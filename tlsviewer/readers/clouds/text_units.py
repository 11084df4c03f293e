"""Units that a file states in words: in a column's name, in a row of their own, or in a remark above the data."""

import re
from collections.abc import Sequence

from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.readers.clouds.cloud import Cloud

_SPELLINGS = {
    "m": "m metre metres meter meters",
    "dm": "dm decimetre decimetres decimeter decimeters",
    "cm": "cm centimetre centimetres centimeter centimeters zentimeter",
    "mm": "mm millimetre millimetres millimeter millimeters",
    "ft": "ft foot feet ift fuss pied pieds pies",
    "us-ft": "usft ftus sft usfeet usfoot",
    "in": "in inch inches zoll pouce pouces pulgadas",
    "degrees": "deg degree degrees",
    # These are known only so that they are not taken for metres.
    "yards": "yd yard yards",
    "km": "km kilometre kilometres kilometer kilometers",
    "µm": "um μm micron microns micrometre micrometres micrometer micrometers",
    "miles": "mi mile miles",
    "chains": "chain chains",
    "links": "link links",
}
UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_REMARK = re.compile(
    r"\W*(?:comment )?(?:all )?"
    r"(?:(?:(?:linear|length|coordinate|xyz)[ _])?units?|coordinates|lengths|distances|xyz)\b"
    r"(?: are)?(?:\W+in(?= +\w))?(.{1,40})",
    re.IGNORECASE,
)
_AXIS_AND_UNIT = re.compile(r"^([xyz])(?=(?:mm|cm|m|ft|usft|feet)$)")


def words_in(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", _AXIS_AND_UNIT.sub(r"\1 ", name.casefold()))


def unit_named(text: str) -> str | None:
    """The unit of text that is nothing else, such as "[ft]" or "US survey feet"."""
    words = words_in(text)
    return (
        _unit_among(words) if set(words) <= {*UNIT_WORDS, "us", "u", "s", "survey", "international", "intl"} else None
    )


def unit_in(name: str) -> str | None:
    """The unit in a column's name, such as "X [mm]", "z_ft", "Height (m above sea level)" or "Longitude"."""
    first, *rest = words_in(name) or [""]
    return "degrees" if first.startswith(("lon", "lng", "lat")) else _unit_among(rest)


def _unit_among(words: list[str]) -> str | None:
    # "In" is inches only where it ends the name: "x in m" is metres, and "x in UTM" says nothing.
    units = [UNIT_WORDS[word] for word in words if word in UNIT_WORDS and word != "in"]
    unit = units[0] if units else "in" if words[-1:] == ["in"] else None
    return "us-ft" if unit == "ft" and {"us", "survey"} & set(words) else unit


def remarked_unit(lines: Sequence[str]) -> str | None:
    """That of a line such as "# Units: feet" or "Coordinates are in feet"."""
    remarks = (found[1].strip(" \t,;") for line in lines if (found := _REMARK.fullmatch(line.strip())))
    return next(filter(None, map(unit_named, remarks)), None)


def set_stated_units(cloud: Cloud, x: str | None, y: str | None, z: str | None) -> None:
    across = x or y
    if "degrees" in (x, y):
        cloud.units, cloud.z_units = "degrees", "m"
    elif x and y and x != y:
        cloud.objections["units"] = f"its x is in {x} and its y in {y}; convert one, or overrule that with --units"
    else:
        z = None if z == "degrees" else z
        for option, unit in (("units", across), ("z_units", z)):
            if unit and unit not in METRES_PER_UNIT:
                cloud.objections[option] = f"its unit, {unit}, is not one of {', '.join(METRES_PER_UNIT)}"
        if not cloud.objections:
            cloud.own_units = cloud.units, cloud.z_units = across, z
