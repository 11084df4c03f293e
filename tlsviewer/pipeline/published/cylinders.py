"""The first phase of Pitkänen, Raunonen and Kangas (2019): stems modelled as cylinders, several times over."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.cells import thin
from tlsviewer.algorithms.detection.candidates import CANDIDATE
from tlsviewer.algorithms.published.pitkanen2019.cylinder_model import Modeller, at_height, chain_length
from tlsviewer.algorithms.published.pitkanen2019.patches import BALL, SortedCloud
from tlsviewer.algorithms.published.pitkanen2019.upright_patches import (
    Found,
    consensus,
    is_dense,
    is_understorey,
    model_stems,
)
from tlsviewer.algorithms.published.pitkanen2019.weighted_cylinder import Cylinder, off_surface
from tlsviewer.algorithms.rows import Row, position_at
from tlsviewer.model.frame import Box
from tlsviewer.pipeline.published import areas
from tlsviewer.pipeline.published.slicing import footing_under
from tlsviewer.pipeline.stages import Findings, Site

TILE = 18.0  # m
BUFFER = 1.5  # m
MODEL_SPACING = 0.015  # m: patches and cylinders gain nothing from closer points, which the slices still get
CORRIDOR = (0.45, 0.06, 3.0)  # m searched beyond the first cylinder; added for each metre of height; the paper's limit
UPPER_HEIGHT = 6.0  # m, of d6
_SEED = len(Cylinder._fields)


class StemModel(NamedTuple):
    chain: list[Cylinder]  # of the longest model
    ground: float  # z of the terrain at its foot
    d13: float  # these three are means over the models
    d6: float
    length: float


def _filtered(site: Site, xyz: np.ndarray) -> np.ndarray:
    """Decimated, without ground and without thinly filled cubes."""
    rules = site.settings.pitkanen2019
    xyz = xyz[xyz[:, 2] - site.terrain.at(xyz) > rules.ground_layer]
    xyz = xyz[thin(xyz, rules.decimation)]
    xyz = xyz[is_dense(xyz, rules.density_cube, rules.density_points)]
    return xyz[thin(xyz, max(MODEL_SPACING, rules.decimation))]


def _modeller(site: Site, xyz: np.ndarray) -> Modeller:
    rules = site.settings.pitkanen2019
    return Modeller(SortedCloud.of(xyz, BALL * rules.patch), rules, site.calibration.noise)


def _models(site: Site, box: Box) -> tuple[Modeller, list[Found]]:
    """What each model finds in a box."""
    rules, parts = site.settings.pitkanen2019, []
    for piece in areas.pieces(box, rules.square):
        xyz, height = areas.band(site, piece, rules.ground_layer, rules.search_to + rules.section_length / 2)
        xyz = xyz[~is_understorey(xyz, height, rules.square, rules.understorey_top, rules.understorey_gap)]
        parts.append(_filtered(site, xyz))
    modeller = _modeller(site, np.concatenate(parts))
    sizes = site.settings.measuring.breast_height, site.settings.detection.largest_diameter / 200
    found = [stem for n in range(rules.models) for stem in model_stems(modeller, site.terrain, rules, *sizes, n)]
    return modeller, [stem for stem in found if 2 * stem.breast.radius >= rules.least_diameter]


def _individuals(site: Site, found: list[Found]) -> list[list[Found]]:
    rules = site.settings.pitkanen2019
    return consensus(found, rules.same_stem, min(rules.least_models, rules.models))


def as_candidate(cylinder: Cylinder, score: float = 1.0, noise: float = np.nan) -> np.ndarray:
    return np.array([(*cylinder[:3], cylinder.radius, cylinder.tilt_x, cylinder.tilt_y, score, noise)], CANDIDATE)[0]


def stems_in(site: Site, box: Box) -> Findings:
    """Each candidate has one more field, "seeds": every model's first cylinder, or NaNs where it found none."""
    models = site.settings.pitkanen2019.models
    modeller, found = _models(site, box.grown(BUFFER))
    candidates = []
    for group in _individuals(site, found):
        if box.holds(np.median([stem.breast[:2] for stem in group], axis=0)):
            seeds = np.full((models, _SEED), np.nan)
            seeds[[stem.model for stem in group]] = [stem.seed for stem in group]
            seed = sorted(group, key=lambda stem: stem.seed.radius)[len(group) // 2].seed
            off = off_surface(modeller.cloud.xyz[modeller.cloud.near(seed, 0.04)], seed)
            noise = 1.48 * np.median(np.abs(off)) if len(off) else np.nan
            candidates.append((*as_candidate(seed, 2.0 * len(group) / models, noise).item(), seeds))
    groups = consensus(found, site.settings.pitkanen2019.same_stem, 1)
    evidence = np.reshape([(*stem.breast[:2], len(group) / models) for group in groups for stem in group], (-1, 3))
    with_seeds = np.dtype([*CANDIDATE.descr, ("seeds", "<f8", (models, _SEED))])
    return Findings(np.array(candidates, with_seeds), evidence[box.holds(evidence)])


def _seeds(site: Site, candidate: Row) -> dict[int, Cylinder]:
    """Each model's first cylinder. Another detector's candidate brings none, so they are looked for around it."""
    if "seeds" in (candidate.dtype.names or ()):
        own = candidate["seeds"]
        return {model: Cylinder(*row.tolist()) for model, row in enumerate(own) if np.isfinite(row).all()}
    reach = np.nan_to_num(candidate["radius"], nan=0.3) + 0.3
    groups = _individuals(site, _models(site, Box.around(candidate["x"], candidate["y"], reach + 0.3))[1])

    def distance(group: list[Found]) -> float:
        return float(np.hypot(*(position_at(candidate, group[0].seed.z) - group[0].seed[:2])))

    nearest = min(groups, key=distance, default=None)
    return {stem.model: stem.seed for stem in nearest} if nearest and distance(nearest) < reach else {}


def stem_model(site: Site, candidate: Row) -> StemModel | None:
    rules, seeds = site.settings.pitkanen2019, _seeds(site, candidate)
    if not seeds:
        return None
    axis = Cylinder(*np.median([seed.moved_to(candidate["z"], 0) for seed in seeds.values()], axis=0).tolist())
    z = np.linspace(footing_under(site, as_candidate(axis))[0] - 0.5, max(site.store.bounds[1, 2], axis.z) + 1, 40)
    radii = np.minimum(axis.radius + CORRIDOR[0] + CORRIDOR[1] * np.abs(z - axis.z), CORRIDOR[2])
    corridor = site.store.along(np.array([axis.moved_to(level, 0)[:3] for level in z]), radii, ())
    modeller = _modeller(site, _filtered(site, corridor.xyz))

    models = []
    for number, seed in seeds.items():
        rough = modeller.expand(seed, footing_under(site, as_candidate(seed))[0] + rules.ground_layer)
        ground = footing_under(site, as_candidate(rough[0]))[0]
        area = 2 * np.pi * sum(2 * cylinder.half * cylinder.radius for cylinder in rough)
        bark = modeller.bark(rough, np.sqrt(area / max(len(modeller.stem_rows(rough)), 1)), number)
        chain, diameters = modeller.refit(rough, bark), []
        for level in ground + np.array([site.settings.measuring.breast_height, UPPER_HEIGHT]):
            short = modeller.between(bark, at_height(rough, level).moved_to(level, rules.cylinder_length / 2))
            diameters.append(2 * short.radius if short else np.nan)
        models.append(StemModel(chain, ground, diameters[0], diameters[1], chain_length(chain)))
    figures = np.ma.masked_invalid([model[2:] for model in models]).mean(axis=0).filled(np.nan).tolist()
    longest = max(models, key=lambda model: model.length)
    return None if figures[0] < rules.least_diameter else StemModel(longest.chain, longest.ground, *figures)
