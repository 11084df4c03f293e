"""Measuring on demand, for the analyst's edits and the window's previews of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.algorithms.crowns.extent import outline_of
from tlsviewer.algorithms.detection.upright import OTHER, upright
from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.stems.axis import NODE, pose_of, sure_node
from tlsviewer.algorithms.stems.shifts import as_named
from tlsviewer.algorithms.stems.slicing import THICKEST
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.slices import Status, new_slices
from tlsviewer.model.stem_geometry import axis_at, breast_height_of, radius_at, rough_dbh
from tlsviewer.model.tree import Crown, Stem, Tree
from tlsviewer.pipeline.default import detector, tracer
from tlsviewer.pipeline.default.fitter import LEAST_POINTS, box_about, fitted, judged, reach_for, section_of
from tlsviewer.pipeline.default.segmentation import axes_of, hanging_from, share_box
from tlsviewer.pipeline.default.tracker import Track, follow, start_of
from tlsviewer.pipeline.point_groups import with_groups
from tlsviewer.pipeline.registry import FITTERS, method_of
from tlsviewer.pipeline.stages import Section, Site
from tlsviewer.pipeline.tree_results import measure_points
from tlsviewer.tiles.recent_reads import RecentReads
from tlsviewer.tiles.store import PointStore

_SECTION_COLUMNS = ("scan", "time", "intensity")  # those that the fitters and the slice view use
_USUAL_THICKNESS = 0.2  # m, for a slice that has none
_SAME_LEVEL = 0.05  # m: the analyst's circle replaces a slice or a node this near
_CROWN_ROOM, _CROWN_ROOM_PER_DBH, _MOST_CROWN_ROOM = 3.5, 12.0, 12.0  # m, a factor, m: where a crown is looked for

_DELETED_DBH = 0.25  # a deleted stem competes as one of this share of its DBH, so it loses contested points
_CLEAR_STEM = 2.0  # m of rings that lie in no other stem

# Finding the stem at a click. Tuned on simulated plots.
_CLICK_REACH = 0.5  # m from the click to the bark
_CLICK_SENSITIVITY, _CLICK_CANDIDATES = 4.0, 3
_CLICK_THICKNESS = 0.4  # m, of the one slice that is fitted where the detector sees nothing
_ROUND_POINTS, _ROUND_SECTORS, _ROUND_INSIDE = 12, 9, 0.2  # it needs these on its rim, and a lower share inside

_BAND = 0.3  # m above and below breast height, for the plan of missed trees
_BAND_MARGIN = 0.15  # m more, so that the band's edges have whole neighbourhoods
_BAND_PATCH = 20.0  # m
_OWNED, _OWNED_SHARE = 0.1, 1.2  # m, share of the radius: points this near a tree's centre are on that tree


class Remeasurer:
    """Fits and traces on a project's points. A slice is one element of an array of `model.slices.SLICE`."""

    fitters = tuple(FITTERS)

    def __init__(self, store: PointStore, inventory: Inventory, terrain: Terrain | None = None) -> None:
        settings, shifts = inventory.settings, as_named(inventory.shifts)
        self.site = Site(
            store, settings, method_of(settings), terrain or inventory.terrain, inventory.calibration, shifts
        )
        self._reads = RecentReads(with_groups(self.site)[0].store, _SECTION_COLUMNS)

    def section(self, slice_: np.ndarray, thickness: float | None = None, reach: float | None = None) -> Section:
        thickness = thickness or float(slice_["thickness"]) or _USUAL_THICKNESS
        reach = reach or reach_for(slice_["diameter"] / 2)
        return section_of(self.site, self._reads.within(*box_about(slice_, thickness, reach)), slice_, thickness, reach)

    def fit(
        self,
        slice_: np.ndarray,
        fitter: str = "default",
        section: Section | None = None,
        keep: np.ndarray | None = None,
    ) -> np.ndarray:
        """A new fit to the slice's points, or to those of `section` that `keep` marks."""
        if fitter not in FITTERS:
            raise InputError(f'There is no fitter named "{fitter}"; choose from {", ".join(FITTERS)}.')
        if fitter == "default" and keep is None and self._is_as_run(slice_, section):
            return slice_.copy()  # the same fit to the same points, and the run knew the stem above and below too
        if section is None:
            section = self.section(slice_)
            if len(section) < 2 * LEAST_POINTS and slice_["thickness"] < THICKEST:
                slice_ = np.array(slice_).reshape(1).copy()[0]
                slice_["thickness"] = THICKEST
                section = self.section(slice_)
        # Where the analyst chose the points, the old circle is no guide.
        radius = slice_["diameter"] / 2 if keep is None else np.nan
        return fitted(self.site, FITTERS[fitter], slice_, section if keep is None else section[keep], radius)

    def _is_as_run(self, slice_: np.ndarray, section: Section | None) -> bool:
        """Whether the default fitter made this slice in a run, and `section` holds the slice's own points."""
        is_own = slice_["status"] == Status.ACCEPTED and slice_["fitter"] == b"default" and not slice_["edited"]
        if not is_own or self.site.method.fitter is not FITTERS["default"]:
            return False
        return section is None or len(section) == len(self.section(slice_))

    def judge(self, slice_: np.ndarray) -> np.ndarray:
        """The same circle, accepted, with its evidence worked out anew."""
        radius = slice_["diameter"] / 2
        outline = slice_["outline"].astype(np.float64) * radius if slice_["outline"].any() else None
        result = judged(
            self.site, slice_, self.section(slice_), Circle(0, 0, radius, outline), bytes(slice_["fitter"]).decode()
        )
        result["edited"] = slice_["edited"]
        return result

    def slice_at(self, stem: Stem, z: float) -> np.ndarray:
        slice_ = new_slices(1)[0]
        nearest = stem.slices[np.abs(stem.slices["z"] - z).argmin()]
        slice_["x"], slice_["y"], slice_["z"], slice_["diameter"] = *axis_at(stem, z), z, 2 * radius_at(stem, z)
        slice_["tilt_x"], slice_["tilt_y"], slice_["thickness"] = (
            nearest["tilt_x"],
            nearest["tilt_y"],
            nearest["thickness"] or _USUAL_THICKNESS,
        )
        return self.fit(slice_)

    def retrace(self, stem: Stem, slice_: np.ndarray, upwards: bool) -> np.ndarray:
        """The slices above or below this one, traced anew from its circle."""
        found = self._follow(slice_, down=not upwards, up=upwards)
        step, z = self.site.settings.stems.slice_step, float(slice_["z"])
        breast = stem.base + breast_height_of(self.site.settings, stem.uphill)
        below = int((breast - stem.base - tracer.LOWEST_SLICE) / step)
        levels = breast + step * np.arange(-below, (found.nodes[-1]["z"] + tracer.ABOVE_LAST_NODE - breast) / step)
        levels = levels[levels > z + step / 4] if upwards else levels[levels < z - step / 4]
        return tracer.slices_at(self.site, found, levels, stem.base) if len(levels) else new_slices(0)

    def stem_at(self, x: float, y: float, z: float | None = None) -> Stem | None:
        """The stem at a click, however faint: the analyst has seen it."""
        site = replace(self.site, settings=self.site.settings.changed({"detection.sensitivity": _CLICK_SENSITIVITY}))
        for candidate in tracer.candidates_near(site, x, y, _CLICK_REACH, z)[:_CLICK_CANDIDATES]:
            found = follow(site, start_of(candidate))
            if len(found.nodes) >= 2:
                return tracer.stem_along(site, found)
        slice_ = new_slices(1)[0]
        level = site.terrain.under(x, y) + site.settings.measuring.breast_height
        slice_["x"], slice_["y"], slice_["z"] = x, y, level if z is None else z
        slice_["thickness"] = _CLICK_THICKNESS
        slice_ = self.fit(slice_)
        is_hollow = slice_["status"] == Status.ACCEPTED and slice_["inside"] < _ROUND_INSIDE
        is_seen = slice_["points"] >= _ROUND_POINTS and int(slice_["rim_seen"]).bit_count() >= _ROUND_SECTORS
        return self.stem_from(slice_) if is_hollow and is_seen else None

    def stem_from(self, slice_: np.ndarray) -> Stem:
        stem = tracer.stem_along(self.site, self._follow(slice_, down=True, up=True))
        others = stem.slices[np.abs(stem.slices["z"] - slice_["z"]) > _SAME_LEVEL]
        slices = np.append(others, np.array(slice_).reshape(1))
        return replace(stem, slices=slices[np.argsort(slices["z"])])

    def _follow(self, slice_: np.ndarray, down: bool, up: bool) -> Track:
        """The given circle is a node of the track, whatever the points say."""
        start = sure_node(pose_of(slice_), slice_["diameter"] / 2, self.site.calibration.noise)
        found = follow(self.site, start, down) if up else follow(self.site, start, down, highest=0)
        others = found.nodes[np.abs(found.nodes["z"] - start["z"]) > _SAME_LEVEL]
        nodes = np.concatenate([others, np.array([start], NODE)])
        return Track(nodes[np.argsort(nodes["z"])], found.sums)

    def stem_base(self, slices: np.ndarray) -> tuple[float, float]:
        return tracer.stem_base_of(self.site.terrain, slices)

    def share_points(
        self, stems: Sequence[Stem], box: Box | None = None, deleted: Sequence[Stem] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The voxel points in a box, or else about the first stem, and for each an index into `stems`, or -1.

        A `deleted` stem that stands by itself is still there in the cloud. It keeps what clearly hangs on it from the
        others, or deleting a dead tree would hand its whole crown to a neighbour.
        """
        is_hanging = np.isfinite(hanging_from(self.site, [*deleted, *stems])) if deleted else ()
        kept = [
            stem for stem, hangs in zip(deleted, is_hanging, strict=False) if not hangs and _stands_clear(stem, stems)
        ]
        axes = axes_of([*stems, *kept])
        axes.dbh[len(stems) :] *= _DELETED_DBH
        xyz, owner = share_box(self.site, axes, box or self.crown_room(stems[0]))
        return xyz, np.where(owner < len(stems), np.maximum(owner, -1), -1)

    def crown_room(self, stem: Stem) -> Box:
        """Where a stem's crown is looked for."""
        reach = min(_CROWN_ROOM + _CROWN_ROOM_PER_DBH * rough_dbh(stem), _MOST_CROWN_ROOM)
        ends = axis_at(stem, stem.slices["z"][[0, -1]])
        return Box(*ends.min(axis=0), *ends.max(axis=0)).grown(reach)

    def crown(self, stem: Stem, xyz: np.ndarray, base: float | None = None) -> Crown:
        """From a tree's voxel points. `base` is the z of a crown base that the analyst has set."""
        crown = measure_points(self.site, stem, xyz)
        if base is None:
            return crown
        outline, area = outline_of(xyz[xyz[:, 2] >= base, :2].astype(np.float64))
        return replace(crown, base=base, outline=outline, area=area)

    def unowned(self, trees: Iterable[Tree], box: Box | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The points about breast height, and which of them are stem-like yet on none of these trees."""
        site, breast = self.site, self.site.settings.measuring.breast_height
        box = box or Box(*site.store.bounds[0, :2], *site.store.bounds[1, :2]).grown(0.5)
        pieces, likes = [np.empty((0, 3), np.float32)], [np.empty(0, bool)]
        for x in np.arange(box.x0, box.x1, _BAND_PATCH):
            for y in np.arange(box.y0, box.y1, _BAND_PATCH):
                patch = Box(x, y, min(x + _BAND_PATCH, box.x1), min(y + _BAND_PATCH, box.y1))
                xyh = detector.band_points(site, patch, breast - _BAND - _BAND_MARGIN, breast + _BAND + _BAND_MARGIN)
                within = np.abs(xyh[:, 2] - breast) <= _BAND
                pieces.append(xyh[within])
                likes.append(upright(xyh)["kind"][within] != OTHER)
        xyz, stem_like = np.concatenate(pieces), np.concatenate(likes)
        circles = np.array([(tree.x, tree.y, np.nan_to_num(tree.dbh) / 2) for tree in trees]).reshape(-1, 3)
        if len(circles) and stem_like.any():
            rows = np.flatnonzero(stem_like)
            gap, nearest = cKDTree(circles[:, :2]).query(xyz[rows, :2], k=[1, 2][: len(circles)])
            stem_like[rows] = (gap > _OWNED_SHARE * circles[nearest, 2] + _OWNED).all(axis=1)
        xyz[:, 2] += site.terrain.at(xyz)
        return xyz, stem_like


def _stands_clear(stem: Stem, others: Sequence[Stem]) -> bool:
    """Whether it has a length of rings of its own, and is no second trace of another stem."""
    rings = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    is_own, xy = np.ones(len(rings), bool), np.column_stack([rings["x"], rings["y"]])
    for other in others:
        is_own &= np.linalg.norm(xy - axis_at(other, rings["z"]), axis=1) > radius_at(other, rings["z"])
    return bool(is_own.any() and is_own.mean() > 0.5 and np.ptp(rings["z"][is_own]) > _CLEAR_STEM)
