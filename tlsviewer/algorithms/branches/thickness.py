"""The rule for a limb's diameter where no circle is fitted.

A limb is as thick as what it carries: its usual diameter is the stem's below the crown, scaled by its share of the
crown's space and of the longest way to a tip. Where a limb has circles, their ratio to that diameter is carried along
it, and fades as the limb thins. Beyond its circles no limb thickens outwards.
"""

from typing import Any

import numpy as np

from tlsviewer.algorithms.kernel import kernel

# The way to the tip shortens with the share, so equal areas at every fork would make the first power about 0.4. The
# circles of real broadleaves give 0.3, but a limb that is thick for its crown is the likelier to have circles.
SPACE_POWER, REACH_POWER = 0.35, 0.25
# Few of those circles are thicker than this for the length beyond them. It holds where little of a crown is seen.
_TIP, _STOUTEST = 0.005, 0.025  # m, and m for each metre to the tip
_LIMB_SD, _CIRCLE_SD, _SET_SD = 0.3, 0.06, 1e-4  # of a log diameter: about the rule, of a fit, and of the analyst's
_FADING, _FADING_LENGTH = 1.2, 15.0  # the ratio fades to 37 % over this fall of the log diameter, or so many metres


def usual_diameter(space_share: Any, reach_share: Any, stem_diameter: float) -> Any:
    return stem_diameter * space_share**SPACE_POWER * reach_share**REACH_POWER


def limb_diameters(
    parent: np.ndarray, length: np.ndarray, usual: np.ndarray, reach: np.ndarray, circles: np.ndarray,
    is_set: np.ndarray, greatest: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """The diameter at each node. Nodes come after their `parent`, which is -1 where a limb leaves the stem.

    `length` is from the parent and `reach` to the farthest tip. `circles` are diameters or NaN, and `is_set` marks the
    analyst's. A node without a circle is no thicker than `greatest`.
    """
    usual = np.clip(usual, _TIP, _TIP + _STOUTEST * reach)
    fall = np.abs(np.log(usual[parent] / usual))
    kept = np.where(parent < 0, 0.0, np.exp(-fall / _FADING - length / _FADING_LENGTH - 1e-3))
    weight = np.where(np.isnan(circles), 0.0, np.where(is_set, _SET_SD, _CIRCLE_SD) ** -2.0)
    pull, (ratio, diameter) = np.nan_to_num(np.log(circles / usual)) * weight, np.empty((2, len(parent)))
    _smooth(parent, kept, usual, pull, weight.copy(), weight == 0, greatest, ratio, diameter)
    return diameter


@kernel
def _smooth(
    parent: np.ndarray, kept: np.ndarray, usual: np.ndarray, pull: np.ndarray, firmness: np.ndarray,
    is_inferred: np.ndarray, greatest: np.ndarray, ratio: np.ndarray, diameter: np.ndarray,
) -> None:  # fmt: skip
    """A Kalman smoother on a tree, of the log `ratio` to `usual`. A node keeps the share `kept` of its parent's.

    `firmness` starts as the precision of each node's circle, and `pull` as that times its log ratio.
    """
    for n in range(len(parent) - 1, -1, -1):
        if parent[n] >= 0:
            passed = kept[n] / (1 + firmness[n] * _LIMB_SD**2 * (1 - kept[n] ** 2))
            firmness[parent[n]] += passed * kept[n] * firmness[n]
            pull[parent[n]] += passed * pull[n]
    for n in range(len(parent)):
        variance = _LIMB_SD**2 * (1 - kept[n] ** 2)
        expected = kept[n] * ratio[parent[n]] if parent[n] >= 0 else 0.0
        ratio[n] = (expected + variance * pull[n]) / (1 + variance * firmness[n])
        diameter[n] = usual[n] * np.exp(ratio[n])
        if is_inferred[n]:
            diameter[n] = min(diameter[n], greatest[n], diameter[parent[n]] if parent[n] >= 0 else np.inf)


@kernel
def farthest(parent: np.ndarray, length: np.ndarray) -> np.ndarray:
    """For each node, the length of the longest way from it to a tip."""
    reach = np.zeros(len(parent))
    for n in range(len(parent) - 1, -1, -1):
        if parent[n] >= 0:
            reach[parent[n]] = max(reach[parent[n]], reach[n] + length[n])
    return reach
