"""The default detector on a project's points."""

import numpy as np

from tlsviewer.algorithms import cells
from tlsviewer.algorithms.detection import rings
from tlsviewer.algorithms.detection.upright import KIND, OTHER, SPARSE_BARK, upright
from tlsviewer.model.frame import Box
from tlsviewer.pipeline.stages import NOISE, SCORE, Findings, Site, Z

PATCH = 10.0  # m
_BUFFER = 0.5  # m; the rings of a thicker stem that an edge cuts are found from both sides, and linked
_LEAST_SCORE = 0.7  # one clear ring, or two faint ones
_SHARP = 0.005  # m of scatter about the rings: in a rougher cloud, true stems score less
_THINNEST_BAND = 0.45  # m
_NO_EVIDENCE = np.empty((0, 3), np.float32)


def search_band(site: Site) -> tuple[float, float]:
    """The heights between which stems are looked for: those of the settings, where the cloud has them."""
    search, cloud = site.settings.detection, site.calibration
    high = float(np.fmin(search.highest, cloud.ceiling + 0.01))
    low = max(search.lowest, cloud.floor - 0.01)
    return (low, high) if low < high else (search.lowest, max(search.highest, search.lowest + 0.5))


def band_points(site: Site, box: Box, low: float, high: float) -> np.ndarray:
    """Evenly thinned rows of x, y and height above the ground."""
    xyh = site.store.within(box, (low, high), (), above=site.terrain, spacing=rings.SPACING).xyz
    xyh = xyh.take(cells.thin(xyh, rings.SPACING), axis=0)
    xyh[:, 2] -= site.terrain.at(xyh)
    return xyh


def rings_in(site: Site, box: Box) -> Findings:
    low, high = search_band(site)
    xyh = band_points(site, box.grown(_BUFFER), low - 0.1, high + 0.1)
    within = (xyh[:, 2] >= low) & (xyh[:, 2] <= high)
    # A cloud that is only a thin band is stretched until bark in it looks upright.
    stretch = max(_THINNEST_BAND / (high - low), 1.0)
    xyh[:, 2] *= stretch
    largest = site.settings.detection.largest_diameter / 200
    shapes = upright(xyh)[within]
    if stretch > 1:  # even so, there is too little of a thin stem to tell it from a twig by its surface
        shapes[shapes[:, KIND] == OTHER] = 0, 0, 0, 0.008, SPARSE_BARK
    found = rings.find_rings(xyh[within], shapes, low * stretch, high * stretch, largest)
    found[:, Z] /= stretch
    reach = found[:, rings.RADIUS, None] * 0.7
    is_own = ((found[:, :2] + reach >= box[:2]) & (found[:, :2] - reach < box[2:])).all(axis=1)
    return Findings(found[is_own], _NO_EVIDENCE)


def link(site: Site, findings: Findings) -> Findings:
    found = findings.candidates
    candidates = rings.link_rings(found)
    low, high = search_band(site)
    is_sharp = len(candidates) and np.median(candidates[:20, NOISE]) < _SHARP
    least = (
        np.clip(0.3 * (high - low), 0.25, _LEAST_SCORE if is_sharp else _LEAST_SCORE / 2)
        / site.settings.detection.sensitivity
    )
    candidates = candidates[candidates[:, SCORE] >= least]
    candidates[:, Z] += site.terrain.at(candidates)
    return Findings(candidates, found[:, [0, 1, SCORE]].astype(np.float32))
