"""The leads that are still open: stem-like places that no tree stands on and the analyst has not dismissed."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tlsviewer.model.tree import Tree

OWNED_MARGIN = 0.1  # m outside the thicker of a stem and a lead, within which they are one
DISMISSED_REACH = 0.3  # m; another run may put the same column this far from where it was dismissed


class Lead(NamedTuple):
    """In local metres. The diameter is 0 where the detector gives none."""

    x: float
    y: float
    z: float
    diameter: float


def open_leads(leads: np.ndarray, trees: Iterable[Tree], dismissed: Sequence[Sequence[float]]) -> tuple[Lead, ...]:
    """Of `Inventory.leads`, the thickest first, since it weighs most in the stand. `dismissed` holds x and y."""
    if not len(leads):
        return ()
    leads = np.nan_to_num(leads[:, :4])
    stems = np.array([(tree.x, tree.y, tree.scanned_dbh) for tree in trees]).reshape(-1, 3)
    places = np.reshape(dismissed, (-1, 2))
    found = []
    for lead in map(Lead._make, leads[np.argsort(-leads[:, 3], kind="stable")].tolist()):
        is_dismissed = (np.hypot(*(places - lead[:2]).T) < DISMISSED_REACH).any()
        if not is_dismissed and not stands_on(lead, stems).any():
            found.append(lead)
    return tuple(found)


def stands_on(lead: Lead, stems: np.ndarray) -> np.ndarray:
    """For each row of x, y and diameter."""
    reach = np.fmax(stems[:, 2], lead.diameter) / 2 + OWNED_MARGIN
    return np.hypot(*(stems[:, :2] - lead[:2]).T) < reach
