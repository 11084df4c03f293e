"""`info`, `scans`, `history` and `settings`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from tlsviewer.cli.options import PATH, Choices, reading_options, with_wildcards
from tlsviewer.cli.terminal import reporting, say
from tlsviewer.model.settings import Settings


@click.command(short_help="Describe a point cloud.")
@click.argument("file", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@reading_options
def info(file: Path, as_json: bool, **options: Any) -> None:
    """Read FILE whole, and print its points, scans, extent, coordinate system and unit."""
    from tlsviewer.readers import describe

    facts = describe(file, Choices(**options).read_options())
    for note in facts["notes"]:
        say(note)
    if as_json:
        click.echo(json.dumps(facts))
        return
    rows = [("File", str(file)), ("Points", f"{facts['points']:,}"), ("Scans", str(facts["scans"]))]
    for axis, low, high in zip("xyz", facts["min"] or (), facts["max"] or (), strict=False):
        unit = facts["z_units" if axis == "z" else "units"]
        digits = 7 if unit == "degrees" else 3
        rows.append((axis, f"{low:.{digits}f} to {high:.{digits}f} ({high - low:.{digits}f} {unit})"))
    units = facts["units"] + f", with z in {facts['z_units']}" * (facts["z_units"] != facts["units"])
    print_table([*rows, ("CRS", facts["crs"] or "none"), ("Units", units)])


@click.command(short_help="List, add or remove a project's scans, or assign their CRS.")
@click.argument("path", metavar="PROJECT", type=PATH)
@click.option(
    "--add",
    multiple=True,
    type=PATH,
    callback=with_wildcards,
    metavar="SCAN",
    help="Import a file or a folder; can be repeated.",
)
@click.option("--remove", multiple=True, type=int, metavar="NUMBER", help="Remove a scan; can be repeated.")
@reading_options
def scans(path: Path, add: tuple[Path, ...], remove: tuple[int, ...], **options: Any) -> None:
    """List the scans of PROJECT, after adding or removing some. --crs without --add assigns the project's CRS."""
    from tlsviewer.project.project import Project

    choices = Choices(**options)
    if not add and choices.read_options() != Choices(crs=choices.crs).read_options():
        raise click.UsageError("--units and the like say how to read the scans of --add.")
    with Project.open(path, read_only=not (add or remove or choices.crs)) as project, reporting() as progress:
        if add:
            project.add_scans(add, choices.read_options(), progress)
        elif choices.crs:
            project.assign_crs(choices.crs)
        if remove:
            project.remove_scans(remove, progress)
    rows = [(str(scan.number), scan.name, f"{scan.points:,}") for scan in project.scans]
    print_table([("Scan", "Name", "Points"), *rows], right=(0, 2))
    say(f"Coordinate system: {project.frame.crs_name or 'none'}.")
    if project.is_stale and (add or remove):
        say("`tlsviewer run PROJECT --out DIR` measures the trees in these scans, and keeps the edits.")


@click.command(short_help="Print a project's audit trail.")
@click.argument("path", metavar="PROJECT", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list.")
def history(path: Path, as_json: bool) -> None:
    """Print every import, run, edit, undo and redo of PROJECT, with its time and operator."""
    from tlsviewer.project.project import Project

    with Project.open(path, read_only=True) as project:
        trail = project.audit_trail()
    if as_json:
        click.echo(json.dumps([row._asdict() for row in trail]))
    else:
        rows = [(row.time, row.operator, row.state, row.action) for row in trail]
        print_table([("Time", "Operator", "State", "Action"), *rows])


@click.command(short_help="Print the settings as a TOML file.")
@click.argument("path", metavar="[PROJECT]", type=PATH, required=False)
@click.option("--reference", is_flag=True, help="Print the reference page, as Markdown.")
def settings(path: Path | None, reference: bool) -> None:
    """Print every setting with its help, as a file for --settings: the defaults, or the values of PROJECT."""
    from tlsviewer.project.settings_file import reference_page, settings_toml

    values = Settings()
    if path is not None:
        from tlsviewer.project.project import Project

        with Project.open(path, read_only=True) as project:
            values = project.settings
    # As bytes, since TOML is UTF-8 whatever the console's code page.
    click.echo((reference_page() if reference else settings_toml(values)).encode(), nl=False)


def print_table(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> None:
    """`right` lists the columns of numbers."""
    rows = [["".join(letter if letter.isprintable() else " " for letter in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell:{'>' if index in right else '<'}{widths[index]}}" for index, cell in enumerate(row))
        click.echo("  ".join(cells).rstrip())
