"""Describing the plot: its boundary and its scanner."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import atan2, degrees
from typing import Any

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.boundary import Boundary, CircleBoundary, PolygonBoundary, RectangleBoundary, shape_name
from tlsviewer.project.edits import plot
from tlsviewer.project.project import Project
from tlsviewer.readers.boundaries import SUFFIXES
from tlsviewer.ui.actions import adjusting, enabling, listing
from tlsviewer.ui.actions.menus import Action
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.gesture import OUTLINE, Gesture
from tlsviewer.ui.session import Session, Tool

SIZE_DECIMALS = 2  # of a drawn size in metres


def change(session: Session, label: str, changes: Callable[[], dict[str, Any]]) -> bool:
    """Give fields of the plot new values, as one edit. An error, also in `changes`, is shown to the user."""
    return session.edit(lambda project: project.set_plot(replace(project.plot, **changes()), label))


def set_boundary(session: Session, make: Callable[[], Boundary]) -> bool:
    def verb(project: Project) -> None:
        boundary = make()
        label = f"Set the plot's boundary: a {shape_name(boundary)} of {boundary.area:,.0f} m²"
        project.set_plot(replace(project.plot, boundary=boundary), label)

    return session.edit(verb)


def remove_boundary(session: Session) -> None:
    change(session, "Remove the plot's boundary", lambda: {"boundary": None, "circles": ()})


def read_boundary(session: Session) -> None:
    kinds = f"GIS files ({' '.join(f'*{suffix}' for suffix in SUFFIXES)})"
    if path := questions.ask_file(session, "Read the plot's boundary", kinds):
        work = partial(plot.boundary_from_file, session.opened_project, path)
        session.jobs.start("Reading the boundary", work, lambda boundary: set_boundary(session, lambda: boundary))


def set_scanner(session: Session, position: tuple[float, float] | None) -> bool:
    label = "Place the scanner" if position else "Remove the scanner's position"
    return change(session, label, lambda: {"scanner": position})


def estimate_scanner(session: Session) -> None:
    work = partial(plot.estimated_scanner, session.opened_project)
    session.jobs.start("The search for the scanner", work, partial(set_scanner, session))


def _circle(points: np.ndarray) -> Boundary:
    x, y = points[0].tolist()
    return CircleBoundary(x, y, round(float(np.hypot(*(points[1] - points[0]))), SIZE_DECIMALS))


def _rectangle(points: np.ndarray) -> Boundary:
    """From both ends of one side, and a point on the far side."""
    side = points[1] - points[0]
    angle = atan2(side[1], side[0])
    across = np.array([-np.sin(angle), np.cos(angle)])
    depth = float((points[2] - points[0]) @ across)
    centre = points[:2].mean(axis=0) + across * depth / 2
    width, length = (round(size, SIZE_DECIMALS) for size in (float(np.hypot(*side)), abs(depth)))
    return RectangleBoundary(centre[0], centre[1], width, length, degrees(angle))


def _polygon(points: np.ndarray) -> Boundary:
    return PolygonBoundary(tuple(map(tuple, points)))


def _drawing(make: Callable[[np.ndarray], Boundary], name: str, hint: str, clicks: int) -> Tool:
    def preview(points: np.ndarray) -> np.ndarray | None:
        try:
            return make(points).outline() if len(points) >= clicks else None
        except InputError:
            return None

    def size(points: np.ndarray) -> str:
        """Before there is a shape, the length of the side that is being drawn."""
        side = float(np.hypot(*(points[-1] - points[-2]))) if len(points) > 1 else 0
        with suppress(InputError):
            if len(points) >= (clicks or 3):
                return _size_of(make(points), side)
        return f"{side:.2f} m" if side else ""

    def done(session: Session, gesture: Gesture) -> None:
        set_boundary(session, partial(make, gesture.points))

    return Tool(name, hint, ("map",), done, clicks, None if clicks == OUTLINE else preview, size)


def _size_of(boundary: Boundary, last_side: float) -> str:
    if isinstance(boundary, CircleBoundary):
        return f"radius {boundary.radius:.2f} m, {boundary.area:,.0f} m²"
    if isinstance(boundary, RectangleBoundary):
        return f"{boundary.width:.2f} × {boundary.length:.2f} m, {boundary.area:,.0f} m²"
    return f"side {last_side:.2f} m, {boundary.area:,.0f} m²"


def _a_boundary(session: Session) -> str:
    return "" if session.opened_project.plot.boundary else "The plot has no boundary."


def edit_assortments(session: Session) -> None:
    from tlsviewer.ui.dialogs.assortments_dialog import AssortmentsDialog

    AssortmentsDialog(session).open()


def _one_scan(session: Session) -> str:
    return "" if len(session.scans) == 1 else "The shaded area is for a plot with a single scan."


CIRCLE = _drawing(_circle, "round plot", "On the map, click the plot's centre and then its edge.", 2)
RECTANGLE = _drawing(_rectangle, "rectangular plot", "On the map, click both ends of a side, then the far side.", 3)
POLYGON = _drawing(_polygon, "plot outline", "On the map, click the corners, and end with a double click.", OUTLINE)
SCANNER = Tool(
    "scanner",
    "On the map, click where the scanner stood.",
    ("map",),
    lambda session, gesture: set_scanner(session, tuple(gesture.points[0])),
)

editable = enabling.all_of(enabling.scans, enabling.writable)
# fmt: off
MENU = (
    Action("plot", "&Describe the plot", "Its name, boundary, concentric circles and wood densities.",
           lambda session: session.called.emit("Plot"), enabling.scans, "4", "map-outline"),
    Action("stand", "&Stand figures", "The figures per hectare, and the diameter distribution.",
           lambda session: session.called.emit("Stand"), enabling.result, "5", "chart-histogram"),
    Action("logs", "&Logs", "The stand's volume and value by assortment, and the chosen tree's logs.",
           lambda session: session.called.emit("Logs"), enabling.figures, icon="saw-blade"),
    Action("assortments", "&Assortments…", "The kinds of log, with their limits and prices.",
           edit_assortments, enabling.writable),
    Action("estimate heights", "Estimate missing &heights", "From the stand's height curve, or from the field list.",
           adjusting.estimate_heights, enabling.editable_result, icon="chart-bell-curve-cumulative"),
    Action("remove estimates", "Remove the esti&mated heights", "Those trees then have no height or volume again.",
           adjusting.remove_estimates, enabling.all_of(adjusting.estimates, enabling.writable)),
    None,
    Action("draw circle", "Draw a &round plot", CIRCLE.hint, waits=editable, icon="vector-radius", tool=CIRCLE),
    Action("draw rectangle", "Draw a r&ectangular plot", RECTANGLE.hint,
           waits=editable, icon="vector-rectangle", tool=RECTANGLE),
    Action("draw polygon", "Draw a &polygon", POLYGON.hint, waits=editable, icon="vector-polygon", tool=POLYGON),
    Action("read boundary", "Boundary from a &file…", "A GeoPackage, shapefile, GeoJSON, KML or DXF file.",
           read_boundary, enabling.all_of(editable, enabling.idle), icon="file-import-outline"),
    Action("remove boundary", "Remo&ve the boundary", "The area then comes from an alpha hull of the stems.",
           remove_boundary, enabling.all_of(editable, _a_boundary)),
    Action("leave outside", "&Leave the trees outside out of the review", "They are still exported, with counted 0.",
           listing.toggle_outside, enabling.all_of(enabling.figures, _a_boundary),
           checked=lambda session: session.display.leaves_outside, on="list"),
    None,
    Action("place scanner", "Place the s&canner", "For the area that stems shade in a single scan.",
           waits=enabling.all_of(editable, _one_scan), icon="crosshairs-gps", tool=SCANNER),
    Action("estimate scanner", "Es&timate the scanner's position", "From the points of a single scan.",
           estimate_scanner, enabling.all_of(editable, _one_scan, enabling.idle), icon="auto-fix"),
)
# fmt: on
