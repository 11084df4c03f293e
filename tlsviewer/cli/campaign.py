"""`campaign`: many plots in one command."""

import csv
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import click

from tlsviewer.cli.adjusting import AdjustingChoices
from tlsviewer.cli.measuring import counted, measure, measuring_options, summary, tell_notes, written
from tlsviewer.cli.options import PATH, Choices
from tlsviewer.cli.plot import NONE, PlotChoices
from tlsviewer.cli.terminal import reporting, say, sentence
from tlsviewer.cluster import check_visible, open_cluster
from tlsviewer.errors import Cancelled, InputError, writing
from tlsviewer.export import write
from tlsviewer.export.options import FORMATS, ExportOptions
from tlsviewer.export.staging import publish, staging
from tlsviewer.model.settings import Settings
from tlsviewer.progress import Progress

COMBINED = ("trees.csv", "stand.csv")
EXPORTED = "exported.json"  # in a plot's project: what its files were last written from
_MANY_PLOTS = 8  # about as many cores as the tasks of one plot keep busy


class Result(NamedTuple):
    plot: str
    status: str  # "done" or "failed"
    trees: int | str = ""
    to_review: int | str = ""
    problem: str = ""
    possible_stems: int | str = ""
    trees_without_volume: int | str = ""
    basal_area_without_volume_pct: str = ""
    notes: str = ""


class _Job(NamedTuple):
    """What holds for every plot."""

    out: Path
    settings: Settings
    choices: Choices
    described: PlotChoices
    adjusted: AdjustingChoices


@click.command(short_help="Measure a folder of plots.")
@click.argument("folder", type=PATH)
@measuring_options
@click.pass_context
def campaign(
    context: click.Context, folder: Path, out: Path, described: PlotChoices, adjusted: AdjustingChoices, **options: Any
) -> None:
    """Measure each subfolder of FOLDER as a plot, into a subfolder of DIR, and combine their tables in DIR.

    A plot that fails is reported and does not stop the rest. A second call skips the finished plots, and takes up
    the edits that were made in their projects.
    """
    choices = Choices(**options)
    settings, plots = choices.run_settings(), _plots(folder, out)
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
    job = _Job(out, settings, choices, described, adjusted)
    results = _spread(job, plots) if choices.scheduler and len(plots) > 1 else []
    for count, plot in enumerate(plots[len(results) :], 1):
        say(f"Plot {count} of {len(plots)}: {plot.name}")
        with reporting() as progress:
            results.append(_attempted(job, plot, progress))
    files = _combine(out, results, choices)
    failed = [result.plot for result in results if result.status == "failed"]
    say(f"{counted(len(plots) - len(failed), 'plot')} done. {written(out, files)}")
    if lacking := [result.plot for result in results if result.trees_without_volume]:
        say(
            f"The volume lacks trees on {counted(len(lacking), 'plot')}: {', '.join(lacking)}; plots.csv says how many."
        )
    if noted := [result.plot for result in results if result.notes]:
        say(f"plots.csv has notes on {counted(len(noted), 'plot')}: {', '.join(noted)}.")
    if failed:
        say(f"{counted(len(failed), 'plot')} failed: {', '.join(failed)}; plots.csv says why.")
        context.exit(1)


def _plots(folder: Path, out: Path) -> list[Path]:
    try:
        inside = [path for path in folder.iterdir() if path.is_dir() and not path.name.startswith((".", "__MACOSX"))]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {(error.strerror or str(error)).lower()}.") from error
    plots = [path for path in inside if not out.resolve().is_relative_to(path.resolve()) and path.suffix != ".tlsproj"]
    if not plots:
        raise InputError(f"The folder {folder} holds no plots: each needs a subfolder with its scans.")
    return sorted(plots, key=lambda plot: plot.name.casefold())


def _spread(job: _Job, plots: list[Path]) -> list[Result]:
    """Each plot is one task on the cluster. Returns nothing for a few plots, which are quicker one after another."""
    results: list[Result] = []
    with reporting() as progress, open_cluster(job.choices.scheduler, progress) as cluster:
        assert cluster
        if len(plots) < min(cluster.threads, _MANY_PLOTS):
            return results
        from distributed import KilledWorker

        described = job.described
        if described.boundary not in (None, NONE):
            described = replace(described, boundary=str(Path(str(described.boundary)).absolute()))
        choices = replace(job.choices, scheduler=None, workers=job.choices.workers or 1)
        job = job._replace(out=job.out.absolute(), choices=choices, described=described)
        with staging(job.out) as alive:
            calls = [(job, plot.absolute(), alive) for plot in plots]
            for plot, future in zip(plots, cluster.in_order(measure_plot, calls, len(calls)), strict=True):
                try:
                    result, said = future.result()
                except KilledWorker:
                    problem = "Every worker that took it up died, perhaps for lack of memory."
                    result, said = Result(plot.name, "failed", problem=problem), [problem]
                results.append(result)
                progress.note("\n".join([f"Plot {len(results)} of {len(plots)}: {plot.name}", *said]))
    return results


def measure_plot(job: _Job, plot: Path, alive: Path) -> tuple[Result, list[str]]:
    """A worker's task, with its notes. It stops once the folder `alive` is gone, which goes with the command."""
    check_visible(plot, job.out)
    said: list[str] = []
    progress: Progress = Progress(lambda *report: None if alive.exists() else progress.cancel(), said.append)
    return _attempted(job, plot, progress), list(dict.fromkeys(said))


def _attempted(job: _Job, plot: Path, progress: Progress) -> Result:
    try:
        return _measured(job, plot, progress)
    except Cancelled:
        raise
    except Exception as error:
        progress.note(problem := sentence(error))
        return Result(plot.name, "failed", problem=problem)


def _measured(job: _Job, plot: Path, progress: Progress) -> Result:
    from tlsviewer.analysis.stand import stand_of
    from tlsviewer.api import project_in

    out, settings, choices, described, adjusted = job._replace(out=job.out / plot.name)
    with project_in(out, [plot], choices.read_options(), progress, choices.scheduler) as project:
        described.apply(project, progress)
        # A plot that the analyst has since run with settings of its own keeps them, until the campaign's change.
        stamp, asked = project.path / EXPORTED, settings.model_dump(mode="json")
        before: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            before = json.loads(stamp.read_text("utf-8"))
        is_finished = project.inventory is not None and before.get("settings") == asked
        if not is_finished or project.is_stale:
            is_finished, settings = False, project.settings if is_finished else settings
            measure(project, settings, choices, progress)
        refusals = adjusted.apply(project, progress)
        notes = tell_notes(project, progress) + refusals
        formats, options = choices.format_names("csv"), choices.export_options()
        now = {"settings": asked, "formats": formats, "options": options, "steps": len(project.audit_trail())}
        if now != before or not all((out / FORMATS[name].files[0]).exists() for name in formats):
            write(project, out, formats, progress, scheduler=choices.scheduler, **options)
            with writing(stamp):
                stamp.write_text(json.dumps(now), "utf-8")
        progress.note(("Skipped, as it is finished: " if is_finished else "") + summary(project))
        trees = project.trees.values()
        lacking = stand_of(trees, project.plot, project.settings).total.without_volume
        return Result(
            plot.name,
            "done",
            len(trees),
            sum(tree.needs_review and not tree.reviewed for tree in trees),
            possible_stems=len(project.open_leads),
            trees_without_volume=lacking.trees,
            basal_area_without_volume_pct=str(ceil(round(100 * lacking.share, 6))),
            notes=" ".join(notes),
        )


def _combine(out: Path, results: Sequence[Result], choices: Choices) -> list[Path]:
    from tlsviewer.export.csv_files import write_table
    from tlsviewer.export.log_tables import LOG_FILES, earlier_log_files
    from tlsviewer.export.table import Table, text_column

    options = ExportOptions(**choices.export_options())
    columns = {name: text_column([str(getattr(result, name)) for result in results]) for name in Result._fields}
    with staging(out) as staged, writing(out):
        write_table(Table(columns), staged / "plots.csv", options, Progress())
        # Read back, to get the plots' names as they were escaped for a spreadsheet.
        names = [row["plot"] for row in _rows(staged / "plots.csv", options)]
        done = {name: result for name, result in zip(names, results, strict=True) if result.status == "done"}
        for table in COMBINED:
            _concatenate({name: out / result.plot / table for name, result in done.items()}, staged / table, options)
        cut = {name: out / result.plot for name, result in done.items() if earlier_log_files(out / result.plot)}
        for table in LOG_FILES if cut else ():
            _concatenate({name: folder / table for name, folder in cut.items()}, staged / table, options)
        return publish(staged, out, obsolete=earlier_log_files(out))


def _concatenate(files: Mapping[str, Path], target: Path, options: ExportOptions) -> None:
    """Join the plots' tables, copying each cell as it is. Their columns may differ with their methods."""
    rows = [row | {"plot": name} for name, path in files.items() for row in _rows(path, options)]
    columns = dict.fromkeys(["plot", *(column for row in rows for column in row)])
    with target.open("w", encoding="utf-8-sig" if _delimiter(options) == ";" else "utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, delimiter=_delimiter(options))
        writer.writeheader()
        writer.writerows(rows)


def _rows(path: Path, options: ExportOptions) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=_delimiter(options)))


def _delimiter(options: ExportOptions) -> str:
    return ";" if options.semicolons or options.decimal_comma else ","
