"""Single slices: their points, a fit by any fitter, and the evidence for a circle."""

from collections.abc import Iterable

import numpy as np

from tlsviewer.algorithms.fitting import cylinder
from tlsviewer.algorithms.fitting.circle import RIM_SECTORS, Circle, rim_evidence
from tlsviewer.algorithms.fitting.ellipse import fit_ellipse
from tlsviewer.algorithms.fitting.tape import fit_tape
from tlsviewer.algorithms.stems import slicing
from tlsviewer.algorithms.stems.sections import moved_centre
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Reason, Status, centres, new_slices, plane_axes
from tlsviewer.pipeline.point_groups import numbered, views_of
from tlsviewer.pipeline.stages import Fitter, Section, Site, generator_at

LEAST_POINTS = 8
_MOST_POINTS = 3000  # for one fit


def reach_for(radius: float) -> float:
    """How far from the centre the points of a stem of about this radius are looked for."""
    return 1.25 * radius + 0.1 if np.isfinite(radius) else 0.45


def points_about(site: Site, slice_: np.ndarray, thickness: float, reach: float, columns: Iterable[str]) -> Points:
    x, y, z = centres(slice_)
    tilt = float(np.hypot(slice_["tilt_x"], slice_["tilt_y"]))
    depth = thickness / 2 + reach * min(tilt, 1.0)
    return site.store.within(Box.around(x, y, reach + tilt * thickness), (z - depth, z + depth), columns)


def section_of(site: Site, points: Points, slice_: np.ndarray, thickness: float, reach: float) -> Section:
    """Those of the points, which need their `scan` and `time`, that lie in a disc across the axis of the slice."""
    uvw = (points.xyz - centres(slice_)) @ plane_axes(slice_).T
    rows = np.flatnonzero((np.abs(uvw[:, 2]) <= thickness / 2) & (uvw[:, 0] ** 2 + uvw[:, 1] ** 2 <= reach**2))
    return Section(points[rows], uvw[rows], views_of(site, points[rows]))


def fitted(site: Site, fitter: Fitter, slice_: np.ndarray, section: Section, radius: float) -> np.ndarray:
    """A new slice from a fit to the section of the slice `slice_`, accepted unless the fit failed."""
    circle = None
    if len(section) >= 3:
        sample = section[np.arange(0, len(section), len(section) // _MOST_POINTS + 1)]
        circle = fitter.fit(site, sample, radius, generator_at(*centres(slice_)))
    return judged(site, slice_, section, circle, fitter.name)


def judged(site: Site, slice_: np.ndarray, section: Section, circle: Circle | None, fitter: str) -> np.ndarray:
    """The slice that a circle in the plane of `slice_` makes, with its evidence. None makes a failed one."""
    result = new_slices(1)[0]
    for name in ("x", "y", "z", "tilt_x", "tilt_y", "thickness"):
        result[name] = slice_[name]
    result["fitter"] = fitter
    if circle is None or not np.isfinite(circle[:3]).all() or circle.radius <= 0:
        result["reason"] = Reason.FEW_POINTS if len(section) < LEAST_POINTS else Reason.POOR_FIT
        return result
    pose = np.array([slice_[name] for name in ("x", "y", "z", "tilt_x", "tilt_y")], np.float64)
    x, y, radius = map(float, circle[:3])
    uv = section.uv - (x, y)
    if circle.outline is not None:  # the evidence is for the outline: stretch the points until it is a circle
        result["outline"] = circle.outline / radius
        turn = np.arctan2(uv[:, 1], uv[:, 0]) / (2 * np.pi) * RIM_SECTORS
        uv *= radius / np.interp(turn, np.arange(RIM_SECTORS), circle.outline, period=RIM_SECTORS)[:, None]
    band = cylinder.rim_band(radius, site.calibration.noise)
    count, residual, seen, inside = rim_evidence(uv, 0.0, 0.0, radius, band)
    result["x"], result["y"] = moved_centre(pose, x, y)
    result["diameter"], result["points"], result["residual"] = 2 * radius, count, residual
    result["rim_seen"], result["inside"] = seen, inside
    arc = max(int(seen).bit_count() / RIM_SECTORS, 0.1)
    result["sd"] = (0.01 * radius + 0.8 * band / np.sqrt(max(count, 1))) / arc**1.5
    result["status"], result["reason"] = Status.ACCEPTED, Reason.NONE
    return result


def fit_default(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    """The default fit on one slice alone: the best consensus circle, refined with a centre for each view."""
    found = _refined(site, section, radius, rng)
    if not found:
        return None
    x, y, radius = found[0][:3]
    return Circle(x, y, slicing.bark_radius(radius, site.calibration.noise))


def _refined(
    site: Site, section: Section, radius: float, rng: np.random.Generator
) -> tuple[np.ndarray, Section] | None:
    """The shape, and the section with its views brought together."""
    if len(section) < 5:
        return None
    noise = site.calibration.noise
    _, view, shifts = numbered(site, section.view, *section.points.xyz[0, :2])
    uvw = section.uvw - np.pad(shifts[view, :2], ((0, 0), (0, 1)))
    low, high = (0.3 * radius, 2.5 * radius + 0.05) if np.isfinite(radius) else (0.012, 1.5)
    x, y, found, score = cylinder.consensus_circle(uvw, 0.004 + 2 * noise, low, high, 400, int(rng.integers(1 << 40)))
    # One slice may show a twig more clearly than the stem, so the expected circle has its chance too.
    starts = [(x, y, found)] * bool(score >= 3) + [(0.0, 0.0, radius)] * bool(np.isfinite(radius))
    fits = [_fit_from(start, uvw, view, len(shifts), noise) for start in starts]
    merit, shape, views = max(fits, key=lambda fit: fit[0], default=(0.0, uvw, uvw))
    if merit <= 0:
        return None
    uvw[:, :2] -= views[view, :2]
    return shape, Section(section.points, uvw, section.view)


def _fit_from(
    start: tuple[float, float, float], uvw: np.ndarray, view: np.ndarray, view_count: int, noise: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """How well the result is borne out, the shape, and the views."""
    shape, prior_sd = np.zeros(cylinder.SIZE), np.zeros(cylinder.SIZE)
    shape[:3] = start
    slicing.oval_priors(start[2], 0.02 + 0.2 * start[2], prior_sd)
    views = np.zeros((view_count, cylinder.VIEW_COLUMNS))
    views[:, cylinder.PRIOR_SD] = 0.004 if view_count > 1 else 1e-6
    cylinder.fit_cylinder(uvw, view, shape, prior_sd, views, noise, 2 * cylinder.rim_band(start[2], noise))
    evidence = cylinder.weigh(uvw, view, shape, views, noise, float(np.abs(uvw[:, 2]).max()) + 1e-3)
    on_rim = evidence[cylinder.ON_RIM]
    return float(on_rim >= 4) * np.sqrt(on_rim) * (0.05 + cylinder.likeness(evidence)), shape, views


def _bark(site: Site, section: Section, radius: float, rng: np.random.Generator) -> np.ndarray:
    """The points near the stem's rim. An ellipse and a tape take every point as bark, twigs included."""
    found = _refined(site, section, radius, rng)
    if not found:
        return section.uv
    shape, uv = found[0], found[1].uv
    off_rim = np.abs(np.hypot(*(uv - shape[:2]).T) - shape[2])
    near = off_rim < cylinder.rim_band(shape[2], site.calibration.noise) + 0.1 * shape[2]
    # Where many points lie far from any circle, the stem is fluted or buttressed, and they are all its own.
    return uv[near] if near.mean() > 0.6 or shape[2] < 0.15 else uv


def fit_as_ellipse(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    return fit_ellipse(_bark(site, section, radius, rng))


def fit_as_tape(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    return fit_tape(_bark(site, section, radius, rng))


CIRCLE, ELLIPSE, TAPE = Fitter("default", fit_default), Fitter("ellipse", fit_as_ellipse), Fitter("tape", fit_as_tape)
