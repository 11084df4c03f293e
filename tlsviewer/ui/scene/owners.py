"""The whole plot by tree: who owns each point of the overview, which trees touch, and each tree's colour."""

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from tlsviewer.model.scan import Points
from tlsviewer.project.history.audit_trail import Update
from tlsviewer.project.project import Project
from tlsviewer.ui.contacts import Contacts, coloured_apart, contacts_of
from tlsviewer.ui.session import Session


class Owners(QObject):
    """A worker labels the whole overview at once, so that it reads each tile only once, and only after `ask`."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.moves = 0  # counts the edits that moved points between trees, and the runs
        self.contacts = Contacts()
        self.colours: dict[int, str] = {}  # by tree number; the same object until one of them changes
        self._labelled = Points()
        self._asked: tuple[int, Points] | None = None
        session.updated.connect(self._edited)

    @property
    def overview(self) -> Points:
        """With the trees' numbers, which are all 0 until the first answer."""
        overview = self._session.overview
        if self._labelled.xyz is not overview.xyz:
            self._labelled = replace(overview, tree=np.zeros(len(overview), np.int32))
        return self._labelled

    def ask(self) -> None:
        """Bring it up to date. `changed` follows if it was not."""
        project, overview = self._session.project, self._session.overview
        is_asked = self._asked and self._asked[0] == self.moves and self._asked[1] is overview
        if project and self._session.warm and not is_asked:
            self._asked = self.moves, overview
            self._session.jobs.fetch(self, partial(_survey, project, overview, self.colours), self._take)

    def _edited(self, update: Update) -> None:
        trees = self._session.trees
        has_come_or_gone = any(n not in trees or (self.colours and n not in self.colours) for n in update.trees)
        self.moves += update.points or update.inventory or has_come_or_gone
        if update.inventory:
            self.contacts, self.colours, self._labelled = Contacts(), {}, Points()

    def _take(self, survey: tuple[Points, Contacts, dict[int, str]]) -> None:
        self._labelled, self.contacts, colours = survey
        if not colours.items() <= self.colours.items():
            self.colours = self.colours | colours  # A deleted tree has its colour again when it comes back.
        self.changed.emit()


def _survey(project: Project, overview: Points, before: dict[int, str]) -> tuple[Points, Contacts, dict[int, str]]:
    numbers = project.tree_numbers(overview.xyz)
    contacts = contacts_of(overview.xyz, numbers)
    return replace(overview, tree=numbers), contacts, coloured_apart(project.trees, contacts, before)
