"""The exported tables. The columns of trees.csv are declared in `analysis.tree_figures`."""

from math import nan
from typing import Any

import numpy as np

from tlsviewer.analysis.stand import CLASS_WIDTH
from tlsviewer.analysis.tree_figures import Shown, all_figures
from tlsviewer.export.results import PROGRAM, Results
from tlsviewer.export.table import Table, text_column
from tlsviewer.export.wording import ALL_SPECIES, NO_SPECIES, STAND_FIGURES, setting_text, species_rows
from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import declarations
from tlsviewer.model.slices import Reason, Status, centres, new_slices, rim_share

IMPERIAL_CLASS_WIDTH = 0.0508  # m: the usual two-inch classes


def all_tables(results: Results) -> dict[str, Table]:
    return {
        "trees": trees_table(results),
        "stem_curves": curves_table(results),
        "slices": slices_table(results),
        "stand": stand_table(results),
        "diameter_classes": classes_table(results),
    }


def trees_table(results: Results, only: Shown | None = None) -> Table:
    """A column for each figure of `analysis.tree_figures`, or `only` for those that show in one place."""
    trees, context = results.trees, results.context
    columns: dict[str, np.ndarray] = {
        figure.column: np.array(
            [figure.value(tree, context) for tree in trees], object if figure.kind is str else figure.kind
        )
        for figure in all_figures(trees, context)
        if only is None or only in figure.shown
    }
    return Table(columns, results.options.imperial)


def curves_table(results: Results) -> Table:
    tapers = [tree.taper for tree in results.trees]

    def joined(name: str, empty: np.ndarray) -> np.ndarray:
        return np.concatenate([empty, *(getattr(taper, name) for taper in tapers)])

    height = joined("height", np.empty(0))
    numbers, bases = _owners(results, [len(taper.height) for taper in tapers])
    columns = {
        "tree_id": numbers,
        "height_m": height,
        **_coordinates(results, np.column_stack([joined("xy", np.empty((0, 2))), bases + height])),
        "diameter_cm": 100 * joined("diameter", np.empty(0)),
        "extrapolated": joined("extrapolated", np.empty(0, bool)),
        "diameter_sd_cm": 100 * joined("sd", np.empty(0)),
    }
    return Table(columns, results.options.imperial)


def slices_table(results: Results) -> Table:
    slices = np.concatenate([new_slices(0), *(tree.stem.slices for tree in results.trees)])
    numbers, bases = _owners(results, [len(tree.stem.slices) for tree in results.trees])
    fitters, fitter = np.unique(slices["fitter"], return_inverse=True)
    columns = {
        "tree_id": numbers,
        "height_m": slices["z"] - bases,
        **_coordinates(results, centres(slices)),
        "diameter_cm": 100 * slices["diameter"],
        "fitter": text_column([name.decode() for name in fitters])[fitter],
        "points": slices["points"],
        "residual_mm": 1000 * slices["residual"],
        "rim_share": np.where(slices["status"] == Status.FAILED, nan, rim_share(slices)),
        "status": text_column([status.name.lower() for status in Status])[slices["status"]],
        "reason": text_column([reason.text for reason in Reason])[slices["reason"]],
        "diameter_sd_cm": 100 * slices["sd"],
        "inside_share": slices["inside"],
        "edited": slices["edited"],
    }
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
    }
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
    return Table({"name": text_column(list(facts)), "value": text_column(list(facts.values()))})


def class_width(results: Results) -> float:
    return IMPERIAL_CLASS_WIDTH if results.options.imperial else CLASS_WIDTH


def area_source(results: Results) -> str:
    if np.isnan(results.stand.area):
        return ""
    return "alpha hull" if results.stand.from_hull else "boundary"


def description(results: Results, rows: int) -> dict[str, np.ndarray]:
    return {name: text_column([value] * rows) for name, value in results.description.items()}


def _coordinates(results: Results, local: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip("xyz", results.frame.to_world(local.reshape(-1, 3)).T, strict=True))


def _owners(results: Results, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The number and the base of each row's tree."""
    owner = np.repeat(np.arange(len(rows)), np.array(rows, int))
    return np.array([t.number for t in results.trees], int)[owner], np.array([t.z for t in results.trees])[owner]
