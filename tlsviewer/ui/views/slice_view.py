"""The chosen slice: its points, and the circle with its handles."""

import re
from contextlib import suppress
from math import hypot

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPen

from tlsviewer.algorithms.fitting.circle import RIM_SECTORS
from tlsviewer.analysis.wood import wood_of
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import TYPED, Reason, Status, centres, plane_axes, rim_share
from tlsviewer.pipeline.circle_doubts import off_their_points
from tlsviewer.project.edits.slices import nearest_slice
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.actions.slices import preview_circle, set_circle
from tlsviewer.ui.colouring import Legend, ring_colour, scan_colour
from tlsviewer.ui.right_click import Subject, chosen_slice
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.canvas import Canvas
from tlsviewer.ui.views.mouse_view import Grip
from tlsviewer.ui.views.rims import rim_uv
from tlsviewer.ui.views.slice_picture import coloured, dot_width, half_width
from tlsviewer.ui.wording import coordinates, count, figure, length

GRIP_PIXELS = 7
FARTHEST = 4.0  # metres round the stem that the view reads, however far it is zoomed out
LEANING_REACH = 3.0  # metres; trees that stand this much beyond the view may lean into it
SAME_SLICE = 0.03  # metres in z
LEAST_RADIUS = 0.005  # metres


class SliceView(Canvas):
    padding = (4, 18, 4, 18)

    def __init__(self, session: Session) -> None:
        super().__init__(session, "slice")
        self.setMinimumSize(200, 130)
        self._shown: tuple[object, np.ndarray] | None = None  # which stem or limb, and the slice's centre
        self._dragged: tuple[np.ndarray, float] | None = None  # centre and radius
        self._ghosts: list[tuple[int, np.ndarray, float]] = []  # other trees: number, centre and radius
        self._held_still = False  # after an edit the view stays where it is, until the next slice
        for signal in (session.selection.changed, session.trees_changed, session.cloud_changed):
            signal.connect(self._follow)

    @property
    def _modelled(self) -> float | None:
        """On a limb, the diameter of the chosen slice's cylinder."""
        limb = self.session.slices.limb
        return float(limb.modelled[self.session.slices.row]) if limb else None

    def placeholder(self) -> str:
        return "Choose a tree to see its slices"

    def extent(self) -> Box | None:
        tree, slice_ = self.session.tree, self.session.slices.chosen
        return Box.around(0, 0, half_width(tree, slice_, self._modelled)) if tree and slice_ is not None else None

    def draw(self, painter: QPainter) -> None:
        session, colours = self.session, theme.current()
        tree, slice_ = session.tree, session.slices.chosen
        assert tree and slice_ is not None
        reach = min(float(np.hypot(*np.abs(self.visible_box()).reshape(2, 2).max(axis=0))), FARTHEST)
        section = session.section(slice_, reach)
        if section is None:
            drawing.text(painter, self.width() / 2, self.height() / 2 + 16, "Reading the points…", colours.muted, 0.5)
        else:
            uv, rgb, legend = coloured(section, slice_, session.display.slice_colouring, session.display.hidden_scans)
            self.draw_dots(painter, uv, rgb, dot_width(len(uv), min(self.width(), self.height())))
            self._draw_legend(painter, legend, np.unique(np.asarray(section.points.scan)).tolist())
        for lasso in session.slices.lassos:
            veil = None if lasso.keeps_inside else theme.tint(colours.canvas, 0.6)
            drawing.outline(painter, self.to_pixels(lasso.uv(slice_)), drawing.pen(colours.faint, 1, True), veil)
        self._draw_ghosts(painter, slice_, reach)
        self._draw_evidence(painter, slice_)
        drawing.scale_bar(painter, self.size(), self.scale[0])

    def draw_over(self, painter: QPainter) -> None:
        slice_, colours = self.session.slices.chosen, theme.current()
        assert slice_ is not None
        if self._dragged:
            centre, radius = self._dragged
            drawing.disc(
                painter, self.to_pixels(centre), radius * self.scale[0], None, drawing.pen(colours.edited, 1.5)
            )
            self._draw_handles(painter, centre, radius, colours.edited)
            x, y = np.clip(self.to_pixels(centre), (75, 10), (self.width() - 75, self.height() - 64))
            for row, (words, colour) in enumerate(self.drag_captions(), 1):
                drawing.tag(painter, x, y + 18 * row, words, colour, drawing.plate_colour())
        elif slice_["status"] != Status.FAILED:
            stroke = drawing.pen(ring_colour(slice_), 1.4, dashed=slice_["status"] == Status.REJECTED)
            rim = rim_uv(slice_)
            drawing.outline(painter, self.to_pixels(rim), stroke)
            if not self.sketch.tool:
                self._draw_handles(painter, np.zeros(2), float(rim[0, 0]), ring_colour(slice_))

    def drag_captions(self) -> list[tuple[str, str]]:
        """Words and colours: the dragged circle's size, and what letting go would do to the tree.

        Painting asks for them, so that a quick drag is measured once a frame and not once a mouse event.
        """
        tree, colours = self.session.tree, theme.current()
        if not (self._dragged and tree):
            return []
        captions = [(figure(200 * self._dragged[1], 1, "cm"), colours.text)]
        with suppress(InputError):  # A circle of no possible size is refused in words when it is dropped.
            after = preview_circle(self.session, *self._dragged)
            if self.session.slices.limb:
                volumes = f"{figure(wood_of(tree).volume, 3)} → {figure(wood_of(after).volume, 3, 'm³')}"
                return [*captions, (f"Wood {volumes}", colours.edited)]
            captions.append((f"DBH {figure(100 * tree.dbh)} → {figure(100 * after.dbh, 1, 'cm')}", colours.edited))
            if off_their_points(after.stem.slices)[nearest_slice(after, self.session.selection.height)]:
                captions.append(("Off the points", colours.doubtful))
        return captions

    def grip_at(self, pixel: np.ndarray) -> Grip | None:
        slice_ = self.session.slices.chosen
        if slice_ is None or slice_["status"] == Status.FAILED or self.session.why_no_edits():
            return None
        radius, held = float(slice_["diameter"]) / 2, self.to_plane(pixel)
        from_rim = min(np.hypot(*(rim_uv(slice_, 360) - held).T)) * self.scale[0]
        from_centre = np.hypot(*held) * self.scale[0]

        def move_centre(pixel: np.ndarray) -> None:
            self._dragged = self.to_plane(pixel) - held, radius

        def move_rim(pixel: np.ndarray) -> None:
            self._dragged = np.zeros(2), max(radius + np.hypot(*self.to_plane(pixel)) - np.hypot(*held), LEAST_RADIUS)

        if from_rim < min(GRIP_PIXELS, from_centre):
            return Grip(move_rim, self._drop, self._abandon, Qt.CursorShape.SizeHorCursor)
        return Grip(move_centre, self._drop, self._abandon) if from_centre < radius * self.scale[0] else None

    def clicked(self, pixel: np.ndarray, extend: bool) -> None:
        if not (subject := self.subject_at(pixel)).is_slice:
            self.session.choose(subject.number, subject.height, extend)

    def subject_at(self, pixel: np.ndarray) -> Subject:
        slice_ = self.session.slices.chosen
        for number, centre, radius in self._ghosts:
            if slice_ is not None and np.hypot(*(self.to_plane(pixel) - centre)) <= 1.1 * radius:
                return Subject(number, float(slice_["z"]) - self.session.trees[number].stem.base)
        return chosen_slice(self.session)

    def hovered(self, pixel: np.ndarray) -> None:
        if (slice_ := self.session.slices.chosen) is not None:
            xyz = centres(slice_) + self.to_plane(pixel) @ plane_axes(slice_)[:2]
            self.session.pointed.emit(coordinates(self.session.frame, xyz))

    def _drop(self) -> None:
        dragged, self._dragged = self._dragged, None
        if dragged:
            set_circle(self.session, *dragged)

    def _abandon(self) -> None:
        self._dragged = None

    def _follow(self) -> None:
        """The points stay put when the circle is edited; the view is fitted again for another tree."""
        tree, slice_, before = self.session.tree, self.session.slices.chosen, self._shown
        limb = self.session.slices.limb
        self._shown = ((tree.number, limb and limb.nodes[0]), centres(slice_)) if tree and slice_ is not None else None
        if self._shown is None or slice_ is None or before is None or before[0] != self._shown[0]:
            self.fit()
        else:
            shift = plane_axes(slice_) @ (before[1] - self._shown[1])
            if abs(shift[2]) >= SAME_SLICE:
                self.sketch.clear()
                self._fitted = self._fitted or self._held_still
            elif (
                shift.any()
                and tree
                and np.hypot(*(self.centre + shift[:2])) < half_width(tree, slice_, self._modelled) / 3
            ):
                self._held_still = self._held_still or self._fitted
                self.centre, self._fitted = self.centre + shift[:2], False
                self.redraw()
                return
            elif shift.any():
                self._fitted = True
            self.redraw()

    def fit(self) -> None:
        self._held_still = False
        self.sketch.clear()
        super().fit()

    def look_at(self, centre: np.ndarray, factor: float = 1.0) -> None:
        self._held_still = False
        super().look_at(centre, factor)

    def _draw_handles(self, painter: QPainter, centre: np.ndarray, radius: float, colour: str) -> None:
        middle = self.to_pixels(centre)
        for arm in np.eye(2) * 5:
            drawing.line(painter, np.array([middle - arm, middle + arm]), drawing.pen(colour, 1.4))
        drawing.disc(painter, self.to_pixels(centre + (radius, 0)), 4, theme.current().canvas, drawing.pen(colour, 1.6))

    def _draw_ghosts(self, painter: QPainter, slice_: np.ndarray, reach: float) -> None:
        """The accepted slices next below and above, the circle that an edit replaced, and other trees.

        On a limb, where no circle counts, the inferred one.
        """
        session, colours = self.session, theme.current()
        tree, stems = session.tree, session.stems
        assert tree

        middle, axes = centres(slice_), plane_axes(slice_)[:2]

        def ghost(other: np.ndarray, stroke: QPen) -> tuple[np.ndarray, float]:
            centre, radius = axes @ (centres(other) - middle), float(other["diameter"]) / 2
            drawing.disc(painter, self.to_pixels(centre), radius * self.scale[0], None, stroke)
            return centre, radius

        slices, row = session.slices.all, session.slices.row
        accepted = np.flatnonzero(slices["status"] == Status.ACCEPTED)
        for other in (*accepted[accepted < row][-1:], *accepted[accepted > row][:1]):
            ghost(slices[other], drawing.pen(theme.tint(colours.muted, 0.35)))
        if (automatic := self._automatic(slice_)) is not None:
            ghost(automatic, drawing.pen(colours.good, 1, dashed=True))
        self._ghosts = []
        if modelled := self._modelled:
            if slice_["status"] != Status.ACCEPTED:
                stroke = drawing.pen(colours.doubtful, 1.2, dashed=True)
                drawing.disc(painter, self.to_pixels(np.zeros(2)), modelled / 2 * self.scale[0], None, stroke)
            return
        for number in stems.numbers[np.hypot(*(stems.xy - middle[:2]).T) < reach + LEANING_REACH].tolist():
            neighbour = session.trees[number].stem.slices
            other = neighbour[np.abs(neighbour["z"] - middle[2]).argmin()]
            is_near = hypot(other["x"] - middle[0], other["y"] - middle[1]) < reach + other["diameter"] / 2
            if number != tree.number and is_near and abs(other["z"] - middle[2]) < 0.5:
                centre, radius = ghost(other, drawing.pen(colours.muted, 1, dashed=True))
                x, y = self.to_pixels(centre)
                drawing.text(painter, x, y, str(number), colours.muted, 0.5)
                self._ghosts.append((number, centre, radius))

    def _automatic(self, slice_: np.ndarray) -> np.ndarray | None:
        tree = self.session.tree
        if not slice_["edited"] or not tree or not tree.automatic or self.session.slices.limb:
            return None
        found = tree.automatic.stem.slices[nearest_slice(tree.automatic, slice_["z"] - tree.automatic.stem.base)]
        return found if abs(found["z"] - slice_["z"]) < SAME_SLICE and found["status"] != Status.FAILED else None

    def _draw_evidence(self, painter: QPainter, slice_: np.ndarray) -> None:
        tree, colours, plate = self.session.tree, theme.current(), drawing.plate_colour()
        assert tree
        if slice_["status"] != Status.FAILED:
            radius, middle = np.hypot(*rim_uv(slice_).T).max() * self.scale[0] + 15, self.to_pixels(np.zeros(2))
            stroke = drawing.pen(theme.tint(ring_colour(slice_), 0.45), 3)
            stroke.setCapStyle(Qt.PenCapStyle.FlatCap)
            painter.setPen(stroke)
            sector = 16 * 360 // RIM_SECTORS  # Qt's angles are sixteenths of a degree
            bits = "".join(reversed(f"{int(slice_['rim_seen']):b}"))
            for run in re.finditer("1+", bits):
                square = QRectF(middle[0] - radius, middle[1] - radius, 2 * radius, 2 * radius)
                painter.drawArc(square, run.start() * sector - sector // 2, len(run[0]) * sector)
        size = figure(100 * slice_["diameter"], 1, "cm") if slice_["status"] != Status.FAILED else "No circle"
        title = f"{size} at {slice_['z'] - tree.stem.base:.2f} m"
        if (automatic := self._automatic(slice_)) is not None and automatic["diameter"] != slice_["diameter"]:
            title += f" (was {100 * automatic['diameter']:.1f})"
        if limb := self.session.slices.limb:
            title = f"{'Leader' if limb.is_leader else 'Limb'}: {title[0].lower()}{title[1:]}"
        elif tree.uncorrected_dbh > 0 and slice_["status"] != Status.FAILED:
            title += " · typed" if slice_["fitter"] == TYPED else " · uncorrected"
        if thickness := self.session.display.thickness:
            title += f" · {length(thickness)} thick"
        if len(rows := self.session.slices.rows) > 1:
            title += f" · {len(rows)} slices"
        painter.save()
        font = self.font()
        font.setBold(True)
        painter.setFont(font)
        drawing.tag(painter, 3, 11, title, colours.text, plate, 0)
        painter.restore()
        if slice_["status"] != Status.ACCEPTED and (modelled := self._modelled):
            words = "Rejected, so inferred" if slice_["status"] == Status.REJECTED else "Inferred"
            drawing.tag(painter, 3, 28, f"{words}: {figure(100 * modelled, 1, 'cm')}", colours.doubtful, plate, 0)
        elif slice_["status"] != Status.ACCEPTED:
            reason = Reason(int(slice_["reason"]))
            words = reason.text if reason == Reason.REJECTED_BY_THE_ANALYST else f"left out: {reason.text}"
            drawing.tag(painter, 3, 28, words.removesuffix(": ").capitalize(), colours.bad, plate, 0)
        if slice_["status"] != Status.FAILED:
            words = f"{rim_share(slice_):.0%} of rim · ±{figure(1000 * slice_['residual'], 0, 'mm')}"
            words = f"{count(int(slice_['points']), 'point')} · {words}" if self.width() > 270 else words
            drawing.tag(painter, self.width() - 3, self.height() - 11, words, colours.muted, plate, 1)

    def _draw_legend(self, painter: QPainter, legend: Legend | None, scans: list[int]) -> None:
        if legend:
            drawing.legend(painter, self.width() - 3, self.height() - 22, legend)
        elif len(self.session.scans) > 1:
            for row, number in enumerate(scans[: (self.height() - 40) // 14]):
                drawing.tag(
                    painter,
                    self.width() - 3,
                    11 + 14 * row,
                    f"● {number}",
                    scan_colour(number),
                    drawing.plate_colour(),
                    1,
                )
