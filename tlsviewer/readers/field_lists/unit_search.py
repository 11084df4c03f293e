"""Reading a tree list against the stem map that it should fit, which settles the units that the list does not state."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tlsviewer.algorithms.matching.evidence import spacing_of
from tlsviewer.algorithms.matching.matcher import Match, match_stem_maps
from tlsviewer.algorithms.matching.motion import as_complex
from tlsviewer.model.tree_list import TreeList
from tlsviewer.readers.field_lists.reading import CHOICES, METRES, UNIT_NAMES, read_field_list
from tlsviewer.readers.field_lists.table import ListOptions

# The logarithm of a ratio of sizes between two lists of one plot, above which another unit is worth trying
SUSPECT_RATIO = np.log(1.7)
UNIT_TOLERANCE = np.log(1.12)  # how near linked trees must then agree for that unit to be taken
FEW_AZIMUTHS = 60  # among more azimuths than this, some would exceed 360 if they were in gon
CLEARLY_BETTER = 5.0  # evidence by which another unit must beat the usual one
MEASURED = {"units": "positions", "dbh_units": "diameters", "height_units": "heights", "angles": "azimuths"}


class Listing(NamedTuple):
    """A list, and how to read it again. One with no path is a project's, whose units are known."""

    trees: TreeList
    path: Path | None = None
    options: ListOptions = ListOptions()

    @classmethod
    def read(cls, path: Path, options: ListOptions, likely_plot: str = "") -> "Listing":
        trees = read_field_list(path, options, likely_plot)
        return cls(trees, path, replace(options, plot=options.plot or trees.plot or None))

    def in_unit(self, option: str, unit: str) -> "Listing":
        assert self.path is not None
        chosen: dict[str, Any] = {option: unit}
        options = replace(self.options, **chosen)
        flag = options.flag + option.replace("_", "-")
        note = f"It states no unit for {MEASURED[option]}, and {UNIT_NAMES[unit]} fit the other list best ({flag})."
        kept = [each for each in self.trees.notes if each.startswith(("It states no unit", "Of its"))]
        return Listing(read_field_list(self.path, options).noted(*kept, note), self.path, options)


def fit_lists(trees: Listing, field: Listing, check: Callable[[], None]) -> tuple[TreeList, TreeList, Match]:
    """Both lists, in the units under which they agree, and the match that lays the field list on the trees."""

    def matched(one: Listing, other: Listing) -> tuple[Listing, Listing, Match]:
        return one, other, match_stem_maps(one.trees.stem_map, other.trees.stem_map, check=check)

    def merit(match: Match) -> float:
        return match.evidence if match.confident else -np.inf

    rescaled = _rescaled(trees, field)
    best = matched(*rescaled or (trees, field))
    if rescaled and not best[2].confident:
        best = matched(trees, field)
    if best[1].trees.assumed.get("angles") == "deg" and (len(field.trees) < FEW_AZIMUTHS or not best[2].confident):
        tried = matched(best[0], best[1].in_unit("angles", "gon"))
        best = tried if merit(tried[2]) > merit(best[2]) + CLEARLY_BETTER else best
    if not best[2].confident:
        unit = _better_unit(field.trees, "dbh_units", _ratio(trees.trees.dbh, field.trees.dbh), SUSPECT_RATIO)
        if unit and (tried := matched(trees, field.in_unit("dbh_units", unit)))[2].confident:
            best = tried

    for option, figure in (("dbh_units", "dbh"), ("height_units", "height")) if best[2].confident else ():
        trees, field, match = best
        ratio = _ratio(getattr(trees.trees, figure)[match.links[:, 0]], getattr(field.trees, figure)[match.links[:, 1]])
        if unit := _better_unit(field.trees, option, ratio, UNIT_TOLERANCE):
            best = matched(trees, field.in_unit(option, unit))
        elif unit := _better_unit(trees.trees, option, 1 / ratio, UNIT_TOLERANCE):
            best = matched(trees.in_unit(option, unit), field)
        elif abs(np.log(ratio)) > SUSPECT_RATIO:
            advice = "its unit, or whether it is a girth" if figure == "dbh" else "its unit"
            note = f"Its {'DBH' if figure == 'dbh' else figure} is {1 / ratio:.2f} times the measured; check {advice}."
            best = trees, field._replace(trees=field.trees.noted(note)), match
    return best[0].trees, best[1].trees, best[2]


def _rescaled(trees: Listing, field: Listing) -> tuple[Listing, Listing] | None:
    """Both lists, one in another unit, if that explains why its trees stand much further apart or closer."""
    if min(len(trees.trees), len(field.trees)) < 3:
        return None
    ratio = spacing_of(as_complex(trees.trees.xy)) / spacing_of(as_complex(field.trees.xy))
    mine, theirs = _better_unit(trees.trees, "units", 1 / ratio, 1.0), _better_unit(field.trees, "units", ratio, 1.0)
    if mine and (mine == "m" or not theirs):
        return trees.in_unit("units", mine), field
    return (trees, field.in_unit("units", theirs)) if theirs else None


def _better_unit(trees: TreeList, option: str, factor: float, tolerance: float) -> str | None:
    """The unit that would multiply the list's values by about `factor`, if its present one is only assumed."""
    if option not in trees.assumed or not abs(np.log(factor)) > SUSPECT_RATIO:
        return None
    wanted = METRES[trees.assumed[option]] * factor
    misfit, unit = min((abs(np.log(METRES[unit] / wanted)), unit) for unit in CHOICES[option] if unit != "us-ft")
    return unit if misfit < tolerance and unit != trees.assumed[option] else None


def _ratio(one: np.ndarray, other: np.ndarray) -> float:
    one, other = one[one > 0], other[other > 0]
    return float(np.median(one) / np.median(other)) if len(one) and len(other) else np.nan
