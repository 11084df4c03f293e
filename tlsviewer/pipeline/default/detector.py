"""The default detector on a project's points."""

import numpy as np

from tlsviewer.algorithms import cells
from tlsviewer.algorithms.detection import rings
from tlsviewer.algorithms.detection.chains import ROUGH_SCORE, link_rings
from tlsviewer.algorithms.detection.upright import OTHER, SPARSE_BARK, upright
from tlsviewer.algorithms.rows import xy_of
from tlsviewer.model.frame import Box
from tlsviewer.pipeline.stages import Findings, Site

PATCH = 10.0  # m: the side of the squares that are searched one at a time

# Tuned on simulated plots.
_BUFFER = 0.5  # m; the rings of a thicker stem that an edge cuts are found from both sides, and linked
_OWN_SHARE = 0.7  # of the radius: a ring whose centre is this near a square is kept by it
_BAND_MARGIN = 0.1  # m above and below the search band, so that its edges have whole neighbourhoods
_FALLBACK_BAND = 0.5  # m: the least depth of the band where the cloud lies outside that of the settings
_LEAST_SCORE = 0.7  # one clear ring, or two faint ones
_SCORE_PER_METRE, _LEAST_SCORE_EVER = 0.3, 0.25  # a thin band needs only this for each metre of its depth
_SHARP, _SHARP_STEMS = 0.005, 20  # m of noise on so many best stems: in a rougher cloud, true stems score less
_THINNEST_BAND = 0.45  # m
_ASSUMED_THICKNESS = 0.008  # m, of the surfaces in a thinner band

_NO_EVIDENCE = np.empty((0, 3), np.float32)


def search_band(site: Site) -> tuple[float, float]:
    """The heights between which stems are looked for: those of the settings, where the cloud has them."""
    search, cloud = site.settings.detection, site.calibration
    high = float(np.fmin(search.highest, cloud.ceiling + 0.01))
    low = max(search.lowest, cloud.floor - 0.01)
    return (low, high) if low < high else (search.lowest, max(search.highest, search.lowest + _FALLBACK_BAND))


def band_points(site: Site, box: Box, low: float, high: float) -> np.ndarray:
    """Evenly thinned rows of x, y and height above the ground."""
    xyh = site.store.within(box, (low, high), (), above=site.terrain, spacing=rings.SPACING).xyz
    xyh = xyh.take(cells.thin(xyh, rings.SPACING), axis=0)
    xyh[:, 2] -= site.terrain.at(xyh)
    return xyh


def rings_in(site: Site, box: Box) -> Findings:
    low, high = search_band(site)
    xyh = band_points(site, box.grown(_BUFFER), low - _BAND_MARGIN, high + _BAND_MARGIN)
    within = (xyh[:, 2] >= low) & (xyh[:, 2] <= high)
    # A cloud that is only a thin band is stretched until bark in it looks upright.
    stretch = max(_THINNEST_BAND / (high - low), 1.0)
    xyh[:, 2] *= stretch
    largest = site.settings.detection.largest_diameter / 200
    surfaces = upright(xyh).compress(within)
    if stretch > 1:  # even so, there is too little of a thin stem to tell it from a twig by its surface
        surfaces[surfaces["kind"] == OTHER] = 0, 0, 0, _ASSUMED_THICKNESS, SPARSE_BARK
    found = rings.find_rings(xyh[within], surfaces, low * stretch, high * stretch, largest)
    found["z"] /= stretch
    xy, reach = xy_of(found), found["radius"][:, None] * _OWN_SHARE
    is_own = ((xy + reach >= box[:2]) & (xy - reach < box[2:])).all(axis=1)
    return Findings(found[is_own], _NO_EVIDENCE)


def link(site: Site, findings: Findings) -> Findings:
    """The rings of all the squares as candidates, less the faint ones."""
    found = findings.candidates
    low, high = search_band(site)
    candidates = link_rings(found, min(ROUGH_SCORE, high - low))  # a thin band holds fewer layers
    is_sharp = len(candidates) and np.median(candidates["noise"][:_SHARP_STEMS]) < _SHARP
    least = np.clip(_SCORE_PER_METRE * (high - low), _LEAST_SCORE_EVER, _LEAST_SCORE if is_sharp else _LEAST_SCORE / 2)
    candidates = candidates[candidates["score"] >= least / site.settings.detection.sensitivity]
    candidates["z"] += site.terrain.at(xy_of(candidates))
    return Findings(candidates, np.column_stack([found["x"], found["y"], found["score"]]).astype(np.float32))
