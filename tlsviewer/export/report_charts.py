"""The report's pictures."""

from math import isnan

import numpy as np
from markupsafe import Markup

from tlsviewer.export.chart import Chart, from_zero, round_step
from tlsviewer.export.plan import crown_polygons, plot_polygons
from tlsviewer.export.results import Results
from tlsviewer.export.table import unit_of
from tlsviewer.export.tables import class_width
from tlsviewer.export.wording import NO_SPECIES, quantity, symbol
from tlsviewer.model.boundary import rings
from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Tree

COLOURS = 7  # the classes c0 to c6 of the style sheet; rarer species share the last
MAP_WIDTH, CHART_SIZE = 720, (360, 250)  # px
MOST_NUMBERED = 400  # trees: on a fuller map the numbers would cover the stems
_LABEL_SIZE = np.array([16, 8])  # px
_LABEL_SIDES = np.array([(1, 0), (-1, 0), (0, -1), (0, 1)])  # a number takes the first where it covers no other
HEIGHT_CLASS = {False: 2.0, True: 3.048}  # m, by whether the units are imperial


def species_styles(results: Results) -> dict[str, str]:
    """The class that colours each species, the commonest first."""
    names = dict.fromkeys([*results.stand.by_species, *(tree.species for tree in results.all_trees)])
    styles = {name: f"c{min(rank, COLOURS - 1)}" for rank, name in enumerate(filter(None, names))}
    return styles | ({"": "unnamed" if styles else "c0"} if "" in names else {})


def stem_map(results: Results) -> tuple[Markup, float]:
    """The map, with north up, and the factor by which its stems are enlarged."""
    frame, trees, stand, imperial = results.frame, results.all_trees, results.stand, results.options.imperial

    def placed(local: np.ndarray) -> np.ndarray:
        return (frame.to_world(local) - frame.to_world(np.zeros(2))) * METRES_PER_UNIT[frame.units] / frame.scale

    stems = placed(np.array([(tree.x, tree.y) for tree in trees]).reshape(-1, 2))
    parts = [(part.kind, [placed(ring) for ring in rings(part.shape)]) for part in plot_polygons(results)]
    shown = np.vstack([stems, *(ring for _, outline in parts for ring in outline)])
    shown = shown if len(shown) else placed(results.store.bounds[:, :2])
    centre, span = (shown.min(axis=0) + shown.max(axis=0)) / 2, 1.1 * np.ptp(shown, axis=0) + 2
    span = np.maximum(span, (1.15 * span[1], 0.4 * span[0]))
    low, high = centre - span / 2, centre + span / 2
    chart = Chart(
        (MAP_WIDTH, round(MAP_WIDTH * span[1] / span[0])), (low[0], high[0]), (low[1], high[1]), title="Stem map"
    )

    if len(trees) <= MOST_NUMBERED:
        for crown in crown_polygons(results).values():
            chart.shape(map(placed, rings(crown)), "crown")
    for kind, outline in reversed(parts):
        chart.shape(outline, kind.replace(" ", "-"))
    thickest = np.percentile([tree.dbh for tree in trees if tree.dbh > 0] or [1.0], 95)
    enlarged = float(np.clip(round(0.35 * np.sqrt(span.prod() / max(len(trees), 25)) / thickest), 1, 5))
    styles = species_styles(results)
    labels = np.empty((0, 2))  # px: the middle of each number so far
    for tree, xy in zip(trees, stems, strict=True):
        radius = max(np.nan_to_num(tree.dbh) / 2 * enlarged * chart.scale[0], 1.5)
        style = f"stem {styles[tree.species]}" if tree.number in stand.weights else "uncounted"
        tip = f"Tree {tree.number}, {quantity(100 * tree.dbh, '_cm', 1, imperial)} {tree.species}"
        chart.circle(xy, radius, style, tip, f"tree-{tree.number}")
        if tree.needs_review and not tree.reviewed:
            chart.circle(xy, radius + 2.5, "doubted")
        for side in _LABEL_SIDES if len(trees) <= MOST_NUMBERED else ():
            shift = side * (radius + 2 + _LABEL_SIZE / 2)
            if not (np.abs(labels - (xy * chart.scale + shift)) < _LABEL_SIZE).all(axis=1).any():
                labels = np.vstack([labels, xy * chart.scale + shift])
                chart.text(xy.tolist(), str(tree.number), "number middle", shift + (0, 3))
                break
    if stand.scanner:
        chart.text(placed(np.array(stand.scanner)).tolist(), "▲", "scanner middle", (0, 5))

    _scale_bar(chart, low + 0.025 * span[0], span[0] / 10, "_m", imperial)
    corner = high - 0.04 * span[0]
    chart.shape([corner + np.array([(0, 0), (5, -18), (0, -14), (-5, -18)]) / chart.scale[0]], "arrow")
    chart.text(corner, "N" if frame.crs else "y", "middle", (0, -4))
    return chart.svg(), enlarged


def diameter_chart(results: Results) -> Markup:
    classes = results.stand.distribution(class_width(results))
    amounts = classes.trees if isnan(results.stand.area) else classes.stems
    return _stacked(results, 100 * classes.limits, amounts, "DBH", "_cm")


def height_chart(results: Results) -> Markup:
    weights, step = results.stand.weights, HEIGHT_CLASS[results.options.imperial]
    trees = [tree for tree in results.all_trees if tree.number in weights and tree.height > 0]
    limits = np.arange(max((tree.height for tree in trees), default=0) // step + 2) * step
    amounts = {}
    for species in results.stand.by_species:
        mine = [tree for tree in trees if tree.species == species]
        shares = np.nan_to_num([weights[tree.number] for tree in mine], nan=1)
        amounts[species] = np.histogram([tree.height for tree in mine], limits, weights=shares)[0]
    return _stacked(results, limits, amounts, "Height", "_m")


def height_against_dbh(results: Results) -> Markup:
    imperial = results.options.imperial
    trees = [tree for tree in results.all_trees if tree.number in results.stand.weights]
    xy = np.array([(100 * tree.dbh, tree.height) for tree in trees]).reshape(-1, 2) / _sizes(imperial)
    labels = f"DBH ({symbol('_cm', imperial)})", f"Height ({symbol('_m', imperial)})"
    chart = Chart(CHART_SIZE, from_zero(xy[:, 0]), from_zero(xy[:, 1]), labels, "Height against DBH")
    styles = species_styles(results)
    for tree, place in zip(trees, xy, strict=True):
        if not tree.height_estimate:  # They would only draw the curve that they are from.
            chart.circle(place, 2.8, f"point {styles[tree.species]}", f"Tree {tree.number}", f"tree-{tree.number}")
    return chart.svg()


def taper_chart(tree: Tree, imperial: bool) -> Markup:
    taper, slices, sizes = tree.taper, tree.stem.slices, _sizes(imperial)
    curve = np.column_stack([100 * taper.diameter, taper.height]) / sizes
    measured = np.column_stack([100 * slices["diameter"], slices["z"] - tree.z]) / sizes
    accepted = slices["status"] == Status.ACCEPTED
    widths = from_zero(1.1 * np.append(curve[:, 0], measured[accepted, 0]))
    labels = f"Diameter ({symbol('_cm', imperial)})", f"Height ({symbol('_m', imperial)})"
    heights = from_zero(np.append(curve[:, 1], measured[:, 1]))
    chart = Chart((200, 170), widths, heights, labels, f"Taper of tree {tree.number}")
    chart.dots(measured[(slices["status"] == Status.REJECTED) & (measured[:, 0] < widths[1])], "dots rejected")
    chart.dots(measured[accepted & ~slices["edited"]], "dots accepted")
    chart.dots(measured[accepted & slices["edited"]], "dots edited")
    changes = [0, *np.flatnonzero(np.diff(taper.extrapolated)) + 1] if len(curve) else []
    for start, stop in zip(changes, [*changes[1:], len(curve)], strict=False):
        chart.line(curve[start : stop + 1], "line extrapolated" if taper.extrapolated[start] else "line")
    return chart.svg()


def slice_chart(tree: Tree, results: Results, most_points: int) -> tuple[Markup, float]:
    """A picture of the slice nearest to the DBH, and its height. An accepted slice may be 30 cm farther off."""
    slices = tree.stem.slices
    off = np.abs(slices["z"] - tree.z - tree.dbh_height)
    one = slices[np.argmin(off + 0.3 * (slices["status"] != Status.ACCEPTED))]
    radius = next((diameter / 2 for diameter in (one["diameter"], tree.dbh) if diameter > 0), 0.15)
    reach = 1.45 * radius + 0.02
    chart = Chart((170, 170), (-reach, reach), (-reach, reach), title=f"Breast-height slice of tree {tree.number}")
    has_points = results.project.store is not None
    uv = results.project.bench.section(one, reach=reach * np.sqrt(2)).uv if has_points else np.empty((0, 2))
    uv = uv[(np.abs(uv) < reach).all(axis=1)]
    chart.dots(uv[np.random.default_rng(0).permutation(len(uv))[:most_points]], "dots bark")
    if one["diameter"] > 0:
        style = "fit" if one["status"] == Status.ACCEPTED else "fit extrapolated"
        chart.circle((0, 0), radius * chart.scale[0], style)
    _scale_bar(chart, np.full(2, -0.92 * reach), reach / 5, "_cm", results.options.imperial)
    return chart.svg(), float(one["z"] - tree.z)


def _stacked(results: Results, limits: np.ndarray, amounts: dict[str, np.ndarray], name: str, suffix: str) -> Markup:
    imperial, per_area = results.options.imperial, not isnan(results.stand.area)
    limits = limits / unit_of(suffix, imperial)[1].size
    size = unit_of("_per_ha", imperial)[1].size if per_area else 1
    top = np.zeros(len(limits) - 1)
    labels = f"{name} ({symbol(suffix, imperial)})", f"Stems {symbol('_per_ha', imperial)}" if per_area else "Trees"
    chart = Chart(CHART_SIZE, (0, limits[-1] or 1), from_zero(sum(amounts.values(), top) / size), labels, name)
    styles = species_styles(results)
    for species, values in amounts.items():
        for index in np.flatnonzero(values):
            span, value = (limits[index], limits[index + 1]), values[index] / size
            tip = f"{span[0]:g} to {span[1]:g} {symbol(suffix, imperial)}, {species or NO_SPECIES}: {value:,.0f}"
            chart.bar(span, (top[index], top[index] + value), f"bar {styles[species]}", tip)
            top[index] += value
    return chart.svg()


def _scale_bar(chart: Chart, start: np.ndarray, least: float, suffix: str, imperial: bool) -> None:
    """On a chart in metres; `suffix` is "_m" or "_cm"."""
    _, unit = unit_of(suffix, imperial)
    metres = unit.size * METRES_PER_UNIT[suffix[1:]]
    length = round_step(least / metres)
    chart.line([start, start + (length * metres, 0)], "scale")
    chart.text(start.tolist(), f"{length:g} {unit.symbol}", "", (0, -5))


def _sizes(imperial: bool) -> np.ndarray:
    return np.array([unit_of(suffix, imperial)[1].size for suffix in ("_cm", "_m")])
