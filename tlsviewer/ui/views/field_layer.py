"""The field list on the stem map."""

from PySide6.QtGui import QPainter

from tlsviewer.ui import comparisons
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.scatter_plots import Marks, draw_marks
from tlsviewer.ui.views.stem_map import Layer, StemMap


def _paint(session: Session, canvas: StemMap, painter: QPainter) -> None:
    if comparison := comparisons.comparison(session):
        draw_marks(canvas, painter, Marks(comparison.placed, "faint", shape="cross", radius=2))
        draw_marks(canvas, painter, Marks(comparison.placed[comparison.omitted], "bad", shape="cross", radius=4))


FIELD_TREES = Layer("Field trees", _paint)
