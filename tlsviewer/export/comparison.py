"""A field comparison, a second survey and a registration as tables: for people to read, and as files."""

from collections.abc import Sequence
from math import isnan, nan
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tlsviewer.algorithms.matching.accuracy import Errors, errors
from tlsviewer.analysis.comparison import Comparison, Group
from tlsviewer.analysis.growth import GONE, NEW, ONLY_EARLIER, ONLY_LATER, SURVIVED, Growth
from tlsviewer.errors import writing
from tlsviewer.export.options import ExportOptions
from tlsviewer.export.staging import publish, staging
from tlsviewer.export.table import Table, text_column
from tlsviewer.export.wording import MISSING, number, quantity, symbol
from tlsviewer.model.frame import Frame
from tlsviewer.progress import Progress

if TYPE_CHECKING:
    from tlsviewer.project.matching.georeference import Georeference

BREAKDOWNS = {
    "dbh_class": "DBH class",
    "species": "Species",
    "scanner_distance": "From the scanner",
    "centre_distance": "From the centre",
    "edge_buffer": "Edge left out",
}
# A figure of growth: its label, its unit's suffix, that unit per metre, and the decimals shown
GROWTH_FIGURES = {"dbh": ("DBH", "_cm", 100, 1), "height": ("Height", "_m", 1, 1), "volume": ("Volume", "_m3", 1, 3)}


class Worded(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def comparison_sentences(comparison: Comparison, imperial: bool = False) -> list[str]:
    found, (gap, chance) = comparison.total.detection, comparison.distribution_test
    sentences = [
        f"{len(comparison.links):,} of the {len(comparison.field):,} trees of {comparison.field.name} are linked, "
        f"after a turn of {comparison.rotation_deg:z.1f}°; {found.omitted:,} omitted, {found.committed:,} committed.",
        f"Detection {_percent(found.detection_pct)}, omission {_percent(found.omission_pct)}, commission "
        f"{_percent(found.commission_pct)}, overall accuracy {_percent(found.overall_accuracy_pct)}.",
    ]
    if len(comparison.links):
        sentences.append(f"Positions differ by {quantity(comparison.total.position_rmse, '_m', 2, imperial)} (RMSE).")
    if not isnan(sum(comparison.basal_areas)):
        measured, field = (quantity(area, "_m2_per_ha", 1, imperial) for area in comparison.basal_areas)
        sentences.append(f"The basal area is {measured}, and {field} in the field.")
    if not isnan(gap):
        verdict = "differ" if chance < 0.05 else "do not differ significantly"
        sentences.append(f"The DBH distributions {verdict} (Kolmogorov-Smirnov D = {gap:.2f}, p = {chance:.2g}).")
    return sentences


def errors_table(comparison: Comparison, imperial: bool = False) -> Worded:
    figures = [("DBH", "_cm", comparison.total.dbh)]
    for height, pair in comparison.upper_pairs.items():
        figures.append((f"Diameter at {quantity(height, '_m', 1, imperial)}", "_cm", errors(*pair)))
    figures.append(("Height", "_m", comparison.total.height))
    rows = [
        (f"{name} ({symbol(unit, imperial)})", f"{found.pairs:,}", *_bias_and_rmse(found, unit, imperial))
        + (_percent(found.bias_pct), _percent(found.rmse_pct))
        for name, unit, found in figures
        if found.pairs
    ]
    return Worded(("Measured less field", "Pairs", "Bias", "RMSE", "Relative bias", "Relative RMSE"), rows)


def breakdown_tables(comparison: Comparison, imperial: bool = False) -> list[Worded]:
    def row(group: Group) -> tuple[str, ...]:
        found = group.detection
        counts = (f"{count:,}" for count in (found.reference - found.omitted, found.omitted, found.committed))
        rates = _percent(found.detection_pct), _percent(found.overall_accuracy_pct)
        height = number(group.height.rmse, "_m", 2, imperial)
        return (
            group.name.replace(" ", "\N{NO-BREAK SPACE}"),
            *counts,
            *rates,
            *_bias_and_rmse(group.dbh, "_cm", imperial),
            height,
        )

    cm, m = symbol("_cm", imperial), symbol("_m", imperial)
    headings = "Linked", "Omitted", "Committed", "Detection", "Accuracy", f"DBH bias ({cm})", f"DBH RMSE ({cm})"
    return [
        Worded((BREAKDOWNS[key], *headings, f"Height RMSE ({m})"), list(map(row, groups)))
        for key, groups in comparison.breakdowns.items()
        if groups
    ]


def links_table(comparison: Comparison) -> Table:
    """A row for each link, omitted tree and committed tree."""
    trees, field, links = comparison.trees, comparison.field, comparison.links
    omitted, committed = comparison.omitted, comparison.committed
    mine = np.r_[links[:, 0], np.full(len(omitted), -1), committed].astype(int)
    theirs = np.r_[links[:, 1], omitted, np.full(len(committed), -1)].astype(int)
    xy = comparison.frame.to_world(np.vstack([trees.xy[links[:, 0]], comparison.placed[omitted], trees.xy[committed]]))
    columns = {
        "outcome": text_column(["linked", "omitted", "committed"]).repeat([len(links), len(omitted), len(committed)]),
        "tree_id": text_column([*map(trees.label, range(len(trees))), ""])[mine],
        "field_id": text_column([*map(field.label, range(len(field))), ""])[theirs],
        "x": xy[:, 0],
        "y": xy[:, 1],
        "offset_m": np.r_[comparison.distances, np.full(len(omitted) + len(committed), nan)],
        "dbh_cm": 100 * np.append(trees.dbh, nan)[mine],
        "field_dbh_cm": 100 * np.append(field.dbh, nan)[theirs],
        "height_m": np.append(trees.height, nan)[mine],
        "field_height_m": np.append(field.height, nan)[theirs],
        "field_species": text_column([*field.species, ""])[theirs],
    }
    return Table(columns)


def growth_sentences(growth: Growth, imperial: bool = False) -> list[str]:
    span = "" if isnan(growth.years) else f", {growth.years:.1f} years earlier"
    survived, gone, new, *beyond = map(growth.count, (SURVIVED, GONE, NEW, ONLY_EARLIER, ONLY_LATER))
    sentences = [f"Since {growth.earlier.name}{span}: {survived:,} survived, {gone:,} gone, {new:,} new."]
    for figure, (label, unit, size, decimals) in GROWTH_FIGURES.items():
        mean, error = (size * value for value in growth.mean_change(figure))
        if not isnan(mean):
            amount = f"{_with_error(mean, error, unit, decimals + 1, imperial)} {symbol(unit, imperial)}"
            sentences.append(f"{label} grew by {amount} on average.")
    if any(beyond):
        sentences.append(f"Neither gone nor new, since only one survey has trees there: {sum(beyond):,}.")
    return sentences


def growth_rows(growth: Growth, imperial: bool = False) -> Worded:
    """One row for each of `growth.fates`."""
    before, after = growth.rows
    columns = [
        [str(each or MISSING) for each in after["number"]],
        [str(each or MISSING) for each in before["number"]],
        [fate.fate for fate in growth.fates],
        [number(100 * dbh, "_cm", 1, imperial) for dbh in np.where(after["number"], after["dbh"], before["dbh"])],
    ]
    headings = ["Tree", "Was", "Fate", f"DBH ({symbol('_cm', imperial)})"]
    for figure, (label, unit, size, decimals) in GROWTH_FIGURES.items():
        headings.append(f"{label} gain ({symbol(unit, imperial)})")
        columns.append(
            [
                MISSING if isnan(value) else _with_error(size * value, size * sd, unit, decimals, imperial)
                for value, sd in zip(*growth.change(figure), strict=True)
            ]
        )
    return Worded(headings, list(zip(*columns, strict=True)))


def growth_table(growth: Growth, frame: Frame) -> Table:
    before, after = growth.rows
    species = [
        (growth.later.species[f.later] if f.later is not None else "")
        or (growth.earlier.species[f.earlier] if f.earlier is not None else "")
        for f in growth.fates
    ]
    columns = {
        "tree_id": text_column([str(each or "") for each in after["number"]]),
        "earlier_tree_id": text_column([str(each or "") for each in before["number"]]),
        "fate": text_column([fate.fate for fate in growth.fates]),
        **dict(zip("xy", frame.to_world(growth.xy).T, strict=True)),
        "species": text_column(species),
        "years": np.full(len(after), growth.years),
    }
    for figure, (_, unit, size, _) in GROWTH_FIGURES.items():
        change, sd = growth.change(figure)
        columns |= {f"earlier_{figure}{unit}": size * before[figure], f"{figure}{unit}": size * after[figure]}
        columns |= {f"{figure}_growth{unit}": size * change, f"{figure}_growth_sd{unit}": size * sd}
    return Table(columns)


def georeference_sentences(placed: "Georeference") -> list[str]:
    frame = placed.frame
    scale = f" and a scale of {frame.scale:.5f}" if frame.scale != 1 else ""
    where = f" in {frame.crs_name}" if frame.crs_name else ""
    fit = f"{len(placed.points)} points{where} give a turn of {frame.rotation_deg:.2f}°{scale}"
    return [f"{fit}, with a horizontal RMSE of {placed.rmse:.3f} m.", *placed.remarks]


def residuals_table(placed: "Georeference") -> Worded:
    rows = [
        (point.name, *(number(round(value, 3) + 0.0, "_m", 3) for value in (*residual, np.hypot(*residual[:2]))))
        for point, residual in zip(placed.points, placed.residuals, strict=True)
    ]
    return Worded(("Residuals (m)", "East", "North", "Up", "Horizontal"), rows)


def write_csv(table: Table, path: Path) -> list[Path]:
    """Write one table, whole or not at all."""
    from tlsviewer.export.csv_files import write_table

    with staging(path.parent) as staged, writing(path):
        write_table(table, staged / path.name, ExportOptions(), Progress())
        return publish(staged, path.parent)


def _bias_and_rmse(found: Errors, unit: str, imperial: bool) -> tuple[str, str]:
    size = 100 if unit == "_cm" else 1
    return number(size * found.bias, unit, 2, imperial), number(size * found.rmse, unit, 2, imperial)


def _with_error(value: float, sd: float, unit: str, decimals: int, imperial: bool) -> str:
    shown, error = (number(each, unit, decimals, imperial) for each in (value, sd))
    return f"{shown if shown.strip('-0.') else shown.lstrip('-')} ± {error}"


def _percent(value: float) -> str:
    return MISSING if isnan(value) else f"{value:.1f} %"
