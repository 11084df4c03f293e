"""The result of aligning the scans, before anything moves. A scan that does not fit can be placed by hand."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QHBoxLayout, QPushButton, QVBoxLayout

from tlsviewer.algorithms.matching.adjustment import moved
from tlsviewer.pipeline.registration.alignment import Placement, ScanStems, align
from tlsviewer.project.matching.registration import apply_placements, placement_sentence
from tlsviewer.ui import theme
from tlsviewer.ui.actions.running import run
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.panels.text_table import WordTable
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.scatter_plots import Marks, Plan
from tlsviewer.ui.wording import count, figure

HEADINGS = ("Scan", "", "Stems", "Shared", "Turn (°)", "Bark residual (mm)", "Ground residual (mm)")
BY_HAND = (
    "To place it, click a stem on the right and the same stem on the left, for two stems or more. "
    "A scan that stays left out is taken out of the project; its file stays."
)


class AlignDialog(QDialog):
    def __init__(self, session: Session, surveys: Sequence[ScanStems], placements: Sequence[Placement]) -> None:
        super().__init__(session.window)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Align scans")
        self.resize(860, 620)
        self._session, self.surveys, self.placements = session, surveys, placements
        self._picks: dict[int, list[tuple[int, int, int]]] = {}
        self._own: int | None = None  # the stems of a pair that is half picked
        self._other: tuple[int, int] | None = None
        self._row = 0

        self.table, self.advice = WordTable(text_columns=2), paragraph(style="")
        self.together, self.alone = Plan(session), Plan(session)
        self.place, self.clear = QPushButton("&Place by these stems"), QPushButton("C&lear the pairs")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.go = buttons.addButton("&Move the scans and measure", QDialogButtonBox.ButtonRole.AcceptRole)
        for each in (self.place, self.clear):
            each.setAutoDefault(False)
        maps, below = QHBoxLayout(), QHBoxLayout()
        for widget in (self.together, self.alone):
            maps.addWidget(widget, 1)
        for control in (self.place, self.clear, buttons):
            below.addWidget(control)
        layout = QVBoxLayout(self)
        layout.addWidget(self.table, 2)
        layout.addWidget(self.advice)
        layout.addLayout(maps, 5)
        layout.addLayout(below)

        self.table.clicked.connect(lambda index: self._choose(index.row()))
        self.together.picked.connect(lambda kind, row: self._pick(self._own, (self._placed()[kind].scan.number, row)))
        self.alone.picked.connect(lambda _, row: self._pick(row, self._other))
        self.place.clicked.connect(self._align_again)
        self.clear.clicked.connect(self._clear)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.accepted.connect(self._apply)
        self.rejected.connect(session.jobs.cancel)
        session.jobs.busy_changed.connect(self._draw)
        self._take(placements)

    @property
    def _pairs(self) -> list[tuple[int, int, int]]:
        return self._picks.setdefault(self.placements[self._row].scan.number, [])

    def _placed(self) -> list[Placement]:
        return [each for each in self.placements if each.pose is not None]

    def _take(self, placements: Sequence[Placement]) -> None:
        self.placements = placements
        rows = [
            (each.scan.name, "left out" if each.pose is None else "placed", f"{each.stems:,}", f"{each.shared:,}")
            + (figure(each.rotation_deg, 2), figure(1000 * each.bark_residual), figure(1000 * each.ground_residual))
            for each in placements
        ]
        self.table.fill(HEADINGS, rows)
        self._choose(next((row for row, each in enumerate(placements) if each.pose is None), self._row))

    def _choose(self, row: int) -> None:
        self._row, self._own, self._other = row, None, None
        self.table.selectRow(row)
        self.alone.fit()
        self._draw()

    def _pick(self, own: int | None, other: tuple[int, int] | None) -> None:
        self._own, self._other = own, other
        if own is not None and other is not None:
            self._pairs[:] = [*(pair for pair in self._pairs if pair[0] != own), (own, *other)]
            self._own = self._other = None
        self._draw()

    def _clear(self) -> None:
        self._pairs.clear()
        self._pick(None, None)

    def _draw(self) -> None:
        chosen, own, series = self.placements[self._row], self.surveys[self._row].stems, theme.current().series
        is_out, idle = chosen.pose is None, not self._session.jobs.title
        xy, marks = {}, []
        for index, (survey, each) in enumerate(zip(self.surveys, self.placements, strict=True)):
            if each.pose is not None:
                xy[each.scan.number] = moved(each.pose, np.column_stack([survey.stems.xy, survey.bases]))[:, :2]
                colour, radii = series[index % len(series)], _radii(survey.stems.dbh) + 2 * (each is chosen)
                title = each.scan.name if len(self.placements) <= len(series) else ""
                marks.append(Marks(xy[each.scan.number], colour, title, "ring", radii, range(each.stems * is_out)))
        self.together.show_marks(marks)
        self.alone.show_marks([Marks(own.xy, "bad", chosen.scan.name, "ring", _radii(own.dbh), range(chosen.stems))])
        pairs = [pair for pair in self._pairs if pair[1] in xy] if is_out else []
        here = [xy[scan][row] for _, scan, row in pairs] + ([xy[self._other[0]][self._other[1]]] if self._other else [])
        there = [own.xy[row] for row, _, _ in pairs] + ([] if self._own is None else [own.xy[self._own]])
        for plan, places in ((self.together, here), (self.alone, there)):
            plan.labels = [(place, str(number)) for number, place in enumerate(places, 1)]
            plan.show_chosen(np.array(places).reshape(-1, 2))

        placed = f"{len(self._placed())} of {count(len(self.placements), 'scan')} are placed."
        self.advice.setText(f"{placement_sentence(chosen)} {BY_HAND if is_out else placed}")
        for widget in (self.alone, self.place, self.clear):
            widget.setVisible(is_out)
        self.place.setEnabled(idle and len(pairs) >= 2)
        self.go.setEnabled(idle and len(self._placed()) > 1)

    def _align_again(self) -> None:
        def take(placements: Sequence[Placement]) -> None:
            if self in self._session.window.findChildren(AlignDialog):  # it may have been closed meanwhile
                self._take(placements)

        picks = {scan: list(pairs) for scan, pairs in self._picks.items()}
        self._session.jobs.start("The alignment", partial(align, self.surveys, picks=picks), take)

    def _apply(self) -> None:
        session = self._session
        session.jobs.busy_changed.disconnect(self._draw)
        session.show(hidden_scans=frozenset())
        work = partial(apply_placements, session.opened_project, self.placements)
        session.jobs.start("The alignment", work, lambda _: run(session))


def _radii(dbh: np.ndarray) -> np.ndarray:
    return 1.5 + 12 * np.minimum(np.nan_to_num(dbh), 1)
