"""Finding the project that an earlier command left, or making it."""

import shutil
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

from tlsviewer.cluster import ClusterFailed
from tlsviewer.errors import InputError
from tlsviewer.model.scan import ReadOptions
from tlsviewer.progress import Progress
from tlsviewer.project.project import Project, scan_set_of
from tlsviewer.readers import find_scans, open_cloud
from tlsviewer.tiles.checksums import as_known, fingerprint
from tlsviewer.tiles.store import PointStore


def project_of(
    given: Sequence[Path], path: Path, options: ReadOptions, progress: Progress, scheduler: str | None = None
) -> Project:
    """The project at `path` with these files or folders imported. One of other scans is refused and left as it is."""
    files, notes = find_scans(given)
    if not files:
        raise InputError(f"No scans were given for {path}.")
    is_new = not Project.exists(path)
    if is_new:
        first = open_cloud(files[0], options)  # A wrong file is refused before any folder is made for it.
        if len(files) == 1 and not first.expected_points and next(first.chunks(), None) is None:
            raise InputError(f"{first.path.name} holds no points.")
    project = Project.create(path) if is_new else Project.open(path)
    try:
        scans = scan_set_of(project)
        if scans.described is None:
            project.add_scans(given, options, progress, scheduler=scheduler)
        else:
            for note in notes:
                progress.note(note)
            held = _held_files(project, scans.described, files, progress)
            if scans.lacks_points():
                progress.note("The project's points are missing or damaged, so they are read from the scans again.")
                project.add_scans(held, options, progress)
            _follow_options(project, held, options, progress)
    except BaseException as error:
        is_ours = is_new and not project.read_only
        project.close()
        has_finished_import = any(path.glob("points-*/store.json"))
        if (
            is_ours
            and isinstance(error, InputError)
            and not isinstance(error, ClusterFailed)
            and not has_finished_import
        ):
            shutil.rmtree(path, ignore_errors=True)
        raise
    return project


def _held_files(project: Project, store: PointStore, files: Sequence[Path], progress: Progress) -> list[Path]:
    """The files whose scans the project holds. Any other must be one that was removed from it."""
    held = {source.fingerprint: Path(source.path).name for source in store.sources}
    paths = {as_known(fingerprint(file), {*held, *project.removed_sources}): file for file in files}
    given = {mark: file.name for mark, file in paths.items()}
    strangers = [name for mark, name in given.items() if mark not in held and mark not in project.removed_sources]
    missing = [name for mark, name in held.items() if mark not in given]
    if strangers or missing:
        cause = f"it does not hold {strangers[0]}" if strangers else f"it also holds {missing[0]}"
        if strangers and strangers[0] in missing:
            cause = f"its {strangers[0]} differs from this one"
        raise InputError(
            f"{project.path} was made from other scans ({cause}); "
            "choose another folder for the results, or change its scans with `tlsviewer scans`."
        )
    for name in (name for mark, name in given.items() if mark not in held):
        progress.note(f"Skipped {name}: it has been removed from this project.")
    return [file for mark, file in paths.items() if mark in held]


def _follow_options(project: Project, files: Sequence[Path], options: ReadOptions, progress: Progress) -> None:
    """An option that is given overrules how the scans were read before. One that is left out changes nothing."""
    assert project.store is not None
    unset = ReadOptions()
    given = {f.name: value for f in fields(unset) if (value := getattr(options, f.name)) != getattr(unset, f.name)}
    before = {source.fingerprint: source.options for source in project.store.sources}
    frame = project.store.frame
    if given.get("units") == frame.units == frame.z_units:
        del given["units"]
    changed = {name for name, value in given.items() for old in before.values() if getattr(old, name) != value}
    if not changed:
        for name in ("units", "up"):
            kept = {getattr(old, name) for old in before.values()} - {getattr(unset, name), getattr(options, name)}
            if kept:
                progress.note(f"The scans stay as they were first read, with --{name} {min(kept)}.")
    elif changed == {"crs"} and project.has_placed_edits:
        project.assign_crs(given["crs"])
    elif project.has_placed_edits:
        raise InputError(
            f"{project.path} has edits that would not fit the scans when read with another "
            f"--{min(changed).replace('_', '-')}; choose another folder for the results."
        )
    else:
        again = {file: replace(before[as_known(fingerprint(file), before)], **given) for file in files}
        project.read_again(again, progress)
