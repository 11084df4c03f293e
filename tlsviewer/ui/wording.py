"""Figures as the window shows them."""

from math import isfinite

import numpy as np

from tlsviewer.model.frame import Frame


def figure(value: float, decimals: int = 1, unit: str = "") -> str:
    return f"{value:,.{decimals}f} {unit}".rstrip() if isfinite(value) else "–"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def waiting(trees: int, leads: int) -> str:
    return f"{trees:,} to review" + f", {count(leads, 'possible stem')}" * bool(leads)


def length(metres: float) -> str:
    """A round length, in the unit that suits it."""
    if metres < 1:
        return f"{metres * 100:g} cm"
    return f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"


def coordinates(frame: Frame, local: np.ndarray) -> str:
    return "   ".join(f"{axis} {value:.2f}" for axis, value in zip("xyz", frame.to_world(local), strict=False))
