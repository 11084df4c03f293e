"""The whole job in one call, for scripts and for the commands."""

from collections.abc import Iterable
from pathlib import Path

from tlsviewer import export
from tlsviewer.algorithms.compiling.ahead import compilers
from tlsviewer.errors import InputError
from tlsviewer.export.notes import measuring_notes
from tlsviewer.export.options import format_names
from tlsviewer.model.scan import ReadOptions
from tlsviewer.model.settings import Settings
from tlsviewer.progress import Progress
from tlsviewer.project.project import AnyPath, Project, as_paths
from tlsviewer.project.reuse import project_of

PROJECT_NAME = "plot.tlsproj"


def run(
    scans: AnyPath | Iterable[AnyPath],
    out: AnyPath,
    settings: Settings | None = None,
    *,
    read_options: ReadOptions | None = None,
    formats: str | Iterable[str] = "csv",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Project:
    """What `tlsviewer run` does: measure the scans, and write the tables and plot.tlsproj into the folder `out`.

    A project already there is run again and keeps its edits. It is returned open, so close it or use `with`.
    """
    progress, formats = progress or Progress(), format_names(formats)
    settings, read_options = settings or Settings(), read_options or ReadOptions()
    if read_options.tree_field:
        settings = settings.changed({"stages.detector": "segmented"})
    paths = as_paths(scans)
    if path := next(filter(Project.is_project, paths), None):
        raise InputError(f"{path} is a project, not a scan; run it with `Project.open(path).run()`.")
    project = project_in(Path(out), paths, read_options, progress, scheduler)
    try:
        project.run(progress, settings=settings, workers=workers, scheduler=scheduler)
        for note in measuring_notes(project):
            progress.note(note)
        export.write(project, out, formats, progress=progress, scheduler=scheduler)
    except BaseException:
        project.close()
        raise
    return project


def project_in(
    out: Path, scans: list[Path], options: ReadOptions, progress: Progress, scheduler: str | None = None
) -> Project:
    """The project of these scans in a folder of results, made or found there."""
    if not scheduler:
        compilers.finish(progress, for_reading=True)  # The rest are compiled while the scans are read.
    return project_of(scans, out / PROJECT_NAME, options, progress, scheduler)
