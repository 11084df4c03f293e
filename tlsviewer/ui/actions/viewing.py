"""Choosing what the views show."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from tlsviewer.ui import theme
from tlsviewer.ui.actions.choice import Choice
from tlsviewer.ui.colouring import CLOUD_COLOURINGS
from tlsviewer.ui.gesture import Gesture
from tlsviewer.ui.selection import position, top_of
from tlsviewer.ui.session import Session, Tool
from tlsviewer.ui.views.slice_picture import SLICE_COLOURINGS
from tlsviewer.ui.wording import length

POINT_SIZES = (1, 2, 3, 4, 6)
THICKNESSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # metres
CLIP_REACH = 3.0  # metres round the chosen tree


def cloud_colourings(session: Session) -> list[Choice]:
    return _colourings(session, "colouring", CLOUD_COLOURINGS)


def slice_colourings(session: Session) -> list[Choice]:
    return _colourings(session, "slice_colouring", SLICE_COLOURINGS)


def point_sizes(session: Session) -> list[Choice]:
    return _choices(session, "point_size", ((str(size), size) for size in POINT_SIZES))


def thicknesses(session: Session) -> list[Choice]:
    return _choices(session, "thickness", [("As fitted", None), *((length(one), one) for one in THICKNESSES)])


def themes(session: Session) -> list[Choice]:
    return _choices(session, "theme", ((name.capitalize(), name) for name in theme.THEMES))


def step_thickness(session: Session, step: int) -> None:
    assert session.slices.chosen is not None
    now = session.display.thickness or float(session.slices.chosen["thickness"])
    beyond = [one for one in THICKNESSES[::step] if (one - now) * step > 1e-3]
    if beyond:
        session.show(thickness=beyond[0])
        session.say(f"The slice is shown and refitted {length(beyond[0])} thick.")


def aim(session: Session, at: str) -> None:
    session.called.emit("3D")
    session.aimed.emit(at)


def is_isolating(session: Session, neighbours: bool) -> bool:
    return session.display.isolated and session.display.neighbours == neighbours


def toggle_isolation(session: Session, neighbours: bool) -> None:
    """From one kind of isolation, the other's key changes to that. Its own key ends it."""
    is_on = not is_isolating(session, neighbours)
    session.show(isolated=is_on, neighbours=is_on and neighbours)
    if is_on:
        session.called.emit("3D")


def toggle_clip_box(session: Session) -> None:
    """The box starts round the chosen tree, or else round the middle of the plot."""
    if session.display.clip_box is not None or session.store is None:
        return session.show(clip_box=None)
    box = session.store.bounds.astype(float)
    if tree := session.tree:
        box[:, :2] = np.add(position(tree), np.outer((-1, 1), (CLIP_REACH, CLIP_REACH)))
        box[:, 2] = tree.z - 1.5, top_of(tree) + 2
    else:
        box[:, :2] = box[:, :2].mean(axis=0) + np.outer((-1, 1), np.ptp(box[:, :2], axis=0) / 4)
    session.show(clip_box=box)
    aim(session, "plot")
    return session.say("Drag a blue handle to move that face of the box.")


def escape(session: Session) -> None:
    """Abandon a gesture; with none under way, clear what is left on the screen."""
    had_tool = session.tool is not None
    session.use(None)
    if not had_tool:
        session.noticed.emit("", False)
        if not session.selection.lead:
            session.selection.set(session.selection.number, session.selection.height)
            session.look_at(None)
        if session.display.tape is not None:
            session.show(tape=None)


def _measured(session: Session, gesture: Gesture) -> None:
    step = gesture.points[1] - gesture.points[0]
    words = f"{np.linalg.norm(step):.3f} m"
    if gesture.view == "3d":
        session.show(tape=gesture.points)
        words += f": {np.hypot(*step[:2]):.3f} m across and {abs(step[2]):.3f} m in height"
    session.say(f"The tape reads {words}.")


def _choices(session: Session, field: str, values: Iterable[tuple[str, Any]]) -> list[Choice]:
    now = getattr(session.display, field)
    return [Choice(title, partial(Session.show, **{field: value}), value == now) for title, value in values]


def _colourings(session: Session, field: str, columns: dict[str, str]) -> list[Choice]:
    have = {"", "scan", *(session.store.fields if session.store else ())}
    choices = _choices(session, field, ((name, name) for name in columns))
    return [
        choice._replace(waits="" if columns[choice.title] in have else "The scans do not hold this.")
        for choice in choices
    ]


TAPE = Tool("tape", "Click two points, in 3D, on the map or in the slice.", ("3d", "map", "slice"), _measured, clicks=2)
