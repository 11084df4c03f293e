"""Whether the terrain at a stem can be trusted. A wrong base moves breast height, and so every figure."""

from dataclasses import replace

import numpy as np

from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Status
from tlsviewer.model.stem_geometry import axis_at
from tlsviewer.model.tree import Stem
from tlsviewer.pipeline.stages import Site

# Chosen so that no tree of the real plots is flagged.
_FOOT_SEEN = 1.0  # m: a stem measured this near its base, or the cloud's floor, confirms ground that was not seen
_AROUND = 0.3  # m from the bark: where the terrain is searched for a step
_STEP = 0.2  # m off the plane through the terrain there
_DEPTHS = np.arange(0.4, 1.01, 0.2)  # m below the base: with bark between all of these, the stem goes on
_BARK = 0.1  # m from the lowest circle
_TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


def with_base_doubts(site: Site, stems: list[Stem]) -> list[Stem]:
    return [replace(stem, base_doubt=_doubt(site, stem)) for stem in stems]


def _doubt(site: Site, stem: Stem) -> str:
    accepted = stem.slices[(stem.slices["status"] == Status.ACCEPTED) & (stem.slices["diameter"] > 0)]
    if not len(accepted):
        return ""
    terrain, foot, radius = site.terrain, axis_at(stem, stem.base), float(accepted["diameter"][0]) / 2
    around = terrain.at(foot + (radius + _AROUND) * _CIRCLE) - stem.base
    if np.abs(around - _CIRCLE @ (2 * around @ _CIRCLE / len(_CIRCLE))).max() > _STEP:
        return "step"
    i, j = np.rint((foot - (terrain.x0, terrain.y0)) / terrain.cell).astype(int).clip(0, np.array(terrain.z.shape) - 1)
    if terrain.seen[i, j]:
        return ""
    if accepted["z"][0] - stem.base > _FOOT_SEEN + site.calibration.floor:
        return "unseen"
    box = Box(*foot, *foot).grown(radius + _BARK)
    depths = stem.base - site.store.within(box, (stem.base - _DEPTHS[-1], stem.base), ()).xyz[:, 2]
    return "buried" if np.histogram(depths, _DEPTHS)[0].all() else ""
