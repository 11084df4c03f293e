"""The one table of a tree's figures: the column, label and rounding of each, how it is got, and where it shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, auto
from functools import cached_property, partial
from math import nan
from typing import Any, NamedTuple

import numpy as np

from tlsviewer.algorithms.crowns.extent import width_of
from tlsviewer.analysis.logs import Assortments, logs_of, why_not_cut
from tlsviewer.analysis.stand import merchantable_volume, stand_of
from tlsviewer.analysis.wood import wood_of
from tlsviewer.model.frame import Frame
from tlsviewer.model.plot import Plot
from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.model.settings import Settings
from tlsviewer.model.tree import Tree


@dataclass(frozen=True, eq=False)
class Context:
    """What a figure may need besides its tree."""

    trees: Mapping[int, Tree] = field(default_factory=dict)  # all of the plot's, by number
    plot: Plot = field(default_factory=Plot)
    settings: Settings = field(default_factory=Settings)
    frame: Frame = field(default_factory=Frame)
    imperial: bool = False
    correction: str = ""  # the name of the diameter correction
    assortments: Assortments = ()

    @cached_property
    def weights(self) -> dict[int, float]:
        """By the number of each counted tree: the stems per hectare that it stands for."""
        return stand_of(self.trees.values(), self.plot, self.settings).weights


class Shown(Flag):
    """Where a figure shows besides trees.csv, the workbook and the GeoPackage's stems, which hold every figure."""

    CROWNS = auto()  # the GeoPackage's layer of crowns
    REPORT = auto()  # the line under the tree's heading in the report
    CARD = auto()  # the line under the heading of the window's tree card
    TIP = auto()  # that line's tooltip


CROWNS, REPORT, CARD, TIP = Shown.CROWNS, Shown.REPORT, Shown.CARD, Shown.TIP


class Listed(NamedTuple):
    """A column of the window's tree list."""

    heading: str
    widest: str  # a value such as "88.8", which sets the column's width and its decimals


@dataclass(frozen=True)
class Figure:
    # It ends with the metric unit, such as "_cm". `export.table.UNITS` gives each unit's decimals in the files.
    column: str
    label: str
    value: Callable[[Tree, Context], Any]  # in that unit; NaN or "" where it is missing
    shown: Shown = Shown(0)
    listed: Listed | None = None
    decimals: int = 1  # in the report and on the tree card
    imperial_decimals: int | None = None  # where they differ
    kind: type = float  # or int, bool or str
    sd: "Figure | None" = None  # its standard deviation, shown after a "±"
    labelled: bool = True  # false where, in a line of figures, the unit alone says what it is


def _world(axis: int, tree: Tree, context: Context) -> float:
    return context.frame.to_world(np.array([tree.x, tree.y, tree.z]))[axis]


def _biomass(tree: Tree, context: Context) -> float:
    return tree.volume * context.plot.density(tree.species)


def _whole_biomass(tree: Tree, context: Context) -> float:
    return wood_of(tree).volume * context.plot.density(tree.species)


def _of_logs(name: str, tree: Tree, context: Context) -> float:
    """The sum over its logs. It is unknown without assortments, and for a living tree that has no volume."""
    if not context.assortments or why_not_cut(tree) == "no volume":
        return nan
    return sum(getattr(log, name) for log in logs_of(tree, context.assortments, context.settings))


def _automatic(tree: Tree, name: str) -> float:
    """The tree's field before any edit; a tree that the analyst added has none."""
    original = tree.automatic or (tree if tree.label else None)
    return getattr(original, name) if original else nan


def _further_diameters(trees: Sequence[Tree], context: Context) -> list[Figure]:
    """One for each height of the setting "Further diameters at"."""

    def at(height: float) -> Figure:
        size, unit = (METRES_PER_UNIT["ft"], "ft") if context.imperial else (1.0, "m")
        shown = f"{round(height / size, 2):g}"
        column = f"diameter_at_{shown}{unit}_cm".replace(".", "_")
        return Figure(column, f"Diameter at {shown} {unit}", lambda tree, _: 100 * tree.taper.diameter_at(height))

    return [at(height) for height in context.settings.measuring.further_heights]


def _method_extras(trees: Sequence[Tree], context: Context) -> list[Figure]:
    """The columns that a published method gave these trees. None replaces a figure of the table."""
    extras = [_extras(tree) for tree in trees]
    taken = {figure.column for figure in declared()}
    figures = []
    for name in dict.fromkeys(name for extra in extras for name in extra if name not in taken):
        values = [extra.get(name, nan) for extra in extras]
        kind = str if any(isinstance(value, str) for value in values) else type(np.array(values)[0].item())
        shown = CROWNS if name.startswith(("dbh_", "height_", "crown_")) else Shown(0)
        figures.append(Figure(name, name, partial(_extra, name, kind), shown, kind=kind))
    return figures


def _extras(tree: Tree) -> dict[str, float | str]:
    return {**tree.stem.extras, **tree.crown.extras}


def _extra(name: str, kind: type, tree: Tree, context: Context) -> float | str:
    extras = _extras(tree)
    if name in ("base_x", "base_y"):  # a position, which a method keeps in local metres like every other
        base = context.frame.to_world(np.array([extras.get("base_x", nan), extras.get("base_y", nan)]))
        return base[0 if name == "base_x" else 1]
    return str(extras.get(name, "")) if kind is str else extras.get(name, nan)


_DBH_SD = Figure("dbh_sd_cm", "SD of the DBH", lambda tree, _: 100 * tree.dbh_sd, CROWNS)

# In the order of the columns of trees.csv. A function stands for columns that depend on the project.
# fmt: off
FIGURES: tuple[Figure | Callable[[Sequence[Tree], Context], list[Figure]], ...] = (
    Figure("tree_id", "Number", lambda tree, _: tree.number, CROWNS, Listed("Tree", "8888"), kind=int),
    Figure("x", "x", partial(_world, 0)),
    Figure("y", "y", partial(_world, 1)),
    Figure("z", "z", partial(_world, 2)),
    Figure("dbh_cm", "DBH", lambda tree, _: 100 * tree.dbh, CROWNS | REPORT | CARD, Listed("DBH", "188.8"), sd=_DBH_SD),
    _DBH_SD,
    Figure("height_m", "Height", lambda tree, _: tree.height, CROWNS | REPORT | CARD, Listed("H", "88.8"),
           labelled=False),
    Figure("volume_m3", "Stem volume", lambda tree, _: tree.volume, REPORT | CARD, Listed("Vol.", "88.88"),
           decimals=3, imperial_decimals=1, labelled=False),
    Figure("lean_deg", "Lean", lambda tree, _: tree.lean_deg, TIP),
    Figure("crown_base_m", "Crown base", lambda tree, _: tree.crown_base, CROWNS | TIP),
    Figure("crown_area_m2", "Crown area", lambda tree, _: tree.crown.area, CROWNS | TIP),
    Figure("species", "Species", lambda tree, _: tree.species, CROWNS, kind=str),
    Figure("needs_review", "Needs review", lambda tree, _: tree.needs_review, kind=bool),
    Figure("review_reasons", "Doubts", lambda tree, _: "; ".join(doubt.text for doubt in tree.doubts), kind=str),
    Figure("reviewed", "Reviewed", lambda tree, _: tree.reviewed, kind=bool),
    Figure("edited", "Edited", lambda tree, _: tree.edited, kind=bool),
    Figure("counted", "Counted", lambda tree, context: tree.number in context.weights, CROWNS, kind=bool),
    Figure("status", "Status", lambda tree, _: tree.status, kind=str),
    Figure("tag", "Tag", lambda tree, _: tree.tag, kind=str),
    Figure("notes", "Notes", lambda tree, _: tree.notes, kind=str),
    Figure("dbh_height_m", "DBH taken at", lambda tree, _: tree.dbh_height, CROWNS, decimals=2),
    _further_diameters,
    Figure("merchantable_volume_m3", "Merchantable volume",
           lambda tree, context: merchantable_volume(tree, context.settings), decimals=3, imperial_decimals=1),
    Figure("stem_biomass_kg", "Stem biomass", _biomass),
    Figure("stem_carbon_kg", "Stem carbon", lambda tree, context: _biomass(tree, context) * context.plot.carbon_share),
    Figure("stems_per_ha", "Stands for", lambda tree, context: context.weights.get(tree.number, 0.0)),
    Figure("automatic_dbh_cm", "Automatic DBH", lambda tree, _: 100 * _automatic(tree, "dbh")),
    Figure("automatic_height_m", "Automatic height", lambda tree, _: _automatic(tree, "height")),
    Figure("automatic_volume_m3", "Automatic volume", lambda tree, _: _automatic(tree, "volume"),
           decimals=3, imperial_decimals=1),
    Figure("plot", "Plot", lambda _, context: context.plot.name, kind=str),
    Figure("survey_date", "Survey date", lambda _, context: context.plot.date, kind=str),
    Figure("operator", "Operator", lambda _, context: context.plot.operator, kind=str),
    _method_extras,
    Figure("dbh_from", "DBH from", lambda tree, _: tree.dbh_from, kind=str),
    Figure("dbh_correction_cm", "Diameter correction", lambda tree, _: 100 * (tree.dbh - tree.uncorrected_dbh), CROWNS),
    Figure("diameter_correction", "Corrected", lambda _, context: context.correction, kind=str),
    Figure("height_estimated", "Height estimated", lambda tree, _: bool(tree.height_estimate), CROWNS, kind=bool),
    Figure("height_from", "Height from", lambda tree, _: tree.height_estimate or "scan" * (tree.height > 0), kind=str),
    Figure("wood_volume_m3", "All wood", lambda tree, _: wood_of(tree).volume, REPORT | CARD,
           decimals=3, imperial_decimals=1),
    Figure("thick_wood_volume_m3", "Thick wood", lambda tree, _: wood_of(tree).thick_volume, REPORT | TIP,
           decimals=3, imperial_decimals=1),
    Figure("measured_wood_share", "Share of the wood on circles", lambda tree, _: wood_of(tree).measured_share, TIP,
           decimals=2),
    Figure("biomass_kg", "Biomass", _whole_biomass, REPORT | TIP, decimals=0),
    Figure("carbon_kg", "Carbon", lambda tree, context: _whole_biomass(tree, context) * context.plot.carbon_share, TIP,
           decimals=0),
    Figure("fork_height_m", "Fork at", lambda tree, _: wood_of(tree).fork_height, REPORT | TIP),
    Figure("crown_volume_m3", "Crown volume", lambda tree, _: tree.crown.volume, CROWNS | TIP, decimals=0),
    Figure("crown_width_m", "Crown width", lambda tree, _: width_of(tree.crown.outline), CROWNS | TIP),
    Figure("no_wood_reason", "No wood model:", lambda tree, _: wood_of(tree).missing, REPORT | TIP, kind=str),
    Figure("log_volume_m3", "Logs", partial(_of_logs, "volume"), REPORT | TIP, decimals=3, imperial_decimals=1),
    Figure("log_value", "Value", partial(_of_logs, "value"), REPORT | TIP),
    # New figures go last, so that no column of trees.csv moves.
)
# fmt: on


def declared() -> list[Figure]:
    """The figures that every project has."""
    return [entry for entry in FIGURES if isinstance(entry, Figure)]


def shown_in(place: Shown) -> list[Figure]:
    return [figure for figure in declared() if place in figure.shown]


def all_figures(trees: Sequence[Tree], context: Context) -> list[Figure]:
    """The columns of a table of these trees."""
    return [one for entry in FIGURES for one in ([entry] if isinstance(entry, Figure) else entry(trees, context))]
