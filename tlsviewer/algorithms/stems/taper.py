"""The taper curve: a Gaussian process on the logarithm of the diameter.

Its mean is a paraboloid-like form with a butt swell. The power of the form, the size of the swell and smooth
departures of any shape are all left to the slices, so the form matters only where there are none.
"""

import numpy as np

from tlsviewer.algorithms.fitting.cylinder import solve_in_place, substitute
from tlsviewer.algorithms.kernel import kernel

# All tuned on simulated plots, whose trees share one taper formula. A share is a share of the diameter.
POWER, POWER_SD = 0.7, 0.13  # a paraboloid has 0.5 and a cone 1
_SWELL, _SWELL_SD = 0.25, 0.15  # shares, at the ground
_SWELL_HEIGHT, _SWELL_HEIGHT_PER_DIAMETER = 0.2, 0.7  # m, m per m: over this the swell fades to 37 %
_FOOT_SD, _FOOT_HEIGHT = 0.05, 0.7  # share, and m plus the diameter: a second, taller swell that a stem may have
_BROAD_SD, _BROAD_LENGTH = 0.03, 4.0  # share, m: long departures from the form
_LOCAL_SD, _LOCAL_LENGTH = 0.012, 0.7  # share, m: short ones
_SLICE_SD = 0.008  # the least error of one slice, as a share
_MOST_SLICES, _ALL_BELOW = 160, 3  # of more slices than this only some are used, but all below this many metres
_ROUNDS = 4  # of reweighting
_OUTLIER_SDS = 2  # a slice that misses by this much has its variance doubled

# For `_steps`. Chosen on real trees.
_STEP_SLICES = 5  # on either side
_USUAL_LOSS = (0.012, 0.04)  # m of diameter for each metre, at least and at most, that are no part of a step
_MOST_LEFT, _LEAST_STEP, _LOWEST_STEP = 0.86, 0.025, 0.8  # share, m of diameter, and m of height
_ABOVE_SWELL = 1.2  # m

# For `blurred_taper`. On a real drone scan, any stretch from 4 to 8 m and any quantile from 0.25 to 0.35 did as well.
_BLURRED_STRETCH, _BLURRED_QUANTILE = 4.0, 0.35

# For `likely_tip`.
_SWELL_ENDS, _SWELL_ENDS_PER_DIAMETER = 1.0, 2  # m, m per m: lower slices are left out
_INDEPENDENT = 0.25  # neighbouring slices err together, so each counts for this much of an independent one
_TIP_SLICE_SD, _TIP_SLICE_SHARE = 0.004, 0.02  # m, share: added to each slice's error
# Twigs and needles thicken the highest slices, which would push the tip up. So on a stem of over `_TALL` metres
# the weights fade over the last `_FADING` metres, down to `_FADED`.
_TALL, _FADING, _FADED = 6, 2, 0.02
_TIPS_TRIED = np.geomspace(0.3, 60, 70)  # m above a level just under the last slice
_LEAST_TIP_SD = 0.04  # share of the height


def fit_taper(
    height: np.ndarray, diameter: np.ndarray, sd: np.ndarray, tip: float, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The non-increasing diameter and its SD at the rising heights `at`, and each slice's miss in its own SDs.

    `tip` is the height at which the stem, if unbroken, comes to nothing.
    """
    steps = _steps(height, diameter)
    diameter, sd = diameter / _left_by(steps, height), sd / _left_by(steps, height)
    every = -(-len(height) // _MOST_SLICES)
    used = (np.arange(len(height)) % every == 0) | (height < _ALL_BELOW)
    typical = float(np.median(diameter[: max(len(diameter) // 3, 1)]))
    relative = np.sqrt((sd / diameter) ** 2 + _SLICE_SD**2)
    wanted = np.concatenate([at, height])
    curve, spread = _regress(height[used], np.log(diameter[used]), relative[used], tip, typical, wanted, len(at))
    misses = (np.log(diameter) - curve[len(at) :]) / np.hypot(relative, _LOCAL_SD)
    curve = curve[: len(at)] + np.log(_left_by(steps, at))
    curve = np.exp(never_rising(curve, 1 / (spread**2 + 1e-6))) * (at < tip)
    return curve, spread * curve, misses


def blurred_taper(height: np.ndarray, diameter: np.ndarray, tip: float, at: np.ndarray) -> np.ndarray:
    """The diameter at the heights `at`, for a stem that a wide beam has blurred.

    Twigs and herbs cannot be told from such a ring, and only ever widen it. So the curve is a low quantile of the
    slices of several metres. No form is assumed where there are slices, since the blur does not taper.
    """
    start = np.clip(at - _BLURRED_STRETCH / 2, height[0], max(height[-1] - _BLURRED_STRETCH, height[0]))
    first = np.searchsorted(height, start)
    count = np.maximum(np.searchsorted(height, start + _BLURRED_STRETCH, "right") - first, 1)
    offsets = np.arange(count.max())
    stretches = np.where(offsets < count[:, None], diameter.take(first[:, None] + offsets, mode="clip"), np.inf)
    curve = np.sort(stretches)[np.arange(len(at)), (_BLURRED_QUANTILE * count).astype(int)].astype(np.float64)
    left = np.clip((tip - at) / max(tip - height[-1], 0.01), 0, 1)
    return never_rising(curve, count.astype(np.float64)) * left**POWER


def _steps(height: np.ndarray, diameter: np.ndarray) -> list[tuple[float, float]]:
    """Where a stem thins at once, as at a fork: the height, and the share of the diameter that is left.

    A smooth curve cannot follow that, and would take the slices on one side for outliers.
    """
    if len(height) < 2 * _STEP_SLICES:
        return []
    windows = np.lib.stride_tricks.sliding_window_view(diameter, _STEP_SLICES)
    typical, middle = np.sort(windows)[:, _STEP_SLICES // 2], height[_STEP_SLICES // 2 :][: len(windows)]
    # Near the ground only the thinnest slice counts, or the butt swell would pass for a step.
    lower = np.minimum.accumulate(np.where(middle < _ABOVE_SWELL, windows.min(axis=1), typical))
    below, above = lower[:-_STEP_SLICES], typical[_STEP_SLICES:]
    above = np.maximum.accumulate(above[::-1])[::-1]  # a step lasts; a run of bad slices does not
    rise = middle[_STEP_SLICES:] - middle[:-_STEP_SLICES]
    # A stem that already tapers fast a little lower down, as it does near its tip, may go on doing so.
    earlier = ((below - above) / np.maximum(rise, 0.01))[np.maximum(np.arange(len(rise)) - 2 * _STEP_SLICES, 0)]
    earlier[middle[:-_STEP_SLICES] < _ABOVE_SWELL] = 0
    left = (above + np.clip(earlier, *_USUAL_LOSS) * rise) / below
    left[(below * (1 - left) < _LEAST_STEP) | (height[_STEP_SLICES - 1 :][: len(left)] < _LOWEST_STEP)] = 1
    steps = []
    while left.min() < _MOST_LEFT:
        k = int(left.argmin())
        first = k + 1 + int(np.sum(diameter[k + 1 : k + 2 * _STEP_SLICES - 1] > (below[k] + above[k]) / 2))
        steps.append((float(height[first - 1] + height[first]) / 2, float(left[k])))
        left[max(k - _STEP_SLICES, 0) : k + _STEP_SLICES + 1] = 1
    return steps


def _left_by(steps: list[tuple[float, float]], height: np.ndarray) -> np.ndarray:
    share = np.ones(len(height))
    for level, left in steps:
        share[height > level] *= left
    return share


def _regress(
    height: np.ndarray, value: np.ndarray, sd: np.ndarray, tip: float, typical: float, at: np.ndarray, with_sd: int
) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the diameter at the heights `at`, and its SD at the first `with_sd` of them."""
    h, count = np.concatenate([height, at], dtype=np.float64), len(height)
    curve, spread, value, sd = np.empty(len(at)), np.empty(with_sd), value.astype(np.float64), sd.astype(np.float64)
    work = *np.empty((3, len(h))), *np.empty((2, len(h), count)), np.empty((count, count)), *np.empty((2, count))
    _solve_curve(h, value, sd, sd * sd, float(tip), typical, curve, spread, *work)
    return curve, spread


@kernel
def _solve_curve(
    h: np.ndarray, value: np.ndarray, sd: np.ndarray, variance: np.ndarray, tip: float, typical: float,
    curve: np.ndarray, spread: np.ndarray, form: np.ndarray, swell: np.ndarray, foot: np.ndarray, smooth: np.ndarray,
    local: np.ndarray, factor: np.ndarray, weights: np.ndarray, column: np.ndarray,
) -> None:  # fmt: skip
    """Fill in `curve` and `spread`; the rest are for work. `h` has the slices' heights, then the curve's."""
    count, total = len(value), len(h)
    for n in range(total):
        form[n] = np.log(max(1 - h[n] / tip, 0.01))
        swell[n] = np.exp(-max(h[n], 0.0) / (_SWELL_HEIGHT + _SWELL_HEIGHT_PER_DIAMETER * typical))
        foot[n] = np.exp(-max(h[n], 0.0) / (_FOOT_HEIGHT + typical))
    for i in range(total):
        for j in range(count):
            apart = abs(h[i] - h[j])
            smooth[i, j] = 1 + POWER_SD**2 * form[i] * form[j] + _SWELL_SD**2 * swell[i] * swell[j]
            smooth[i, j] += _FOOT_SD**2 * foot[i] * foot[j] + _BROAD_SD**2 / (1 + (apart / _BROAD_LENGTH) ** 2) ** 2
            local[i, j] = _LOCAL_SD**2 / (1 + (apart / _LOCAL_LENGTH) ** 2) ** 2

    # Outliers are weighed down round by round, much as Student's t would. Only the last round allows short
    # departures, or the curve would bend to a run of bad slices and they would not stand out.
    level = np.log(typical)
    for attempt in range(_ROUNDS):
        is_last = attempt == _ROUNDS - 1
        for i in range(count):
            weights[i] = value[i] - level - POWER * form[i] - _SWELL * swell[i]
            for j in range(i + 1):
                factor[i, j] = smooth[i, j] + is_last * local[i, j]
            factor[i, i] += variance[i] + (not is_last) * _LOCAL_SD**2
        solve_in_place(factor, weights, count)
        for i in range(0 if is_last else count):
            miss = weights[i] * (variance[i] + _LOCAL_SD**2)
            variance[i] = sd[i] ** 2 * (1 + (miss * miss / (sd[i] ** 2 + _LOCAL_SD**2) / _OUTLIER_SDS**2) ** 2)

    for k in range(len(curve)):
        i = count + k
        curve[k] = level + POWER * form[i] + _SWELL * swell[i]
        for j in range(count):
            column[j] = smooth[i, j] + local[i, j]
            curve[k] += column[j] * weights[j]
        if k < len(spread):
            substitute(factor, column, count)
            left = 1 + (POWER_SD * form[i]) ** 2 + (_SWELL_SD * swell[i]) ** 2 + (_FOOT_SD * foot[i]) ** 2
            left += _BROAD_SD**2 + _LOCAL_SD**2
            for j in range(count):
                left -= column[j] * (smooth[i, j] + local[i, j])
            spread[k] = np.sqrt(max(left, 0.0))


def never_rising(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The nearest non-increasing sequence, by pooling adjacent violators.

    SciPy's `isotonic_regression` gives the same. But for 100 values it took 80 µs against a few, and importing it
    would add 0.2 s to the first edit.
    """
    mean, size = values.astype(np.float64), np.empty(len(values), np.int64)
    pools = _pool(mean, weights.astype(np.float64), size)
    return mean[:pools].repeat(size[:pools])


@kernel
def _pool(mean: np.ndarray, weight: np.ndarray, size: np.ndarray) -> int:
    """Turn the values and their weights into those of the pools, fill in their sizes, and return how many."""
    pools = 0
    for n in range(len(mean)):
        mean[pools], weight[pools], size[pools] = mean[n], weight[n], 1
        pools += 1
        while pools > 1 and mean[pools - 1] > mean[pools - 2]:
            pools -= 1
            joint = weight[pools - 1] + weight[pools]
            mean[pools - 1] = (mean[pools - 1] * weight[pools - 1] + mean[pools] * weight[pools]) / joint
            weight[pools - 1], size[pools - 1] = joint, size[pools - 1] + size[pools]
    return pools


def likely_tip(height: np.ndarray, diameter: np.ndarray, sd: np.ndarray) -> tuple[float, float]:
    """Where the slices alone say that the stem ends, and the SD of that height's logarithm."""
    diameter = diameter / _left_by(_steps(height, diameter), height)
    above_swell = height > min(_SWELL_ENDS + _SWELL_ENDS_PER_DIAMETER * np.median(diameter), height[-1] - 1)
    height, value = height[above_swell], np.log(diameter[above_swell])
    weight = _INDEPENDENT / (((sd**2 + _TIP_SLICE_SD**2) / diameter**2)[above_swell] + _TIP_SLICE_SHARE**2)
    weight *= np.clip((height[-1] - height) / _FADING, _FADED, 1) if height[-1] > _TALL else 1.0
    tips = max(height[-1] - 0.5, 1.0) + _TIPS_TRIED
    form = np.log(np.maximum(1 - height / tips[:, None], 0.02))
    form -= (form @ weight / weight.sum())[:, None]
    miss = value - value @ weight / weight.sum() - POWER * form
    firmness = form**2 @ weight + 1 / POWER_SD**2
    misfit = miss**2 @ weight - ((miss * form) @ weight) ** 2 / firmness
    misfit = misfit / max(misfit.min() / (_INDEPENDENT * len(height)), 1.0) + np.log(firmness)
    chance = np.exp(-0.5 * (misfit - misfit.min())) * np.gradient(np.log(tips))
    mean = np.average(np.log(tips), weights=chance)
    return float(np.exp(mean)), float(
        np.sqrt(np.average((np.log(tips) - mean) ** 2, weights=chance) + _LEAST_TIP_SD**2)
    )
