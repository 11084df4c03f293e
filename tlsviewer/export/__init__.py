"""Tables, GIS layers, labelled clouds and the report."""

import os
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from tlsviewer.errors import writing
from tlsviewer.export.options import FORMATS, SIDE_VIEWS, TREE_CLOUDS, ExportOptions, Format, format_names
from tlsviewer.export.staging import check_replaceable, is_foreign_cloud, publish, staging
from tlsviewer.progress import Progress

if TYPE_CHECKING:
    from tlsviewer.project.project import Project


def write(
    project: "Project",
    folder: str | os.PathLike[str],
    formats: str | Iterable[str] = "csv",
    progress: Progress | None = None,
    *,
    trees: Iterable[int] | None = None,
    semicolons: bool = False,
    decimal_comma: bool = False,
    imperial: bool = False,
    scheduler: str | None = None,
) -> list[Path]:
    """Write a project's results, with its edits, into a folder, and return the files.

    `formats` are any of csv, xlsx, html, gpkg, dxf, tif, ply, laz, tree-laz and png. `trees` limits the export to
    those numbers. `semicolons` and `decimal_comma` are for the CSV files, and `imperial` for tables and the report.
    The workers of a Dask `scheduler` label and compress the points of points.laz.
    Either every file is written, or the folder stays as it was.
    """
    from tlsviewer.export.results import Results
    from tlsviewer.pipeline.registry import wants_side_views
    from tlsviewer.project.project import scan_set_of

    folder, progress = Path(folder), progress or Progress()
    chosen = [FORMATS[name] for name in format_names(formats)]
    options = ExportOptions(None if trees is None else frozenset(trees), semicolons, decimal_comma, imperial, scheduler)
    results = Results(project, options)
    if (
        FORMATS["csv"] in chosen
        and FORMATS["png"] not in chosen
        and project.store
        and wants_side_views(results.settings)
    ):
        chosen.append(FORMATS["png"])
    if any(one.reads_points for one in chosen):
        scan_set_of(project).verified()
    if not results.has_frame:
        progress.note(
            "This database is from an earlier version and does not hold the scans' origin, so x, y and z are "
            "metres from a point amid the plot. Attach the scans again to get their coordinates."
        )
    sources = results.store.sources
    # Checked first as well, so that a locked file is not found out after minutes of work.
    names = [name for one in chosen for name in one.files if name not in (TREE_CLOUDS, SIDE_VIEWS)]
    check_replaceable([folder / name for name in names], sources)
    with staging(folder) as staged:
        for one in chosen:
            with writing(folder / one.files[0]):
                import_module(f"{__name__}.{one.writer}").write(results, staged, progress)
        progress.check()
        return publish(staged, folder, sources, _obsolete(folder, chosen, options))


def _obsolete(folder: Path, chosen: list[Format], options: ExportOptions) -> Iterator[Path]:
    """The files of an earlier export that could be mistaken for part of this one."""
    from tlsviewer.export.log_tables import earlier_log_files

    if FORMATS["csv"] in chosen:
        yield from earlier_log_files(folder)
    if FORMATS["tree-laz"] in chosen and options.trees is None:
        clouds = (folder / TREE_CLOUDS).glob("tree_*.laz")
        yield from (path for path in clouds if path.stem[5:].isdigit() and not is_foreign_cloud(path))
    if FORMATS["png"] in chosen and options.trees is None:
        yield from (path for path in (folder / SIDE_VIEWS).glob("tree_*_[xy]z.png") if path.stem[5:-3].isdigit())
    if FORMATS["tif"] in chosen:  # A GIS keeps a raster's statistics and overviews beside it.
        yield from (folder / f"{name}{suffix}" for name in FORMATS["tif"].files for suffix in (".aux.xml", ".ovr"))
