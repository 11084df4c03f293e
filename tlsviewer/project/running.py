"""Running the pipeline on a project's scans."""

from dataclasses import replace
from typing import Any

from tlsviewer.errors import writing
from tlsviewer.model.settings import Settings
from tlsviewer.progress import Progress
from tlsviewer.project.history.audit_trail import Update
from tlsviewer.project.state import ProjectState
from tlsviewer.project.storage.folder import WORK_NAME, ProjectFolder


def run_inputs(state: ProjectState, settings: Settings) -> tuple[Any, ...]:
    """What a run depends on besides the settings: the points folder, its area, and a scanner that it weighs by."""
    scanner = state.plot.scanner if settings.method == "olofsson2014" else None
    return (state.scans.folder_name, *(state.plot.run_area(settings) or ()), *(scanner or ()))


def run_project(
    folder: ProjectFolder,
    state: ProjectState,
    settings: Settings,
    progress: Progress,
    workers: int | None,
    scheduler: str | None,
) -> Update:
    """Measure the trees, and make that the project's result."""
    from tlsviewer.pipeline.registration.unregistered import unregistered_warning
    from tlsviewer.pipeline.run import run, tidy
    from tlsviewer.pipeline.scanner_positions import with_scanner

    store, plot, work = state.scans.verified(), state.plot, folder.path / WORK_NAME
    if warning := unregistered_warning(store):
        progress.note(warning)
    with writing(folder.path):
        work.mkdir(exist_ok=True)
        inputs, used = run_inputs(state, settings), with_scanner(settings, store, plot.scanner)
        inventory = run(store, used, work, progress, workers, scheduler, plot.run_area(settings))
    progress.check()
    notes = (warning, *inventory.notes) if warning else inventory.notes
    with folder.changing():
        update = state.edits.adopt(replace(inventory, settings=settings, notes=notes), inputs)
        _complete_crowns(state)
    tidy(work, inventory)
    return update


def _complete_crowns(state: ProjectState) -> None:
    """A crown that an edit stored outlives every run. If an earlier version measured it, add what it did not know."""
    from tlsviewer.pipeline.tree_results import RESULT_KINDS, with_results
    from tlsviewer.project.edits.crowns import voxels_about

    measured, fields = {kind.name for kind in RESULT_KINDS if kind.measure}, {}
    for number, tree in state.trees.items():
        if tree.edited and measured - tree.crown.results.keys():
            xyz = voxels_about(state, [tree])
            crown = with_results(state.remeasurer.site, tree.stem, xyz[state.tree_numbers(xyz) == number], tree.crown)
            fields[number] = {"results": crown.results, "volume": crown.volume}
    if fields:
        state.edits.amend_crowns(fields)
