"""Measuring the plot, and telling the user how it went."""

from tlsviewer.export.notes import measuring_notes
from tlsviewer.ui.session import Session
from tlsviewer.ui.wording import count, waiting


def run(session: Session) -> None:
    session.jobs.start("The run", session.opened_project.run, lambda _: tell_outcome(session, all_notes=True))


def tell_outcome(session: Session, all_notes: bool) -> None:
    project = session.opened_project
    if project.inventory is None:
        return
    doubtful = sum(map(session.is_to_review, session.trees))
    session.say(
        f"{count(len(project.trees), 'tree')}, {waiting(doubtful, len(session.leads))}. "
        "Space accepts a tree; F1 lists the keys."
    )
    for note in measuring_notes(project) if all_notes else ():
        session.notice(note)
    if project.orphans:
        session.notice(
            f"{count(len(project.orphans), 'edit')} found no tree in this run; the History panel lists them."
        )
