"""Where the 3D view's camera stands, and how it follows the selection."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from tlsviewer.model.slices import centres
from tlsviewer.model.tree import Tree
from tlsviewer.ui import fetching
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.scene.company import Company
from tlsviewer.ui.scene.overlay import box_corners
from tlsviewer.ui.selection import Spot, axis_at, top_of
from tlsviewer.ui.session import Session

# The camera's standard directions, as heading and pitch. "plot", "tree" and "slice" frame those instead.
AIMS = {"top": (0, 90), "south": (0, 0), "east": (-90, 0), "oblique": (25, 18)}
SETTLE_MS = 80  # the camera does not follow to a tree that is only passed on the way to another
CLEARING = 1.5  # metres in front of a framed tree, beyond which the forest is cut away so that it can be seen
LEAD_REACH = np.array([1.2, 1.2, 2.5])  # metres round a possible stem, which are framed
LEAST_APART = 0.5  # metres between a tree and its rival; for less, the camera does not turn
CROWN_REACH = (4.0, 9.0)  # metres: the least and the most that is framed on every side of a doubted place in a crown
TOP_IN_SIGHT = 2.0  # metres of a tree's top that are framed with a doubted place above it
CROWN_PITCH_DEG = 8.0  # nearly level, so that heights can be compared
NEIGHBOURHOOD = np.array([[-0.5, -0.5, 0.0], [0.5, 0.5, 4.0]])  # metres that are framed round a tree among neighbours


class Framing(QObject):
    moved = Signal()

    def __init__(self, session: Session, company: Company) -> None:
        super().__init__()
        self._session, self._company = session, company
        self.camera = Camera(np.zeros(3))
        self.bounds: np.ndarray | None = None  # (2, 3), of the cloud without its strays
        self._sample = np.empty((0, 3))  # of the cloud within those bounds
        self._framed = "plot"  # or "tree", "slice" or "spot"; empty once the user has moved the camera
        self._seen: tuple[object, ...] = ()  # the `_subject` that the camera last looked for
        self._spotted = False  # the session has a spot that is not framed yet
        self._before_isolating: Camera | None = None  # while trees are isolated
        self._settle = QTimer(self, singleShot=True, interval=SETTLE_MS)
        self._settle.timeout.connect(self._keep_in_sight)
        session.display_changed.connect(self._follow_isolation)
        session.selection.changed.connect(self._settle.start)
        session.spotted.connect(self._follow_spot)
        session.aimed.connect(self.aim)
        session.menu_asked.connect(self._hold_still)

    @property
    def settled(self) -> bool:
        return not self._settle.isActive()

    def close(self) -> None:
        self._settle.stop()

    def move(self, camera: Camera) -> None:
        self.camera, self._framed = camera, ""
        self.moved.emit()

    def resize(self, width: int, height: int) -> None:
        self.camera = replace(self.camera, width=width, height=height)
        if self._framed == "plot":
            self.aim("plot")

    def take_cloud(self, xyz: np.ndarray) -> bool:
        """From an even sample of the cloud. Returns whether its bounds have changed."""
        bounds = np.percentile(xyz, (0.05, 99.98), axis=0, method="nearest")
        if self.bounds is not None and np.array_equal(bounds, self.bounds):
            return False
        self.bounds, self._sample = bounds, xyz[((xyz >= bounds[0]) & (xyz <= bounds[1])).all(axis=1)]
        if self._framed == "plot":
            self.aim("plot")
        return True

    def forget_cloud(self) -> None:
        self.bounds, self._framed = None, "plot"

    def aim(self, at: str) -> None:
        session = self._session
        tree, one, clip_box = session.tree, session.slices.chosen, session.display.clip_box
        camera = replace(self.camera, heading_deg=AIMS[at][0], pitch_deg=AIMS[at][1]) if at in AIMS else self.camera
        if at == "slice" and one is not None:
            box = centres(one) + np.outer((-1, 1), np.full(3, 0.6 + np.nan_to_num(one["diameter"])))
        elif tree and (at == "tree" or session.display.isolated):
            box = self._box_of_trees(tree)
        elif clip_box is not None:
            box = clip_box
        elif self.bounds is not None:
            box = self.bounds
        else:
            return
        shown = self._sample if box is self.bounds else box_corners(box)
        framed = "plot" if box is self.bounds else "" if box is clip_box else "slice" if at == "slice" else "tree"
        clearing = np.ptp(box, axis=0) / 2 + CLEARING if framed == "tree" and not session.display.isolated else None
        self.move(replace(camera.framing(shown, 1.1), clearing=clearing))
        self._framed, self._seen = framed, self._subject()

    def _subject(self) -> tuple[object, ...]:
        display, selection = self._session.display, self._session.selection
        return (selection.numbers, display.neighbours) if display.isolated else (selection.number,)

    def _box_of_trees(self, chosen: Tree) -> np.ndarray:
        session, display = self._session, self._session.display
        if not display.isolated:
            return fetching.tree_corners(chosen)
        corners = np.vstack([fetching.tree_corners(session.trees[number]) for number in session.selection.numbers])
        return np.array([corners.min(axis=0), corners.max(axis=0)]) + display.neighbours * NEIGHBOURHOOD

    def _facing(self, spot: Spot) -> Camera:
        """A doubted place in a crown is seen from where its tree and the rival stand side by side."""
        session, camera, place, rival = self._session, self.camera, np.array(spot.xyz), self._company.rival
        if not session.tree:
            return replace(camera.framing(box_corners(place + np.outer((-1, 1), LEAD_REACH)), 1.1), clearing=LEAD_REACH)
        ends = axis_at(session.tree, place[2]), axis_at(session.trees[rival], place[2]) if rival else place[:2]
        east, north = ends[1] - ends[0]
        if np.hypot(east, north) > LEAST_APART:
            # Of the two sides that will do, the one that needs the smaller turn.
            turn = (np.degrees(np.arctan2(-north, east)) - camera.heading_deg + 90) % 180 - 90
            camera = replace(camera, heading_deg=float(camera.heading_deg + turn))
        camera = replace(camera, pitch_deg=CROWN_PITCH_DEG)
        reach = np.clip(np.linalg.norm(ends - place[:2], axis=1).max() + CLEARING, *CROWN_REACH)
        # A place far above the tree's top would be seen without the tree.
        sunk = max(place[2] - reach - (top_of(session.tree) - TOP_IN_SIGHT), 0) / 2
        place, reach = place - (0, 0, sunk), reach + sunk
        camera = camera.framing(place + np.outer((-reach, reach), camera.axes[0] + camera.axes[1]), 1.25)
        return replace(camera, clearing=None if session.display.isolated else np.full(3, reach))

    def _follow_isolation(self) -> None:
        before, is_isolated = self._before_isolating, self._session.display.isolated
        if is_isolated and not before:
            self._before_isolating = self.camera
            self.aim("tree")
        elif is_isolated:
            if self._seen != self._subject():
                self.aim("tree")
        elif before:
            self._before_isolating = None
            self.move(replace(before, width=self.camera.width, height=self.camera.height))

    def _follow_spot(self, frame: bool) -> None:
        self._spotted = frame
        self._settle.start()

    def _hold_still(self, subject: Subject) -> None:
        """A right click in the view chooses a tree, but its menu speaks of the point that is under the cursor now."""
        if subject.point and subject.point.view == "3d":
            self._settle.stop()
            self._seen, self._spotted = self._subject(), False

    def _keep_in_sight(self) -> None:
        """Frame the new tree or slice if the last one was framed. Otherwise pan only if it is out of sight."""
        session, one, camera = self._session, self._session.slices.chosen, self.camera
        if self._spotted and session.spot:
            self.move(self._facing(session.spot))
            self._framed, self._seen, self._spotted = "spot", self._subject(), False
            return
        if one is None or session.display.clip_box is not None or self._framed == "plot":
            return
        is_another, self._seen = self._seen != self._subject(), self._subject()
        pixel = camera.project(centres(one))
        if self._framed == "slice":
            self.aim("slice")
        elif is_another and (self._framed in ("tree", "spot") or session.display.isolated):
            self.aim("tree")
        elif not ((pixel > 0) & (pixel < (camera.width, camera.height))).all():
            self.move(replace(camera, pivot=centres(one), clearing=None))
