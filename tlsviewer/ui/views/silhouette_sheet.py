"""The sheet of all listed trees in silhouette, at one scale, each as wide as it needs."""

from functools import lru_cache, partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QRect, QRectF, Qt, QTimer
from PySide6.QtGui import (
    QColor,
    QHelpEvent,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QShowEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QAbstractScrollArea, QFrame, QToolTip

from tlsviewer.model.tree import Tree
from tlsviewer.project.history.audit_trail import Update
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.colouring import tree_colour
from tlsviewer.ui.right_click import RightClicks, Subject
from tlsviewer.ui.selection import top_of
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.silhouette import BELOW, Stance, silhouette, stances_of
from tlsviewer.ui.wording import figure

CAPTION, GAP = 15, 3  # pixels
ROWS, MOST_ROWS = 3, 7  # in sight: at first, unless fewer hold every tree, and at the smallest scale
LEAST_HEIGHT = 40  # pixels, of a picture
CAPTIONED_HEIGHT = 130  # pixels; a lower picture has only its tree's number under it, so that more fit in a row
HEADROOM = 2.0  # metres above the tallest tree
KEPT_PIXELS = 12_000_000
BATCH = 6
OUTSIDE_VEIL = 0.55  # its opacity, over a tree that stands outside the boundary
# Rows to go down by, where the other views go from slice to slice. A page is added to those.
ROW_KEYS = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1, Qt.Key.Key_PageUp: -1, Qt.Key.Key_PageDown: 1}
OPENING_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Drawn(NamedTuple):
    image: QImage
    basis: tuple[object, ...]  # what it was drawn from


class SilhouetteSheet(QAbstractScrollArea):
    """A click chooses a tree, and a double click or Enter shows it in 3D. Ctrl and the wheel change the scale."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._rows = 0.0  # in sight; 0 until a plot has been shown
        self._height = LEAST_HEIGHT  # of a picture, in pixels
        self._metres = 0.0  # that this height spans. It only grows, so that an edit does not change the scale.
        self._cells = np.empty((0, 3), int)  # for each listed tree: its row, left edge and width
        self._stances: dict[Tree, Stance] = {}
        self._drawn: dict[int, Drawn] = {}  # by number, the oldest first
        self._moves = 0  # counts the edits that moved points between trees
        self._pressed: Tree | None = None
        self._fetching = False
        self._after_painting = QTimer(self, singleShot=True, interval=0)  # or the worker would slow the other views
        self._after_painting.timeout.connect(self._fetch)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        RightClicks(session, self.viewport(), self.subject_at)
        session.selection.changed.connect(self._follow)
        for signal in (session.trees_changed, session.order_changed):
            signal.connect(self._lay_out)
        for signal in (session.cloud_changed, session.display_changed):
            signal.connect(self.viewport().update)
        session.opened.connect(self._forget)
        session.updated.connect(self._edited)

    @property
    def scale(self) -> float:
        """Pixels to a metre."""
        return self._height / max(self._metres, 1)

    @property
    def complete(self) -> bool:
        """Whether every tree in sight is drawn as it now is."""
        return not self._outdated()

    def cell(self, place: int) -> QRect:
        """Of the tree at that place in the list, with its caption."""
        row, left, width = self._cells[place].tolist()
        return QRect(left, GAP + row * self._pitch - self.verticalScrollBar().value(), width, self._height + CAPTION)

    def in_sight(self) -> range:
        top = self.verticalScrollBar().value()
        rows = top // self._pitch, (top + self.viewport().height() - 3 * GAP) // self._pitch + 1
        return range(*np.searchsorted(self._cells[:, 0], rows).tolist())

    def tree_at(self, pixel: QPoint) -> Tree | None:
        return next((self._tree(place) for place in self.in_sight() if self.cell(place).contains(pixel)), None)

    def subject_at(self, pixel: QPoint) -> Subject:
        return Subject(tree.number if (tree := self.tree_at(pixel)) else None)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            painter.fillRect(self.viewport().rect(), QColor(theme.current().window))
            drawing.small_font(painter)
            for place in self.in_sight():
                self._draw_cell(painter, self._tree(place), self.cell(place))
        self._after_painting.start()
        if len(self._cells):  # The scale is kept once it has been seen.
            self._rows = self._rows or float(round(self.viewport().height() / self._pitch))

    def showEvent(self, event: QShowEvent) -> None:
        self._lay_out()
        QTimer.singleShot(0, self, self.setFocus)  # A change of tab ends by handing the focus to the window.

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        keys = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
        if event.button() == Qt.MouseButton.LeftButton:
            # The tree is remembered, as choosing it may scroll another under the cursor before the second click.
            self._pressed = self.tree_at(event.position().toPoint())
            if self._pressed:
                self._session.choose(self._pressed.number, extend=bool(event.modifiers() & keys))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._pressed:
            self._open()

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches, bar = event.angleDelta().y() / 120, self.verticalScrollBar()
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._rows = float(np.clip(self._rows - notches, 1, MOST_ROWS))
            self._lay_out()
        else:
            bar.setValue(round(bar.value() - notches * self._pitch))

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent) and self._takes(event):
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if not self._takes(event):
            event.ignore()
        elif key in OPENING_KEYS:
            self._open()
        else:
            page = max(self.viewport().height() // self._pitch, 1)
            self._step_rows(ROW_KEYS[key] * (page if key in (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown) else 1))

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip and isinstance(event, QHelpEvent):
            tree = self.tree_at(event.pos())
            QToolTip.showText(event.globalPos(), _description(tree) if tree else "", self)
            return True
        return super().viewportEvent(event)

    @property
    def _pitch(self) -> int:
        return self._height + CAPTION + GAP

    def _tree(self, place: int) -> Tree:
        return self._session.trees[self._session.order[place]]

    def _stance(self, tree: Tree) -> Stance:
        return self._stances.get(tree) or stances_of([tree])[0]

    def _take_trees(self) -> None:
        """Only those that are new are looked at."""
        trees = self._session.trees.values()
        if new := [tree for tree in trees if tree not in self._stances]:
            self._stances |= zip(new, stances_of(new), strict=True)
            self._metres = max(self._metres, BELOW + max(top_of(tree) - tree.z for tree in new) + HEADROOM)
        if len(self._stances) > 2 * len(trees):
            self._stances = {tree: self._stances[tree] for tree in trees}

    def _width(self, tree: Tree) -> int:
        """Of its picture, which a narrow cell surrounds with a margin."""
        _, left, right = self._stance(tree)
        return max(round((right - left) * self.scale), 1)

    def _takes(self, event: QKeyEvent) -> bool:
        is_plain = not event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
        return is_plain and self._session.place_in_order is not None and event.key() in (*ROW_KEYS, *OPENING_KEYS)

    def _step_rows(self, step: int) -> None:
        rows, middles = self._cells[:, 0], self._cells[:, 1] + self._cells[:, 2] / 2
        place = self._session.place_in_order or 0
        there = np.flatnonzero(rows == np.clip(rows[place] + step, 0, rows[-1]))
        self._session.choose(self._session.order[there[np.abs(middles[there] - middles[place]).argmin()]])

    def _open(self) -> None:
        self._session.show(isolated=True, neighbours=True)
        self._session.called.emit("3D")
        self._session.aimed.emit("tree")

    def _lay_out(self) -> None:
        session = self._session
        trees = [session.trees[number] for number in session.order] if self.isVisible() else []
        if trees:
            self._take_trees()
        spans = np.array([stance.right - stance.left for stance in map(self._stances.__getitem__, trees)])
        fewest = 1 if len(trees) < self.viewport().width() else ROWS  # No row holds a tree for each pixel.
        for rows in [round(self._rows)] if self._rows else range(fewest, ROWS + 1):
            self._arrange(spans, rows)
            if not trees or self._cells[-1, 0] < rows:
                break
        if trees:
            bar, height = self.verticalScrollBar(), self.viewport().height()
            bar.setRange(0, max(GAP + (int(self._cells[-1, 0]) + 1) * self._pitch - height, 0))
            bar.setPageStep(height)
        self._follow()

    def _arrange(self, spans: np.ndarray, rows: int) -> None:
        """`spans` are the listed trees' widths in metres."""
        self._height = max((self.viewport().height() - GAP) // rows - CAPTION - GAP, LEAST_HEIGHT)
        caption = f"!{max(self._session.order, default=0)}" + " 00 m" * (self._height >= CAPTIONED_HEIGHT)
        least = self.fontMetrics().horizontalAdvance(caption) + 1
        widths = np.maximum(np.round(spans * self.scale), least).astype(int)
        self._cells = _in_rows(tuple(widths.tolist()), self.viewport().width())

    def _follow(self) -> None:
        if (place := self._session.place_in_order) is not None and place < len(self._cells):
            cell, bar = self.cell(place).adjusted(0, -GAP, 0, GAP), self.verticalScrollBar()
            bar.setValue(bar.value() + (min(cell.top(), 0) or max(cell.bottom() - self.viewport().height(), 0)))
        self.viewport().update()

    def _draw_cell(self, painter: QPainter, tree: Tree, cell: QRect) -> None:
        colours, is_selected = theme.current(), tree.number in self._session.selection.numbers
        picture = QRect(
            cell.left() + (cell.width() - self._width(tree)) // 2, cell.top(), self._width(tree), self._height
        )
        painter.fillRect(cell, QColor(colours.canvas))
        if drawn := self._drawn.get(tree.number):
            painter.drawImage(picture, drawn.image)
        self._draw_levels(painter, tree, cell)
        if tree.number in self._session.stems.outsiders:
            painter.fillRect(cell, theme.tint(colours.window, OUTSIDE_VEIL))
        if is_selected:
            painter.fillRect(cell.adjusted(0, self._height, 0, 0), QColor(colours.chosen))
            painter.setPen(drawing.pen(colours.text, 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(cell))
        mark = "✓" if tree.reviewed else "!" if tree.needs_review else ""
        name, y = f"{mark}{tree.number}", cell.bottom() - CAPTION / 2 + 1
        drawing.text(painter, cell.left() + 2, y, name, tree_colour(tree) if mark else colours.muted)
        if self._height >= CAPTIONED_HEIGHT:
            drawing.text(painter, cell.right() - 2, y, figure(tree.height, 0, "m"), colours.text, 1)

    def _draw_levels(self, painter: QPainter, tree: Tree, cell: QRect) -> None:
        colours = theme.current()
        top, base = np.round(
            cell.top() + self._height - (np.array([tree.height, tree.crown_base]) + BELOW) * self.scale
        )
        for y, pen in ((top, drawing.pen(colours.text)), (base, drawing.pen(theme.tint(colours.text, 0.5), 1, True))):
            drawing.line(painter, np.array([[cell.left(), y], [cell.right(), y]]), pen)

    def _basis(self, tree: Tree) -> tuple[object, ...]:
        across, left, right = self._stance(tree)
        session, shape = self._session, (tree.z, *across.tolist(), left, right)
        return *shape, self._moves, self.scale, self.devicePixelRatioF(), session.display.theme, session.store

    def _outdated(self) -> list[Tree]:
        """The trees in sight whose pictures are missing or old, the chosen one first."""
        trees = sorted(map(self._tree, self.in_sight()), key=lambda tree: tree is not self._session.tree)
        return [t for t in trees if t.number not in self._drawn or self._drawn[t.number].basis != self._basis(t)]

    def _edited(self, update: Update) -> None:
        self._moves += update.points

    def _forget(self) -> None:
        self._session.jobs.forget(self)
        self._drawn.clear()
        self._stances.clear()
        self._fetching, self._metres, self._rows = False, 0.0, 0.0

    def _fetch(self) -> None:
        session, ratio = self._session, self.devicePixelRatioF()
        if self._fetching or not (session.project and session.store and session.warm):
            return
        draw, scale = partial(silhouette, session.project, session.store), self.scale * ratio
        orders = [
            (tree, (round(self._width(tree) * ratio), round(self._height * ratio)), self._basis(tree))
            for tree in self._outdated()[:BATCH]
        ]
        if orders:
            self._fetching = True
            session.jobs.fetch(
                self, lambda: {t.number: Drawn(draw(t, scale, size), basis) for t, size, basis in orders}, self._take
            )

    def _take(self, drawn: dict[int, Drawn]) -> None:
        self._fetching = False
        self._drawn = {number: old for number, old in self._drawn.items() if number not in drawn} | drawn
        pixels = np.cumsum([each.image.width() * each.image.height() for each in reversed(self._drawn.values())])
        count = max(int(np.count_nonzero(pixels < KEPT_PIXELS)), 2 * len(self.in_sight()), 1)
        self._drawn = dict(list(self._drawn.items())[-count:])
        self.viewport().update()


@lru_cache(1)
def _in_rows(widths: tuple[int, ...], room: int) -> np.ndarray:
    """(n, 3): each cell's row, left edge and width. They are set as words are, and a full row is justified."""
    rows: list[list[int]] = []
    for width in widths:
        if not rows or sum(rows[-1]) + width + GAP > room - GAP:
            rows.append([])
        rows[-1].append(width + GAP)
    cells = []
    for index, row in enumerate(rows):
        spare = max(room - GAP - sum(row), 0) if index < len(rows) - 1 else 0
        ends = [GAP + end + spare * n // len(row) for n, end in enumerate(accumulate(row, initial=0))]
        cells += [(index, left, right - left - GAP) for left, right in pairwise(ends)]
    return np.array(cells, int).reshape(-1, 3)


def _description(tree: Tree) -> str:
    sizes = f"DBH {figure(100 * tree.dbh, 1, 'cm')}, height {figure(tree.height, 1, 'm')}"
    return "\n".join([f"Tree {tree.number}: {sizes}", *(f"⚠ {doubt.text}" for doubt in tree.doubts)])
