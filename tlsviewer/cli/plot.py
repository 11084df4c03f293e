"""`plot`, and the options that describe a plot, which `run` and `campaign` share."""

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tlsviewer.cli.adjusting import AdjustingChoices, adjusting_options
from tlsviewer.cli.inspecting import print_table
from tlsviewer.cli.options import PATH, Command
from tlsviewer.cli.terminal import reporting, say
from tlsviewer.progress import Progress

if TYPE_CHECKING:
    from tlsviewer.model.boundary import Boundary
    from tlsviewer.project.project import Project

NONE = "none"  # takes back what an option set earlier
Numbers = tuple[float, ...]


def _numbers(text: str, option: click.Parameter, counts: tuple[int, ...], separator: str = ",") -> Numbers:
    try:
        numbers = tuple(map(float, text.split(separator)))
    except ValueError:
        numbers = ()
    if len(numbers) not in counts or not all(map(isfinite, numbers)):
        raise click.BadParameter(f'it takes {option.metavar}, not "{text}".')
    return numbers


def _parsed(parse: Callable[[str, click.Parameter], Any], *words: str) -> Callable[..., Any]:
    return lambda context, option, text: text if text is None or text in words else parse(text, option)


def _densities(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    if NONE in texts:
        return NONE
    pairs = (text.rpartition("=") for text in texts)
    return {species: _numbers(value, option, (1,))[0] for species, _, value in pairs} or None


_OPTIONS = (
    click.option("--plot-name", "name", metavar="TEXT", help="The plot's name."),
    click.option("--date", metavar="YYYY-MM-DD", help="The day of the survey."),
    click.option("--operator", metavar="TEXT", help="Who surveyed or checks the plot."),
    click.option(
        "--circle",
        metavar="X,Y,RADIUS",
        callback=_parsed(lambda text, option: _numbers(text, option, (3,))),
        help="A round plot: its centre in the scans' coordinates, and its radius in m.",
    ),
    click.option(
        "--rectangle",
        metavar="X,Y,WIDTH,LENGTH[,TURN]",
        callback=_parsed(lambda text, option: _numbers(text, option, (4, 5))),
        help="Its centre, its sides along x and y in m, and a turn in degrees anticlockwise.",
    ),
    click.option(
        "--polygon",
        metavar='"X,Y X,Y X,Y ..."',
        callback=_parsed(lambda text, option: sum((_numbers(pair, option, (2,)) for pair in text.split()), ())),
        help="The plot's corners.",
    ),
    click.option("--boundary", metavar="FILE", help='A GIS file that holds the plot\'s polygon, or "none".'),
    click.option(
        "--concentric",
        metavar="RADIUS:DBH,...",
        callback=_parsed(lambda text, option: [_numbers(pair, option, (2,), ":") for pair in text.split(",")], NONE),
        help='Concentric circles, each with its radius in m and its least DBH in cm, or "none".',
    ),
    click.option(
        "--density",
        multiple=True,
        metavar="[SPECIES=]DENSITY",
        callback=_densities,
        help='Wood density in kg/m³, of a species or of all others; can be repeated. Or "none".',
    ),
    click.option("--carbon-share", type=float, metavar="SHARE", help="Of dry wood; 0.47 by default."),
    click.option(
        "--scanner",
        metavar="X,Y",
        callback=_parsed(lambda text, option: _numbers(text, option, (2,)), NONE, "estimate"),
        help='Where a single scan was taken from, for its shaded area; or "estimate", or "none".',
    ),
)


@dataclass(frozen=True)
class PlotChoices:
    """The values of those options. None leaves that part of the plot as it is."""

    name: str | None = None
    date: str | None = None
    operator: str | None = None
    circle: Numbers | None = None
    rectangle: Numbers | None = None
    polygon: Numbers | None = None
    boundary: str | None = None
    concentric: Any = None
    density: Any = None
    carbon_share: float | None = None
    scanner: Any = None

    def __post_init__(self) -> None:
        if sum(shape is not None for shape in (self.circle, self.rectangle, self.polygon, self.boundary)) > 1:
            raise click.UsageError("A plot has one boundary: give --circle, --rectangle, --polygon or --boundary.")
        if self.date or self.density or self.carbon_share is not None:
            from tlsviewer.model.plot import CARBON_SHARE, Plot

            # A mistake is refused now, and not after the import or once for each plot of a campaign.
            share = CARBON_SHARE if self.carbon_share is None else self.carbon_share
            densities = self.density if self.density not in (None, NONE) else {}
            Plot(date=self.date or "", densities=densities, carbon_share=share)

    def apply(self, project: "Project", progress: Progress) -> None:
        """Store the description in the project as one edit, unless nothing changes."""
        from tlsviewer.project.edits.plot import estimated_scanner, typed_scanner

        plot = project.plot
        plain = {name: getattr(self, name) for name in ("name", "date", "operator", "carbon_share")}
        changes = {name: value for name, value in plain.items() if value is not None}
        if self.boundary == NONE:
            changes |= {"boundary": None, "circles": ()}
        elif boundary := self._boundary(project, progress):
            changes["boundary"] = boundary
        if self.concentric:
            changes["circles"] = () if self.concentric == NONE else self.concentric
        if self.density:
            changes["densities"] = {} if self.density == NONE else {**plot.densities, **self.density}
        if self.scanner == "estimate":
            changes["scanner"] = estimated_scanner(project, progress)
        elif self.scanner:
            changes["scanner"] = None if self.scanner == NONE else typed_scanner(project, *self.scanner)
        project.set_plot(replace(plot, **changes))

    def _boundary(self, project: "Project", progress: Progress) -> "Boundary | None":
        from tlsviewer.project.edits.plot import boundary_from_file, typed_boundary

        for shape in ("circle", "rectangle", "polygon"):
            if (numbers := getattr(self, shape)) is not None:
                return typed_boundary(project, shape, numbers)
        return None if self.boundary is None else boundary_from_file(project, Path(self.boundary), progress)


def plot_options(command: Command) -> Command:
    """Adds the options, and hands them to the command as `described`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        described = PlotChoices(**{field.name: options.pop(field.name) for field in fields(PlotChoices)})
        return command(*arguments, described=described, **options)

    return functools.reduce(lambda decorated, option: option(decorated), reversed(_OPTIONS), gathered)


@click.command(short_help="Describe a plot, and print the stand's figures.")
@click.argument("path", metavar="PROJECT", type=PATH)
@plot_options
@adjusting_options
@click.option("--imperial", is_flag=True, help="Give the figures in inches, feet and acres.")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list: the rows of stand.csv.")
def plot(path: Path, described: PlotChoices, adjusted: AdjustingChoices, imperial: bool, as_json: bool) -> None:
    """Set the name, the boundary or the wood densities of PROJECT, as an edit, and print the stand's figures."""
    from tlsviewer.export.log_wording import log_sentences, totals_words
    from tlsviewer.export.options import ExportOptions
    from tlsviewer.export.results import Results
    from tlsviewer.export.tables import stand_table
    from tlsviewer.export.wording import area_sentences, stand_lines
    from tlsviewer.project.project import Project

    only_reads = described == PlotChoices() and adjusted == AdjustingChoices()
    with Project.open(path, read_only=only_reads) as project, reporting() as progress:
        described.apply(project, progress)
        adjusted.apply(project, progress, strict=True)
        results = Results(project, ExportOptions(imperial=imperial)) if project.inventory else None
    if results is None:
        say(f"{path} has no figures yet: run it first.")
        if as_json:
            click.echo("[]")
    elif as_json:
        (columns,) = stand_table(results).batches()
        rows = ([value if value == value else None for value in row] for row in zip(*columns.values(), strict=True))
        click.echo(json.dumps([dict(zip(columns, row, strict=True)) for row in rows]))
    else:
        headings, lines = stand_lines(results.stand, imperial)
        cells = [[line.label, line.unit, *line.values, line.caveat] for line in lines]
        print_table([(project.name, "", *headings, ""), *cells], right=range(2, 2 + len(headings)))
        say(" ".join(area_sentences(results.stand, imperial)))
        if results.assortments:
            headings, cells = totals_words(results.log_totals, imperial)
            click.echo()
            print_table([headings, *cells], right=range(1, len(headings) - 1))
            say(" ".join(log_sentences(results.log_totals, results.settings, imperial)))
    for note in results.notes if results else ():
        say(note)


def _tree_numbers(context: click.Context, option: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter(f'it takes tree numbers such as 3,17,52, not "{text}".') from None


trees_option = click.option(
    "--trees", metavar="LIST", callback=_tree_numbers, help="Only these trees, such as 3,17,52."
)
