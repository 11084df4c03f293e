"""Figures as people read them, in the report, the window and the terminal."""

import re
from math import isnan
from typing import NamedTuple

from tlsviewer.analysis.stand import Figures, Stand
from tlsviewer.analysis.tree_figures import Context, Figure
from tlsviewer.export.table import unit_of
from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import Declared
from tlsviewer.model.tree import Tree

ALL_SPECIES, NO_SPECIES = "(all)", "(no species)"
MISSING = "–"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")


class StandFigure(NamedTuple):
    column: str
    field: str  # of `Figures`
    factor: float  # from the field's unit to the column's
    label: str
    decimals: int
    lacks: str = ""  # the field of `Figures` that holds the trees which it leaves out


STAND_FIGURES = (
    StandFigure("trees", "trees", 1, "Counted trees", 0),
    StandFigure("stems_per_ha", "stems", 1, "Stems", 0),
    StandFigure("basal_area_m2_per_ha", "basal_area", 1, "Basal area", 1),
    StandFigure("volume_m3_per_ha", "volume", 1, "Volume", 0, "without_volume"),
    StandFigure("merchantable_volume_m3_per_ha", "merchantable_volume", 1, "Merchantable volume", 0, "without_volume"),
    StandFigure("stem_biomass_t_per_ha", "biomass", 0.001, "Stem biomass", 1, "without_biomass"),
    StandFigure("stem_carbon_t_per_ha", "carbon", 0.001, "Stem carbon", 1, "without_biomass"),
    StandFigure("quadratic_mean_dbh_cm", "quadratic_mean_dbh", 100, "Quadratic mean DBH", 1),
    StandFigure("lorey_height_m", "lorey_height", 1, "Lorey's height", 1, "without_height"),
    StandFigure("dominant_height_m", "dominant_height", 1, "Dominant height", 1, "without_height"),
)
# Of stems and branches together. In stand.csv they come last, so that no released column moves.
WOOD_FIGURES = (
    StandFigure("wood_volume_m3_per_ha", "wood_volume", 1, "All wood", 0, "without_wood"),
    StandFigure("thick_wood_volume_m3_per_ha", "thick_wood_volume", 1, "Thick wood", 0, "without_wood"),
    StandFigure("biomass_t_per_ha", "whole_biomass", 0.001, "Biomass of all wood", 1, "without_whole_biomass"),
    StandFigure("carbon_t_per_ha", "whole_carbon", 0.001, "Carbon in all wood", 1, "without_whole_biomass"),
)
# The fields of `Figures` that hold some of the counted trees, and what stand.csv calls those trees.
STAND_PARTS = {
    "without_height": "without_height",
    "without_volume": "without_volume",
    "without_biomass": "without_biomass",
    "estimated": "with_estimated_height",
}


class Line(NamedTuple):
    label: str
    unit: str
    values: list[str]
    caveat: str = ""  # what the total lacks, or has only estimated


def number(value: float, column: str, decimals: int, imperial: bool = False) -> str:
    """A value in the metric unit that the column's name ends with, such as "_cm"."""
    return MISSING if isnan(value) else f"{value / unit_of(column, imperial)[1].size:,.{decimals}f}"


def quantity(value: float, column: str, decimals: int, imperial: bool = False) -> str:
    """The same with its unit."""
    return MISSING if isnan(value) else f"{number(value, column, decimals, imperial)} {symbol(column, imperial)}"


def figure_text(figure: Figure, tree: Tree, context: Context) -> str:
    """A tree's figure with its unit and without its label, such as "23.4 ± 0.3 cm"; MISSING if the tree lacks it."""
    value, column, imperial = figure.value(tree, context), figure.column, context.imperial
    if figure.kind is str:
        return value or MISSING
    if figure.kind is bool:
        return "yes" if value else "no"
    if isnan(value):
        return MISSING
    decimals = figure.imperial_decimals if imperial and figure.imperial_decimals is not None else figure.decimals
    text = number(value, column, 0 if figure.kind is int else decimals, imperial)
    if figure.sd and not isnan(sd := figure.sd.value(tree, context)):
        text += f" ± {number(sd, column, decimals, imperial)}"
    unit = symbol(column, imperial)
    return text + unit if unit in ("", "°") else f"{text} {unit}"


def symbol(column: str, imperial: bool = False) -> str:
    return unit_of(column, imperial)[1].symbol


def as_text(cell: str) -> str:
    """With an apostrophe in front where a spreadsheet would take it for a formula (OWASP, "CSV Injection")."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def setting_text(settings: Settings, declared: Declared) -> str:
    value = settings.value(declared.key)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    numbers = ", ".join(f"{one:g}" for one in (value if isinstance(value, tuple) else [value]))
    return f"{numbers} {declared.unit}".strip() if numbers else "none"


def species_rows(total: Figures, by_species: dict[str, Figures]) -> list[tuple[str, Figures]]:
    """The whole stand, then each species, unless no tree has one."""
    named = by_species.items() if any(by_species) else ()
    return [(ALL_SPECIES, total), *((name or NO_SPECIES, figures) for name, figures in named)]


def stand_lines(stand: Stand, imperial: bool = False) -> tuple[list[str], list[Line]]:
    """The headings of a table of the stand, and a line for each figure that is known."""
    (_, total), *species = species_rows(stand.total, stand.by_species)
    groups = [("All", total), *([("Shade corrected", stand.corrected)] if stand.corrected else []), *species]
    lines = []
    for column, field, factor, label, decimals, lacks in (*STAND_FIGURES, *WOOD_FIGURES):
        values = [number(factor * getattr(figures, field), column, decimals, imperial) for _, figures in groups]
        if values[0] != MISSING:
            lines.append(Line(label, symbol(column, imperial), values, caveat(total, lacks)))
    return [heading for heading, _ in groups], lines


def caveat(total: Figures, lacks: str) -> str:
    """For a figure whose `StandFigure.lacks` this is. Empty where it rests on the scans of every counted tree."""
    parts = [("lacks", getattr(total, lacks)), ("estimated for", total.estimated)] if lacks else []
    if any(lacks == figure.lacks for figure in WOOD_FIGURES):  # a tree with an estimated height has no model
        parts = parts[:1]
    return "; ".join(f"{verb} {part.words}" for verb, part in parts if part.trees)


def area_sentences(stand: Stand, imperial: bool = False) -> list[str]:
    """What the figures per hectare rest on."""
    sentences = [] if isnan(stand.area) else [f"The area is {quantity(stand.area, '_m2', 0, imperial)}."]
    sentences += stand.notes
    if stand.shade is not None:
        sentences.append(f"Stems hide {100 * stand.shaded_share:.0f} % of the area from the scanner.")
    return sentences
