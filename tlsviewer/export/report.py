"""The report: one HTML file that needs no network and prints on A4 or Letter."""

import datetime
from collections.abc import Callable, Iterator
from math import isnan
from pathlib import Path
from typing import Any

import jinja2

from tlsviewer.analysis.tree_figures import REPORT, Context, shown_in
from tlsviewer.analysis.wood import THICK
from tlsviewer.export import report_charts as charts
from tlsviewer.export.chapter import Chapter
from tlsviewer.export.comparison_report import field_chapter, growth_chapter
from tlsviewer.export.log_wording import logs_chapter
from tlsviewer.export.results import PROGRAM, Results
from tlsviewer.export.wording import MISSING, area_sentences, figure_text, quantity, setting_text, stand_lines
from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import declarations
from tlsviewer.model.tree import Tree
from tlsviewer.progress import Progress

HEADLINES = ("Stems", "Basal area", "Volume", "Quadratic mean DBH", "Dominant height")
# The points drawn in all slices together are limited, so that a stand's report still opens in a browser.
SLICE_POINTS = 400_000
POINTS_PER_SLICE = (150, 1_200)

# They follow the stem map. Each gives None where the project has nothing for it.
CHAPTERS: tuple[Callable[[Results], Chapter | None], ...] = (logs_chapter, field_chapter, growth_chapter)


def write(results: Results, folder: Path, progress: Progress) -> None:
    progress.report("Writing report.html")
    stand, imperial = results.stand, results.options.imperial
    headings, lines = stand_lines(stand, imperial)
    stem_map, enlarged = charts.stem_map(results)
    distributions = [("Diameters of the counted trees", charts.diameter_chart(results))]
    if not isnan(stand.total.lorey_height):
        distributions += [("Heights", charts.height_chart(results))]
        distributions += [("Height against DBH", charts.height_against_dbh(results))]
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    page = pages.get_template("report.html.jinja").generate(
        title=results.project.name,
        facts=_facts(results),
        headlines=[line for line in lines if line.label in HEADLINES],
        headings=headings,
        lines=lines,
        basis=_basis(results),
        notes=results.notes,
        stem_map=stem_map,
        enlarged=enlarged,
        single_scan=stand.scanner is not None,
        species=charts.species_styles(results),
        distributions=distributions,
        chapters=[chapter for make in CHAPTERS if (chapter := make(results))],
        trees_summary=_trees_summary(results),
        cards=_cards(results, progress),
        edits=_edits(results),
        edit_headings=("Time", "By", "Edit"),
        scans=[(scan.number, scan.name, f"{scan.points:,}") for scan in results.store.scans],
        settings=_settings(results.settings),
        program=PROGRAM,
        today=datetime.date.today().isoformat(),
    )
    with (folder / "report.html").open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page)


def _facts(results: Results) -> list[str]:
    plot, scans = results.plot, len(results.store.scans)
    facts = [
        plot.date and f"Surveyed {plot.date}",
        plot.operator and f"Operator {plot.operator}",
        f"{scans} scan{'s' * (scans != 1)}, {results.store.count:,} points",
        results.frame.crs_name,
        f"Method: {results.settings.method}",
    ]
    return [fact for fact in facts if fact]


def _basis(results: Results) -> list[str]:
    plot, measuring, imperial = results.plot, results.settings.measuring, results.options.imperial

    def metres(value: float) -> str:
        return quantity(value, "_m", 1 if imperial else 2, imperial)

    def centimetres(value: float) -> str:
        return quantity(value, "_cm", 1, imperial)

    ground = "the mean ground" if measuring.breast_height_from == "mean" else "the ground on the uphill side"
    sentences = area_sentences(results.stand, imperial)
    sentences.append(
        f"Trees count from a DBH of {centimetres(measuring.least_dbh)}, "
        f"over bark at {metres(measuring.breast_height)} above {ground}."
    )
    if plot.circles:
        limits = (f"from {centimetres(dbh)} within {metres(radius)}" for radius, dbh in plot.circles)
        sentences.append(f"The concentric circles count trees {', '.join(limits)}.")
    if not isnan(results.stand.total.merchantable_volume):
        sentences.append(
            f"Merchantable volume runs from a stump of {metres(measuring.stump_height)} "
            f"to a top diameter of {centimetres(measuring.top_diameter)}."
        )
    if not isnan(results.stand.total.wood_volume):
        sentences.append(
            f"All wood is the stem and its branches, and thick wood what is {centimetres(THICK)} or more across. "
            "Where no circle fits a branch, its thickness is inferred."
        )
    if plot.densities:
        densities = (
            f"{name or 'other species'} {quantity(value, '_kg_per_m3', 0, imperial)}"
            for name, value in plot.densities.items()
        )
        sentences.append(f"Wood densities: {', '.join(densities)}; carbon is {100 * plot.carbon_share:g} % of biomass.")
    return sentences


def _trees_summary(results: Results) -> str:
    trees = results.all_trees
    summary = (
        f"Trees: {len(trees):,}, of which {len(results.stand.weights):,} counted, "
        f"{sum(tree.reviewed for tree in trees):,} reviewed, {sum(tree.edited for tree in trees):,} edited and "
        f"{sum(tree.needs_review and not tree.reviewed for tree in trees):,} still to review."
    )
    return summary if results.options.trees is None else f"{summary} Shown here: the {len(results.trees):,} selected."


def _cards(results: Results, progress: Progress) -> Iterator[dict[str, Any]]:
    imperial = results.options.imperial
    fewest, most = POINTS_PER_SLICE
    points = max(fewest, min(most, SLICE_POINTS // max(len(results.trees), 1)))
    for done, tree in enumerate(results.trees):
        progress.report("Writing report.html", done, len(results.trees))
        picture, height = charts.slice_chart(tree, results, points)
        marks = {
            "to review": tree.needs_review and not tree.reviewed,
            "reviewed": tree.reviewed,
            "edited": tree.edited,
            "height estimated": bool(tree.height_estimate),
            "not counted": tree.number not in results.stand.weights,
        }
        names = [tree.species, tree.tag and f"tag {tree.tag}", tree.status if tree.status != "live" else ""]
        measures = _measures(tree, results.context)
        before = _measures(tree.automatic or tree, results.context)
        yield {
            "tree": tree,
            "names": [name for name in names if name],
            "marks": [mark for mark, applies in marks.items() if applies],
            "measures": measures or ["Not measured"],
            "before": before if before != measures else [],
            "slice": picture,
            "slice_height": quantity(height, "_m", 1, imperial),
            "taper": charts.taper_chart(tree, imperial),
        }


def _measures(tree: Tree, context: Context) -> list[str]:
    texts = ((figure, figure_text(figure, tree, context)) for figure in shown_in(REPORT))
    return [f"{figure.label} {text}" if figure.labelled else text for figure, text in texts if text != MISSING]


def _edits(results: Results) -> list[tuple[str, str, str]]:
    orphans = set(results.project.orphans)
    return [
        (
            edit.time[:16].replace("T", "\N{NO-BREAK SPACE}"),
            edit.operator,
            f"{edit.label} (not applied: the tree was not found again)" if edit in orphans else edit.label,
        )
        for edit in results.project.history
    ]


def _settings(settings: Settings) -> dict[str, list[tuple[str, str, bool]]]:
    groups: dict[str, list[tuple[str, str, bool]]] = {}
    for each in declarations(Settings):
        entry = each.label, setting_text(settings, each), settings.value(each.key) != each.default
        groups.setdefault(each.section, []).append(entry)
    return groups
