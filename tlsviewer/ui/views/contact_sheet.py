"""Contact sheets: thumbnails of every slice of one tree, or of every tree at breast height."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PySide6.QtCore import QPoint, QRect, QRectF, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Tree
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.colouring import ring_colour, tree_colour
from tlsviewer.ui.right_click import RightClicks, Subject
from tlsviewer.ui.selection import breast_slice
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.rims import rim_uv
from tlsviewer.ui.views.slice_picture import coloured, dot_width, half_width
from tlsviewer.ui.wording import figure

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer

CAPTION, GAP = 15, 3  # pixels
SIDES = (44, 220)  # the least and greatest side of a thumbnail
KEPT = 1500  # thumbnails
BATCH = 8


class Entry(NamedTuple):
    tree: Tree
    slice_: np.ndarray
    modelled: float | None = None  # the diameter of its cylinder, if it is a limb's


class ContactSheet(QAbstractScrollArea):
    """One row that scrolls sideways while it is low, and a grid when there is room. Ctrl and the wheel resize it."""

    def __init__(self, session: Session, every_tree: bool) -> None:
        super().__init__()
        self._session, self._every_tree = session, every_tree
        self._wanted_side = 84
        self._side, self._columns, self._is_row = 64, 1, True
        self._thumbnails: OrderedDict[Hashable, QImage] = OrderedDict()
        self._fetching = False
        self._missing: list[tuple[Hashable, Entry]] = []
        self._after_painting = QTimer(self, singleShot=True, interval=0)  # or the worker would slow the other views
        self._after_painting.timeout.connect(self._fetch)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumHeight(SIDES[0] + CAPTION + 2 * GAP + 10)
        session.selection.changed.connect(self._follow)
        for signal in (session.trees_changed, session.order_changed):
            signal.connect(self._follow)
        for signal in (session.cloud_changed, session.display_changed):
            signal.connect(self.viewport().update)
        session.opened.connect(self._forget)
        RightClicks(session, self.viewport(), self.subject_at)

    def sizeHint(self) -> QSize:
        return QSize(400, 98)

    def count(self) -> int:
        return len(self._session.order if self._every_tree else self._session.slices.all)

    def entry(self, place: int) -> Entry:
        session = self._session
        if self._every_tree:
            return Entry(tree := session.trees[session.order[place]], tree.stem.slices[breast_slice(tree)])
        assert session.tree
        return Entry(
            session.tree,
            session.slices.all[place],
            float(session.slices.limb.modelled[place]) if session.slices.limb else None,
        )

    def cell(self, place: int) -> QRect:
        row, column = divmod(place, self._columns)
        x = GAP + column * (self._side + GAP) - self.horizontalScrollBar().value()
        y = GAP + row * (self._side + CAPTION + GAP) - self.verticalScrollBar().value()
        return QRect(x, y, self._side, self._side + CAPTION)

    def paintEvent(self, event: QPaintEvent) -> None:
        session, colours = self._session, theme.current()
        selected = session.slices.rows
        display = session.display
        missing: list[tuple[Hashable, Entry]] = []
        look = display.theme, display.slice_colouring, display.hidden_scans, self._side, self.devicePixelRatioF()
        with QPainter(self.viewport()) as painter:
            painter.fillRect(self.viewport().rect(), QColor(colours.window))
            drawing.small_font(painter)
            for place in self._in_sight():
                entry, cell = self.entry(place), self.cell(place)
                key = entry.slice_.tobytes(), look
                if key in self._thumbnails:
                    self._thumbnails.move_to_end(key)
                    painter.drawImage(cell.topLeft(), self._thumbnails[key])
                else:
                    painter.fillRect(cell, QColor(colours.canvas))
                    missing.append((key, entry))
                is_selected = entry.tree.number in session.selection.numbers if self._every_tree else place in selected
                self._draw_caption(painter, entry, cell, is_selected)
        self._missing = missing[:BATCH]
        if missing:
            self._after_painting.start()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        extend = bool(event.modifiers() & (Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier))
        subject = self.subject_at(event.position().toPoint())
        if subject.limb and (limb := self._session.slices.limb):
            self._session.slices.choose_row(limb.row_at(subject.limb), extend)
        elif subject.height is not None and subject.is_slice:
            self._session.slices.choose_height(subject.height, extend)
        elif subject.number is not None:
            self._session.choose(subject.number, subject.height, extend)

    def subject_at(self, pixel: QPoint) -> Subject:
        for place in self._in_sight():
            if self.cell(place).contains(pixel):
                if not self._every_tree:
                    return Subject.of_slice(self._session, place)
                tree, slice_, _ = self.entry(place)
                return Subject(tree.number, float(slice_["z"] - tree.z))
        return Subject()

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches = (event.angleDelta().y() or event.angleDelta().x()) / 120
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._wanted_side = int(np.clip(self._wanted_side * 1.15**notches, *SIDES))
            self._follow()
        else:
            bar = self.horizontalScrollBar() if self._is_row else self.verticalScrollBar()
            bar.setValue(round(bar.value() - notches * self._side * (2 if self._is_row else 1)))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._follow()

    def _in_sight(self) -> range:
        if self._is_row:
            first = self.horizontalScrollBar().value() // (self._side + GAP)
            return range(first, min(first + self.width() // self._side + 2, self.count()))
        first = self.verticalScrollBar().value() // (self._side + CAPTION + GAP)
        rows = self.height() // (self._side + CAPTION) + 2
        return range(first * self._columns, min((first + rows) * self._columns, self.count()))

    def _follow(self) -> None:
        self._lay_out()
        session = self._session
        place = session.place_in_order if self._every_tree else session.slices.row if session.tree else None
        if place is not None:
            cell, room = self.cell(place), self.viewport().rect()
            # A neighbour stays in sight on either side.
            cell = cell.adjusted(-self._side, 0, self._side, 0) if self._is_row else cell.adjusted(0, -GAP, 0, GAP)
            shift = QPoint(
                min(cell.left(), 0) or max(cell.right() - room.right(), 0),
                min(cell.top(), 0) or max(cell.bottom() - room.bottom(), 0),
            )
            for bar, step in ((self.horizontalScrollBar(), shift.x()), (self.verticalScrollBar(), shift.y())):
                bar.setValue(bar.value() + step)
        self.viewport().update()

    def _lay_out(self) -> None:
        bar = self.horizontalScrollBar().sizeHint().height()
        self._is_row = self.height() < 2 * (SIDES[0] * 1.5 + CAPTION + GAP)
        always, never = Qt.ScrollBarPolicy.ScrollBarAlwaysOn, Qt.ScrollBarPolicy.ScrollBarAlwaysOff
        self.setHorizontalScrollBarPolicy(always if self._is_row else never)
        self.setVerticalScrollBarPolicy(never if self._is_row else always)
        if self._is_row:
            self._side, self._columns = max(self.height() - bar - CAPTION - 2 * GAP, SIDES[0]), max(self.count(), 1)
        else:
            self._columns = max(round((self.width() - bar - GAP) / (self._wanted_side + GAP)), 1)
            self._side = (self.width() - bar - GAP) // self._columns - GAP
        rows = -(-self.count() // self._columns)
        wide, high = GAP + self._columns * (self._side + GAP), GAP + rows * (self._side + CAPTION + GAP)
        for scroll, whole, room, used in (
            (self.horizontalScrollBar(), wide, self.width(), self._is_row),
            (self.verticalScrollBar(), high, self.height(), not self._is_row),
        ):
            scroll.setRange(0, max(whole - room, 0) if used else 0)
            scroll.setPageStep(room)

    def _draw_caption(self, painter: QPainter, entry: Entry, cell: QRect, selected: bool) -> None:
        colours, slice_ = theme.current(), entry.slice_
        painter.fillRect(cell.adjusted(0, self._side, 0, 0), QColor(colours.chosen if selected else colours.canvas))
        tree, colour = entry.tree, colours.muted
        if self._every_tree:
            mark = "✓ " if tree.reviewed else "! " if tree.needs_review else ""
            name, size, colour = f"{mark}{tree.number}", tree.dbh, tree_colour(tree) if mark else colour
        else:
            name, size = f"{slice_['z'] - tree.z:.1f} m", float(slice_["diameter"])
        y = cell.bottom() - CAPTION / 2 + 1
        size_text = figure(100 * size)
        room = self._side - 8 - painter.fontMetrics().horizontalAdvance(size_text)
        if painter.fontMetrics().horizontalAdvance(name) >= room:
            name = name.removesuffix(" m")  # The diameter says more than the unit.
        drawing.text(painter, cell.left() + 3, y, name, colour)
        if painter.fontMetrics().horizontalAdvance(name) < room:
            drawing.text(painter, cell.right() - 2, y, size_text, colours.text, 1)
        if selected:
            painter.setPen(drawing.pen(colours.text, 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(cell))

    def _forget(self) -> None:
        self._session.jobs.forget(self)
        self._thumbnails.clear()
        self._fetching, self._missing = False, []

    def _fetch(self) -> None:
        missing = self._missing
        if not missing or self._fetching or not self._session.warm:
            return
        self._fetching = True
        bench, display = self._session.bench, self._session.display
        look = self._side, self.devicePixelRatioF(), display.slice_colouring, display.hidden_scans
        self._session.jobs.fetch(
            self, lambda: {key: _thumbnail(bench, entry, *look) for key, entry in missing}, self._take
        )

    def _take(self, thumbnails: dict[Hashable, QImage]) -> None:
        self._fetching = False
        self._thumbnails.update(thumbnails)
        while len(self._thumbnails) > KEPT:
            self._thumbnails.popitem(last=False)
        self.viewport().update()


def _thumbnail(bench: "Remeasurer", entry: Entry, side: int, ratio: float, by: str, hidden: frozenset[int]) -> QImage:
    slice_, reach = entry.slice_, half_width(*entry)
    uv, rgb, _ = coloured(bench.section(slice_, reach=1.42 * reach), slice_, by, hidden)
    scale = np.array([1, -1]) * side / 2 / reach
    image = QImage(QSize(side, side) * ratio, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(ratio)
    image.fill(QColor(theme.current().canvas))
    with QPainter(image) as painter:
        if slice_["status"] == Status.REJECTED:
            painter.fillRect(0, 0, side, side, theme.tint(theme.current().bad, 0.14))
        points = drawing.dots(QSize(side, side), ratio, uv * scale + side / 2, rgb, dot_width(len(uv), side))
        painter.setOpacity(0.8)
        painter.drawImage(0, 0, points)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if slice_["status"] != Status.FAILED:
            # Thin and not quite opaque, or at this size it would hide the points that it was fitted to.
            stroke = drawing.pen(ring_colour(slice_), 1.1, dashed=slice_["status"] == Status.REJECTED)
            drawing.outline(painter, rim_uv(slice_, 36) * scale + side / 2, stroke)
    return image
