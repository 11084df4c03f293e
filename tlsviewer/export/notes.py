"""What a reader of a project's figures should know, for the terminal, the window, the workbook and the report."""

from tlsviewer.model.inventory import CORRECT_DIAMETERS
from tlsviewer.project.project import Project

STALE = "The scans or the settings have changed since these trees were measured."


def measuring_notes(project: Project) -> list[str]:
    """The run's own notes, without the advice that the analyst has since followed."""
    notes = project.inventory.notes if project.inventory else ()
    return [note for note in notes if not (project.adjustments.correction and note.endswith(CORRECT_DIAMETERS))]


def run_notes(project: Project) -> list[str]:
    """What was assumed or found amiss when the scans were read and measured."""
    read = (note for source in (project.store.sources if project.store else ()) for note in source.notes)
    return list(
        dict.fromkeys([*measuring_notes(project), *read, *[STALE] * bool(project.inventory and project.is_stale)])
    )


def adjustment_notes(project: Project) -> list[str]:
    notes = [adjustment.sentence for adjustment in project.adjustments if adjustment]
    correction, inventory = project.adjustments.correction, project.inventory
    if correction and inventory and correction.method != inventory.settings.method:
        notes.append(f"The correction was made for the method {correction.method}, so it may not suit these diameters.")
    return notes


def lead_notes(project: Project) -> list[str]:
    if not (count := len(project.open_leads)):
        return []
    stems = "1 possible stem is" if count == 1 else f"{count:,} possible stems are"
    return [f"{stems} still to review and in no figure: stem-like places that no tree owns."]


def all_notes(project: Project) -> list[str]:
    return [*run_notes(project), *adjustment_notes(project), *lead_notes(project)]
