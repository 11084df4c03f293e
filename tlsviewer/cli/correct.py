"""`correct`: correcting a project's diameters by taped trees."""

import json
from pathlib import Path
from typing import Any

import click

from tlsviewer.cli.matching import chosen_list_options, json_option, list_options, print_worded
from tlsviewer.cli.options import PATH
from tlsviewer.cli.terminal import reporting, say


@click.command(short_help="Correct a project's diameters by taped trees.")
@click.argument("path", metavar="PROJECT", type=PATH)
@click.argument("listed", metavar="[FIELD]", type=PATH, required=False)
@click.option("--dry-run", is_flag=True, help="Show the errors and change nothing.")
@click.option("--save", type=PATH, metavar="FILE", help="Write the correction there, for --diameter-correction.")
@click.option("--remove", is_flag=True, help="Take the project's correction off.")
@json_option
@list_options()
def correct(
    path: Path, listed: Path | None, dry_run: bool, save: Path | None, remove: bool, as_json: bool, **options: Any
) -> None:
    """Correct all diameters of PROJECT by the trees that are linked to FIELD, or to the list that it keeps.

    It prints the DBH's error before and after, cross-validated. This is one edit, and can be undone.
    """
    from tlsviewer.export.correction import errors_table, fit_sentences
    from tlsviewer.project.correction_file import write_correction
    from tlsviewer.project.matching import correction, field
    from tlsviewer.project.project import Project

    if remove and (listed or dry_run or save or as_json):
        raise click.UsageError("--remove takes only PROJECT.")
    with Project.open(path, read_only=dry_run) as project, reporting() as progress:
        if remove:
            had = project.adjustments.correction
            correction.remove_correction(project)
            return say("The diameters are as scanned again." if had else f"{path} has no diameter correction.")
        placed = None
        if listed:
            placed = field.fit_project(project, listed, chosen_list_options(options), field.Counting(), progress)
            for note in placed.field.notes:
                progress.note(f"{placed.field.name}: {note}")
        linked = correction.fit_to_links(project, placed)
        if save:
            write_correction(linked.fit.correction, save)
            progress.note(f"Wrote {save}.")
        if not dry_run:
            correction.correct_diameters(project, linked.fit.correction)
    if as_json:
        outliers = linked.numbers[linked.fit.outliers].tolist()
        click.echo(json.dumps(linked.fit.correction.to_json() | {"outliers": outliers, "applied": not dry_run}))
    else:
        click.echo("\n".join(fit_sentences(*linked)))
        print_worded(errors_table(linked.fit))
    return say("Nothing was changed." if dry_run else "The diameters are corrected; `tlsviewer export` writes them.")
