"""`run` and `export`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tlsviewer.cli.adjusting import AdjustingChoices, adjusting_options
from tlsviewer.cli.options import (
    PATH,
    Choices,
    out_option,
    reading_options,
    running_options,
    scheduler_option,
    with_wildcards,
    writing_options,
)
from tlsviewer.cli.plot import PlotChoices, plot_options, trees_option
from tlsviewer.cli.terminal import reporting, say
from tlsviewer.export import write
from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import declarations
from tlsviewer.progress import Progress

if TYPE_CHECKING:
    from tlsviewer.project.project import Project


def measuring_options(command: Any) -> Any:
    """Those that `run` and `campaign` share. The last one added is listed first."""
    for add in (adjusting_options, plot_options, writing_options, reading_options, running_options, out_option):
        command = add(command)
    return command


@click.command(short_help="Measure the trees in scans, without a window.")
@click.argument("scans", nargs=-1, required=True, type=PATH, callback=with_wildcards)
@measuring_options
def run(scans: tuple[Path, ...], out: Path, described: PlotChoices, adjusted: AdjustingChoices, **options: Any) -> None:
    """Measure the trees in SCANS, and write the CSV tables and plot.tlsproj into DIR.

    A folder stands for the scans in it. A project already in DIR is run again and keeps its edits. In place of
    SCANS, a project is run again with its own settings.
    """
    from tlsviewer.api import project_in
    from tlsviewer.project.project import Project

    choices = Choices(**options)
    settings = choices.run_settings()
    with reporting() as progress:
        if not any(map(Project.is_project, scans)):
            project = project_in(out, list(scans), choices.read_options(), progress, choices.scheduler)
        elif len(scans) > 1 or choices.read_options() != Choices().read_options():
            raise click.UsageError("A project is run alone, and its scans stay as they were read.")
        else:
            project = Project.open(scans[0])
            settings = choices.run_settings(project.settings)
        with project:
            described.apply(project, progress)
            measure(project, settings, choices, progress)
            adjusted.apply(project, progress)
            formats = choices.format_names("csv")
            files = write(project, out, formats, progress, scheduler=choices.scheduler, **choices.export_options())
            tell_notes(project, progress)
    say(summary(project))
    say(written(out, files) + f" `tlsviewer {_quoted(project.path)}` opens the project.")


@click.command(short_help="Write a project's results, with its edits.")
@click.argument("path", metavar="PROJECT", type=PATH)
@out_option
@writing_options
@trees_option
@scheduler_option
def export(path: Path, out: Path, trees: list[int] | None, **options: Any) -> None:
    """Write the results of PROJECT, with its edits, into DIR: the CSV tables, unless --format names others."""
    from tlsviewer.project.project import Project

    choices = Choices(**options)
    with Project.open(path, read_only=True) as project, reporting() as progress:
        chosen = {"trees": trees, "scheduler": choices.scheduler, **choices.export_options()}
        files = write(project, out, choices.format_names(), progress, **chosen)
        tell_notes(project, progress)
    say(written(out, files))


def measure(project: "Project", settings: Settings, choices: Choices, progress: Progress) -> None:
    """Run a project, and tell the user what became of the edits."""
    if project.inventory is not None:
        for declared in declarations(Settings):
            before = project.settings.value(declared.key)
            if before != settings.value(declared.key) == declared.default:
                progress.note(f'"{declared.label}" ({declared.key}) was {before}, and is the default in this run.')
    if choices.align:
        from tlsviewer.project.matching.registration import align_project

        align_project(project, progress, settings, choices.workers)
    project.run(progress, settings=settings, workers=choices.workers, scheduler=choices.scheduler)
    for edit in project.orphans:
        progress.note(f'The edit "{edit.label}" is kept, but this run did not find its tree.')


def tell_notes(project: "Project", progress: Progress) -> list[str]:
    """Say what the run assumed, how its figures are adjusted, and what the totals lack. Returns the same."""
    from tlsviewer.analysis.log_totals import log_totals
    from tlsviewer.analysis.stand import lacking_sentences, stand_of
    from tlsviewer.export.notes import adjustment_notes, run_notes

    if project.inventory is None:
        return []
    stand = stand_of(project.trees.values(), project.plot, project.inventory.settings)
    notes = [*run_notes(project), *adjustment_notes(project), *lacking_sentences(stand.total, stand.without_dbh)]
    if project.assortments:
        notes += log_totals(project.trees.values(), stand, project.assortments, project.inventory.settings).notes
    for note in notes:
        progress.note(note)
    return notes


def summary(project: "Project") -> str:
    trees, leads = project.trees.values(), len(project.open_leads)
    possible = f", {counted(leads, 'possible stem')} to look at" if leads else ""
    if not trees:
        return f"No trees{possible}."
    doubtful = sum(tree.needs_review and not tree.reviewed for tree in trees)
    edits = f", {counted(len(project.history), 'edit')} kept" if project.history else ""
    return f"{counted(len(trees), 'tree')}, {doubtful or 'none'} to review{possible}{edits}."


def written(folder: Path, files: Sequence[Path]) -> str:
    names = dict.fromkeys(file.absolute().relative_to(folder.absolute()).parts[0] for file in files)
    return f"Wrote {', '.join(names)} in {folder}."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _quoted(path: Path) -> str:
    text = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return f'"{text}"' if " " in text else text
