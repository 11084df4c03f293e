"""What the Match menu does. The matcher and the dialogs are imported when first needed, so the window starts sooner."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtWidgets import QMessageBox

from tlsviewer.errors import InputError
from tlsviewer.progress import Progress
from tlsviewer.project.matching.field_record import MATCH
from tlsviewer.project.project import Project
from tlsviewer.ui import comparisons, preferences
from tlsviewer.ui.actions.running import run
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.gesture import Gesture
from tlsviewer.ui.session import Session, Tool
from tlsviewer.ui.wording import count

if TYPE_CHECKING:
    from tlsviewer.project.matching.field_fit import Counting
    from tlsviewer.readers.field_lists.table import ListOptions

LIST_FILES = "Field lists (*.csv *.txt *.tsv *.xlsx *.xlsm *.CSV *.TXT *.XLSX)"
CLICK_REACH = 1.5  # m from a field tree


def choose_field_list(session: Session) -> None:
    from tlsviewer.project.matching.field_fit import Counting
    from tlsviewer.readers.field_lists.table import ListOptions

    if path := questions.ask_file(session, "Compare with a field list", LIST_FILES):
        compare(session, path, ListOptions(), Counting())


def compare(session: Session, path: Path, options: "ListOptions", counting: "Counting") -> None:
    from tlsviewer.project.matching import field
    from tlsviewer.readers.field_lists.table import Ambiguous
    from tlsviewer.ui.dialogs.field_list_dialog import ask_how_to_read

    def work(progress: Progress) -> field.FieldFit | Ambiguous:
        try:
            return field.fit_project(project, path, options, counting, progress)
        except Ambiguous as question:
            return question

    def done(fit: field.FieldFit | Ambiguous) -> None:
        if isinstance(fit, Ambiguous):
            ask_how_to_read(session, path, options, counting, partial(compare, session, path), fit.question)
        elif session.edit(partial(field.keep_field_list, fit=fit)):
            session.called.emit("Field")

    project = session.opened_project
    session.jobs.start("The comparison", work, done)


def change_reading(session: Session) -> None:
    from tlsviewer.project.matching.field_fit import Counting
    from tlsviewer.readers.field_lists.table import ListOptions
    from tlsviewer.ui.dialogs.field_list_dialog import ask_how_to_read

    match = session.opened_project.record(MATCH)
    path: Path | None = Path(match["path"])
    if path and not path.is_file():
        path = questions.ask_file(session, f"Where is {path.name} now?", LIST_FILES)
    if path:
        counting = Counting(match["rule"], 100 * match["least_dbh"], match["radius"])
        ask_how_to_read(session, path, ListOptions(**match["options"]), counting, partial(compare, session, path))


def _link_at(session: Session, gesture: Gesture) -> None:
    from tlsviewer.project.matching.field import set_link

    comparison = comparisons.comparison(session)
    if comparison and session.tree:
        gaps = np.hypot(*(comparison.placed - gesture.points[0]).T)
        if gaps.min() > CLICK_REACH:
            raise InputError("There is no field tree there; click one of the crosses.")
        session.edit(partial(set_link, row=int(gaps.argmin()), number=session.tree.number))


LINK = Tool("link", "Click the cross of the field tree that is the chosen tree.", ("map",), _link_at)


def linked_row(session: Session) -> int | None:
    """The field list's row that the chosen tree is linked to."""
    if comparison := comparisons.comparison(session):
        for tree, row in comparison.links.tolist():
            if comparison.trees.tags[tree] == str(session.selection.number):
                return row
    return None


def unlink(session: Session) -> None:
    from tlsviewer.project.matching.field import set_link

    if (row := linked_row(session)) is not None:
        session.edit(partial(set_link, row=row, number=None))


def place_by_links(session: Session) -> None:
    from tlsviewer.project.matching import field

    session.edit(field.place_by_links)


def copy_from_field(session: Session, what: tuple[str, ...]) -> None:
    from tlsviewer.project.matching import field

    _copy(session, partial(field.copy_from_field, what=what))


def remove_field_list(session: Session) -> None:
    from tlsviewer.project.matching import field

    session.edit(field.remove_field_list)


def export_links(session: Session) -> None:
    from tlsviewer.export.comparison import links_table, write_csv

    comparison = comparisons.comparison(session)
    if comparison and (path := questions.ask_new_file(session, "Export the links", "links.csv", "CSV files (*.csv)")):
        write_csv(links_table(comparison), path)
        session.say(f"Wrote {path}.")


def align(session: Session) -> None:
    from tlsviewer.pipeline.registration import alignment
    from tlsviewer.project.matching.registration import project_surveys
    from tlsviewer.ui.dialogs.align_dialog import AlignDialog

    def work(progress: Progress) -> Any:
        surveys = project_surveys(project, progress)
        return surveys, alignment.align(surveys, progress)

    project = session.opened_project
    session.jobs.start("The alignment", work, lambda found: AlignDialog(session, *found).open())


def run_if_registered(session: Session) -> None:
    """After an import: scans that look unregistered would give nonsense, so offer to align them first."""
    from tlsviewer.pipeline.registration.unregistered import unregistered_warning

    def checked(warning: str) -> None:
        if not warning:
            run(session)
            return
        box = QMessageBox(QMessageBox.Icon.Warning, "Unregistered scans", "", parent=session.window)
        box.setTextFormat(box.textFormat().PlainText)
        box.setText(comparisons.without_flags(warning))
        for title, call in (("&Align the scans", align), ("&Measure them as they lie", run)):
            button = box.addButton(title, QMessageBox.ButtonRole.AcceptRole)
            button.clicked.connect(lambda _=False, call=call: session.attempt(lambda: call(session)))
        box.addButton(QMessageBox.StandardButton.Cancel)
        box.finished.connect(box.deleteLater)
        box.open()

    store = session.opened_project.store
    session.jobs.start("The import", lambda _: unregistered_warning(store) if store else "", checked)


def georeference(session: Session) -> None:
    from tlsviewer.ui.dialogs.georeference_dialog import GeoreferenceDialog

    shown = [dialog for dialog in session.window.findChildren(GeoreferenceDialog) if dialog.isVisible()]
    (shown[0] if shown else GeoreferenceDialog(session)).show()


def choose_earlier_survey(session: Session) -> None:
    from tlsviewer.project.matching.growth import (
        keep_earlier_survey,
        match_surveys,
    )

    def work(progress: Progress) -> Any:
        with Project.open(str(folder), read_only=True) as earlier:
            growth, doubt = match_surveys(earlier, project, progress)
        if doubt:
            raise InputError(f"{folder} does not match this plot: {doubt}.")
        return growth

    def done(growth: Any) -> None:
        if session.edit(partial(keep_earlier_survey, growth=growth)):
            session.called.emit("Growth")

    project = session.opened_project
    if folder := questions.ask_folder(session, "The earlier project (*.tlsproj)", preferences.projects_folder()):
        session.jobs.start("The comparison", work, done)


def carry_species(session: Session) -> None:
    from tlsviewer.project.matching.growth import (
        carry_species,
    )

    if growth := comparisons.growth(session):
        _copy(session, partial(carry_species, growth=growth))


def carry_numbers(session: Session) -> None:
    """Asks first, since it cannot be undone."""
    from tlsviewer.project.matching.growth import (
        carry_numbers,
    )

    if growth := comparisons.growth(session):
        question = f"Give {count(len(growth.links), 'tree')} their earlier numbers? This cannot be undone."
        if QMessageBox.question(session.window, "Carry numbers over", question) == QMessageBox.StandardButton.Yes:
            session.edit(partial(carry_numbers, growth=growth))


def remove_earlier_survey(session: Session) -> None:
    from tlsviewer.project.matching.growth import (
        remove_earlier_survey,
    )

    session.edit(remove_earlier_survey)


def export_growth(session: Session) -> None:
    from tlsviewer.export.comparison import growth_table, write_csv

    growth = comparisons.growth(session)
    if growth and (path := questions.ask_new_file(session, "Export the growth", "growth.csv", "CSV files (*.csv)")):
        write_csv(growth_table(growth, session.frame), path)
        session.say(f"Wrote {path}.")


def _copy(session: Session, verb: Callable[[Project], int]) -> None:
    session.edit(lambda project: None if verb(project) else session.say("There was nothing new to copy."))
