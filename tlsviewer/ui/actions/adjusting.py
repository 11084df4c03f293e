"""Correcting all diameters, and estimating the missing heights."""

from tlsviewer.project.correction_file import read_correction, write_correction
from tlsviewer.project.project import Project
from tlsviewer.ui.actions import enabling
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.session import Session

CORRECTION_FILES = "Diameter corrections (*.json)"


def a_correction(session: Session) -> str:
    is_corrected = session.project and session.project.adjustments.correction
    return enabling.result(session) or ("" if is_corrected else "The diameters are not corrected.")


def estimates(session: Session) -> str:
    has_estimates = session.project and session.project.adjustments.estimates
    return enabling.result(session) or ("" if has_estimates else "No height is estimated.")


def correct_diameters(session: Session) -> None:
    from tlsviewer.project.matching.correction import fit_to_links
    from tlsviewer.ui.dialogs.correction_dialog import CorrectionDialog

    project = session.opened_project
    session.jobs.start("The fit", lambda _: fit_to_links(project), lambda fit: CorrectionDialog(session, fit).open())


def save_correction(session: Session) -> None:
    correction = session.opened_project.adjustments.correction
    title = "Save the diameter correction"
    if correction and (path := questions.ask_new_file(session, title, "diameter_correction.json", CORRECTION_FILES)):
        write_correction(correction, path)
        session.say(f"Wrote {path}.")


def load_correction(session: Session) -> None:
    from tlsviewer.export.notes import adjustment_notes
    from tlsviewer.project.matching import correction

    path = questions.ask_file(session, "Correct diameters from a file", CORRECTION_FILES)
    if path and session.edit(lambda project: correction.correct_diameters(project, read_correction(path))):
        session.notice(" ".join(adjustment_notes(session.opened_project)))


def remove_correction(session: Session) -> None:
    from tlsviewer.project.matching import correction

    session.edit(correction.remove_correction)


def estimate_heights(session: Session) -> None:
    from tlsviewer.project.matching import heights

    def estimate(project: Project) -> None:
        if not heights.estimate_heights(project):
            session.say("No tree lacks a height that could be estimated.")

    session.edit(estimate)


def remove_estimates(session: Session) -> None:
    from tlsviewer.project.matching import heights

    session.edit(heights.remove_estimates)
