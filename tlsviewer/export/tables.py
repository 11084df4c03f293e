"""The exported tables. The columns of trees.csv are declared in `analysis.tree_figures`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tlsviewer.analysis.stand import CLASS_WIDTH
from tlsviewer.analysis.tree_figures import Context, Figure, Shown, all_figures
from tlsviewer.export.log_tables import log_tables
from tlsviewer.export.results import PROGRAM, Results
from tlsviewer.export.table import Table, text_column
from tlsviewer.export.wording import (
    ALL_SPECIES,
    NO_SPECIES,
    STAND_FIGURES,
    STAND_PARTS,
    WOOD_FIGURES,
    setting_text,
    species_rows,
)
from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import declarations
from tlsviewer.model.tree import Tree
from tlsviewer.pipeline.tree_results import NO_TREE, RESULT_KINDS, ResultKind

IMPERIAL_CLASS_WIDTH = 0.0508  # m: the usual two-inch classes


def all_tables(results: Results) -> dict[str, Table]:
    return {
        "trees": trees_table(results),
        **{kind.name: result_table(results, kind) for kind in RESULT_KINDS},
        "stand": stand_table(results),
        "diameter_classes": classes_table(results),
        **log_tables(results),
    }


def trees_table(results: Results, only: Shown | None = None) -> Table:
    """A column for each figure of `analysis.tree_figures`, or `only` for those that show in one place."""
    figures = [each for each in all_figures(results.trees, results.context) if only is None or only in each.shown]
    return figures_table(figures, results.trees, results.context, results.options.imperial)


def figures_table(figures: Sequence[Figure], trees: Sequence[Tree], context: Context, imperial: bool = False) -> Table:
    columns: dict[str, np.ndarray] = {
        figure.column: np.array(
            [figure.value(tree, context) for tree in trees], object if figure.kind is str else figure.kind
        )
        for figure in figures
    }
    return Table(columns, imperial)


def result_table(results: Results, kind: ResultKind) -> Table:
    """The rows of every tree, one tree after another."""
    trees = results.trees or [NO_TREE]
    parts = [kind.rows(tree, results.settings, results.plot) for tree in trees]
    counts = [len(next(iter(part.values()))) for part in parts]
    columns = {"tree_id": np.repeat([tree.number for tree in trees], counts)}
    columns |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    for names in kind.places:
        columns.update(zip(names, results.frame.to_world(np.column_stack([columns[n] for n in names])).T, strict=True))
    return Table(columns, results.options.imperial)


def stand_table(results: Results) -> Table:
    stand = results.stand
    rows = [(name, False, figures) for name, figures in species_rows(stand.total, stand.by_species)]
    if stand.corrected:
        rows += [(name, True, figures) for name, figures in species_rows(stand.corrected, stand.corrected_by_species)]
    names, corrected, figures = zip(*rows, strict=True)
    columns: dict[str, Any] = {
        "species": names,
        **{each.column: [each.factor * getattr(one, each.field) for one in figures] for each in STAND_FIGURES},
        "corrected_for_shade": corrected,
        "shaded_share": [stand.shaded_share] * len(rows),
        "area_m2": [stand.area] * len(rows),
        "area_from": [area_source(results)] * len(rows),
        **description(results, len(rows)),
        "trees_without_dbh": [stand.without_dbh] * len(rows),
    }
    for field, name in STAND_PARTS.items():
        columns[f"trees_{name}"] = [getattr(one, field).trees for one in figures]
        columns[f"basal_area_{name}_m2_per_ha"] = [getattr(one, field).basal_area for one in figures]
    columns["possible_stems"] = [len(results.project.open_leads)] * len(rows)
    columns["diameter_correction"] = text_column([results.context.correction] * len(rows))
    columns |= {each.column: [each.factor * getattr(one, each.field) for one in figures] for each in WOOD_FIGURES}
    columns["trees_without_wood"] = [one.without_wood.trees for one in figures]
    columns["basal_area_without_wood_m2_per_ha"] = [one.without_wood.basal_area for one in figures]
    return Table(columns, results.options.imperial)


def classes_table(results: Results) -> Table:
    classes = results.stand.distribution(class_width(results))
    size = len(classes.limits) - 1
    groups = [
        (ALL_SPECIES, sum(classes.trees.values(), np.zeros(size, int)), sum(classes.stems.values(), np.zeros(size)))
    ]
    if any(classes.trees):
        groups += [(name or NO_SPECIES, trees, classes.stems[name]) for name, trees in classes.trees.items()]
    names, trees, stems = zip(*groups, strict=True)
    columns = {
        "species": text_column(names).repeat(size),
        "dbh_from_cm": np.tile(100 * classes.limits[:-1], len(names)),
        "dbh_below_cm": np.tile(100 * classes.limits[1:], len(names)),
        "trees": np.concatenate(trees),
        "stems_per_ha": np.concatenate(stems),
    }
    return Table(columns, results.options.imperial)


def edits_table(results: Results) -> Table:
    """The audit trail."""
    rows = results.project.audit_trail()
    return Table(
        {
            "time": text_column([row.time for row in rows]),
            "operator": text_column([row.operator for row in rows]),
            "action": text_column([row.action for row in rows]),
            "trees": text_column([" ".join(map(str, row.trees)) for row in rows]),
            "state": text_column([row.state for row in rows]),
        }
    )


def about_table(results: Results) -> Table:
    """What the other tables need to be understood: the plot, the coordinates and every setting."""
    frame = results.frame
    facts = results.description | {"crs": frame.crs_name, "xy_unit": frame.units, "z_unit": frame.z_units}
    facts |= {"program": PROGRAM}
    facts |= {each.key: setting_text(results.settings, each) for each in declarations(Settings)}
    facts |= {"diameter_correction": results.context.correction or "none"}
    return Table({"name": text_column(list(facts)), "value": text_column(list(facts.values()))})


def notes_table(results: Results) -> Table:
    of_logs = results.log_totals.notes if results.assortments else []
    return Table({"note": text_column([*results.notes, *results.stand.notes, *of_logs])})


def class_width(results: Results) -> float:
    return IMPERIAL_CLASS_WIDTH if results.options.imperial else CLASS_WIDTH


def area_source(results: Results) -> str:
    if np.isnan(results.stand.area):
        return ""
    return "alpha hull" if results.stand.from_hull else "boundary"


def description(results: Results, rows: int) -> dict[str, np.ndarray]:
    return {name: text_column([value] * rows) for name, value in results.description.items()}
