"""What the papers' tracers share."""

from collections.abc import Callable, Sequence

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.rows import tilt_of, xyz_of
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import SLICE, Reason, Status, new_slices
from tlsviewer.model.tree import Stem
from tlsviewer.pipeline.default import fitter, tracer
from tlsviewer.pipeline.point_groups import with_groups
from tlsviewer.pipeline.stages import Section, Site


class StemPoints:
    """The points about one stem, from which slices are cut."""

    def __init__(self, site: Site, points: Points) -> None:
        self.site, self.points = site, points[np.argsort(points.xyz[:, 2], kind="stable")]
        self._z = self.points.xyz[:, 2].astype(np.float64)

    @classmethod
    def along(
        cls, site: Site, path: np.ndarray, radii: np.ndarray, keep: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> "StemPoints":
        """`keep` chooses among the points (n, 3), by rows or by a mask."""
        grouped, columns = with_groups(site)
        points = grouped.store.along(path, radii, ("intensity", *columns))
        return cls(site, points[keep(points.xyz)] if keep else points)

    def section(self, slice_: np.ndarray, reach: float) -> Section:
        depth = slice_["thickness"] / 2 + reach * np.hypot(slice_["tilt_x"], slice_["tilt_y"])
        near = self.points[slice(*self._z.searchsorted([slice_["z"] - depth, slice_["z"] + depth]))]
        return fitter.section_of(self.site, near, slice_, float(slice_["thickness"]), reach)

    def fitted(self, slice_: np.ndarray, reach: float, radius: float) -> np.ndarray:
        """The slice as the method's fitter fits it."""
        return fitter.fitted(self.site, self.site.method.fitter, slice_, self.section(slice_, reach), radius)


def blank_slice(
    xy: Sequence[float] | np.ndarray, z: float, thickness: float, tilt: Sequence[float] = (0, 0)
) -> np.ndarray:
    slice_ = new_slices(1)[0]
    slice_["x"], slice_["y"], slice_["z"], slice_["thickness"] = xy[0], xy[1], z, thickness
    slice_["tilt_x"], slice_["tilt_y"] = tilt
    return slice_


def footing_under(site: Site, candidate: np.ndarray) -> tuple[float, float]:
    radius = np.nan_to_num(candidate["radius"], nan=0.15)
    return tracer.stem_base(site.terrain, xyz_of(candidate), tilt_of(candidate), radius)


def sampled(xy: np.ndarray, most: int) -> np.ndarray:
    return xy[:: 1 + len(xy) // (most + 1)]


def any_fitter(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    return site.method.fitter.fit(site, section, radius, rng) if len(section) >= 3 else None


def stem_of(slices: Sequence[np.ndarray], base: float, uphill: float, dbh: float, **extras: float | str) -> Stem | None:
    """A stem with the paper's `dbh`, whose other slices are rejected if far off the taper; None without any circle."""
    rows = np.array(sorted(slices, key=lambda slice_: slice_["z"]), SLICE)
    accepted = np.flatnonzero(rows["status"] == Status.ACCEPTED)
    if not len(accepted):
        return None
    rows = tracer.off_taper_rejected(rows[: accepted[-1] + 1], base)
    gives_dbh = rows["diameter"] == dbh
    rows["status"][gives_dbh], rows["reason"][gives_dbh] = Status.ACCEPTED, Reason.NONE
    return Stem(rows, base, uphill, dbh=dbh, extras=extras)
