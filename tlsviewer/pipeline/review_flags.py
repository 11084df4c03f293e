"""Reasons to doubt a tree, in the analyst's words.

Evidence against a DBH is weighed against `dbh_tolerance`, the error at which it would count as wrong. A
doubt's weight only orders the review list, so the weights stand beside their doubts.
"""

from collections.abc import Iterator

import numpy as np

from tlsviewer.algorithms.crowns.allometry import curve_height
from tlsviewer.analysis.wood import wood_of
from tlsviewer.model.inventory import Calibration
from tlsviewer.model.slices import Reason, Status, rim_share, steady_rim
from tlsviewer.model.tolerance import dbh_tolerance
from tlsviewer.model.tree import Doubt, Tree
from tlsviewer.pipeline.circle_doubts import circle_doubts, off_their_points
from tlsviewer.pipeline.dbh_error import beam_blur

# All tuned on simulated plots.
_NEAR = 0.75  # m above and below breast height: the slices that decide the DBH
_SET_BY_HAND = 0.11  # m: a slice that the analyst set this near breast height ends all doubts about the DBH
_LITTLE_RIM = 0.33  # of the rim, seen steadily
_STEADY_PER_SEEN = 1.2  # the steady share counts for at most this multiple of what single slices see
_UNCERTAIN = 0.42  # of the tolerance, for the DBH's SD
_MANY_INSIDE = 0.12  # of the points
_JUMP = 0.45  # of the tolerance, for the slices' median miss of the taper
_AT_BREAST, _JUMPING_SLICES = 0.25, 2  # or, within so many metres, so many slices that miss by the whole tolerance
_CONFIRMING = 0.5  # of the tolerance: if no slice there misses by more, a jump higher or lower does not matter
_LEAST_ACCEPTED = 0.4  # of the slices near breast height
_BLURRED, _FEW_SLICES = 0.012, 3  # m of residual, on a stem with no more slices than this to confirm the circle
_SHARPER, _BARE_SLICES = 1 / 3, 5  # of the residual at breast height: so many such slices show the bare stem
_STEEP_TAPER = 0.06  # of the DBH, for each metre
_APART, _APART_SHARE = 0.025, 0.08  # m, share of the DBH: scans disagree when they differ by both
_SHORT_STEM, _SHORT_PART = 1.6, 0.5  # m of accepted slices, or this part of the depth of a cloud that is only a band
_BAND_EDGES = 0.2  # m of such a band in which no slice fits
_STEEP_LEAN, _ROOTED_LEAN, _ROOTED = 25.0, 35.0, 0.8  # degrees, and the same for a stem seen below so many metres
# A height's miss is the logarithm of its ratio to the stand's height curve.
_USUAL_SCATTER = 0.3  # of such misses, where the stand's own is unknown
_HIDDEN_SDS = 2.5
_ODD_MISS, _ODD_SDS = 0.1, 3
_BLUNT, _BLUNT_TOP, _LAST_SLICES = 0.55, 1.0, 5  # of the DBH, in the last few slices, when they end so near the top
_LEAST_CROWN, _LEAST_CROWN_LENGTH = 1.5, 2.0  # m², m. Needles thicken a young pine's last rings, but it has a crown.
_LOW, _STOUT = 5.0, 35  # m, and times its DBH: no whole tree is lower than both

BASE_DOUBTS = {
    "unseen": "The base is uncertain: neither the ground nor the foot of the stem is seen",
    "step": "The base is uncertain: the ground has a step beside the stem",
    "buried": "The base is uncertain: the stem goes on below it",
}


def own_doubts(tree: Tree, accepted: np.ndarray, calibration: Calibration) -> tuple[Doubt, ...]:
    found = [*_of_diameter(tree, accepted), *_of_stem(tree, accepted, calibration), *_of_height(tree, calibration)]
    found += wood_of(tree).doubts
    return tuple(sorted([*found, *circle_doubts(tree), *tree.stem.doubts], key=lambda doubt: -doubt.weight))


def _of_diameter(tree: Tree, accepted: np.ndarray) -> Iterator[Doubt]:
    breast, slices = tree.dbh_height, tree.stem.slices
    if not tree.dbh > 0:
        yield Doubt("no diameter", "No diameter could be measured", breast, 5.0)
        return
    z, tolerance = tree.z + breast, float(dbh_tolerance(tree.dbh))
    if (accepted["edited"] & ~off_their_points(accepted) & (np.abs(accepted["z"] - z) < _SET_BY_HAND)).any():
        return
    near, tried = (rows[np.abs(rows["z"] - z) <= _NEAR] for rows in (accepted, slices))
    if not len(near):
        if len(accepted):
            nearest = float(accepted["z"][np.abs(accepted["z"] - z).argmin()] - tree.z)
            text = f"Not seen at breast height; the DBH comes from {nearest:.1f} m"
            yield Doubt("hidden at breast height", text, nearest, 1.5 + 0.3 * abs(nearest - breast))
        return

    seen = float(min(np.median(steady_rim(near)), _STEADY_PER_SEEN * np.median(rim_share(near))))
    if seen < _LITTLE_RIM:
        text = f"Little of the rim seen ({100 * seen:.0f} %)"
        yield Doubt("little of the rim seen", text, breast, 1.0 + 5 * (_LITTLE_RIM - seen))
    elif tree.dbh_sd > _UNCERTAIN * tolerance:
        text = f"The DBH is uncertain (± {100 * tree.dbh_sd:.1f} cm from the fit alone)"
        yield Doubt("uncertain diameter", text, breast, 3 * tree.dbh_sd / tolerance)
    circles = tried[tried["status"] != Status.FAILED]
    misses = np.abs(circles["diameter"] - np.interp(circles["z"] - tree.z, tree.taper.height, tree.taper.diameter))
    misses = np.maximum(misses - beam_blur(accepted, z, tree.dbh), 0)  # so much is no fault of this tree's slices
    misses[circles["reason"] == Reason.REJECTED_BY_THE_ANALYST] = 0
    at_breast = misses[np.abs(circles["z"] - z) < _AT_BREAST]
    is_confirmed = len(at_breast) >= _JUMPING_SLICES and at_breast.max() < _CONFIRMING * tolerance
    is_vouched = _is_vouched_for(circles, misses / tolerance, z)
    inside = float(np.median(np.nan_to_num(tried["inside"])))
    if inside > _MANY_INSIDE and not is_vouched:
        worst = float(tried["z"][np.nanargmax(tried["inside"])] - tree.z)
        yield Doubt("points inside the stem", f"Points inside the stem ({100 * inside:.0f} %)", worst, 1 + 4 * inside)
    is_jumping = np.median(misses) > _JUMP * tolerance or np.count_nonzero(at_breast > tolerance) >= _JUMPING_SLICES
    if is_jumping and not (is_confirmed or is_vouched):
        worst = float(circles["z"][misses.argmax()] - tree.z)
        text = f"The taper jumps by {100 * misses.max():.0f} cm at {worst:.1f} m"
        yield Doubt("taper jumps", text, worst, min(1 + float(np.median(misses)) / tolerance, 3.0))
    elif len(near) < _LEAST_ACCEPTED * len(tried) and (tried["reason"] != Reason.REJECTED_BY_THE_ANALYST).all():
        yield Doubt("poor fit", "Most slices near breast height fit poorly", breast, 1.1)
    elif len(accepted) <= _FEW_SLICES and np.median(near["residual"]) > _BLURRED:
        text = f"The points lie {100 * np.median(near['residual']):.1f} cm off the circle"
        yield Doubt("poor fit", text, breast, 1.1)
    yield from _of_a_sheath(tree, near, accepted[accepted["z"] > z], tolerance)
    apart = float(np.median(np.nan_to_num(near["disagreement"])))
    if apart > max(_APART, _APART_SHARE * tree.dbh):
        yield Doubt("scans disagree", f"Scans disagree by {100 * apart:.0f} cm", breast, 0.8 + 5 * apart)


def _of_a_sheath(tree: Tree, near: np.ndarray, above: np.ndarray, tolerance: float) -> Iterator[Doubt]:
    """Ivy or shoots make a ragged ring that fits well, round a stem whose bare bark higher up is far thinner."""
    residual = float(np.median(np.nan_to_num(near["residual"])))
    bare = above[above["residual"] < _SHARPER * residual][:_BARE_SLICES]
    if residual > _BLURRED and len(bare) == _BARE_SLICES:
        height, loss = float(np.median(bare["z"]) - tree.z), tree.dbh - float(np.median(bare["diameter"]))
        if loss > tolerance + _STEEP_TAPER * tree.dbh * (height - tree.dbh_height):
            text = f"The ring is ragged, and the bare stem at {height:.1f} m is {100 * loss:.0f} cm thinner"
            yield Doubt("ragged ring", text, tree.dbh_height, 2.0)


def _is_vouched_for(circles: np.ndarray, misses: np.ndarray, breast: float) -> bool:
    """Whether the circle at breast height fits the taper, and so do clean ones above it. `misses` are in tolerances.

    A swelling or a fluted butt below then says nothing against the DBH.
    """
    is_at, is_above = np.abs(circles["z"] - breast) < _SET_BY_HAND, circles["z"] > breast + _SET_BY_HAND
    is_clean = (circles["status"] == Status.ACCEPTED) & (circles["inside"] < _MANY_INSIDE)
    is_enough = is_at.any() and np.count_nonzero(is_clean & is_above) >= _JUMPING_SLICES
    return bool(is_enough and misses[is_at].max() < 1 and misses[is_above].max() < _CONFIRMING)


def _of_stem(tree: Tree, accepted: np.ndarray, calibration: Calibration) -> Iterator[Doubt]:
    slices = tree.stem.slices
    if len(accepted) and len(slices) > 1:
        length = len(accepted) * float(np.median(np.diff(slices["z"])))
        if length < min(_SHORT_STEM, _SHORT_PART * (calibration.depth - _BAND_EDGES)):
            yield Doubt("little of the stem seen", f"Only {length:.1f} m of stem seen", tree.dbh_height, 3 - length)
    if tree.stem.base_doubt:
        yield Doubt("uncertain base", BASE_DOUBTS[tree.stem.base_doubt], tree.dbh_height, 1.0)
    is_rooted = len(accepted) and accepted["z"][0] - tree.z < _ROOTED
    if tree.lean_deg > (_ROOTED_LEAN if is_rooted else _STEEP_LEAN):
        yield Doubt("leans far", f"Leans {tree.lean_deg:.0f}°: it may be a limb or fallen", tree.dbh_height, 1.0)
    if tree.crown.at_edge:
        yield Doubt("cut by the edge", "Cut by the edge of the cloud", tree.dbh_height, 0.7)


def _of_height(tree: Tree, calibration: Calibration) -> Iterator[Doubt]:
    last = float(tree.stem.slices["z"][-1] - tree.z)
    if not (tree.height > 0 and tree.dbh > 0 and tree.status == "live"):
        return
    yield from tree.crown.doubts
    if doubt := _of_being_a_tree(tree):
        yield doubt
        return
    usual = float(curve_height(calibration.height_curve, tree.dbh))
    scatter = calibration.height_scatter if np.isfinite(calibration.height_scatter) else _USUAL_SCATTER
    miss = np.log(tree.height / usual)
    if tree.crown.top_hidden and miss < -_HIDDEN_SDS * scatter:
        yield Doubt("top hidden", "The top is hidden, so the tree may be taller", last, 0.5)
    elif abs(miss) > _ODD_MISS + _ODD_SDS * scatter:
        text = f"Odd height for its diameter: {tree.height:.0f} m, where {usual:.0f} m is usual"
        yield Doubt("odd height for its diameter", text, last, 0.6)


def _of_being_a_tree(tree: Tree) -> Doubt | None:
    """Posts, people, tree shelters and lianas give rings as a stem does, but do not end as a tree does."""
    accepted = tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED]
    last = float(accepted["z"][-1] - tree.z) if len(accepted) else 0.0
    end = float(np.median(accepted["diameter"][-_LAST_SLICES:])) if len(accepted) else 0.0
    has_crown = tree.crown.area > _LEAST_CROWN and tree.height - tree.crown_base > _LEAST_CROWN_LENGTH
    if tree.height < min(_LOW, _STOUT * tree.dbh):
        sign = f"Only {tree.height:.1f} m tall"
    elif tree.height - last < _BLUNT_TOP and end > _BLUNT * tree.dbh and not has_crown:
        sign = f"Ends at {tree.height:.0f} m while {100 * end:.0f} cm thick"
    elif np.isnan(tree.crown.base):
        sign = "No crown"
    else:
        return None
    return Doubt("perhaps no tree", f"{sign}: a broken tree, or a post, person, shelter or liana", last, 1.2)
