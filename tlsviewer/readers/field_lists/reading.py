"""Tree lists as crews and other programs keep them: CSV, text or xlsx."""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.matching.evidence import spacing_of
from tlsviewer.algorithms.matching.motion import as_complex
from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.model.tree_list import TreeList
from tlsviewer.readers.field_lists.headings import LOOSELY, axis_pairs
from tlsviewer.readers.field_lists.remarks import is_dead, is_gone, sounds_gone
from tlsviewer.readers.field_lists.table import ListOptions, ListTable
from tlsviewer.readers.refusal import quoted, unreadable

METRES = METRES_PER_UNIT
FULL_CIRCLE = {"deg": 360.0, "gon": 400.0, "rad": 2 * np.pi}
CHOICES = {
    "units": ("m", "dm", "cm", "mm", "ft", "us-ft"),
    "dbh_units": ("mm", "cm", "m", "in"),
    "height_units": ("m", "dm", "cm", "ft"),
    "angles": tuple(FULL_CIRCLE),
}
UNIT_NAMES = {
    "m": "metres",
    "dm": "decimetres",
    "cm": "centimetres",
    "mm": "millimetres",
    "in": "inches",
    "ft": "feet",
    "us-ft": "US survey feet",
    "deg": "degrees",
    "gon": "gon",
    "rad": "radians",
}
THICKEST = 15.0  # metres; the Tule tree has 11.6
TALLEST = 125.0  # metres; Hyperion has 116
WIDE_SPACING = 6.5  # m (240 stems a hectare); a wider spacing beside diameters in inches is probably in feet
TREES_FOR_SPACING = 10  # fewer do not show how dense a stand is
FURTHEST = 1e9  # no map coordinate is larger, even in centimetres
EARTH_RADIUS, EARTH_ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438  # WGS 84

_YES, _NO = {"1", "y", "yes", "true", "t", "x", "ja", "oui"}, {"0", "n", "no", "false", "f", "nein", "non"}


class _Positions(NamedTuple):
    xy: np.ndarray
    units: str
    centre: tuple[float, float] | None = None


def read_field_list(path: str | PathLike[str], options: ListOptions | None = None, likely_plot: str = "") -> TreeList:
    """Raises `Ambiguous` where the user must choose. Of several plots, one named `likely_plot` is taken unasked."""
    table = ListTable(Path(path), options or ListOptions(), likely_plot)
    notes, reading = list(table.notes), _Reading(table, "m")
    trees = reading.tree_list()
    may_be_feet = reading.dbh_units == "in" and "units" in trees.assumed and len(trees) >= TREES_FOR_SPACING
    if may_be_feet and spacing_of(as_complex(trees.xy)) > WIDE_SPACING:
        table.notes = notes
        return _Reading(table, "ft").tree_list()
    return trees


class _Reading:
    def __init__(self, table: ListTable, usual_units: str) -> None:
        self.table, self.options, self.usual_units = table, table.options, usual_units
        self.dbh_units = ""
        self.assumed: dict[str, str] = {}
        for option, choices in CHOICES.items():
            if getattr(self.options, option) not in (None, *choices):
                raise table.ask(
                    f"{quoted(getattr(self.options, option))} is no unit", option.replace("_", "-"), choices
                )

    def tree_list(self) -> TreeList:
        table = self.table
        xy, units, centre = self._positions()
        dbh, dbh_units = self._diameters()
        height, self.dbh_units = self._heights(dbh_units), dbh_units
        upper = {}
        for column, each in enumerate(table.headings):
            if each.meaning == "upper":
                values = table.numbers(column, quietly=True)
                upper[each.height] = np.where(
                    values > 0, values * METRES.get(table.unit(column) or dbh_units, 1), np.nan
                )
        z = np.full(len(xy), np.nan)
        for column in table.columns("z")[:1]:
            z = table.numbers(column, quietly=True) * METRES.get(table.unit(column) or units, 1)

        statuses = zip(table.texts("status"), table.texts("dead"), table.texts("alive"), strict=True)
        dead = np.array([is_dead(a) or b.casefold() in _YES or c.casefold() in _NO for a, b, c in statuses])
        keep = np.ones(len(xy), bool)
        for rows, what in (
            (np.array([is_gone(status) for status in table.texts("status")]), "felled or fallen"),
            (dead & self.options.live_only, "dead"),
            (~np.isfinite(xy).all(axis=1), "with no position"),
        ):
            self._count(rows & keep, f"Left out, {what}")
            keep &= ~rows
        if not keep.any():
            raise unreadable(table.path, "it holds no standing tree with a position")
        remarked = np.array([sounds_gone(status) for status in table.texts("status")])
        self._count(remarked & keep, "Kept as standing, since the status does not say that the tree itself is gone")
        self._count(dead & keep, "Dead, and kept", f"; they can be left out ({self.options.flag}live-only)")
        if np.isfinite(dbh).any():
            self._count(np.isnan(dbh) & keep, "With no DBH")

        def kept(values: list) -> tuple:
            return tuple(value for value, wanted in zip(values, keep, strict=True) if wanted)

        return TreeList(
            table.path.name,
            kept(table.texts("tag")),
            xy[keep],
            z[keep],
            dbh[keep],
            height[keep],
            kept(table.texts("species")),
            kept(dead.tolist()),
            {at: values[keep] for at, values in upper.items() if np.isfinite(values).any()},
            centre,
            table.plot,
            units,
            tuple(table.notes),
            self.assumed,
        )

    def _positions(self) -> _Positions:
        """From the best-named pair of columns that tells most trees apart. A pair that repeats is the plot's centre."""
        table, given = self.table, self.options.columns
        polar = table.columns("distance")[:1] + table.columns("azimuth")[:1]
        pairs = [(table.columns("x")[0], table.columns("y")[0])] if {"x", "y"} <= set(given) else []
        pairs = pairs or axis_pairs(table.headings)
        values = {pair: np.column_stack([table.numbers(column, quietly=True) for column in pair]) for pair in pairs}
        places = {pair: len(np.unique(xy[np.isfinite(xy).all(axis=1)], axis=0)) for pair, xy in values.items()}
        most = max(places.values(), default=0)
        if len(polar) == 2 and "x" not in given:
            measured = np.isfinite(table.numbers(polar[0], quietly=True)).sum()
            if most <= measured / 2 or "distance" in given or "azimuth" in given:
                centres = [pair for pair in pairs if 0 < places[pair] <= measured / 2]
                return self._from_centre(polar[0], polar[1], centres[0] if centres else None)
        if not pairs:
            raise table.ask("it has no columns known as x and y, or as distance and azimuth", "columns", table.titles)
        full = [pair for pair in pairs if places[pair] >= 0.9 * most]
        if table.headings[full[0][0]].name != "x":  # map coordinates can also georeference the plot
            on_map = [pair for pair in full if np.nan_to_num(np.abs(values[pair])).max() > 1e4]
            full = on_map or full
        return self._from_axes(full[0])

    def _from_axes(self, pair: tuple[int, int]) -> _Positions:
        table = self.table
        xy = np.column_stack([table.numbers(column) for column in pair])
        xy[np.abs(xy) > FURTHEST] = np.nan
        source = f"Positions from {quoted(table.titles[pair[0]])} and {quoted(table.titles[pair[1]])}"
        known = xy[np.isfinite(xy).all(axis=1)]
        if len(known) > 1 and not self.options.units and self._in_degrees(pair, known):
            table.notes.append(f"{source}, in degrees of longitude and latitude.")
            return _Positions(_on_tangent_plane(xy, np.median(known, axis=0)), "degrees")
        units = self._unit("units", pair[0], self.usual_units, source)
        return _Positions(xy * METRES[units], units)

    def _in_degrees(self, pair: tuple[int, int], xy: np.ndarray) -> bool:
        named = re.search("lon|lng", self.table.headings[pair[0]].name) or self.table.unit(pair[0]) == "deg"
        return bool((np.abs(xy) <= (180, 90)).all() and (named or 0 < np.ptp(xy, axis=0).max() < 0.05))

    def _from_centre(self, distances: int, azimuths: int, centre: tuple[int, int] | None) -> _Positions:
        table = self.table
        distance, azimuth = table.numbers(distances), table.numbers(azimuths)
        distance[(distance < 0) | (distance > FURTHEST)] = np.nan
        source = f"Horizontal distances from {quoted(table.titles[distances])}"
        units = self._unit("units", distances, self.usual_units, source)
        largest = np.nan_to_num(np.abs(azimuth)).max()
        guess = "gon" if largest > 360 else "rad" if largest < 6.3 and len(azimuth) > 5 else "deg"
        angles = self._unit("angles", azimuths, guess, f"Azimuths from {quoted(table.titles[azimuths])}")
        if largest > FULL_CIRCLE[angles] * 1.001:
            line = table.lines[np.nan_to_num(np.abs(azimuth)).argmax()]
            raise unreadable(table.path, f"the azimuth {largest:g} in line {line} is beyond a full circle in {angles}")
        turn = azimuth * 2 * np.pi / FULL_CIRCLE[angles]
        xy = METRES[units] * distance[:, None] * np.column_stack([np.sin(turn), np.cos(turn)])
        if centre:
            origins = np.column_stack([table.numbers(column, quietly=True) for column in centre])
            known = np.unique(origins[np.isfinite(origins).all(axis=1)], axis=0)
            if len(known) > 1 or not self._in_degrees(centre, known):
                table.notes.append(f"The centre is at {' and '.join(quoted(table.titles[i]) for i in centre)}.")
                metres = METRES.get(table.unit(centre[0]) or (units if "ft" in units else "m"), 1)
                if len(known) > 1:
                    return _Positions(xy + metres * origins, units)
                return _Positions(xy + metres * known[0], units, tuple((metres * known[0]).tolist()))
        return _Positions(xy, units, (0.0, 0.0))

    def _diameters(self) -> tuple[np.ndarray, str]:
        table = self.table
        columns = [] if "girth" in self.options.columns else table.columns("dbh")
        is_girth = not columns
        columns = columns or table.columns("girth")
        if not columns:
            table.notes.append(
                f"No column is known as DBH or girth; name one if there is ({self.options.flag}columns)."
            )
            return np.full(len(table.rows), np.nan), "cm"
        crosswise = len(columns) == 2 and table.headings[columns[0]].rank == LOOSELY - 1
        if len(columns) > 1 and not crosswise:
            names = " and ".join(quoted(table.titles[column]) for column in columns[:3])
            raise table.ask(f"each of {names} could be the DBH", "columns", table.titles)
        readings = np.ma.masked_invalid([table.numbers(column) for column in columns])
        values = np.ma.masked_less_equal(readings, 0).mean(axis=0).filled(np.nan) / (np.pi if is_girth else 1)
        typical = _median(values)
        guess = "m" if typical < 2 else "mm" if typical > 90 else "cm"
        source = " and ".join(quoted(table.titles[column]) for column in columns)
        source = f"DBH from {'the girth in ' if is_girth else 'the mean of ' if crosswise else ''}{source}"
        units = self._unit("dbh_units", columns[0], guess, source)
        return self._plausible(values * METRES[units], THICKEST, "DBH"), units

    def _heights(self, dbh_units: str) -> np.ndarray:
        columns = self.table.columns("height")
        if not columns:
            return np.full(len(self.table.rows), np.nan)
        values = self.table.numbers(columns[0], quietly=self.table.headings[columns[0]].rank == LOOSELY)
        values[values <= 0] = np.nan
        typical = _median(values)
        guess = "ft" if dbh_units == "in" else "cm" if typical > 600 else "dm" if typical > 70 else "m"
        units = self._unit("height_units", columns[0], guess, f"Heights from {quoted(self.table.titles[columns[0]])}")
        return self._plausible(values * METRES[units], TALLEST, "height")

    def _unit(self, option: str, column: int, guess: str, source: str) -> str:
        """The unit that the user gave, else the one that the list states, else the guess. A note says which."""
        unit = getattr(self.options, option) or self.table.unit(column)
        flag = self.options.flag + option.replace("_", "-")
        if unit and unit not in (FULL_CIRCLE if option == "angles" else METRES):
            problem = f"{quoted(self.table.titles[column])} cannot be in {UNIT_NAMES[unit]}"
            raise self.table.ask(problem, option.replace("_", "-"), CHOICES[option])
        if not unit:
            self.assumed[option] = guess
        how = f"in {UNIT_NAMES[unit]}" if unit else f"assumed to be in {UNIT_NAMES[guess]} ({flag})"
        self.table.notes.append(f"{source}, {how}.")
        return unit or guess

    def _plausible(self, values: np.ndarray, most: float, what: str) -> np.ndarray:
        self._count(values > most, f"Taken as missing, a {what} above {most:g} m")
        return np.where(values > most, np.nan, values)

    def _count(self, rows: np.ndarray, what: str, advice: str = "") -> None:
        lines = [str(self.table.lines[row]) for row in np.flatnonzero(rows)]
        if lines:
            where = f"line{'s' * (len(lines) > 1)} {', '.join(lines[:5])}{', ...' * (len(lines) > 5)}"
            self.table.notes.append(f"{what}: {len(lines):,} of {len(rows):,} ({where}){advice}.")


def _median(values: np.ndarray) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _on_tangent_plane(degrees: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Metres east and north of `origin`: true to a few centimetres over half a kilometre."""
    latitude = np.radians(origin[1])
    flattening = 1 - EARTH_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    radii = np.cos(latitude) / np.sqrt(flattening), (1 - EARTH_ECCENTRICITY_SQUARED) / flattening**1.5
    return np.radians(degrees - origin) * EARTH_RADIUS * radii
