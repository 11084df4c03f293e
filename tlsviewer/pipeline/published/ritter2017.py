"""Ritter et al. (2017): stem maps by density peaks, and a DBH chosen from ten fits."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tlsviewer.algorithms.cubes import points_around
from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.published.ritter2017.dbh_rules import choose_dbh, taper_constant
from tlsviewer.algorithms.published.ritter2017.density_peaks import (
    cutoff_distance,
    density_peaks,
    layer_bottoms,
    merged_positions,
)
from tlsviewer.algorithms.published.ritter2017.redescending import Chain, Starts, fit_chain, fit_redescending
from tlsviewer.algorithms.published.terrain_filters import densified_ground, lowest_in_cells
from tlsviewer.algorithms.rows import position_at
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Reason, Status, centres, rim_share
from tlsviewer.model.stem_geometry import breast_height_of
from tlsviewer.model.tree import Stem
from tlsviewer.pipeline.default.fitter import LEAST_POINTS, judged, reach_for
from tlsviewer.pipeline.published import areas, slicing
from tlsviewer.pipeline.published.slicing import StemPoints, blank_slice
from tlsviewer.pipeline.stages import Detector, Findings, Fitter, Section, Site, Tracer, generator_at
from tlsviewer.tiles.store import PointStore

NAME = "ritter2017"
TILE = 25.0  # m; the sample of each layer is drawn from such a tile, whatever the size of the others
LAYERS = ("dbh", "ud")  # the paper's names for the diameters at breast height and further up
CLUSTERED_POINTS = 1000  # at most, for the M-estimator; least squares and the ellipse take all
CURVE_STEP = 1.0  # m between the further slices
CURVE_GAP = 3  # such slices in a row may lack a circle; one more ends the stem


@lru_cache(maxsize=1)
def _density(store: PointStore) -> float:
    """Points for each square metre that has any."""
    counts = store.occupancy(1.0)[1]
    return float(counts.mean())


def is_signal(site: Site, xyz: np.ndarray) -> np.ndarray:
    """Which points pass the noise filter. Within two cubes of the edge of `xyz`, too few neighbours are counted."""
    rules = site.settings.ritter2017
    return points_around(xyz, rules.noise_cube) > rules.isolation * min(_density(site.store) / rules.study_density, 1)


def ground_in(site: Site, box: Box) -> np.ndarray:
    rules, lowest = site.settings.ritter2017, []
    for piece in areas.pieces(box.grown(areas.GROUND_BUFFER), rules.ground_step):
        xyz = site.store.within(piece.grown(2 * rules.noise_cube), columns=()).xyz
        lowest.append(lowest_in_cells(xyz[piece.holds(xyz) & is_signal(site, xyz)], rules.ground_step / 4))
    ground = densified_ground(np.concatenate(lowest), rules.ground_step, rules.spike, rules.bulge, rules.offset)
    return ground[box.holds(ground)]


def clusters_in(site: Site, box: Box) -> Findings:
    rules, rng = site.settings.ritter2017, generator_at(box.x0, box.y0)
    bottoms = layer_bottoms(rules.first_layer, rules.layer, rules.layer_step, rules.centres_from, rules.centres_to)
    first = [np.empty((0, 3))]
    for layer in _layer_samples(site, box.grown(rules.buffer), bottoms, rng):
        if len(layer) >= rules.least_points:
            cutoff = cutoff_distance(layer, rules.neighbour_rate, rng)
            first.append(density_peaks(layer, cutoff, rules.least_density, rules.least_separation))
    centroids = np.concatenate(first)
    peaks = density_peaks(centroids, rules.cutoff, rules.least_density, rules.least_separation)
    return Findings(peaks[box.holds(peaks)], centroids[box.holds(centroids)])


def _layer_samples(site: Site, box: Box, bottoms: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """A random sample (n, 2) of each layer. Each point draws a number and the lowest stay, so memory stays small."""
    rules = site.settings.ritter2017
    samples, margin = [np.empty((0, 3), np.float32)] * len(bottoms), 2 * rules.noise_cube
    for piece in areas.pieces(box, 1.0) if len(bottoms) else ():
        xyz, height = areas.band(site, piece.grown(margin), bottoms[0] - margin, bottoms[-1] + rules.layer + margin)
        rows = np.flatnonzero(piece.holds(xyz) & is_signal(site, xyz) & (height > rules.offset))
        rows = rows[np.argsort(height[rows], kind="stable")]
        for n, (low, high) in enumerate(height[rows].searchsorted(bottoms[:, None] + (0, rules.layer))):
            drawn = np.vstack([samples[n], np.column_stack([xyz[rows[low:high], :2], rng.random(high - low, "f4")])])
            samples[n] = (
                drawn[np.argsort(drawn[:, 2], kind="stable")[: rules.sample]]
                if len(drawn) > 4 * rules.sample
                else drawn
            )
    return [drawn[np.argsort(drawn[:, 2], kind="stable")[: rules.sample], :2] for drawn in samples]


def positions(site: Site, findings: Findings) -> Findings:
    rules, centroids = site.settings.ritter2017, findings.evidence
    merged = merged_positions(findings.candidates, rules.merge)
    candidates = areas.as_candidates(site, merged, (rules.centres_from + rules.centres_to) / 2)
    return Findings(candidates, areas.as_evidence(centroids, 2 * np.median(np.append(centroids[:, 2], 0))))


def _cluster(site: Site, section: Section) -> Circle | None:
    rules = site.settings.ritter2017
    starts = Starts(rules.starts, rules.start_spacing, rules.start_radii, rules.largest_dbh / 2)
    return fit_redescending(slicing.sampled(section.uv, CLUSTERED_POINTS), starts, rules.bandwidth, rules.first_band)


def _chain(site: Site, section: Section, cluster: Circle | None) -> Chain:
    return fit_chain(section.uv, cluster, site.settings.ritter2017.first_band, site.settings.ritter2017.second_band)


def _preferred(site: Site, chain: Chain) -> Circle | None:
    is_round = chain.roundness() >= site.settings.ritter2017.least_roundness
    return chain.ellipse.as_circle() if chain.ellipse and is_round else chain.cluster


def fit(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    return _preferred(site, _chain(site, section, _cluster(site, section)))


def trace(site: Site, candidate: np.ndarray) -> Stem | None:
    """Another fitter takes the place of the M-estimator, and the chain goes on from its circle."""
    rules, (base, uphill) = site.settings.ritter2017, slicing.footing_under(site, candidate)
    breast, fitter = base + breast_height_of(site.settings, uphill), site.method.fitter
    margin = rules.thickness / 2 + 2 * rules.noise_cube
    slices = []
    extras: dict[str, float] = {}
    for name, z in zip(LAYERS, (breast, breast + rules.upper_offset), strict=True):
        slice_ = blank_slice(position_at(candidate, z), z, rules.thickness)
        path, radii = centres(slice_) + np.outer((-margin, margin), (0, 0, 1)), np.full(2, rules.window + margin)
        section = StemPoints.along(site, path, radii, lambda xyz: is_signal(site, xyz)).section(slice_, rules.window)
        rng = generator_at(*centres(slice_))
        cluster = _cluster(site, section) if fitter.fit is fit else slicing.any_fitter(site, section, np.nan, rng)
        chain = _chain(site, section, cluster)
        slices.append(judged(site, slice_, section, _preferred(site, chain), fitter.name))
        extras |= {f"{name}{n}_cm": 100 * float(value) for n, value in enumerate(chain.diameters(), 1)}
        extras[f"{name}_roundness"] = chain.roundness()
    return slicing.stem_of(
        [*slices, *_further_slices(site, slices[0], slices[1], base)], base, uphill, np.nan, **extras
    )


def _further_slices(site: Site, breast: np.ndarray, upper: np.ndarray, base: float) -> list[np.ndarray]:
    """The paper stops at its two layers. For a taper curve, the same fit goes on from the clearer of them."""
    clear = [slice_ for slice_ in (upper, breast) if _is_clear(slice_)]
    if not clear:
        return []
    slices = []
    for start, step, end in ((clear[0], CURVE_STEP, np.inf), (clear[-1], -0.65, base + 0.5)):
        last, z, tilt = start, start["z"] + step, np.zeros(2)
        while abs(z - last["z"]) < (CURVE_GAP + 1.5) * abs(step) and (step > 0 or z > end):
            if min(abs(z - breast["z"]), abs(z - upper["z"])) > 0.2:
                radius, xy = last["diameter"] / 2, centres(last)[:2] + tilt * (z - last["z"])
                slice_, reach = blank_slice(xy, z, float(last["thickness"])), reach_for(radius) + 0.05
                path = centres(slice_) + np.outer((-1.0, 1.0), (0, 0, float(slice_["thickness"])))
                slice_ = StemPoints.along(site, path, np.full(2, reach)).fitted(slice_, reach, radius)
                if _is_clear(slice_) and 0.6 < slice_["diameter"] / last["diameter"] < (1.15 if step > 0 else 1.5):
                    tilt = (tilt + (centres(slice_) - centres(last))[:2] / (z - last["z"])) / 2
                    slices.append(last := slice_)
            z += step
    return slices


def _is_clear(slice_: np.ndarray) -> bool:
    return bool(slice_["points"] >= LEAST_POINTS and slice_["inside"] < 0.25 and rim_share(slice_) >= 0.25)


def choose(site: Site, stems: list[Stem]) -> list[Stem]:
    """The plot's taper constant, and the seven rules. A position that they leave no diameter is no tree."""
    rules = site.settings.ritter2017
    breast, upper = (
        np.array([[stem.extras[f"{name}{n}_cm"] for n in range(1, 6)] for stem in stems], float).reshape(-1, 5) / 100
        for name in LAYERS
    )
    taper = taper_constant(breast, upper)
    if not taper > 0:
        taper = rules.study_taper
    kept = []
    for stem, low, high in zip(stems, breast, upper, strict=True):
        low_is_round, high_is_round = (float(stem.extras[f"{n}_roundness"]) >= rules.least_roundness for n in LAYERS)
        dbh, source = choose_dbh(low, high, (low_is_round, high_is_round), taper, rules.largest_dbh)
        if source:
            extras = {"dbh_source": source, "taper_constant_cm": 100 * taper, **stem.extras}
            kept.append(replace(stem, slices=_without_strays(site, stem, dbh), dbh=dbh, extras=extras))
    return kept


def _without_strays(site: Site, stem: Stem, dbh: float) -> np.ndarray:
    """A circle at breast height that the rules overrule by far is on something else, and must not place the tree."""
    slices = stem.slices.copy()
    at_breast = np.abs(slices["z"] - stem.base - breast_height_of(site.settings, stem.uphill)) < 0.01
    stray = at_breast & (np.abs(slices["diameter"] - dbh) > 0.25 * dbh)
    slices["status"][stray], slices["reason"][stray] = Status.REJECTED, Reason.OFF_THE_TAPER
    return slices


TERRAIN = areas.terrain_filter(NAME, ground_in)
DETECTOR = Detector(clusters_in, (NAME,), positions, tile_size=TILE)
TRACER = Tracer(trace, (NAME,), choose)
FITTER = Fitter(NAME, fit, (NAME,))
