"""Aligning a project's scans."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from tlsviewer.errors import InputError, writing
from tlsviewer.model.settings import Settings
from tlsviewer.pipeline.registration.alignment import STILL, Placement, ScanStems, align, survey_scans
from tlsviewer.pipeline.registration.unregistered import unregistered_warning
from tlsviewer.progress import Progress
from tlsviewer.project.project import Project


def project_surveys(
    project: Project, progress: Progress, settings: Settings | None = None, workers: int | None = None
) -> list[ScanStems]:
    if project.store is None or len(project.scans) < 2:
        raise InputError(f"{project.path} needs at least two scans to align.")
    if project.read_only:
        raise InputError(f"Cannot change {project.path}: {project.read_only}.")
    with writing(project.path), TemporaryDirectory(".partial", "aligning-", project.path, True) as work:
        return survey_scans(project.store, settings or project.settings, Path(work), progress, workers)


def apply_placements(project: Project, placements: Sequence[Placement], progress: Progress) -> None:
    """Move the scans, and take those that do not fit out of the project. Their files stay as they are."""
    poses = {each.scan.number: each.pose for each in placements if each.pose is not None and each.moves > STILL}
    project.move_scans(poses, progress, [each.scan.number for each in placements if each.pose is None])


def align_project(
    project: Project, progress: Progress, settings: Settings | None = None, workers: int | None = None
) -> list[Placement]:
    """Align the scans without asking, and note each one's residual."""
    if len(project.scans) == 1:
        progress.note("There is only one scan, so nothing needs aligning.")
        return []
    placements = align(project_surveys(project, progress, settings, workers), progress)
    assert project.store is not None
    if sum(each.pose is not None for each in placements) < 2 and not unregistered_warning(project.store):
        progress.note("No two scans could be matched by their stems; they may share a frame, so they stay as they lie.")
        return []
    apply_placements(project, placements, progress)
    for each in placements:
        progress.note(placement_sentence(each))
    if any(each.pose is None for each in placements):
        progress.note('To place such a scan by hand, add it again in the window and choose "Align scans".')
    return placements


def placement_sentence(placement: Placement) -> str:
    name = f"Scan {placement.scan.number} ({placement.scan.name})"
    if placement.pose is None:
        return f"{name} is left out: {placement.problem}."
    where = f"turns by {placement.rotation_deg:.2f}° and its stems move by up to {placement.moves:.3f} m"
    where = where if placement.moves > STILL else "stays where it is"
    residuals = [
        f"{1000 * value:.1f} mm on {what}"
        for value, what in ((placement.bark_residual, "bark"), (placement.ground_residual, "the ground"))
        if value >= 0
    ]
    shared = f"it shares {placement.shared} of its {placement.stems} stems"
    return f"{name} {where}; {shared}{', with residuals of ' if residuals else ''}{' and '.join(residuals)}."
