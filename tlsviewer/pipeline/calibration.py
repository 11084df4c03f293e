"""Learning the cloud's noise, shifts and sway from its clearest stems, before any stem is measured."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.stems import sections, shifts, tracking
from tlsviewer.pipeline.default.tracker import follow, start_of
from tlsviewer.pipeline.stages import Site

SURVEY_HEIGHT = 9.0  # m: how far up the calibration follows a stem
UNKNOWN_OFFSET, UNKNOWN_SWAY = 0.025, 0.15  # m: the priors before calibration


def survey(site: Site, candidates: np.ndarray) -> dict[str, np.ndarray]:
    """Follow the lower part of clear stems with their views free, to learn the noise, the shifts and the sway."""
    site = replace(site, store=site.store.holding(), calibration=replace(site.calibration, sway=UNKNOWN_SWAY))
    offsets, noises, sways = [np.empty((0, shifts.COLUMNS))], [], []
    for candidate in candidates:
        found = follow(site, start_of(candidate), highest=SURVEY_HEIGHT, offset_sd=UNKNOWN_OFFSET)
        if found.length < 0.05:
            continue
        noises.append(np.median(found.nodes[:, tracking.NOISE]))
        seen = {view: sums for view, sums in found.sums.items() if sums[sections.W] > 0}
        if len(seen) < 2:
            continue
        ax, ay, sx, sy, aa, _, ss = np.array(
            [sections.view_motion(sums, UNKNOWN_OFFSET, UNKNOWN_SWAY) for sums in seen.values()]
        ).T
        place = np.broadcast_arrays(candidate[0], candidate[1], list(seen))
        views = np.sort(list(seen))
        known = shifts.shifts_at(site.shifts, candidate[0], candidate[1], views)[np.searchsorted(views, list(seen))]
        offsets.append(np.column_stack([*place, ax + known[:, 0], ay + known[:, 1], 1 / (1 + aa / 0.004**2)]))
        firm = ss < 0.04**2
        if firm.sum() >= 2:
            sways.append(np.sqrt((np.var(sx[firm], ddof=1) + np.var(sy[firm], ddof=1)) / 2))
    return {"offsets": np.concatenate(offsets), "noises": np.array(noises), "sways": np.array(sways)}
