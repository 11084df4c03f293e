"""Opening scans and projects, and writing the audit trail."""

import hashlib
import shutil
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count as counting
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QMessageBox

from tlsviewer.errors import writing
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import Points, ReadOptions
from tlsviewer.progress import Progress
from tlsviewer.project.project import Project
from tlsviewer.project.storage.folder import SUFFIX
from tlsviewer.ui import fetching, preferences
from tlsviewer.ui.actions.importing import find_and_ask
from tlsviewer.ui.actions.matching import run_if_registered
from tlsviewer.ui.actions.running import run, tell_outcome
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.session import Session
from tlsviewer.ui.wording import count

PREVIEW_POINTS = 200_000

Options = ReadOptions | Mapping[Path, ReadOptions] | None


def open_paths(session: Session, paths: Sequence[Path]) -> None:
    """Open a project; or make one of scans and folders of scans, and measure it at once."""
    if not paths:
        return
    if session.jobs.title:
        session.notice(f"{session.jobs.title} is still under way; stop it or wait before opening another plot.")
    elif projects := [path for path in paths if Project.is_project(path)]:
        open_project(session, projects[0])
    else:
        find_and_ask(session, paths, partial(new_plot, session, given=paths))


def open_project(session: Session, path: Path) -> None:
    """On a worker, since the first project that is opened loads the measuring code."""
    _release(session, path)
    session.jobs.start("Opening the project", lambda _: Project.open(path), partial(show_project, session))


def show_project(session: Session, project: Project) -> None:
    session.open(project)
    preferences.remember_project(project.path)
    if project.read_only:
        session.notice(f"This project can be looked at but not changed: {project.read_only}.")
    elif project.store is None and (project.scans or project.inventory):
        session.notice(
            "This project's points are missing or damaged. Its trees and edits are safe: add its scans again."
        )
    elif project.store and not project.inventory:
        session.notice("These scans have not been measured yet. Run (F5) measures them.")
    tell_outcome(session, all_notes=not project.trees)


def _release(session: Session, path: Path) -> None:
    """Close the open project if it is the one at `path`, or its lock would stop it from being opened again."""
    if session.project and session.project.path in (path.absolute(), path.absolute().parent):
        session.open(None)


def new_plot(session: Session, files: list[Path], options: Options = None, given: Sequence[Path] = ()) -> None:
    """Make a project of the files that were found in `given`. Scans opened before reopen their project and edits."""
    known = "plots/" + _identity(files, options)
    path = Path(preferences.text(known) or _free_name(files))
    if Project.is_project(path) and path.is_dir():
        _release(session, path)
        show_project(session, Project.open(path))
        if session.opened_project.store:
            session.notice(f"These scans were opened before, so this is their project, {path}.")
            return
    else:
        session.open(Project.create(path))
        preferences.put(known, str(path))
        session.notice(f"This plot is kept in {path}. Every edit is saved there as you make it.")
    add_scans(session, given or files, options)


def add_scans(session: Session, given: Sequence[Path], options: Options = None) -> None:
    project, paths = session.opened_project, [path.absolute() for path in given]
    seen: list[np.ndarray] = []

    def preview(frame: Frame, points: Points) -> None:
        seen.append(points.xyz)
        xyz = np.concatenate(seen)
        if len(xyz) > 2 * PREVIEW_POINTS:
            seen[:] = [xyz[::2]]
        sample = fetching.shuffled(Points(xyz))[:PREVIEW_POINTS]
        session.jobs.post(lambda: session.preview(sample))

    def imported(_: object) -> None:
        preferences.remember_project(project.path)
        run_if_registered(session)

    def failed() -> None:
        holds_work = project.scans or project.inventory or any(project.path.glob("points-*/store.json"))
        if not holds_work and project.path.parent == preferences.projects_folder():
            session.open(None)
            shutil.rmtree(project.path, ignore_errors=True)

    session.jobs.start(
        "The import", lambda progress: project.add_scans(paths, options, progress, preview), imported, failed
    )


def remove_scans(session: Session, numbers: list[int]) -> None:
    """Asks first, since it cannot be undone."""
    question = f"Remove {count(len(numbers), 'scan')} from this project and measure it again? Your edits are kept."
    if QMessageBox.question(session.window, "Remove scans", question) == QMessageBox.StandardButton.Yes:
        session.show(hidden_scans=session.display.hidden_scans.difference(numbers))
        work = partial(session.opened_project.remove_scans, numbers)
        session.jobs.start("The removal of scans", work, lambda _: run(session))


def dropped(session: Session, paths: list[Path]) -> None:
    if session.why_no_edits() or session.jobs.title or not session.scans or any(map(Project.is_project, paths)):
        return open_paths(session, paths)
    box = QMessageBox(
        QMessageBox.Icon.Question, "Open scans", "Are these scans of the plot that is open?", parent=session.window
    )
    for title, call in (("Open as a &new plot", open_paths), ("&Add to this plot", _add_paths)):
        button = box.addButton(title, QMessageBox.ButtonRole.AcceptRole)
        button.clicked.connect(lambda _=False, call=call: session.attempt(lambda: call(session, paths)))
    box.addButton(QMessageBox.StandardButton.Cancel)
    box.finished.connect(box.deleteLater)
    return box.open()


def choose_scans(session: Session) -> None:
    open_paths(session, _ask_scans(session, "Open the scans of one plot"))


def choose_scans_and_options(session: Session) -> None:
    if paths := _ask_scans(session, "Open the scans of one plot"):
        find_and_ask(session, paths, partial(new_plot, session, given=paths), always=True)


def choose_more_scans(session: Session) -> None:
    if paths := _ask_scans(session, "Add scans to this plot"):
        _add_paths(session, paths)


def choose_folder(session: Session) -> None:
    if folder := questions.ask_folder(session, "Open a folder of scans"):
        open_paths(session, [folder])


def choose_project(session: Session) -> None:
    if folder := questions.ask_folder(
        session, f"Open a project (a folder named *{SUFFIX})", preferences.projects_folder()
    ):
        open_project(session, folder)


def choose_projects_folder(session: Session) -> None:
    if folder := questions.ask_folder(session, "Where new projects are kept", preferences.projects_folder()):
        preferences.put("projects folder", str(folder))
        session.say(f"New projects go to {folder}.")


def open_demo(session: Session) -> None:
    def make(progress: Progress) -> Path:
        from tlsviewer.project.demo import demo_folder, demo_project

        with demo_project(progress, demo_folder()) as project:
            return project.path

    session.open(None)
    session.jobs.start("The demo", make, lambda path: open_project(session, path))


def export_audit_trail(session: Session) -> None:
    from tlsviewer.export.csv_files import write_table
    from tlsviewer.export.options import ExportOptions
    from tlsviewer.export.results import Results
    from tlsviewer.export.staging import publish, staging
    from tlsviewer.export.tables import edits_table

    if path := questions.ask_new_file(session, "Export the audit trail", "audit_trail.csv", "CSV tables (*.csv)"):
        table = edits_table(Results(session.opened_project, options := ExportOptions()))
        with staging(path.parent) as staged:
            with writing(path):
                write_table(table, staged / path.name, options, Progress())
            publish(staged, path.parent)
        session.say(f"Wrote {path}.")


def _add_paths(session: Session, paths: Sequence[Path]) -> None:
    find_and_ask(session, paths, lambda _, options: add_scans(session, paths, options))


def _ask_scans(session: Session, title: str) -> list[Path]:
    from tlsviewer.readers import SUFFIXES

    return questions.ask_files(session, title, f"Point clouds ({' '.join(f'*{suffix}' for suffix in SUFFIXES)})")


def _identity(files: list[Path], options: Options) -> str:
    stamps = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    return hashlib.sha256(repr((sorted(stamps), len(files), options)).encode()).hexdigest()[:20]


def _free_name(files: list[Path]) -> Path:
    folder = files[0].parent
    folder = folder.parent if folder.name.lower() == "scans" else folder
    name = (files[0].stem if len(files) == 1 else folder.name) or "plot"
    paths = (preferences.projects_folder() / f"{name}{f' {n}' if n > 1 else ''}{SUFFIX}" for n in counting(1))
    return next(path for path in paths if not path.exists())
