"""Scan a stand from tripods, on foot or from a drone, with each instrument's usual faults."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tlsviewer.simulation.rays import HIT_GROUND, MISS, RayCaster
from tlsviewer.simulation.returns import Returns, intensities
from tlsviewer.simulation.stand import GROUND, STEM, Stand, directions

RAYS_PER_BATCH = 2_000_000


@dataclass(frozen=True)
class SurveyRecipe:
    platform: str = "tripod"  # tripod | single | mobile | drone
    step_deg: float = 0.09
    range_noise: float = 0.002
    misregistration: float = 0.002  # per scan or flight line; on foot, the slow drift
    treetop_sway: float = 0.02
    ghost_share: float = 0.25  # of grazing hits, smeared along the beam
    leaf_gaps: float = 0.0


Rays = tuple[int, np.ndarray, np.ndarray, np.ndarray]  # scan, origins, headings, times


def survey(stand: Stand, recipe: SurveyRecipe, plot_half_width: float, rng: np.random.Generator) -> Iterator[Returns]:
    caster = RayCaster(stand)
    plan = {"tripod": _tripods, "single": _tripods, "mobile": _walk, "drone": _flight}[recipe.platform]
    drift_phase = rng.uniform(0, 2 * np.pi, 3)
    current = None
    for scan, origins, headings, time in plan(stand, recipe, plot_half_width, rng):
        if scan != current:
            current = scan
            offset = rng.normal(0, recipe.misregistration, 3)
            sway = rng.normal(0, recipe.treetop_sway, (len(stand.trees), 2))
        ranges, hits, facing = caster.cast(origins, headings, recipe.leaf_gaps)
        seen = hits != MISS
        station = origins[0] if recipe.platform in ("tripod", "single") else None
        headings, hits, facing, time = headings[seen], hits[seen], facing[seen], time[seen]
        xyz = origins[seen] + headings * ranges[seen, None]
        tree = np.where(hits == HIT_GROUND, 0, stand.owner[hits])
        kind = np.where(hits == HIT_GROUND, GROUND, stand.kind[hits]).astype(np.int8)

        _shape_trees(stand, sway, xyz, tree, kind)
        error = rng.normal(0, recipe.range_noise, len(xyz))
        ghost = (facing < 0.3) & (rng.random(len(xyz)) < recipe.ghost_share)
        error[ghost] += rng.exponential(0.08, ghost.sum())
        xyz += headings * error[:, None]
        leafy = (hits >= 0) & stand.is_leaf(hits)
        xyz[leafy] += rng.normal(0, 0.012, (leafy.sum(), 3))
        if recipe.platform == "mobile":
            xyz += recipe.misregistration * 1.41 * np.sin(time[:, None] / (13, 17, 23) + drift_phase)
        else:
            xyz += offset
        yield Returns(scan, station, xyz, time, intensities(kind, facing, rng), tree, kind, leafy)


def _shape_trees(stand: Stand, sway: np.ndarray, xyz: np.ndarray, tree: np.ndarray, kind: np.ndarray) -> None:
    """Move the hits, in place, onto each tree's bark and with its sway."""
    order = np.argsort(tree, kind="stable")
    edges = np.searchsorted(tree[order], np.arange(1, len(stand.trees) + 2))
    for model, swing, start, end in zip(stand.trees, sway, edges[:-1], edges[1:], strict=True):
        own = order[start:end]
        bark = own[kind[own] == STEM]
        if len(bark):
            xyz[bark] = model.onto_bark(xyz[bark])
        xyz[own, :2] += swing * ((xyz[own, 2:] - model.base[2]) / 20) ** 2


def _tripods(stand: Stand, recipe: SurveyRecipe, half: float, rng: np.random.Generator) -> Iterator[Rays]:
    """Stations 11.3 m apart on a diagonal grid: on a 32 m plot, one in the middle and four around it."""
    outer = np.arange(-half + 8, half, 16)
    inner = (outer[:-1] + outer[1:]) / 2
    spots = [(0, 0)] if recipe.platform == "single" else [(x, y) for t in (inner, outer) for x in t for y in t]
    low_growth = stand.solids[stand.solids[:, 2] - stand.on_ground(stand.solids[:, :2])[:, 2] < 2.5]
    step = np.radians(recipe.step_deg)
    rises, azimuths = np.arange(np.radians(-60), np.pi / 2, step), np.arange(0, 2 * np.pi, step)
    for scan, spot in enumerate(spots, 1):
        choices = stand.on_ground(spot + rng.uniform(-1.2, 1.2, (12, 2))) + (0, 0, 1.5)
        crowding = [np.exp(-np.sum((low_growth[:, :3] - c) ** 2, axis=1)) @ low_growth[:, 6] ** 2 for c in choices]
        station = choices[np.argmin(crowding)]
        for columns in np.array_split(azimuths, 1 + len(azimuths) * len(rises) // RAYS_PER_BATCH):
            azimuth = np.repeat(columns, len(rises))
            headings = directions(azimuth, np.tile(rises, len(columns)))
            yield scan, np.tile(station, (len(azimuth), 1)), headings, scan * 600 + azimuth * 30


def _walk(stand: Stand, recipe: SurveyRecipe, half: float, rng: np.random.Generator) -> Iterator[Rays]:
    """A serpentine with lanes 8 m apart, at 1 m/s and 100,000 pulses a second."""
    lanes = np.arange(-half, half + 1, 8)
    corners = np.array([(x, y) for n, x in enumerate(lanes) for y in (-half, half)[:: 1 if n % 2 else -1]])
    walked = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))])
    for second in np.arange(0, walked[-1], 20):
        time = np.linspace(second, min(second + 20, walked[-1]), RAYS_PER_BATCH)
        path = np.column_stack([np.interp(time, walked, corners[:, d]) for d in (0, 1)])
        headings = directions(time * 20 * np.pi, np.arcsin(rng.uniform(-0.7, 1, len(time))))
        yield 1, stand.on_ground(path) + (0, 0, 1.4), headings, time


def _flight(stand: Stand, recipe: SurveyRecipe, half: float, rng: np.random.Generator) -> Iterator[Rays]:
    """A double grid 80 m up: ten lines of 200 pulses per square metre."""
    reach = stand.half_width
    lines = [(along, side) for along in (0, 1) for side in (-75, -40, 5, 35, 70)]
    for scan, (along, side) in enumerate(lines, 1):
        targets = stand.on_ground(rng.uniform(-reach - 25, reach + 25, (round(200 * (2 * reach + 50) ** 2), 2)))
        targets = targets[np.argsort(targets[:, along])]
        origins = np.empty_like(targets)
        origins[:, along], origins[:, 1 - along], origins[:, 2] = targets[:, along], side, 80
        headings = targets - origins
        headings /= np.linalg.norm(headings, axis=1, keepdims=True)
        yield scan, origins, headings, scan * 60 + targets[:, along] / 6
