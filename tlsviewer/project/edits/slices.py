"""Correcting slices. A slice is named by its tree's number and its height above the base: the nearest one is meant.

Where a function takes a `Where`, a place (x, y, z) in place of the height names the nearest slice of a limb.

Lengths are metres. (u, v) lie in the plane of the slice, about its centre, as in `Remeasurer.section`.
"""

from collections.abc import Sequence
from math import inf, isfinite
from typing import TYPE_CHECKING, Any

import numpy as np

from tlsviewer.analysis.limb_slices import in_plane_of
from tlsviewer.errors import InputError
from tlsviewer.model.slices import DRAWN, TYPED, Reason, Status, centres, plane_axes
from tlsviewer.model.tree import Stem, Tree
from tlsviewer.project.edits import limb_circles
from tlsviewer.project.edits.sharing import shared_anew
from tlsviewer.project.history.changes import Change, Proposal, RejectSlices, RevertSlices, SetSlices
from tlsviewer.project.history.lasso import as_outline, encloses
from tlsviewer.project.state import ProjectState

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer
    from tlsviewer.pipeline.stages import Section

Where = Any  # a height, or a place (x, y, z) on a limb

# From a twig to beyond the thickest known stem. The upper bound also catches centimetres given as metres.
DIAMETER_BOUNDS = (0.005, 12.0)  # m
SAME_HEIGHT = 0.01  # m; slices closer than this are one
SLICE_REACH = 1.0  # m; a slice further than this from the height asked for is not the one meant
OTHER_AXIS = 0.5  # m; a stem whose end moves further than this has another crown
GREATEST_HEIGHT = 130.0  # m; above the tallest known tree


def slice_of(state: ProjectState, number: int, height: Where) -> np.ndarray:
    """A copy of the slice nearest to a height, or to a place on a limb."""
    if _is_place(height):
        return limb_circles.slice_of(state, number, height)
    tree = state.tree(number)
    slice_ = tree.stem.slices[nearest_slice(tree, height)].copy()
    if abs(slice_["z"] - tree.z - height) > SLICE_REACH:
        raise InputError(f"Tree {number} has no slice near {height:.2f} m; add one there first.")
    return slice_


def set_circle(
    state: ProjectState,
    number: int,
    height: Where,
    centre: Sequence[float] = (0, 0),
    diameter: float | None = None,
    *,
    typed: bool = False,
) -> Proposal:
    """Move a slice's centre to (u, v), give it a diameter, or both. The taper then passes through it.

    The circle is taken to lie on the points, so a diameter correction applies to it, unless it is `typed`.
    """
    circle = _judged(state, number, height, centre, diameter, typed)
    return _set_slice(state, number, height, circle, "move the circle" if diameter is None else "set the circle")


def draw_circle(state: ProjectState, number: int, height: Where, points: Sequence[Sequence[float]]) -> Proposal:
    """The circle through three (u, v) points on the rim."""
    return _set_slice(state, number, height, _judged(state, number, height, *circle_through(points)), "draw the circle")


def refit_slice(
    state: ProjectState,
    number: int,
    height: Where,
    fitter: str = "default",
    *,
    scan: int | None = None,
    view: int | None = None,
    section: "Section | None" = None,
    keep: np.ndarray | None = None,
) -> Proposal:
    """Fit a slice again with any of `remeasurer.fitters`, such as "ellipse" or "tape".

    `scan` keeps one scan alone, `view` one value of `section.view`, and `keep` any mask over `section`.
    """
    remeasurer, old = state.remeasurer, slice_of(state, number, height)
    if _is_place(height):
        remeasurer = limb_circles.limb_remeasurer(state)
        if old["status"] == Status.FAILED:  # The inferred size keeps the fit from a wide ring through the twigs.
            old["diameter"] = limb_circles.modelled_diameter(state, number, height)
    section = remeasurer.section(old) if section is None else section
    how = "" if fitter == "default" else f" as {fitter}"
    how += "" if keep is None else " from the chosen points"
    for wanted, values in ((scan, section.points.scan), (view, section.view)):
        if wanted is not None:
            keep = np.logical_and(values == wanted, True if keep is None else keep)
            scans = np.asarray(section.points.scan)
            how += f" from scan {scans[keep].max(initial=0)} alone"
    fitted = remeasurer.fit(old, fitter, section, keep)
    if fitted["status"] == Status.FAILED:
        count = len(section.uv) if keep is None else np.count_nonzero(keep)
        raise InputError(f"No circle fits these {count} points of tree {number}; draw it with three clicks.")
    if _is_place(height):
        fitted = in_plane_of(old, fitted)
    elif fitted.tobytes() == old.tobytes():  # marking it as edited would bend the taper to it
        text = f"Tree {number} at {height:.2f} m: refit (still {100 * old['diameter']:.1f} cm)"
        return Proposal(text, [_slice_change(state, number, old, bool(old["edited"]))])
    return _set_slice(state, number, height, fitted, f"refit{how}")


def lasso_slice(
    state: ProjectState,
    number: int,
    height: Where,
    polygon: np.ndarray,
    keep_inside: bool = True,
    fitter: str = "default",
    section: "Section | None" = None,
) -> Proposal:
    """Refit from the points inside an outline of (u, v) corners, or from those outside it."""
    section = state.remeasurer.section(slice_of(state, number, height)) if section is None else section
    keep = encloses(as_outline(polygon), section.uv) == keep_inside
    return refit_slice(state, number, height, fitter, section=section, keep=keep)


def reject_slices(state: ProjectState, number: int, height: Where, to: Where | None = None) -> Proposal:
    """Leave a slice, or all from it up or down to the one at `to`, out of the taper."""
    if _is_place(height, to):
        return limb_circles.reject(state, number, height, to)
    run, (low, high), where = _run_of_slices(state, number, height, to)
    changes = [RejectSlices(number, low, high)] if (run["status"] == Status.ACCEPTED).any() else []
    return Proposal(f"Tree {number}: reject {where}", changes)


def restore_slices(state: ProjectState, number: int, height: Where, to: Where | None = None) -> Proposal:
    """Accept rejected slices, whoever rejected them."""
    if _is_place(height, to):
        return limb_circles.restore(state, number, height, to)
    run, _, where = _run_of_slices(state, number, height, to)
    if (run["status"] == Status.FAILED).all():
        raise InputError(f"Tree {number} has no circle to restore in {where}; refit it or draw one.")
    changes = []
    for slice_ in run[run["status"] == Status.REJECTED]:
        # Against the program's verdict the analyst vouches for the circle; against their own it is as it was.
        vouched = slice_["edited"] or slice_["reason"] != Reason.REJECTED_BY_THE_ANALYST
        changes.append(_slice_change(state, number, slice_, edited=bool(vouched)))
    return Proposal(f"Tree {number}: restore {where}", changes)


def revert_slices(state: ProjectState, number: int, height: Where, to: Where | None = None) -> Proposal:
    """Back to what the run fitted. A slice that the analyst added goes."""
    if _is_place(height, to):
        return limb_circles.revert(state, number, height, to)
    _, (low, high), where = _run_of_slices(state, number, height, to)
    change = RevertSlices(number, low, high)
    differs = state.preview(change).stem.slices.tobytes() != state.tree(number).stem.slices.tobytes()
    return Proposal(f"Tree {number}: revert {where}", [change] if differs else [])


def add_slice(state: ProjectState, number: int, height: float) -> Proposal:
    """Cut and fit a slice at exactly this height. Where no circle fits, it is there to be drawn on."""
    tree = state.tree(number)
    z = tree.z + checked_height(height, "A slice's height")
    if np.abs(tree.stem.slices["z"] - z).min() <= SAME_HEIGHT:
        raise InputError(f"Tree {number} already has a slice at {height:.2f} m.")
    slices = np.array([state.remeasurer.slice_at(tree.stem, z)])
    slices["edited"] = slices["status"] == Status.ACCEPTED
    change = SetSlices(number, z - SAME_HEIGHT, z + SAME_HEIGHT, slices)
    return Proposal(f"Tree {number}: add a slice at {height:.2f} m", [change])


def retrace(state: ProjectState, number: int, height: float, upwards: bool = True) -> Proposal:
    """Trace the stem anew from a good slice. Those that the analyst has set or rejected stay."""
    tree, start = state.tree(number), slice_of(state, number, height)
    if start["status"] == Status.FAILED:
        raise InputError(f"Tree {number} has no circle at {height:.2f} m to trace from; draw one first.")
    label = f"Tree {number}: retrace {'upwards' if upwards else 'downwards'} from {start['z'] - tree.z:.2f} m"
    changes: list[Change] = [retraced(state, state.remeasurer, tree, start, upwards)]
    if upwards and _leads_elsewhere(tree, state.preview(changes[0]).stem):
        changes = shared_anew(state, changes, [number], may_shed=True)
    return Proposal(label, changes)


def retraced(state: ProjectState, remeasurer: "Remeasurer", tree: Tree, start: np.ndarray, upwards: bool) -> SetSlices:
    z = float(start["z"])
    low, high = (z + SAME_HEIGHT / 2, inf) if upwards else (-inf, z - SAME_HEIGHT / 2)
    old, new = tree.stem.slices, remeasurer.retrace(tree.stem, start, upwards)
    kept = old[(old["edited"] | (old["reason"] == Reason.REJECTED_BY_THE_ANALYST))]
    slices = joined(kept, new, half_step(state))
    return SetSlices(tree.number, low, high, slices[(slices["z"] >= low) & (slices["z"] <= high)])


def _is_place(where: Where, to: Where | None = None) -> bool:
    if to is not None and np.ndim(to) != np.ndim(where):
        raise InputError("The ends of a run of slices must be both heights or both places.")
    return np.ndim(where) > 0


def _judged(
    state: ProjectState, number: int, where: Where, centre: Sequence[float], diameter: float | None, typed: bool = False
) -> np.ndarray:
    old = slice_of(state, number, where)
    circle = with_circle(old, centre, diameter, typed)
    return state.remeasurer.judge(in_plane_of(old, circle) if _is_place(where) else circle)


def _set_slice(state: ProjectState, number: int, where: Where, slice_: np.ndarray, verb: str) -> Proposal:
    height = float(slice_["z"]) - state.tree(number).z
    before = 100 * slice_of(state, number, where)["diameter"]
    figures = (f"{before:.1f} to " if isfinite(before) else "") + f"{100 * slice_['diameter']:.1f} cm"
    if _is_place(where):
        change = limb_circles.set_slice(state, number, where, slice_)
        return Proposal(f"Tree {number}, limb at {height:.2f} m: {verb} ({figures})", [change])
    return Proposal(f"Tree {number} at {height:.2f} m: {verb} ({figures})", [_slice_change(state, number, slice_)])


def _slice_change(state: ProjectState, number: int, slice_: np.ndarray, edited: bool = True) -> SetSlices:
    tree = state.tree(number)
    slices = np.array([slice_])
    slices["status"], slices["reason"], slices["edited"] = Status.ACCEPTED, Reason.NONE, edited
    index = nearest_slice(tree, float(slice_["z"]) - tree.z)
    return SetSlices(number, *_span(state, tree, index, index), slices)


def _run_of_slices(
    state: ProjectState, number: int, height: float, to: float | None
) -> tuple[np.ndarray, tuple[float, float], str]:
    tree = state.tree(number)
    first, last = sorted(nearest_slice(tree, end) for end in (height, height if to is None else to))
    run = tree.stem.slices[first : last + 1]
    low, high = run["z"][[0, -1]] - tree.z
    where = f"the slice at {low:.2f} m" if first == last else f"the slices from {low:.2f} to {high:.2f} m"
    return run, _span(state, tree, first, last), where


def _span(state: ProjectState, tree: Tree, first: int, last: int) -> tuple[float, float]:
    """The stretch of stem that some slices stand for: half way to their neighbours."""
    z, reach = np.concatenate([[-inf], tree.stem.slices["z"], [inf]]), half_step(state)
    below, above = min((z[first + 1] - z[first]) / 2, reach), min((z[last + 2] - z[last + 1]) / 2, reach)
    return float(z[first + 1] - below), float(z[last + 1] + above)


def half_step(state: ProjectState) -> float:
    """Half the spacing of the run's slices."""
    return state.measured.settings.stems.slice_step / 2


def nearest_slice(tree: Tree, height: float) -> int:
    if not isfinite(height):
        raise InputError(f"A slice's height must be a number, not {height}.")
    return int(np.abs(tree.stem.slices["z"] - tree.z - height).argmin())


def _leads_elsewhere(tree: Tree, stem: Stem) -> bool:
    """Whether a retraced stem runs past the tree's top, or up into another crown."""
    from tlsviewer.model.stem_geometry import long_axis

    end = stem.slices["z"][-1:]
    apart = np.linalg.norm(long_axis(stem, end) - long_axis(tree.stem, end))
    return bool(end[0] > tree.crown.top or apart > OTHER_AXIS)


def checked_height(height: float, what: str) -> float:
    if not 0 <= height <= GREATEST_HEIGHT:
        raise InputError(f"{what} must be from 0 to {GREATEST_HEIGHT:g} m above the base, not {height:g} m.")
    return float(height)


def joined(first: np.ndarray, second: np.ndarray, gap: float) -> np.ndarray:
    """The slices of `first`, and those of `second` that lie more than `gap` in z from all of them."""
    distance = np.abs(second["z"][:, None] - first["z"]).min(axis=1, initial=inf)
    slices = np.concatenate([first, second[distance > gap]])
    return slices[np.argsort(slices["z"], kind="stable")]


def with_circle(slice_: np.ndarray, centre: Sequence[float], diameter: float | None, typed: bool = False) -> np.ndarray:
    """A slice with another circle. It slides along its axis to stay at its z."""
    low, high = DIAMETER_BOUNDS
    if diameter is None:
        diameter, typed = float(slice_["diameter"]), bool(slice_["fitter"] == TYPED)
        if not isfinite(diameter):
            raise InputError("This slice has no circle to move; draw one or type its diameter.")
    if not low <= diameter <= high:
        raise InputError(f"A diameter must be from {100 * low:g} cm to {high:g} m, not {diameter:g} m.")
    if len(centre) != 2 or not np.isfinite(centre).all():
        raise InputError("A circle's centre must be two numbers.")
    u, v, axis = plane_axes(slice_)
    shift = centre[0] * u + centre[1] * v
    circle = slice_.copy()
    circle["x"], circle["y"], _ = centres(slice_) + shift - axis * shift[2] / axis[2]
    circle["diameter"], circle["outline"], circle["fitter"] = diameter, 0, TYPED if typed else DRAWN
    return circle


def circle_through(points: Sequence[Sequence[float]]) -> tuple[tuple[float, float], float]:
    """The centre and the diameter."""
    corners = np.array(points, np.float64)
    if corners.shape != (3, 2):
        raise InputError("A circle is drawn through three points.")
    a, b, c = corners[:, 0] + 1j * corners[:, 1]
    with np.errstate(all="ignore"):
        ratio = (c - a) / (b - a)
        centre = a + (b - a) * (ratio - abs(ratio) ** 2) / (2j * ratio.imag)
    if not 2 * abs(centre - a) <= DIAMETER_BOUNDS[1]:
        raise InputError("The three points lie on a line; spread them round the rim.")
    return (centre.real, centre.imag), 2 * abs(centre - a)
