"""Learning the cloud's noise, shifts and sway from its clearest stems, before any stem is measured."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.stems.motion import motion_of
from tlsviewer.algorithms.stems.shifts import SHIFT, shifts_at
from tlsviewer.pipeline.default.tracker import follow, start_of
from tlsviewer.pipeline.stages import Site

# All tuned on simulated plots.
SURVEY_HEIGHT = 9.0  # m: how far up the calibration follows a stem
UNKNOWN_OFFSET, UNKNOWN_SWAY = 0.025, 0.15  # m: the SDs of the priors before calibration
_LEAST_LENGTH = 0.05  # m of `Track.length`
_HALF_WEIGHT_SD = 0.004  # m: an offset this uncertain counts half
_FIRM_SWAY_SD = 0.04  # m: a sway that is less certain is left out


def survey(site: Site, candidates: np.ndarray) -> dict[str, np.ndarray]:
    """Follow the lower part of clear stems, letting each point group find its own centre.

    Returns the groups' offsets as SHIFT rows, each stem's noise, and the sway of each stem that shows it.
    """
    site = replace(site, store=site.store.holding(), calibration=replace(site.calibration, sway=UNKNOWN_SWAY))
    offsets, noises, sways = [], [], []
    for candidate in candidates:
        found = follow(site, start_of(candidate), highest=SURVEY_HEIGHT, offset_sd=UNKNOWN_OFFSET)
        if found.length < _LEAST_LENGTH:
            continue
        noises.append(np.median(found.nodes["noise"]))
        motions = {
            number: motion_of(sums, UNKNOWN_OFFSET, UNKNOWN_SWAY)
            for number, sums in found.sums.items()
            if sums["weight"] > 0
        }
        if len(motions) < 2:
            continue
        x, y, numbers = candidate["x"], candidate["y"], sorted(motions)
        known = dict(zip(numbers, shifts_at(site.shifts, x, y, np.array(numbers)).tolist(), strict=True))
        for number, motion in motions.items():
            (dx, dy), weight = known[number], 1 / (1 + motion.offset_variance / _HALF_WEIGHT_SD**2)
            offsets.append((x, y, number, motion.dx + dx, motion.dy + dy, weight))
        firm = [motion for motion in motions.values() if motion.sway_variance < _FIRM_SWAY_SD**2]
        if len(firm) >= 2:
            variance = np.var([m.sway_x for m in firm], ddof=1) + np.var([m.sway_y for m in firm], ddof=1)
            sways.append(np.sqrt(variance / 2))
    return {"offsets": np.array(offsets, SHIFT), "noises": np.array(noises), "sways": np.array(sways)}
