"""The demo's forest: a mixed stand scanned from five tripods, with a few trees that are hard to measure."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tlsviewer.errors import writing
from tlsviewer.simulation.forked_tree import Habit
from tlsviewer.simulation.returns import Returns
from tlsviewer.simulation.sampling import Sampling, sample
from tlsviewer.simulation.small_plot import Planting, write_scans
from tlsviewer.simulation.stand import STEM, Stand, StandRecipe, flesh_out, roll_terrain
from tlsviewer.simulation.tree import BREAST_HEIGHT, BROADLEAF, SPRUCE

HALF_WIDTH = 13.0  # m
_RECIPE = StandRecipe(0, 0, slope_deg=7, shrubs_per_ha=260, herb_cover=0.22, logs_per_ha=45)
_SAMPLING = Sampling(ground_per_m2=480, bark_per_m2=5200, branch_per_m=22, per_leaf=2.8)
_SPOTS = np.array([(0.3, -0.4), (-7.5, -7.0), (7.2, -7.6), (7.4, 7.3), (-7.3, 7.6)])

# The first trees each have a fault, which `_spoil` gives them by their numbers.
BURL, SCREENED, SHAKEN, SNAG = 1, 2, 3, 4
_TREES = (
    Planting(-3.4, -3.0, 0.31, 19.0, (0.02, 0.01), BROADLEAF),
    Planting(4.0, 2.6, 0.27, 20.5),
    Planting(-1.2, 4.6, 0.24, 19.0, (0.01, -0.02)),
    Planting(2.9, -4.3, 0.34, 22.0, (0.04, 0.0)),
    Planting(-9.6, 1.0, 0.26, 18.0, (-0.06, -0.03), BROADLEAF),  # twins, forked below breast height
    Planting(-9.36, 1.12, 0.19, 16.0, (0.09, 0.05), BROADLEAF),
    Planting(9.0, -1.6, 0.22, 15.5, (-0.16, 0.14), BROADLEAF),  # leans hard
    Planting(12.95, 4.0, 0.36, 21.0),  # cut by the edge
    Planting(-10.4, -10.2, 0.41, 24.0, (0.01, 0.01)),
    Planting(-4.6, -9.8, 0.23, 18.5, (0.0, 0.02), SPRUCE),
    Planting(0.2, -8.4, 0.33, 22.5, (-0.02, 0.0)),
    Planting(4.6, -10.8, 0.16, 14.0, (0.03, -0.03), BROADLEAF),
    Planting(10.3, -9.6, 0.37, 24.5, (0.0, 0.01), SPRUCE),
    Planting(-10.8, -4.4, 0.29, 21.0, (0.02, 0.0)),
    Planting(-6.6, -2.2, 0.11, 9.5, (0.0, 0.0), SPRUCE),
    Planting(6.4, -4.6, 0.28, 21.5, (0.01, 0.02)),
    Planting(-5.0, 2.2, 0.38, 23.5, (-0.01, 0.01)),
    Planting(1.3, 1.9, 0.09, 9.0, (0.05, 0.02), BROADLEAF),
    Planting(8.2, 3.2, 0.19, 16.5, (0.01, 0.0), SPRUCE),
    Planting(-10.6, 9.8, 0.35, 23.5, (0.0, -0.01), SPRUCE),
    Planting(-4.4, 9.4, 0.30, 20.0, (0.04, 0.03), BROADLEAF),
    Planting(0.8, 10.4, 0.44, 25.0, (0.0, 0.01)),
    Planting(3.6, 6.8, 0.14, 12.5, (-0.01, 0.0), SPRUCE),
    Planting(9.9, 10.0, 0.32, 22.0, (0.02, -0.02)),
)
_FORKED = Planting(-8.9, 5.7, 0.38, 18.5, (0.0, 0.01), BROADLEAF, Habit(bole_share=0.36, in_leaf=True))


def write_demo(folder: Path) -> list[Path]:
    """Write the scans, always the same ones, and return their paths."""
    with writing(folder):
        return write_scans(folder, demo_scans()[1])


def demo_scans() -> tuple[Stand, list[Returns]]:
    rng = np.random.default_rng(7)
    stand = Stand(HALF_WIDTH, roll_terrain(_RECIPE, HALF_WIDTH, rng))
    stand.trees = [planting.tree(stand, _RECIPE, rng) for planting in _TREES]
    stand.trees[SNAG - 1] = replace(stand.trees[SNAG - 1], height=6.5)
    stand.trees.append(_FORKED.tree(stand, _RECIPE, np.random.default_rng(3)))
    scans = sample(flesh_out(stand, _RECIPE, rng), _SPOTS, _SAMPLING, rng)
    return stand, [_spoil(stand, scan, rng) for scan in scans]


def _spoil(stand: Stand, scan: Returns, rng: np.random.Generator) -> Returns:
    def bark(number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows of a tree's bark, their height above breast height, and their direction from the axis in plan."""
        tree = stand.trees[number - 1]
        rows = np.flatnonzero((scan.tree == number) & (scan.kind == STEM))
        height = scan.xyz[rows, 2] - tree.base[2]
        outward = scan.xyz[rows] - tree.centre(height)
        return rows, height - BREAST_HEIGHT, outward / np.linalg.norm(outward, axis=1, keepdims=True)

    rows, above, outward = bark(BURL)
    scan.xyz[rows] += outward * (0.11 * np.exp(-((above / 0.3) ** 2)) * (1 + outward[:, 0]) / 2)[:, None]

    if scan.scan in (2, 3):  # The wind moved it between scans.
        scan.xyz[scan.tree == SHAKEN, :2] += (0.045, 0.02)

    rows, above, outward = bark(SCREENED)  # Ivy hides all but a strip of its lowest three metres.
    covered = (above < 1.8) & (outward[:, 0] > -0.88)
    scan.xyz[rows[covered]] += outward[covered] * (0.02 + rng.gamma(2, 0.025, (covered.sum(), 1)))
    if scan.rgb is not None:
        scan.rgb[rows[covered]] = rng.uniform(0.7, 1.2, (covered.sum(), 1)) * (60, 120, 56) * 257
    return scan
