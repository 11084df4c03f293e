"""The stand's diameter distribution, as bars stacked by species."""

from math import isnan

import numpy as np
from PySide6.QtCore import QMargins, QRectF
from PySide6.QtGui import QColor, QPainter

from tlsviewer.analysis.stand import CLASS_WIDTH, Stand
from tlsviewer.export.chart import from_zero
from tlsviewer.export.wording import NO_SPECIES
from tlsviewer.model.frame import Box
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.colouring import Legend
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.chart import Axis, Chart

LEFT, TOP, RIGHT, BOTTOM = 48, 22, 14, 36  # pixels round the bars
LEGEND_WIDTHS = (100, 174)  # the least and most pixels that the legend takes on the right
MOST_IN_LEGEND = 7  # species


class DistributionChart(Chart):
    x_axis = Axis("DBH, cm", grid=False, least=0, finest=100 * CLASS_WIDTH)

    def __init__(self, session: Session) -> None:
        super().__init__(session, "distribution")
        self.setMinimumHeight(110)
        self.limits_cm = np.zeros(1)
        self.amounts: dict[str, np.ndarray] = {}  # by species, for each class

    def show_stand(self, stand: Stand | None) -> None:
        self.amounts = {}
        if stand:
            classes, per_hectare = stand.distribution(), not isnan(stand.area)
            self.limits_cm, self.amounts = 100 * classes.limits, classes.stems if per_hectare else classes.trees
            self.y_axis = Axis("Stems /ha" if per_hectare else "Trees", least=0)
        widths = [self.fontMetrics().horizontalAdvance(name or NO_SPECIES) + 34 for name in self._in_legend()]
        self.padding = LEFT, TOP, RIGHT + (int(np.clip(max(widths), *LEGEND_WIDTHS)) if widths else 0), BOTTOM
        self.fit()

    def extent(self) -> Box | None:
        return Box(0, 0, self.limits_cm[-1], from_zero(sum(self.amounts.values()))[1]) if self.amounts else None

    def draw_content(self, painter: QPainter) -> None:
        fills, below = self._fills(), np.zeros(len(self.limits_cm) - 1)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)  # or seams would show between the species
        painter.setClipRect(self.rect().marginsRemoved(QMargins(*self.padding)))  # zoomed bars spare the axes
        for species, amounts in self.amounts.items():
            starts = self.to_pixels(np.column_stack([self.limits_cm[:-1], below + amounts]))
            ends = self.to_pixels(np.column_stack([self.limits_cm[1:], below]))
            for (x, y), (width, height) in zip(starts, ends - starts, strict=True):
                painter.fillRect(QRectF(x + 1, y, width - 2, height), QColor(fills[species]))
            below = below + amounts
        painter.restore()
        if swatches := tuple((species or NO_SPECIES, fills[species]) for species in self._in_legend()):
            drawing.legend(painter, self.width() - 4, self.height() - BOTTOM, Legend("Species", swatches=swatches))

    def _in_legend(self) -> list[str]:
        return list(self.amounts)[:MOST_IN_LEGEND] if any(self.amounts) else []

    def _fills(self) -> dict[str, str]:
        """A colour for each species; those beyond the palette share one."""
        colours = theme.current()
        palette = (colours.accepted, colours.accent, colours.doubtful, colours.edited, *colours.series[2:4])
        named = [species for species in self.amounts if species]
        fills = {"": colours.faint if named else colours.accepted} | dict.fromkeys(named, colours.text)
        return fills | dict(zip(named, palette, strict=False))
