"""Settling a lead: it is a tree, or it is none."""

from dataclasses import replace

import numpy as np

from tlsviewer.analysis.leads import Lead, stands_on
from tlsviewer.errors import InputError
from tlsviewer.model.stem_geometry import long_axis
from tlsviewer.project.edits.records import set_record
from tlsviewer.project.edits.trees import add_tree
from tlsviewer.project.history.changes import AddTree, Proposal
from tlsviewer.project.state import DISMISSED, ProjectState


def dismiss_lead(state: ProjectState, lead: Lead) -> Proposal:
    """No tree stands there. The place is kept, so that a later run's lead there is dismissed too."""
    x, y = state.frame.to_world(np.array(lead[:2]))
    places = [*state.record(DISMISSED, ()), [lead.x, lead.y]]
    return set_record(state, DISMISSED, places, f"Dismiss the possible stem at x {x:.2f}, y {y:.2f}")


def add_at_lead(state: ProjectState, lead: Lead) -> Proposal:
    """Trace the stem there. Where that finds none, or a neighbour, the tree starts from the lead's own circle."""
    stem = state.remeasurer.stem_at(lead.x, lead.y, lead.z)
    if stem is not None and stands_on(lead, np.append(long_axis(stem, np.array([lead.z])), np.nan)[None])[0]:
        return add_tree(state, lead.x, lead.y, lead.z)
    if not lead.diameter > 0:
        raise InputError("No stem can be traced there; add the tree with a click, and give its diameter.")
    label, (added, *others) = add_tree(state, *lead)
    assert isinstance(added, AddTree)
    # Nobody has vouched for that circle, so it must not end the doubts about the DBH as the analyst's own would.
    slices = added.stem.slices.copy()
    slices["fitter"][slices["edited"]], slices["edited"] = b"lead", False
    return Proposal(label, [replace(added, stem=replace(added.stem, slices=slices)), *others])
