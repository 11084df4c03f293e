"""When the import dialog opens, and what follows from it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from tlsviewer.model.scan import ReadOptions
from tlsviewer.progress import Progress
from tlsviewer.ui.actions import enabling
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.session import Session

Options = dict[Path, ReadOptions]

_DETECTOR = "stages.detector"


def find_and_ask(
    session: Session, paths: Sequence[Path], then: Callable[[list[Path], Options | None], object], always: bool = False
) -> None:
    """Find the scans and import them. The dialog opens first where a file's columns had to be guessed."""

    def look(_: Progress) -> tuple[list[Path], list[str], Mapping]:
        from tlsviewer.readers import find_scans
        from tlsviewer.readers.clouds.preview import layouts_of

        files, notes = find_scans([path.absolute() for path in paths])
        return files, notes, layouts_of(files)

    def go_on(files: list[Path], notes: list[str], layouts: Mapping) -> None:
        def read(options: Options, segmented: bool) -> None:
            then(files, options if any(each != ReadOptions() for each in options.values()) else None)
            if segmented and _set_detector(session, segmented) and not session.jobs.title:
                session.actions["run"].trigger()  # The reopened project was measured with another detector.
            for note in notes:
                session.notice(note)

        if always or any(layout.guessed and path.suffix.lower() != ".pts" for path, layout in layouts.items()):
            _ask(session, dict.fromkeys(files, ReadOptions()), layouts, False, read)
        else:
            read({}, False)

    session.jobs.start("The look at the files", look, lambda found: go_on(*found))


def read_again(session: Session, then: Callable[[Session], object]) -> None:
    project = session.opened_project
    before = {Path(source.path): source.options for source in project.store.sources} if project.store else {}

    def look(_: Progress) -> Mapping:
        from tlsviewer.readers import find_scans
        from tlsviewer.readers.clouds.preview import layouts_of

        return layouts_of(find_scans(before)[0])

    def read(options: Options, segmented: bool) -> None:
        other_detector = _set_detector(session, segmented)
        if options != before:
            session.jobs.start("The import", partial(project.read_again, options), lambda _: then(session))
        elif other_detector:
            then(session)

    def ask(layouts: Mapping) -> None:
        _ask(session, before, layouts, project.settings.value(_DETECTOR) == "segmented", read)

    session.jobs.start("The look at the files", look, ask)


def unedited_scans(session: Session) -> str:
    if waits := enabling.scans(session) or enabling.writable(session) or enabling.idle(session):
        return waits
    edited = session.opened_project.history or session.opened_project.undone
    return "Your edits would not fit; open the scans with options as a new plot." if edited else ""


def assign_crs(session: Session) -> None:
    def assign(crs: str) -> None:
        session.edit(lambda project: project.assign_crs(crs))

    label = "The system that the scans are in, such as EPSG:25835. No point moves."
    questions.ask_text(session, "Assign a coordinate system", label, session.frame.crs_name, assign)


def _set_detector(session: Session, segmented: bool) -> bool:
    """Returns whether that is a change."""
    project = session.opened_project
    if segmented == (project.settings.value(_DETECTOR) == "segmented"):
        return False
    project.settings = project.settings.changed({_DETECTOR: "segmented" if segmented else "method"})
    return True


def _ask(
    session: Session, options: Options, layouts: Mapping, segmented: bool, then: Callable[[Options, bool], object]
) -> None:
    from tlsviewer.ui.dialogs.import_dialog import ImportDialog

    dialog = ImportDialog(session, options, layouts, segmented)
    dialog.accepted.connect(lambda: session.attempt(lambda: then(dialog.options, dialog.segmented)))
    dialog.open()
