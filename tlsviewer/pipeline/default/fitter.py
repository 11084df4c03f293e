"""Single slices: their points, a fit by any fitter, and the evidence for a circle."""

import numpy as np

from tlsviewer.algorithms.fitting.circle import RIM_SECTORS, Circle, rim_evidence
from tlsviewer.algorithms.fitting.cylinder import ALL_PARAMS, FIXED, GROUP, Param, rim_band
from tlsviewer.algorithms.fitting.ellipse import fit_ellipse
from tlsviewer.algorithms.fitting.hollow_circle import hollow_circle
from tlsviewer.algorithms.fitting.tape import fit_tape
from tlsviewer.algorithms.stems import slicing
from tlsviewer.algorithms.stems.axis import pose_of
from tlsviewer.algorithms.stems.sections import moved_centre
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Reason, Status, centres, new_slices, plane_axes
from tlsviewer.pipeline.point_groups import groups_of, numbered
from tlsviewer.pipeline.stages import Fitter, Section, Site, generator_at

# All tuned on simulated plots. A share is a share of the radius.
LEAST_POINTS = 8  # on the rim of an accepted slice
_MOST_POINTS = 3000  # for one fit
_REACH, _REACH_SHARE, _BLIND_REACH = 0.1, 1.25, 0.45  # m, share, and m where the radius is unknown

# The SD of any fitter's diameter: a share, plus rim bands over the root of the points, and more for a short arc.
_SD_SHARE, _SD_BANDS = 0.01, 0.8
_SHORTEST_ARC, _ARC_POWER = 0.1, 1.5  # the SD is divided by the seen part of the rim, at least this, to this power

# The default fit on one slice alone.
_FEWEST_FITTED, _FEWEST_ON_RIM = 5, 4  # points
_THINNEST_SHARE, _THICKEST_SHARE, _THICKEST_ROOM = 0.3, 2.5, 0.05  # shares, m: the radii tried about the expected one
_ANY_RADIUS = (0.012, 1.5)  # m: those tried where none is expected
_GUESS_BAND, _GUESS_BAND_PER_NOISE = 0.004, 2  # m, multiple
_TRIES, _LEAST_GUESS_SCORE = 400, 3
_GROUP_SD = 0.004  # m: how far a point group may lie from its shift
_LEAST_MERIT = 0.05  # added to the likeness, so that of two poor fits the one with more points wins

# The points that an ellipse or a tape gets.
_BARK_SHARE = 0.1  # beyond the rim band
_ROUND_ENOUGH, _LEAST_FLUTED = 0.6, 0.15  # with this part of the points that near, or under this radius in m, only they


def reach_for(radius: float) -> float:
    """How far from the centre the points of a stem of about this radius are looked for."""
    return _REACH_SHARE * radius + _REACH if np.isfinite(radius) else _BLIND_REACH


def box_about(slice_: np.ndarray, thickness: float, reach: float) -> tuple[Box, tuple[float, float]]:
    """The area and the levels that hold a slice's disc."""
    x, y, z = centres(slice_)
    tilt = float(np.hypot(slice_["tilt_x"], slice_["tilt_y"]))
    depth = thickness / 2 + reach * min(tilt, 1.0)
    return Box.around(x, y, reach + min(tilt, 1.0) * thickness), (z - depth, z + depth)


def section_of(site: Site, points: Points, slice_: np.ndarray, thickness: float, reach: float) -> Section:
    """Those of the points, which need their `scan` and `time`, that lie in a disc across the axis of the slice."""
    uvw = (points.xyz - centres(slice_)) @ plane_axes(slice_).T
    rows = np.flatnonzero((np.abs(uvw[:, 2]) <= thickness / 2) & (uvw[:, 0] ** 2 + uvw[:, 1] ** 2 <= reach**2))
    return Section(points[rows], uvw[rows], groups_of(site, points[rows]))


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
    x, y, radius = map(float, circle[:3])
    uv = section.uv - (x, y)
    if circle.outline is not None:  # the evidence is for the outline: stretch the points until it is a circle
        result["outline"] = circle.outline / radius
        turn = np.arctan2(uv[:, 1], uv[:, 0]) / (2 * np.pi) * RIM_SECTORS
        uv *= radius / np.interp(turn, np.arange(RIM_SECTORS), circle.outline, period=RIM_SECTORS)[:, None]
    band = rim_band(radius, site.calibration.noise)
    count, residual, seen, inside = rim_evidence(uv, 0.0, 0.0, radius, band)
    result["x"], result["y"] = moved_centre(pose_of(slice_), x, y)
    result["diameter"], result["points"], result["residual"] = 2 * radius, count, residual
    result["rim_seen"], result["inside"] = seen, inside
    arc = max(int(seen).bit_count() / RIM_SECTORS, _SHORTEST_ARC)
    result["sd"] = (_SD_SHARE * radius + _SD_BANDS * band / np.sqrt(max(count, 1))) / arc**_ARC_POWER
    result["status"], result["reason"] = Status.ACCEPTED, Reason.NONE
    return result


def fit_default(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    """The run's fit, `slicing.fit_section`, where no track says where to start: from the best hollow circle."""
    found = _refined(site, section, radius, rng)
    if not found:
        return None
    circle = found[0]
    return Circle(circle.x, circle.y, slicing.bark_radius(circle.radius, site.calibration.noise))


def _refined(site: Site, section: Section, radius: float, rng: np.random.Generator) -> tuple[Circle, Section] | None:
    """The fitted circle, and the section with each point group's offset taken out."""
    if len(section) < _FEWEST_FITTED:
        return None
    noise = site.calibration.noise
    _, group, shifts = numbered(site, section.view, *section.points.xyz[0, :2])
    uvw = section.uvw - np.pad(shifts[group], ((0, 0), (0, 1)))
    low, high = _ANY_RADIUS
    if np.isfinite(radius):
        low, high = _THINNEST_SHARE * radius, _THICKEST_SHARE * radius + _THICKEST_ROOM
    band = _GUESS_BAND + _GUESS_BAND_PER_NOISE * noise
    guess = hollow_circle(uvw, band, low, high, _TRIES, int(rng.integers(1 << 40)))
    # One slice may show a twig more clearly than the stem, so the expected circle is tried too.
    starts = [Circle(guess.x, guess.y, guess.radius)] if guess.score >= _LEAST_GUESS_SCORE else []
    if np.isfinite(radius):
        starts.append(Circle(0.0, 0.0, radius))
    fits = [_fit_from(start, uvw, group, len(shifts), noise) for start in starts]
    merit, shape, groups = max(fits, key=lambda fit: fit[0], default=(0.0, uvw, uvw))
    if merit <= 0:
        return None
    uvw[:, 0] -= groups["dx"][group]
    uvw[:, 1] -= groups["dy"][group]
    return Circle(shape[Param.X], shape[Param.Y], shape[Param.RADIUS]), Section(section.points, uvw, section.view)


def _fit_from(
    start: Circle, uvw: np.ndarray, group: np.ndarray, group_count: int, noise: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """How well the points support the fit, its shape, and its GROUP rows."""
    shape, groups, result = np.zeros(ALL_PARAMS), np.zeros(group_count, GROUP), np.zeros(1, slicing.SLICE_FIT)
    shape[Param.X], shape[Param.Y], shape[Param.RADIUS] = start.x, start.y, start.radius
    groups["prior_sd"] = _GROUP_SD if group_count > 1 else FIXED
    slicing.fit_section(uvw, group, shape, groups, noise, float(np.abs(uvw[:, 2]).max()) + 1e-3, result)
    on_rim, likeness = result["on_rim"][0], result["likeness"][0]
    return np.sqrt(on_rim) * (_LEAST_MERIT + likeness) if on_rim >= _FEWEST_ON_RIM else 0.0, shape, groups


def _bark(site: Site, section: Section, radius: float, rng: np.random.Generator) -> np.ndarray:
    """The points near the stem's rim. An ellipse and a tape take every point as bark, twigs included."""
    found = _refined(site, section, radius, rng)
    if not found:
        return section.uv
    circle, uv = found[0], found[1].uv
    off_rim = np.abs(np.hypot(*(uv - (circle.x, circle.y)).T) - circle.radius)
    near = off_rim < rim_band(circle.radius, site.calibration.noise) + _BARK_SHARE * circle.radius
    # Where many points lie far from any circle, the stem is fluted or buttressed, and they are all its own.
    return uv[near] if near.mean() > _ROUND_ENOUGH or circle.radius < _LEAST_FLUTED else uv


def fit_as_ellipse(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    return fit_ellipse(_bark(site, section, radius, rng))


def fit_as_tape(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    return fit_tape(_bark(site, section, radius, rng))


CIRCLE, ELLIPSE, TAPE = Fitter("default", fit_default), Fitter("ellipse", fit_as_ellipse), Fitter("tape", fit_as_tape)
