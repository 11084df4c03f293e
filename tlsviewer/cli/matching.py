"""`compare`, `growth` and `georeference`."""

import json
from collections.abc import Callable
from math import isfinite, nan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tlsviewer.cli.inspecting import print_table
from tlsviewer.cli.measuring import counted, written
from tlsviewer.cli.options import PATH, Command
from tlsviewer.cli.terminal import reporting, say
from tlsviewer.model.scan import Vector
from tlsviewer.progress import Progress

if TYPE_CHECKING:
    from tlsviewer.analysis.comparison import Comparison
    from tlsviewer.export.comparison import Worded
    from tlsviewer.project.matching.field_fit import Counting
    from tlsviewer.readers.field_lists.table import ListOptions

LIST_OPTIONS: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook."},
    "plot": {"metavar": "NAME", "help": 'The plot, where the list has several; "all" if they share one frame.'},
    "columns": {"metavar": "LIST", "help": "Columns by heading or number, such as x=East,y=North,dbh=4."},
    "units": {"type": click.Choice(["m", "dm", "cm", "mm", "ft", "us-ft"]), "help": "Of positions and distances."},
    "dbh-units": {"type": click.Choice(["mm", "cm", "m", "in"]), "help": "Of diameters and girths."},
    "height-units": {"type": click.Choice(["m", "dm", "cm", "ft"]), "help": "Of heights."},
    "angles": {"type": click.Choice(["deg", "gon", "rad"]), "help": "Of azimuths."},
    "live-only": {"is_flag": True, "help": "Leave out the trees that the list calls dead."},
}
TREES_FLAG = "--trees-"

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def list_options(flag: str = "--") -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for name, declared in reversed(LIST_OPTIONS.items()):
            command = click.option(flag + name, hidden=flag != "--", **declared)(command)
        return command

    return decorate


def chosen_list_options(values: dict[str, Any], flag: str = "--") -> "ListOptions":
    from tlsviewer.readers.field_lists.table import ListOptions

    chosen = {name.replace("-", "_"): values[(flag[2:] + name).replace("-", "_")] for name in LIST_OPTIONS}
    pairs = [part.partition("=") for part in (chosen.pop("columns") or "").split(",") if part.strip()]
    if not all(name.strip() for _, _, name in pairs):
        raise click.UsageError(f"{flag}columns takes pairs such as x=East,y=North,dbh=4.")
    return ListOptions(**chosen, columns={key.strip().lower(): name.strip() for key, _, name in pairs}, flag=flag)


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not isfinite(value):
        raise click.BadParameter("it must be a number.")
    return value


@click.command(short_help="Compare measured trees with a field list.")
@click.argument("trees", type=PATH)
@click.argument("field", type=PATH)
@json_option
@list_options()
@list_options(TREES_FLAG)
@click.option(
    "--links",
    "rule",
    type=click.Choice(["weight", "sub-pattern"]),
    default="weight",
    help="Link by weight (Olofsson 2014), or by optimal sub-pattern assignment (Ritter 2017).",
)
@click.option(
    "--least-dbh", type=click.FloatRange(0, 200), callback=_finite, metavar="CM", help="The crew's least DBH."
)
@click.option(
    "--radius", type=click.FloatRange(1, 10_000), callback=_finite, metavar="M", help="Of a circular field plot."
)
@click.option("--out", type=PATH, metavar="DIR", help="Write links.csv there.")
@click.option("--keep", is_flag=True, help="Keep the list in the project, for its review queue and its report.")
@click.option(
    "--copy", multiple=True, type=click.Choice(["species", "tag", "status"]), help="Keep it, and copy this across."
)
def compare(trees: Path, field: Path, as_json: bool, out: Path | None, **options: Any) -> None:
    """Find the turn and shift between TREES and FIELD, link their trees, and report how well they agree.

    TREES is a project or a table of trees; FIELD is CSV, text or xlsx. The options from --sheet to --live-only say
    how to read FIELD; as --trees-sheet, --trees-units and so on, they say how to read a table of TREES.
    """
    from tlsviewer.export import comparison as worded
    from tlsviewer.project.matching.field_fit import Counting, fit_table, table_comparison

    counting = Counting(options["rule"], options["least_dbh"], options["radius"])
    with reporting() as progress:
        if trees.is_dir() or trees.suffix.lower() in (".tlsproj", ".sqlite"):
            comparison = _compare_project(trees, field, counting, options, progress)
        elif options["keep"] or options["copy"]:
            raise click.UsageError("--keep and --copy need a project for TREES.")
        else:
            both = chosen_list_options(options, TREES_FLAG), chosen_list_options(options)
            comparison = table_comparison(fit_table(trees, field, both, counting, progress))
    for listed in (comparison.trees, comparison.field):
        for note in listed.notes:
            say(f"{listed.name}: {note}")
    for remark in comparison.remarks:
        say(remark)
    if out:
        say(written(out, worded.write_csv(worded.links_table(comparison), out / "links.csv")))
    if as_json:
        click.echo(json.dumps(comparison.summary()))
        return
    click.echo("\n".join(["NOT TO BE TRUSTED"] * bool(comparison.doubt) + worded.comparison_sentences(comparison)))
    print_worded(worded.errors_table(comparison), *worded.breakdown_tables(comparison))


def _compare_project(
    path: Path, listed: Path, counting: "Counting", options: dict[str, Any], progress: Progress
) -> "Comparison":
    from tlsviewer.project.matching import field
    from tlsviewer.project.project import Project

    keep = options["keep"] or options["copy"]
    with Project.open(path, read_only=not keep) as project:
        fit = field.fit_project(project, listed, chosen_list_options(options), counting, progress)
        comparison = field.project_comparison(project, fit)
        assert comparison is not None
        if keep:
            field.keep_field_list(project, fit)
        if options["copy"] and comparison.doubt:
            progress.note("Nothing was copied.")
        elif options["copy"]:
            progress.note(f"Copied to {counted(field.copy_from_field(project, options['copy']), 'tree')}.")
    return comparison


@click.command(short_help="Give the growth between two projects of one plot.")
@click.argument("earlier", type=PATH)
@click.argument("later", type=PATH)
@json_option
@click.option("--out", type=PATH, metavar="DIR", help="Write growth.csv there.")
@click.option("--keep", is_flag=True, help="Keep the earlier trees in LATER, for its window and its report.")
@click.option("--carry", multiple=True, type=click.Choice(["numbers", "species"]), help="Carry this over to LATER.")
def growth(earlier: Path, later: Path, as_json: bool, out: Path | None, keep: bool, carry: tuple[str, ...]) -> None:
    """Match the projects EARLIER and LATER: each tree's growth, the trees that are gone and those that are new."""
    from tlsviewer.analysis.comparison import plain_json
    from tlsviewer.analysis.growth import GONE, NEW, SURVIVED, Growth
    from tlsviewer.export import comparison as worded
    from tlsviewer.project.matching.growth import (
        carry_numbers,
        carry_species,
        keep_earlier_survey,
        match_surveys,
        survey_of,
    )
    from tlsviewer.project.project import Project

    with (
        Project.open(earlier, read_only=True) as before,
        Project.open(later, read_only=not (keep or carry)) as project,
        reporting() as progress,
    ):
        found, doubt = match_surveys(before, project, progress)
        if doubt:
            say(f"This match is not to be trusted: {doubt}." + " The project is left as it was." * bool(keep or carry))
        else:
            if keep:
                keep_earlier_survey(project, found)
            if "species" in carry:
                say(f"Carried species or tags to {counted(carry_species(project, found), 'tree')}.")
            if "numbers" in carry:
                carry_numbers(project, found)
                say("The survivors have their earlier numbers.")
            found = Growth(found.earlier, survey_of(project), found.motion, found.sd)
    if out:
        say(written(out, worded.write_csv(worded.growth_table(found, project.frame), out / "growth.csv")))
    if not as_json:
        click.echo("\n".join(["NOT TO BE TRUSTED"] * bool(doubt) + worded.growth_sentences(found)))
        print_worded(worded.growth_rows(found))
        return
    facts = {"confident": not doubt, "years": found.years} | {fate: found.count(fate) for fate in (SURVIVED, GONE, NEW)}
    for figure, (_, unit, size, _) in worded.GROWTH_FIGURES.items():
        mean, error = found.mean_change(figure)
        facts |= {f"mean_{figure}_growth{unit}": size * mean, f"mean_{figure}_growth_se{unit}": size * error}
    click.echo(json.dumps(plain_json(facts)))


@click.command(short_help="Place a project in a map frame.")
@click.argument("path", metavar="PROJECT", type=PATH)
@click.option("--point", "points", multiple=True, metavar="X,Y[,Z]=E,N[,H]", help="A control point; can be repeated.")
@click.option("--tree", "stems", multiple=True, metavar="NUMBER=E,N[,H]", help="A tree as a control point.")
@click.option("--field", type=PATH, metavar="FIELD", help="A field list in map coordinates, whose trees are matched.")
@click.option("--crs", metavar="CRS", help="The map's coordinate system, such as EPSG:25835.")
@click.option("--scale", is_flag=True, help="Also fit one scale factor for x and y.")
@click.option("--dry-run", is_flag=True, help="Show the residuals and change nothing.")
@list_options()
def georeference(path: Path, points: tuple[str, ...], stems: tuple[str, ...], **options: Any) -> None:
    """Turn and shift PROJECT onto control points or onto a field list. This is one edit, and can be undone.

    X, Y and Z are the project's present coordinates; E, N and H are the map's.
    """
    from dataclasses import replace

    from tlsviewer.export.comparison import georeference_sentences, residuals_table
    from tlsviewer.project.matching import field
    from tlsviewer.project.matching.georeference import (
        ControlPoint,
        converted,
        field_points,
        georeference,
        map_frame,
        place_project,
        tree_point,
    )
    from tlsviewer.project.project import Project

    if not (points or stems or options["field"]):
        raise click.UsageError("Give control points with --point or --tree, or a field list with --field.")
    given = [[_coordinates(side, "--point") for side in text.partition("=")[::2]] for text in points]
    trees = [(text.partition("=")[0].strip(), _coordinates(text.partition("=")[2], "--tree")) for text in stems]
    if not all(number.isdecimal() for number, _ in trees):
        raise click.UsageError("--tree takes a tree's number and its map coordinates, such as 17=451203.4,6730398.1.")
    with Project.open(path, read_only=options["dry_run"]) as project, reporting() as progress:
        target = map_frame(project, options["crs"])
        control = [tree_point(project, int(number), world) for number, world in trees]
        for count, (own, world) in enumerate(given, 1):
            local = converted(project.frame.to_local, own)
            control.append(ControlPoint(f"Point {count}", local, world))
        if options["field"]:
            chosen = chosen_list_options(options)
            chosen = replace(chosen, units=chosen.units or target.units) if options["crs"] else chosen
            fit = field.fit_project(project, options["field"], chosen, field.Counting(), progress)
            for note in fit.field.notes:
                progress.note(f"{fit.field.name}: {note}")
            comparison = field.project_comparison(project, fit)
            assert comparison is not None
            control += field_points(comparison, target)
        placed = georeference(project, control, options["crs"], options["scale"])
        if not options["dry_run"]:
            place_project(project, placed)
    click.echo("\n".join(georeference_sentences(placed)))
    print_worded(residuals_table(placed))


def _coordinates(text: str, option: str) -> Vector:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in (2, 3) or not all(map(isfinite, values)):
        raise click.UsageError(f'{option} takes two or three numbers on each side of "=", such as 451203.4,6730398.1.')
    return values[0], values[1], values[2] if len(values) == 3 else nan


def print_worded(*tables: "Worded") -> None:
    for table in tables:
        if table.rows:
            click.echo()
            print_table([table.headings, *table.rows], right=range(1, len(table.headings)))
