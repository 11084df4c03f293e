"""The menu under the right button, built from the actions that are `on` what was clicked."""

from functools import partial

from PySide6.QtCore import QObject, QPoint, Qt
from PySide6.QtWidgets import QApplication, QLabel, QMenu, QWidgetAction

from tlsviewer.model.tree import Tree
from tlsviewer.project.edits.slices import nearest_slice
from tlsviewer.ui.actions.menus import Action, Menus
from tlsviewer.ui.gesture import Gesture
from tlsviewer.ui.properties import having
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.wording import count


class ContextMenu(QObject):
    def __init__(self, session: Session, menus: Menus) -> None:
        super().__init__(session.window)
        self._session, self._menus = session, menus
        session.menu_asked.connect(self._open)

    def _open(self, subject: Subject, at: QPoint) -> None:
        session, before = self._session, self._session.selection.number
        if session.tool:
            return
        menu = QMenu(session.window, toolTipsVisible=True)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if subject.lead:
            session.go_to(subject.lead)
            self._add_group(menu, "Possible stem", "lead")
        elif subject.number is not None and subject.number in session.trees:
            self._select(session.trees[subject.number], subject)
            self._add_tree(menu, subject)
        menu.addActions([session.actions[action.name] for action in self._on(subject.place)])
        if subject.point:
            self._add_point(menu, subject.point, before)
        if menu.isEmpty():
            menu.deleteLater()
        else:
            menu.popup(at)

    def _select(self, tree: Tree, subject: Subject) -> None:
        """A click within a selection of several trees, or of a run of slices, keeps it."""
        session, selection = self._session, self._session.selection
        if subject.number not in selection.numbers:
            session.choose(subject.number, subject.height)
        elif subject.number != selection.number:
            selection.set(subject.number, subject.height or selection.height, selection.numbers)
        elif subject.limb:
            selected = session.slices.limb.places[session.slices.rows].tolist() if session.slices.limb else []
            if list(subject.limb) not in selected:
                session.slices.open_limb(subject.limb)
        elif subject.height is None:
            session.slices.leave_limb()
        elif session.slices.limb or nearest_slice(tree, subject.height) not in session.slices.rows:
            session.slices.choose_height(subject.height)

    def _add_tree(self, menu: QMenu, subject: Subject) -> None:
        session, tree = self._session, self._session.tree
        assert tree
        trees, heights = len(session.selection.numbers), session.slices.all["z"][session.slices.rows] - tree.z
        groups = [(f"Tree {tree.number}" if trees == 1 else count(trees, "tree"), "tree")]
        if subject.height is not None:
            run = f"Slices from {heights[0]:.2f} to {heights[-1]:.2f} m"
            groups.append((run if len(heights) > 1 else f"Slice at {heights[0]:.2f} m", "slice"))
        if session.slices.limb:
            groups = [(f"Limb of tree {tree.number}", "limb"), *groups[1:]]
        first, *others = groups[::-1] if subject.is_slice else groups
        self._add_group(menu, *first)
        for title, word in others:
            _submenu(menu, title).addActions([session.actions[action.name] for action in self._on(word)])

    def _add_group(self, menu: QMenu, title: str, word: str) -> None:
        _add_heading(menu, title)
        menu.addActions([self._session.actions[action.name] for action in self._on(word)])

    def _add_point(self, menu: QMenu, point: Gesture, before: int | None) -> None:
        """The tree that was chosen before the click is offered too: its true top often lies in another's crown."""
        number = self._session.selection.number
        for_trees, for_none = (
            [action for action in self._on(word) if action.tool and point.view in action.tool.views]
            for word in ("point-of-tree", "point")
        )
        is_a_place = point.view in ("3d", "map")
        if not (is_a_place or for_none or for_trees):
            return
        _add_heading(menu, "This point")
        for action in for_trees if number is not None else ():
            self._add_tool(menu, action, point, number)
        if for_trees and before not in (None, number):
            earlier = _submenu(menu, f"For tree {before}")
            for action in for_trees:
                self._add_tool(earlier, action, point, before)
        for action in for_none:
            self._add_tool(menu, action, point, None)
        if is_a_place:
            menu.addAction("Copy the coordinates").triggered.connect(partial(self._copy, point))

    def _add_tool(self, menu: QMenu, action: Action, point: Gesture, number: int | None) -> None:
        """An entry that does what the action's tool does with a click on the point."""
        session = self._session

        def use() -> None:
            assert action.tool
            if number is not None and number != session.selection.number:
                session.choose(number)
            action.tool.done(session, point)

        entry = menu.addAction(f"{action.title} here" + ("" if number is None else f" (tree {number})"))
        entry.setIcon(session.actions[action.name].icon())
        entry.setEnabled(not (session.why_no_edits() if number is not None else action.waits(session)))
        entry.triggered.connect(lambda: session.attempt(use))

    def _copy(self, point: Gesture, _: bool = False) -> None:
        values = [f"{value:.3f}" for value in self._session.frame.to_world(point.points[0])]
        QApplication.clipboard().setText("\t".join(values))
        self._session.say(f"Copied {', '.join(values)}.")

    def _on(self, word: str) -> list[Action]:
        """Those of the menu that bears the word come first."""
        titles = sorted(self._menus, key=lambda title: word not in title.lower())
        return [action for title in titles for action in self._menus[title] if action and word in action.on.split()]


def _submenu(menu: QMenu, title: str) -> QMenu:
    return having(menu.addMenu(title), toolTipsVisible=True)


def _add_heading(menu: QMenu, title: str) -> None:
    """A label, because a menu with a style sheet draws no title on its sections."""
    menu.addSeparator()
    label = having(QLabel(title), objectName="muted")
    label.setContentsMargins(8, 2, 8, 2)
    heading = having(QWidgetAction(menu), text=title, enabled=False)
    heading.setDefaultWidget(label)
    menu.addAction(heading)
