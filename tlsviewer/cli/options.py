"""Options that several commands share."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from tlsviewer.errors import InputError
from tlsviewer.export.options import FORMATS, format_names
from tlsviewer.model.scan import METRES_PER_UNIT, ReadOptions
from tlsviewer.model.settings import Settings, declaration

# Whether a path is there or can be read is for the command to say, as bad input and not as wrong usage.
PATH = click.Path(path_type=Path, readable=False)
MOST_WORKERS = 1024

Command = Callable[..., Any]


def with_wildcards(context: click.Context, parameter: click.Parameter, paths: tuple[Path, ...]) -> tuple[Path, ...]:
    """Expand * and ?, which the shells of Windows hand over as they are. A pattern that matches nothing stays."""
    found: list[Path] = []
    for path in paths:
        is_pattern = bool(set("*?") & set(str(path))) and not os.path.lexists(path)
        pattern = str(path.relative_to(path.anchor)).replace("[", "[[]")  # Brackets are part of a name.
        matches: list[Path] = []
        with suppress(ValueError):  # such as "**" within a name
            matches = sorted(Path(path.anchor).glob(pattern)) if is_pattern else []
        found += [match for match in matches if not match.name.startswith(".")] or [path]
    return tuple(found)


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _formats(context: click.Context, option: click.Parameter, value: tuple[str, ...]) -> list[str]:
    try:
        return format_names(value) if value else []
    except InputError as error:
        raise click.BadParameter(str(error)) from None


def _up(context: click.Context, option: click.Parameter, value: str) -> str:
    try:
        return ReadOptions(up=value).up
    except InputError as error:
        raise click.BadParameter(str(error)) from None


out_option = click.option("--out", type=PATH, required=True, metavar="DIR", help="The folder for the results.")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask cluster.")

reading_options = _together(
    click.option("--units", type=click.Choice(list(METRES_PER_UNIT)), help="The unit of the scans' coordinates."),
    click.option("--z-units", type=click.Choice(list(METRES_PER_UNIT)), help="The unit of z, where it has another."),
    click.option("--up", default="z", metavar="z|y|X,Y,Z", callback=_up, help="The axis or direction that points up."),
    click.option("--crs", metavar="CRS", help="The coordinate system of scans that name none, such as EPSG:25835."),
    click.option(
        "--force-crs", metavar="CRS|none", help="Replace or drop a coordinate system that the scans get wrong."
    ),
    click.option("--columns", metavar="NAMES", help="What a text file's columns hold, such as x,y,z,,intensity."),
    click.option("--tree-field", metavar="NAME", help="The field with another program's tree numbers."),
    click.option("--keep-noise", is_flag=True, help="Measure withheld points and the noise classes too."),
)

writing_options = _together(
    click.option(
        "--format",
        "formats",
        multiple=True,
        metavar="LIST",
        callback=_formats,
        help=f"What to write, of {', '.join(FORMATS)}.",
    ),
    click.option("--points", is_flag=True, help="Also write points.laz: every point with its class, tree and height."),
    click.option("--semicolons", is_flag=True, help="Put semicolons between the cells of CSV files."),
    click.option("--decimal-comma", is_flag=True, help="Write 23,4 in CSV files, with semicolons between the cells."),
    click.option("--imperial", is_flag=True, help="Give the tables in inches and feet."),
)

running_options = _together(
    click.option("--method", type=click.Choice(declaration("method").choices), help="A ready choice of stages."),
    click.option("--settings", type=PATH, metavar="FILE.toml", help="Settings; see `tlsviewer settings`."),
    click.option("--normalised", "--normalized", is_flag=True, help="z is already the height above the ground."),
    click.option("--align", is_flag=True, help="Bring levelled scans into the first one's frame, by their stems."),
    click.option("--segmented", is_flag=True, help="Take the trees as they are: one file a tree, or --tree-field."),
    click.option(
        "--workers", type=click.IntRange(1, MOST_WORKERS), metavar="N", help="Threads; one a core by default."
    ),
    scheduler_option,
)


@dataclass(frozen=True)
class Choices:
    """The values of the shared options, and what they mean."""

    units: str | None = None
    up: str = "z"
    crs: str | None = None
    columns: str | None = None
    tree_field: str | None = None
    z_units: str | None = None
    force_crs: str | None = None
    keep_noise: bool = False
    formats: tuple[str, ...] = ()
    points: bool = False
    semicolons: bool = False
    decimal_comma: bool = False
    imperial: bool = False
    method: str | None = None
    settings: Path | None = None
    normalised: bool = False
    align: bool = False
    segmented: bool = False
    workers: int | None = None
    scheduler: str | None = None

    def read_options(self) -> ReadOptions:
        return ReadOptions(
            self.units,
            self.up,
            self.crs,
            self.columns or None,
            tree_field=self.tree_field,
            z_units=self.z_units,
            force_crs=self.force_crs,
            keep_noise=self.keep_noise,
        )

    def export_options(self) -> dict[str, Any]:
        return {"semicolons": self.semicolons, "decimal_comma": self.decimal_comma, "imperial": self.imperial}

    def format_names(self, *always: str) -> list[str]:
        return format_names([*always, *(self.formats or ["csv"]), *(["laz"] if self.points else [])])

    def run_settings(self, base: Settings | None = None) -> Settings:
        """An option overrules the settings file, and that overrules `base` or the defaults."""
        from tlsviewer.project.settings_file import read_settings

        settings = read_settings(self.settings, base) if self.settings else base or Settings()
        given = {
            "method": self.method,
            "ground.normalised": self.normalised,
            "stages.detector": (self.segmented or self.tree_field) and "segmented",
        }
        return settings.changed({key: value for key, value in given.items() if value})
