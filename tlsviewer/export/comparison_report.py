"""The report's chapters on the field comparison and on growth."""

import numpy as np
from markupsafe import Markup

from tlsviewer.analysis.comparison import Comparison
from tlsviewer.analysis.growth import GONE, NEW, SURVIVED, Growth
from tlsviewer.export import comparison as worded
from tlsviewer.export.chapter import Chapter
from tlsviewer.export.chart import Chart, from_zero
from tlsviewer.export.report_charts import CHART_SIZE
from tlsviewer.export.results import Results
from tlsviewer.export.table import unit_of
from tlsviewer.export.wording import symbol
from tlsviewer.model.boundary import rings
from tlsviewer.project.matching.field import map_motion, project_comparison
from tlsviewer.project.matching.growth import project_growth

MAP_SIZE = 320  # px
MOST_GROWTH_ROWS = 500  # the rest are in growth.csv
GREEN, BLUE, ORANGE, GREY = "point c0", "point c1", "point c2", "point unnamed"


def field_chapter(results: Results) -> Chapter | None:
    comparison, imperial = project_comparison(results.project), results.options.imperial
    if comparison is None:
        return None
    charts = [("Linked trees are green, omitted orange, committed blue", _linked_map(comparison, results))]
    figures = [("DBH", "_cm", comparison.pairs("dbh")), ("Height", "_m", comparison.pairs("height"))]
    figures += [(f"Diameter at {height:g} m", "_cm", pair) for height, pair in comparison.upper_pairs.items()]
    for name, unit, pair in figures:
        if np.isfinite(pair[0] + pair[1]).any():
            charts.append((f"{name}, and the line of equality", _scatter(comparison, name, unit, pair, imperial)))
    sentences = worded.comparison_sentences(comparison, imperial)
    remarks = comparison.remarks
    paragraphs = [*remarks[: bool(comparison.doubt)], " ".join(sentences), " ".join(remarks[bool(comparison.doubt) :])]
    tables = [worded.errors_table(comparison, imperial), *worded.breakdown_tables(comparison, imperial)]
    return Chapter("Field comparison", paragraphs, charts, [table for table in tables if table.rows])


def growth_chapter(results: Results) -> Chapter | None:
    growth, imperial = project_growth(results.project), results.options.imperial
    if growth is None:
        return None
    chart, xy = _plan(growth.xy, results, "Trees that survived, are gone or are new")
    for place, fate in zip(xy, growth.fates, strict=True):
        chart.circle(place, 3, {SURVIVED: GREEN, GONE: ORANGE, NEW: BLUE}.get(fate.fate, GREY), fate.fate)
    charts = [("Survivors are green, gone trees orange, new ones blue", chart.svg())]
    charts.append(("DBH growth, with one standard deviation", _growth_chart(growth, imperial)))
    table = worded.growth_rows(growth, imperial)
    paragraphs = [" ".join(worded.growth_sentences(growth, imperial))]
    if len(table.rows) > MOST_GROWTH_ROWS:
        paragraphs.append(f"The table has the first {MOST_GROWTH_ROWS} of {len(table.rows):,} trees.")
    return Chapter("Growth", paragraphs, charts, [(table.headings, table.rows[:MOST_GROWTH_ROWS])])


def _plan(local: np.ndarray, results: Results, title: str) -> tuple[Chart, np.ndarray]:
    """A square map that holds these places, north up, and the places on it."""
    xy = map_motion(results.frame).apply(local)
    centre, reach = (xy.min(axis=0) + xy.max(axis=0)) / 2, 0.53 * np.ptp(xy, axis=0).max() + 0.5
    low, high = centre - reach, centre + reach
    return Chart((MAP_SIZE, MAP_SIZE), (low[0], high[0]), (low[1], high[1]), title=title), xy


def _linked_map(comparison: Comparison, results: Results) -> Markup:
    trees, field, to_map = comparison.trees, comparison.field, map_motion(results.frame)
    outline = list(rings(comparison.outline))
    chart, _ = _plan(np.vstack([comparison.placed, *outline]), results, "Linked map")
    measured, placed = to_map.apply(trees.xy), to_map.apply(comparison.placed)
    radius = float(np.clip(0.1 * MAP_SIZE / np.sqrt(len(field)), 0.8, 3.5))
    chart.shape(map(to_map.apply, outline), "alpha-hull")
    for tree, row in comparison.links:
        tip = f"Tree {trees.tags[tree]}, field tree {field.label(row)}"
        chart.circle(measured[tree], radius, GREEN, tip, f"tree-{trees.tags[tree]}")
        chart.line([measured[tree], placed[row]])
    for row in comparison.omitted:
        chart.circle(placed[row], radius, ORANGE, f"Field tree {field.label(row)}")
    for tree in comparison.committed:
        chart.circle(measured[tree], radius, BLUE, f"Tree {trees.tags[tree]}", f"tree-{trees.tags[tree]}")
    return chart.svg()


def _scatter(comparison: Comparison, name: str, unit: str, pair: tuple[np.ndarray, ...], imperial: bool) -> Markup:
    xy = np.column_stack(pair[::-1]) * (100 if unit == "_cm" else 1) / unit_of(unit, imperial)[1].size
    span, shown = from_zero(xy), symbol(unit, imperial)
    chart = Chart((MAP_SIZE, MAP_SIZE), span, span, (f"Field ({shown})", f"Measured ({shown})"), name)
    chart.line([(0, 0), (span[1], span[1])], "line extrapolated")
    for place, tree in zip(xy, comparison.links[:, 0], strict=True):
        chart.circle(place, 2.8, GREEN, f"Tree {comparison.trees.tags[tree]}", f"tree-{comparison.trees.tags[tree]}")
    return chart.svg()


def _growth_chart(growth: Growth, imperial: bool) -> Markup:
    size, shown = 100 / unit_of("_cm", imperial)[1].size, symbol("_cm", imperial)
    dbh, (change, sd) = size * growth.rows[0]["dbh"], (size * values for values in growth.change("dbh"))
    span = -from_zero(np.append(sd - change, 0.1))[1], from_zero(np.append(change + sd, 0.1))[1]
    chart = Chart(CHART_SIZE, from_zero(dbh), span, (f"Earlier DBH ({shown})", f"Growth ({shown})"), "DBH growth")
    for x, y, spread, number in zip(dbh, change, sd, growth.rows[1]["number"], strict=True):
        chart.line([(x, y - spread), (x, y + spread)], "axis")
        chart.circle((x, y), 2.8, GREEN, f"Tree {number}", f"tree-{number}")
    return chart.svg()
