"""Correcting the chosen slice."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.settings.fitters import FITTER_CHOICES
from tlsviewer.model.slices import TYPED, Status, centres, plane_axes
from tlsviewer.model.tree import Tree
from tlsviewer.project.edits.slices import DIAMETER_BOUNDS, circle_through
from tlsviewer.project.history.lasso import encloses
from tlsviewer.project.project import Project
from tlsviewer.ui.actions.choice import Choice
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.gesture import Gesture
from tlsviewer.ui.selection import Lasso, slice_heights
from tlsviewer.ui.session import Session, Tool

if TYPE_CHECKING:
    from tlsviewer.pipeline.stages import Section

MOST_PASSES = 12


def on_slice(session: Session, verb: Callable[..., object], *arguments: Any, **options: Any) -> bool:
    """Call one of the project's edits with the chosen tree and slice, which may be a limb's."""
    number, (where, _) = session.selection.number, session.selection.where
    return session.edit(lambda project: verb(project, number, where, *arguments, **options))


def set_circle(session: Session, centre: np.ndarray, radius: float) -> None:
    on_slice(session, Project.set_circle, *_dragged(centre, radius))


def preview_circle(session: Session, centre: np.ndarray, radius: float) -> Tree:
    assert session.tree
    return session.opened_project.preview_circle(
        session.tree.number, session.selection.where[0], *_dragged(centre, radius)
    )


def _dragged(centre: np.ndarray, radius: float) -> tuple[list[float], float | None]:
    """One drag moves the centre or the rim, never both."""
    return centre.tolist(), None if centre.any() else 2 * radius


def refit(session: Session, fitter: str = "default", **only: int) -> None:
    on_slice(session, Project.refit_slice, fitter, section=section_of(session), keep=lassoed_in(session), **only)


def fitters(session: Session) -> list[Choice]:
    return [Choice(FITTER_CHOICES[name].title, partial(refit, fitter=name)) for name in session.bench.fitters]


def point_groups(session: Session) -> list[Choice]:
    """What a slice can be refitted from: each scan that saw it, and each pass of a moving scanner."""
    section, names = section_of(session), {scan.number: scan.name for scan in session.scans}
    scans, counts = np.unique(np.asarray(section.points.scan), return_counts=True)
    entries = [(f"{scan}: {names[scan]}", {"scan": scan}) for scan in scans.tolist()]
    passes, pass_counts = np.unique(section.view, return_counts=True)
    if len(passes) > len(scans):
        fullest = np.sort(np.argsort(-pass_counts)[:MOST_PASSES])
        entries += [(f"Pass {place + 1}", {"view": int(passes[place])}) for place in fullest]
        counts = np.append(counts, pass_counts[fullest])
    return [
        Choice(f"{title} ({points:,} points)", partial(refit, fitter="default", **only))
        for (title, only), points in zip(entries, counts.tolist(), strict=True)
    ]


def toggle(session: Session) -> None:
    """A run of slices is rejected if any of it is accepted."""
    accepted = session.slices.all["status"][session.slices.rows] == Status.ACCEPTED
    on_slice(session, Project.reject_slices if accepted.any() else Project.restore_slices, session.selection.where[1])


def reject_above(session: Session) -> None:
    assert session.tree
    last = session.slices.limb.places[-1] if session.slices.limb else float(slice_heights(session.tree)[-1])
    on_slice(session, Project.reject_slices, last)


def revert(session: Session) -> None:
    session.slices.lassos = ()
    on_slice(session, Project.revert_slices, session.selection.where[1])


def retrace(session: Session, upwards: bool) -> None:
    on_slice(session, Project.retrace, upwards)


def type_diameter(session: Session) -> None:
    def typed(centimetres: float) -> None:
        low, high = (100 * bound for bound in DIAMETER_BOUNDS)
        if not low <= centimetres <= high:
            raise InputError(f"A diameter must be from {low:g} to {high:g} cm, not {centimetres:g} cm.")
        on_slice(session, Project.set_circle, diameter=centimetres / 100, typed=True)

    assert session.slices.chosen is not None
    label, diameter = "Diameter, cm", float(session.slices.chosen["diameter"])
    if not session.slices.limb and (correction := session.opened_project.adjustments.correction):
        label = "True diameter, cm. It is not corrected."
        diameter = diameter if session.slices.chosen["fitter"] == TYPED else float(correction.corrected(diameter))
    questions.ask_number(session, "Type a diameter", label, round(100 * diameter, 1), typed)


def add(session: Session) -> None:
    def typed(height: float) -> None:
        if session.edit(lambda project: project.add_slice(number, height)):
            session.choose(number, height)

    assert session.tree
    number = session.tree.number
    questions.ask_number(session, "Add a slice", "Height above the base, m", session.selection.height, typed)


def lassoed(session: Session, gesture: Gesture) -> None:
    """Lassos add up for as long as the analyst stays on the slice."""

    def fit(keep_inside: bool) -> None:
        slice_, before = session.slices.chosen, session.slices.lassos
        assert slice_ is not None
        session.slices.lassos = (*before, Lasso(centres(slice_) + gesture.points @ plane_axes(slice_)[:2], keep_inside))
        if not on_slice(session, Project.refit_slice, section=section_of(session), keep=lassoed_in(session)):
            session.slices.lassos = before

    choices = ("Fit &only these points", partial(fit, True)), ("&Leave these points out", partial(fit, False))
    questions.ask_which(session, gesture.end, choices)


def section_of(session: Session) -> "Section":
    """The chosen slice's points, read far enough out to hold all that was lassoed in."""
    slice_ = session.slices.chosen
    assert slice_ is not None
    reaches = [float(np.hypot(*lasso.uv(slice_).T).max()) for lasso in session.slices.lassos if lasso.keeps_inside]
    return session.bench.section(slice_, session.display.thickness, min(reaches, default=None))


def lassoed_in(session: Session) -> np.ndarray | None:
    slice_ = session.slices.chosen
    if slice_ is None or not session.slices.lassos:
        return None
    uv = section_of(session).uv
    return np.all([encloses(lasso.uv(slice_), uv) == lasso.keeps_inside for lasso in session.slices.lassos], axis=0)


def _circle_preview(points: np.ndarray) -> np.ndarray | None:
    try:
        centre, diameter = circle_through(points.tolist())
    except InputError:
        return None
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    return centre + diameter / 2 * np.column_stack([np.cos(angles), np.sin(angles)])


CIRCLE = Tool(
    "circle",
    "Click three points on the rim, in the slice view.",
    ("slice",),
    lambda session, gesture: on_slice(session, Project.draw_circle, gesture.points.tolist()),
    clicks=3,
    preview=_circle_preview,
)
