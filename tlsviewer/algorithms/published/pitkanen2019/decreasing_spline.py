"""The taper curve of Pitkänen, Raunonen and Kangas (2019), section 2.5.3."""

from collections.abc import Callable

import numpy as np

REFERENCES = 3  # slices below, against which a diameter is checked
KNOTS = 20  # the most that the COBS package takes for a smoothing spline
PENALTIES = (0.1, 0.5, 2.5, 12.5, 62.5)  # m², tried in turn


def replace_overestimates(diameter: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """The diameters, with each likely overestimate replaced by the one below it.

    That is one which exceeds the mean of the three below it and has less continuous edge than any of them.
    """
    diameter = diameter.astype(np.float64)
    for n in range(REFERENCES, len(diameter)):
        below = slice(n - REFERENCES, n)
        if diameter[n] > diameter[below].mean() and edge[n] < edge[below].min():
            diameter[n] = diameter[n - 1]
    return diameter


def decreasing_spline(
    height: np.ndarray, diameter: np.ndarray, weight: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """A constrained smoothing B-spline (He and Ng 1999) through diameters at two or more different heights.

    It is quadratic and never rises. It minimises the weighted absolute residuals plus a penalty times its greatest
    curvature, and Schwarz's criterion chooses the penalty. Beyond the heights given it goes on straight.
    """
    from scipy.interpolate import BSpline
    from scipy.optimize import linprog

    levels = np.unique(height)
    inner = levels[np.unique(np.linspace(0, len(levels) - 1, KNOTS).round().astype(int))]
    knots = np.concatenate([inner[:1], inner[:1], inner, inner[-1:], inner[-1:]])
    size, count = len(inner) + 1, len(height)
    basis = BSpline(knots, np.eye(size), 2)
    design, slopes, bends = basis(height), basis(inner, 1), basis((inner[:-1] + inner[1:]) / 2, 2)

    # The dual programme has one row for each coefficient rather than one for each slice, and is several times faster.
    balance = np.vstack([design, -slopes, -bends, bends]).T
    budget = np.concatenate([np.zeros(count + len(slopes)), np.ones(2 * len(bends))])
    gain = np.concatenate([diameter, np.zeros(len(budget) - count)])
    bounds = [(-w, w) for w in weight] + [(0, None)] * (len(budget) - count)
    fits = []
    for penalty in PENALTIES:
        solved = linprog(-gain, budget[None], [penalty], balance, np.zeros(size), bounds, options={"presolve": False})
        if solved.success:
            coefficients = -solved.eqlin.marginals
            residuals = np.abs(diameter - design @ coefficients)
            freedom = np.sum(residuals < 1e-7)
            criterion = np.log(np.mean(weight * residuals) + 1e-5) + freedom * np.log(count) / (2 * count)
            fits.append((criterion, -penalty, coefficients))
    spline = BSpline(knots, min(fits, key=lambda fit: fit[:2])[2] if fits else np.full(size, np.median(diameter)), 2)

    def curve(at: np.ndarray) -> np.ndarray:
        within = np.clip(at, inner[0], inner[-1])
        return np.maximum(spline(within) + spline(within, 1) * (at - within), 0)

    return curve
