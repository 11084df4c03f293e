"""An assortment: a kind of log that a buyer takes, with its limits and its price. A log is one piece of it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from tlsviewer.errors import InputError

MOST_ASSORTMENTS = 200
MOST_LENGTHS = 100  # of one assortment

# What each number is called, its bounds and its unit. The bounds catch one that was typed in another unit.
_LENGTH = ("a length", 0.5, 30, " m")
_NUMBERS = {
    "least_top_diameter_cm": ("the least top diameter", 1, 150, " cm"),
    "price_per_m3": ("the price", 0.001, 1e9, ""),
    "greatest_top_diameter_cm": ("the greatest top diameter", 1, 1000, " cm"),
    "greatest_sweep_cm_per_m": ("the greatest sweep", 0.1, 100, " cm/m"),
    "bark_pct": ("the bark", 1, 50, " % of the diameter"),
}
_REQUIRED = ("least_top_diameter_cm", "price_per_m3")


@dataclass(frozen=True)
class Assortment:
    """One row of the analyst's table. Rows may share a name, to price one assortment by diameter or by length."""

    name: str
    lengths_m: tuple[float, ...]
    least_top_diameter_cm: float
    price_per_m3: float
    species: tuple[str, ...] = ()  # none for any tree; a genus stands for all its species
    greatest_top_diameter_cm: float | None = None
    greatest_sweep_cm_per_m: float | None = None
    bark_pct: float | None = None  # both barks' share of the diameter. With it, limits and volumes are under bark.

    def __post_init__(self) -> None:
        species = [self.species] if isinstance(self.species, str) else self.species
        lengths = [self.lengths_m] if isinstance(self.lengths_m, int | float | str) else self.lengths_m
        values: dict[str, object] = {
            "name": _plain(self.name),
            "species": tuple(filter(None, map(_plain, species))),
            "lengths_m": tuple(sorted({_checked(length, *_LENGTH) for length in lengths})),
            "bark_pct": self.bark_pct or None,
        }
        for field, limits in _NUMBERS.items():
            if (value := values.get(field, getattr(self, field))) is not None or field in _REQUIRED:
                values[field] = _checked(value, *limits)
        for field, value in values.items():
            object.__setattr__(self, field, value)
        if not self.name:
            raise InputError("The name is missing.")
        if not self.lengths_m:
            raise InputError("The lengths are missing.")
        if len(self.lengths_m) > MOST_LENGTHS:
            raise InputError(f"An assortment may have {MOST_LENGTHS} lengths, not {len(self.lengths_m)}.")
        if (greatest := self.greatest_top_diameter_cm) is not None and greatest <= self.least_top_diameter_cm:
            raise InputError(
                f"The greatest top diameter, {greatest:g} cm, must be above the least, {self.least_top_diameter_cm:g}."
            )

    def takes(self, species: str) -> bool:
        """Letter case does not matter."""
        words = " ".join(species.casefold().split()) + " "
        return not self.species or any(words.startswith(name.casefold() + " ") for name in self.species)


class Log(NamedTuple):
    """Lengths are in metres, the diameter too."""

    assortment: str
    start: float  # along the stem, from the ground
    length: float
    top_diameter: float
    sweep: float  # the axis's greatest distance from the line between the ends' centres, over the length
    volume: float
    value: float
    extrapolated: bool  # part of it lies where the taper is extrapolated
    over_bark: bool  # of the diameter and the volume
    low: float  # the heights of its ends
    high: float


def _plain(text: object) -> str:
    """On one line, and without the control characters that a terminal would obey."""
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", str(text or "")).split())


def _checked(value: object, what: str, least: float, greatest: float, unit: str) -> float:
    if value is None:
        raise InputError(f"{what.capitalize()} is missing.")
    try:
        number = round(float(value), 6)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"{what.capitalize()} must be a number, not {value!r}.") from None
    if not least <= number <= greatest:
        raise InputError(f"{what.capitalize()} must be {least:g} to {greatest:,.0f}{unit}, not {number:g}.")
    return number
