"""A tree's top and its crown base, which the side view and the 3D view draw, and let the user drag."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt

from tlsviewer.model.tree import Tree
from tlsviewer.project.project import Project
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.mouse_view import Grip

TOP, CROWN_BASE = "top", "crown base"
LEAST_GAP = 0.1  # metres that a drag leaves between the ground and a level, and between the crown base and the top


class Level(NamedTuple):
    name: str
    height: float  # above the tree's base
    is_dragged: bool = False


class Levels:
    """The chosen tree's levels as one view shows them: where they are, or where the user is dragging one."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._dragged: Level | None = None

    @property
    def shown(self) -> list[Level]:
        tree, dragged = self._session.tree, self._dragged
        levels = [Level(TOP, tree.height), Level(CROWN_BASE, tree.crown_base)] if tree else []
        return [dragged if dragged and dragged.name == one.name else one for one in levels if np.isfinite(one.height)]

    def grip(self, level: Level, pixel: np.ndarray, height_at: Callable[[np.ndarray], float]) -> Grip | None:
        """For a level that was taken at that pixel. `height_at` gives the height under any pixel."""
        session, tree = self._session, self._session.tree
        if not tree or session.why_no_edits():
            return None
        offset = level.height - height_at(pixel)
        highest = np.inf if level.name == TOP else np.nan_to_num(tree.height, nan=np.inf) - LEAST_GAP

        def move(now: np.ndarray) -> None:
            if np.isfinite(height := height_at(now) + offset):
                self._dragged = Level(level.name, round(float(np.clip(height, LEAST_GAP, highest)), 2), True)

        def drop() -> None:
            dragged, self._dragged = self._dragged, None
            if dragged and abs(dragged.height - level.height) > 0.01:
                session.edit(lambda project: _set(project, tree, dragged))

        def abandon() -> None:
            self._dragged = None

        return Grip(move, drop, abandon, Qt.CursorShape.SizeVerCursor)


def _set(project: Project, tree: Tree, level: Level) -> None:
    (project.set_top if level.name == TOP else project.set_crown_base)(tree.number, tree.z + level.height)
