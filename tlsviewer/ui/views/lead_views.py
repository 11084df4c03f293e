"""The points of the chosen lead, from above and from two sides."""

from functools import partial

import numpy as np
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QGridLayout, QWidget

from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.properties import having
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.canvas import Canvas

MARGIN = 0.7  # m round the lead's circle
BELOW, ABOVE = 1.8, 3.2  # m from the lead, which is at breast height
BAND = 0.3  # m above and below it, seen from above
DEPTH = 0.2  # m before and behind its circle, seen from a side; points further off are faint
MOST_POINTS = 150_000
X, Y, Z = range(3)


class LeadView(Canvas):
    """Looks along one axis, with the lead at the origin."""

    padding = (4, 20, 4, 20)

    def __init__(self, session: Session, along: int, title: str) -> None:
        super().__init__(session, "lead")
        self._along, self._title = along, title
        self._xyz, self._radius = np.empty((0, 3)), 0.0

    def show_points(self, xyz: np.ndarray, radius: float) -> None:
        self._xyz, self._radius = xyz, radius
        self.fit()

    def subject_at(self, pixel: np.ndarray) -> Subject:
        return Subject(lead=self.session.selection.lead)

    def extent(self) -> Box:
        reach = self._radius + MARGIN
        return Box.around(0, 0, reach) if self._along == Z else Box(-reach, -BELOW, reach, ABOVE)

    def draw(self, painter: QPainter) -> None:
        colours, flat = theme.current(), np.delete(self._xyz, self._along, axis=1)
        is_near = np.abs(self._xyz[:, self._along]) < (BAND if self._along == Z else self._radius + DEPTH)
        if self._along != Z:
            self.draw_dots(painter, flat[~is_near], theme.rgb(colours.line), 1)
        self.draw_dots(painter, flat[is_near], theme.rgb(colours.text), 2 if is_near.sum() < 3000 else 1)
        stroke = drawing.pen(colours.edited, 1.4, dashed=True)
        if self._along == Z:
            drawing.disc(painter, self.to_pixels(np.zeros(2)), max(self._radius * self.scale[0], 4), None, stroke)
        else:
            ends = np.array([[-1, 0], [1, 0]]) * max(self._radius, 0.05)
            drawing.line(painter, self.to_pixels(ends), drawing.pen(colours.edited, 2))
        drawing.tag(painter, 3, 11, self._title, colours.muted, drawing.plate_colour(), 0)
        drawing.scale_bar(painter, self.size(), self.scale[0])


class LeadViews(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.points = np.empty((0, 3))  # about the lead
        titles = {Z: "From above, at breast height", Y: "Along y", X: "Along x"}
        self._views = above, one, other = [LeadView(session, along, title) for along, title in titles.items()]
        layout = having(QGridLayout(self), spacing=3)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(above, 0, 0, 1, 2)
        layout.addWidget(one, 1, 0)
        layout.addWidget(other, 1, 1)
        layout.setRowStretch(0, 2)
        layout.setRowStretch(1, 3)
        session.selection.changed.connect(self._fetch)

    def _fetch(self) -> None:
        def take(points: Points) -> None:
            self.points = points.xyz - centre
            for view in self._views:
                view.show_points(self.points, radius)

        lead, store = self._session.selection.lead, self._session.store
        if lead and store:
            centre, radius = np.array(lead[:3]), lead.diameter / 2
            take(Points())
            box, z = Box.around(lead.x, lead.y, radius + 1.5 * MARGIN), (lead.z - BELOW, lead.z + ABOVE)
            self._session.jobs.fetch(self, partial(store.within, box, z, (), MOST_POINTS), take)
