"""Bringing levelled scans into the first one's frame by their stems, with no targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.matching.adjustment import Bark, adjust, moved
from tlsviewer.algorithms.matching.matcher import LEAST_LINKS, match_stem_maps, polish
from tlsviewer.algorithms.matching.motion import Motion, StemMap, fit_motion
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.scan import Scan
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import Status, centres
from tlsviewer.model.tree import Tree
from tlsviewer.progress import Progress
from tlsviewer.tiles.store import PointStore

BARK_HEIGHTS = (0.5, 8.0)  # m above the ground: over the butt swell, and under most of the sway
BARK_DEPTH = 0.03  # m to either side of a scan's own circle
BARK_SPACING = 0.02  # m
MOST_BARK = 1500  # points of one stem from one scan
GROUND_DEPTH = 0.1  # m to either side of a scan's own terrain
GROUND_STEP = 0.2  # m: the lowest point of each such square is ground
SAME_STEM = 0.15  # m between two scans' positions of one stem
LOOSEST_FIT = 0.08  # m on each axis: stem maps that agree less are not of the same stems
LARGEST_RESIDUAL = 0.03  # m on the bark
PICKED_SD = 0.1  # m: the error of a motion from two picked stems, across the plot
STILL = 0.002  # m: a scan that would move less is left as it is

Picks = Mapping[int, Sequence[tuple[int, int, int]]]  # by scan: the row of a stem, another scan, and its row there


@dataclass(frozen=True, eq=False)
class ScanStems:
    """What one scan shows by itself, in the frame that it lies in."""

    scan: Scan
    stems: StemMap
    bases: np.ndarray  # the terrain's z at each stem
    bark: Bark  # whose `stem` is a row of `stems`
    ground: np.ndarray  # (n, 3)


class Placement(NamedTuple):
    scan: Scan
    pose: np.ndarray | None  # 4 x 4, in local metres; None for a scan that is left out
    stems: int
    shared: int = 0  # of them that another scan sees too
    bark_residual: float = nan  # RMS, in metres
    ground_residual: float = nan
    problem: str = ""  # why it is left out
    moves: float = 0.0  # how far its stems move, at the most

    @property
    def rotation_deg(self) -> float:
        if self.pose is None:
            return nan
        return round(float(np.degrees(np.arctan2(self.pose[1, 0], self.pose[0, 0]))), 2) + 0.0  # no -0.0


def survey_scans(
    store: PointStore, settings: Settings, work: Path, progress: Progress, workers: int | None = None
) -> list[ScanStems]:
    """Find each scan's stems and ground with the default method, whichever the project uses. `work` is scratch."""
    from tlsviewer.pipeline.run import run

    own = Settings(ground=settings.ground, detection=settings.detection, work=settings.work)
    surveys = []
    for done, scan in enumerate(store.scans):
        progress.report("Finding each scan's stems", done, len(store.scans))
        view, folder = store.only([scan.number]), work / f"scan-{scan.number}"
        folder.mkdir(parents=True, exist_ok=True)
        surveys.append(_surveyed(scan, view, run(view, own, folder, _Quietly(progress), workers)))
    return surveys


def align(surveys: Sequence[ScanStems], progress: Progress, picks: Picks | None = None) -> list[Placement]:
    """Place each scan on the stems of those placed so far, then adjust them all together.

    The first scan stays where it is; if no other fits it, the first that another does fit stays instead.
    """
    stand = first = _Stand(surveys[0])
    for count, seed in enumerate(surveys[:-1]):
        stand = _Stand(seed) if count else first
        stand.grow(surveys, picks or {}, progress)
        if len(stand.members) > 1:
            break
    else:
        stand = first
    problems = dict(stand.problems)
    members = list(stand.members.values())
    residuals = np.full((2, 1), nan)
    while len(members) > 1:
        progress.report("Adjusting the scans together")
        bark = [each.survey.bark._replace(stem=each.stems[each.survey.bark.stem]) for each in members]
        ground = [each.survey.ground for each in members]
        poses, *found = adjust(np.array([each.pose for each in members]), bark, ground, progress.check)
        worst = 1 + int(np.argmax(np.nan_to_num(found[0][1:])))
        if not found[0][worst] > LARGEST_RESIDUAL:
            members = [each._replace(pose=pose) for each, pose in zip(members, poses, strict=True)]
            residuals = np.array(found)
            break
        problem = f"its bark stays {100 * found[0][worst]:.1f} cm from the other scans'"
        problems[members.pop(worst).survey.scan.number] = problem

    seen_by = np.bincount(np.concatenate([each.stems for each in members]))
    placed = {}
    for (survey, pose, stems), bark_residual, ground_residual in zip(members, *residuals, strict=True):
        feet = np.column_stack([survey.stems.xy, survey.bases])
        moves = float(np.linalg.norm(moved(pose, feet) - feet, axis=1).max(initial=0))
        figures = len(stems), int(np.sum(seen_by[stems] > 1)), float(bark_residual), float(ground_residual)
        placed[survey.scan.number] = Placement(survey.scan, pose, *figures, moves=moves)
    return [
        placed.get(each.scan.number) or Placement(each.scan, None, len(each.bases), problem=problems[each.scan.number])
        for each in surveys
    ]


class _Member(NamedTuple):
    survey: ScanStems
    pose: np.ndarray
    stems: np.ndarray  # the row in the stand's map of each of its stems


class _Stand:
    """The stem map of the scans placed so far."""

    def __init__(self, first: ScanStems) -> None:
        self.stems, self.bases = first.stems, first.bases
        self.members = {first.scan.number: _Member(first, np.eye(4), np.arange(len(first.bases)))}
        self.problems: dict[int, str] = {}

    def grow(self, surveys: Sequence[ScanStems], picks: Picks, progress: Progress) -> None:
        """A scan that does not fit yet is tried again whenever the map has grown."""
        tried_on: dict[int, int] = {}
        while waiting := [
            each
            for each in surveys
            if each.scan.number not in self.members and tried_on.get(each.scan.number) != len(self.members)
        ]:
            for survey in waiting:
                progress.report("Matching stem maps", len(self.members), len(surveys))
                tried_on[survey.scan.number] = len(self.members)
                self.problems[survey.scan.number] = self._place(survey, picks.get(survey.scan.number, ()), progress)

    def _place(self, survey: ScanStems, picked: Sequence[tuple[int, int, int]], progress: Progress) -> str:
        """Place one scan on the map. If it does not fit, return the reason."""
        given = np.array([(self.members[s].stems[other], row) for row, s, other in picked if s in self.members], int)
        if len(given) >= 2:
            start, end = survey.stems.xy[given[:, 1]], self.stems.xy[given[:, 0]]
            motion = fit_motion(start, end)
            if (misfit := np.hypot(*(motion.apply(start) - end).T).max()) > 2 * SAME_STEM:
                return f"the picked stems are up to {misfit:.1f} m from their partners, so they are not the same"
            motion, links, _ = polish(self.stems, survey.stems, motion, PICKED_SD)
            self._add(survey, motion, links if len(links) >= 2 else given)
            return ""
        if len(survey.bases) < LEAST_LINKS:
            return f"it shows {len(survey.bases)} stems, and matching needs {LEAST_LINKS}"
        match = match_stem_maps(self.stems, survey.stems, allow_swap=False, check=progress.check)
        if not match.confident or match.sd > LOOSEST_FIT:
            return "its stems fit the other scans' in no one clear way"
        self._add(survey, match.motion, match.links)
        return ""

    def _add(self, survey: ScanStems, motion: Motion, links: np.ndarray) -> None:
        xy, turn = motion.apply(survey.stems.xy), motion.turn
        pose = np.eye(4)
        pose[:2] = (turn.real, -turn.imag, 0, motion.shift[0]), (turn.imag, turn.real, 0, motion.shift[1])
        pose[2, 3] = np.median(self.bases[links[:, 0]] - survey.bases[links[:, 1]])
        links = links[np.hypot(*(self.stems.xy[links[:, 0]] - xy[links[:, 1]]).T) < SAME_STEM]
        rows = np.full(len(xy), -1)
        rows[links[:, 1]] = links[:, 0]
        new = rows < 0
        rows[new] = len(self.bases) + np.arange(new.sum())
        self.stems = StemMap(np.vstack([self.stems.xy, xy[new]]), np.r_[self.stems.dbh, survey.stems.dbh[new]])
        self.bases = np.r_[self.bases, survey.bases[new] + pose[2, 3]]
        self.members[survey.scan.number] = _Member(survey, pose, rows)


class _Quietly(Progress):
    """Passes on cancelling, and none of the stages and notes of a run that the user did not ask for."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._outer = progress

    def check(self) -> None:
        self._outer.check()


def _surveyed(scan: Scan, view: PointStore, inventory: Inventory) -> ScanStems:
    pieces = [(tree, bark) for tree in inventory.trees if len(bark := _bark(tree, view))]
    figures = np.array([(tree.x, tree.y, tree.dbh, tree.z) for tree, _ in pieces]).reshape(-1, 4)
    points = np.concatenate([np.empty((0, 7)), *(bark for _, bark in pieces)])
    stem = np.repeat(np.arange(len(pieces)), np.array([len(bark) for _, bark in pieces], int))
    ground = np.empty((0, 3))
    if pieces:
        box = Box(*figures[:, :2].min(axis=0), *figures[:, :2].max(axis=0)).grown(2)
        ground = view.within(box, (-GROUND_DEPTH, GROUND_DEPTH), (), above=inventory.terrain, spacing=0.05).xyz
        ground = ground[np.argsort(ground[:, 2] - inventory.terrain.at(ground))]
        square = np.floor((ground[:, :2] - box[:2]) / GROUND_STEP).astype(np.int64)
        ground = ground[np.unique(square[:, 0] << 32 | square[:, 1], return_index=True)[1]]
    on_stems = Bark(points[:, :3], points[:, 3:6], points[:, 6], stem)
    return ScanStems(scan, StemMap(figures[:, :2], figures[:, 2]), figures[:, 3], on_stems, ground)


def _bark(tree: Tree, view: PointStore) -> np.ndarray:
    """Rows of a point's xyz, the axis's xyz at its height, and the radius there."""
    slices = tree.stem.slices
    height = slices["z"] - tree.z
    slices = slices[(slices["status"] == Status.ACCEPTED) & (height >= BARK_HEIGHTS[0]) & (height <= BARK_HEIGHTS[1])]
    if len(slices) < 2 or not np.isfinite(tree.x + tree.y + tree.z):
        return np.empty((0, 7))
    path, radii = centres(slices), slices["diameter"] / 2
    xyz = view.along(path, radii + BARK_DEPTH, (), BARK_SPACING).xyz
    along = np.column_stack([np.interp(xyz[:, 2], path[:, 2], values) for values in (*path.T, radii)])
    rows = np.column_stack([xyz, along])[np.hypot(*(xyz[:, :2] - along[:, :2]).T) > along[:, 3] - BARK_DEPTH]
    return rows[np.random.default_rng(0).permutation(len(rows))[:MOST_BARK]].astype(np.float32)
