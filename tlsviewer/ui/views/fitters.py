"""Every fitter's circle for the chosen slice, side by side. A click takes one."""

from functools import partial
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from tlsviewer.model.slices import Status, centres, plane_axes, rim_share
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.actions import slices
from tlsviewer.ui.right_click import RightClicks, chosen_slice
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.rims import rim_uv
from tlsviewer.ui.views.slice_picture import coloured, dot_width, half_width
from tlsviewer.ui.wording import figure

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer
    from tlsviewer.pipeline.stages import Section

GAP, HEADER = 4, 24  # pixels
CAPTION_LINES = 3


class Comparison(NamedTuple):
    slice_: np.ndarray  # the slice as it is
    section: "Section"
    fits: dict[str, np.ndarray]  # by fitter


def compare(bench: "Remeasurer", slice_: np.ndarray, section: "Section", keep: np.ndarray | None) -> Comparison:
    return Comparison(slice_, section, {name: bench.fit(slice_, name, section, keep) for name in bench.fitters})


class FitterSheet(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._hovered = session, ""
        self.comparison: Comparison | None = None
        self._is_stale = True
        self.setMouseTracking(True)
        self.setMinimumSize(200, 160)
        RightClicks(session, self, lambda _: chosen_slice(session))
        for signal in (session.selection.changed, session.trees_changed, session.cloud_changed):
            signal.connect(self._outdate)
        session.display_changed.connect(self._outdate)

    def cells(self) -> dict[str, QRect]:
        """By fitter, in the grid that gives the largest pictures."""
        names = list(self.comparison.fits) if self.comparison else []
        caption = CAPTION_LINES * self.fontMetrics().height()

        def size(columns: int) -> tuple[int, int]:
            return (self.width() - GAP) // columns - GAP, (self.height() - HEADER) // ceil(len(names) / columns) - GAP

        if not names:
            return {}
        columns = max(range(1, len(names) + 1), key=lambda count: min(size(count)[0], size(count)[1] - caption))
        width, height = size(columns)
        height = min(height, width + caption)
        return {
            name: QRect(GAP + n % columns * (width + GAP), HEADER + n // columns * (height + GAP), width, height)
            for n, name in enumerate(names)
        }

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._is_stale:  # here, so that a sheet behind another tab fits nothing
            self._fetch()
        session, colours = self._session, theme.current()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours.window))
            if not (self.comparison and session.tree):
                painter.setPen(QColor(colours.muted))
                words = "Fitting…" if session.tree else "Choose a tree to compare the fitters on its slice."
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, words)
                return
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            drawing.small_font(painter)
            slice_, section, fits = self.comparison
            now = f"Tree {session.tree.number} at {slice_['z'] - session.tree.z:.2f} m"
            if slice_["diameter"] > 0:
                now += f" is {100 * slice_['diameter']:.1f} cm (dashed)"
            hint = "" if session.why_no_edits() else " Click a fit to take it."
            drawing.text(painter, GAP + 2, HEADER / 2, f"{now}.{hint}", colours.muted)
            uv, rgb, _ = coloured(section, slice_, session.display.slice_colouring, session.display.hidden_scans)
            for name, cell in self.cells().items():
                painter.setClipRect(cell)
                painter.fillRect(cell, QColor(colours.chosen if name == self._hovered else colours.canvas))
                self._draw_picture(painter, cell, half_width(session.tree, slice_), uv, rgb, slice_, fits[name])
                self._draw_caption(painter, cell, name, slice_, fits[name])

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._hover(self._fitter_at(event))

    def leaveEvent(self, event: object) -> None:
        self._hover("")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (name := self._fitter_at(event)):
            slices.refit(self._session, name)

    def _fitter_at(self, event: QMouseEvent) -> str:
        name = next((name for name, cell in self.cells().items() if cell.contains(event.position().toPoint())), "")
        return name if name and self.comparison and self.comparison.fits[name]["status"] != Status.FAILED else ""

    def _hover(self, name: str) -> None:
        if name != self._hovered:
            self._hovered = name
            self.setCursor(Qt.CursorShape.PointingHandCursor if name else Qt.CursorShape.ArrowCursor)
            self.update()

    def _outdate(self) -> None:
        self._is_stale, self.comparison = True, None
        self._session.jobs.forget(self)
        self.update()

    def _fetch(self) -> None:
        session, self._is_stale = self._session, False
        if session.warm and (slice_ := session.slices.chosen) is not None:
            chosen = slices.section_of(session), slices.lassoed_in(session)
            session.jobs.fetch(self, partial(compare, session.bench, slice_, *chosen), self._take)

    def _take(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.update()

    def _draw_picture(
        self,
        painter: QPainter,
        cell: QRect,
        reach: float,
        uv: np.ndarray,
        rgb: np.ndarray,
        slice_: np.ndarray,
        fit: np.ndarray,
    ) -> None:
        colours = theme.current()
        room = cell.adjusted(0, 0, 0, -CAPTION_LINES * painter.fontMetrics().height() - GAP)
        side = max(min(room.width(), room.height()), 1)
        scale, middle = np.array([1, -1]) * side / (2 * reach), np.array([room.width(), room.height()]) / 2
        dots = drawing.dots(room.size(), self.devicePixelRatioF(), uv * scale + middle, rgb, dot_width(len(uv), side))
        painter.drawImage(room.topLeft(), dots)
        middle += (room.x(), room.y())
        painter.setClipRect(room)
        drawing.outline(painter, rim_uv(slice_) * scale + middle, drawing.pen(colours.muted, 1, dashed=True))
        shift = plane_axes(slice_)[:2] @ (centres(fit) - centres(slice_))
        drawing.outline(painter, (rim_uv(fit) + shift) * scale + middle, drawing.pen(colours.accent, 1.5))
        painter.setClipRect(cell)

    def _draw_caption(self, painter: QPainter, cell: QRect, name: str, slice_: np.ndarray, fit: np.ndarray) -> None:
        colours, metrics = theme.current(), painter.fontMetrics()
        lines = [(slices.FITTER_CHOICES[name].title, colours.text), ("No circle fits", colours.muted)]
        if fit["status"] != Status.FAILED:
            change = round(100 * float(fit["diameter"] - slice_["diameter"]), 1) + 0.0
            difference = f"  ({change:+.1f})".replace("-", "−") if np.isfinite(change) else ""
            evidence = f"± {figure(1000 * fit['residual'])} mm · {100 * rim_share(fit):.0f} % of rim"
            lines[1:] = (f"{100 * fit['diameter']:.1f} cm{difference}", colours.accent), (evidence, colours.muted)
        for n, (words, colour) in enumerate(lines):
            y = cell.bottom() - (CAPTION_LINES - 0.5 - n) * metrics.height() - 2
            words = metrics.elidedText(words, Qt.TextElideMode.ElideRight, cell.width() - GAP)
            drawing.text(painter, cell.center().x(), y, words, colour, 0.5)
