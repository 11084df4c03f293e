"""Colouring the cloud by the part of its tree that each point is: stem, branch or leaf."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from tlsviewer.analysis.parts import TreeParts
from tlsviewer.model.scan import Points
from tlsviewer.model.tree import Tree
from tlsviewer.project.project import Project
from tlsviewer.ui import theme
from tlsviewer.ui.colouring import Colouring, Legend
from tlsviewer.ui.session import Session


class PartsOfTrees(QObject):
    """A worker builds the models of all trees, and only after `ask`."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.parts: TreeParts | None = None
        self._asked: Mapping[int, Tree] = {}
        session.opened.connect(self._forget)

    def ask(self) -> None:
        """Bring them up to date. `changed` follows if they were not. Accepting or describing a tree changes none."""
        before, trees = self._asked, self._session.trees
        if before is not trees and (
            before.keys() != trees.keys() or any(map(_differ, before.values(), trees.values()))
        ):
            self._session.jobs.fetch(self, partial(_built, trees.values()), self._take)
        self._asked = trees

    def _take(self, parts: TreeParts) -> None:
        self.parts = parts
        self.changed.emit()

    def _forget(self) -> None:
        self.parts, self._asked = None, {}


def part_colouring(project: Project, parts: TreeParts | None) -> Colouring:
    """Until the parts are known, every point is faint."""
    colours = theme.current()
    swatches = (("no tree", colours.faint), *zip(("stem", "branch", "leaf"), colours.parts, strict=True))
    table = theme.rgb(*(colour for _, colour in swatches))

    def by_part(points: Points) -> np.ndarray:
        if parts is None:
            return table[:1].repeat(len(points), axis=0)
        return table[parts.of(points.xyz, project.tree_numbers(points.xyz) if points.tree is None else points.tree)]

    return Colouring(by_part, Legend("Part of the tree", swatches=(*swatches[1:], swatches[0])))


def _differ(old: Tree, new: Tree) -> bool:
    return old.stem is not new.stem or old.crown is not new.crown or old.taper is not new.taper


def _built(trees: Iterable[Tree]) -> TreeParts:
    parts = TreeParts(trees)
    parts.of(np.zeros((1, 3), np.float32), np.ones(1, np.int32))  # compiles the search here, and not in the window
    return parts
