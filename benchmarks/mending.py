"""How many wrong trees of the planted plots three edits each can mend, as the table in docs/crowns.md.

Usage: python benchmarks/mending.py LIBRARY WORK [--seeds 5 6] [--scenes broadleaf layered] [--no-tops]

A scripted analyst, who sees each point's true tree, makes only such edits as one gesture in the window makes:

- up to four clicked limbs, each grown or shrunk, given to one tree or to none;
- a convex lasso in a level view or from above, through the whole plot, with a choice of the trees that give;
- a click on a scanned point as the top (not with `--no-tops`), which is tried only where no gift mends the height;
- a click on a missed stem, or deleting a false tree.

It picks the gesture that looks best, and undoes none. So this measures what the tools can do, not how well a person
can tell two crowns apart. After each edit, every other tree that it has harmed is reported, with whether the project
doubts it. WORK keeps the planted plots and their unedited projects. Delete those projects after a change to the run.
"""

import argparse
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from planting import SCENES, plant
from real_trees import LEAST_DBH, PAIRED_WITHIN, rows_of
from scipy.optimize import linear_sum_assignment
from scipy.spatial import ConvexHull

from tlsviewer import InputError, Prism, Project
from tlsviewer.algorithms.crowns.voxel_labels import voxel_keys
from tlsviewer.project.edit_methods import state_of
from tlsviewer.project.limbs import find_limb

MOST_EDITS, MOST_LIMBS, CLICKS_TRIED = 3, 4, 10
HEADINGS = np.radians([0, 45, 90, 135])
LASSO_MARGIN = 0.15  # m: a hand does not draw closer
NEAR = 15.0  # m from a stem, within which its limbs are looked for


class Gesture(NamedTuple):
    kind: str
    moved: np.ndarray  # the rows of the truth's points that it would give
    to: int
    make: Callable[[], object]


class Stand:
    """A project beside its truth. A true tree goes by its index from 1, and a found one by its number."""

    def __init__(self, project: Project, truth: Path) -> None:
        rows, labels = rows_of(truth / "trees.csv"), np.load(truth / "labels.npy")
        self.project, self.true = project, labels[:, 3].astype(int)
        self.xyz = project.frame.to_local(labels[:, :3]).astype(np.float32)
        self.keys = voxel_keys(self.xyz)
        self.feet = project.frame.to_local(np.array([[row[axis] for axis in "xyz"] for row in rows], float))
        self.heights = {index: float(row["height_m"]) for index, row in enumerate(rows, 1)}
        self.look()

    def look(self) -> None:
        """Take in an edit."""
        trees = list(self.project.trees.values())
        distance = np.linalg.norm(self.feet[:, None, :2] - [(tree.x, tree.y) for tree in trees], axis=2)
        pairs = zip(*linear_sum_assignment(np.where(distance <= PAIRED_WITHIN, distance, 1e3)), strict=True)
        self.number = {int(i) + 1: trees[j].number for i, j in pairs if distance[i, j] <= PAIRED_WITHIN}
        self.false = [t.number for t in trees if t.number not in self.number.values() and not t.dbh < LEAST_DBH]
        self.owner = self.project.tree_numbers(self.xyz)
        self.due = np.array([self.number.get(index, 0) for index in range(len(self.feet) + 1)])[self.true]

    def overlap(self, index: int, owner: np.ndarray) -> float:
        is_true, is_owned = self.true == index, owner == self.number[index]
        return float(np.count_nonzero(is_true & is_owned) / np.count_nonzero(is_true | is_owned))

    def miss(self, index: int) -> float:
        return float(np.nan_to_num(abs(self.project.tree(self.number[index]).height - self.heights[index]), nan=99))

    def is_wrong(self, index: int) -> bool:
        """Missed, or wrong as benchmarks/real_trees.py has it."""
        is_off = index not in self.number or self.miss(index) > max(2, 0.1 * self.heights[index])
        return is_off or self.overlap(index, self.owner) <= 0.5

    def is_right(self, index: int) -> bool:
        """It takes more to be mended than not to be wrong: the height must be right too. Between lies "off"."""
        return not self.is_wrong(index) and self.miss(index) <= max(1, 0.05 * self.heights[index])


def promise(stand: Stand, index: int, gesture: Gesture | None = None) -> float:
    """How good a tree would be after a gesture, less the harm to others."""
    owner, number, harm = stand.owner.copy(), stand.number[index], 0.0
    if gesture:
        owner[gesture.moved] = gesture.to
        robbed = stand.due[gesture.moved][(stand.due == stand.owner)[gesture.moved]]
        harm = float(np.sum(1 / np.bincount(stand.due)[robbed[robbed != number]]))
        if receiver := next((i for i, n in stand.number.items() if n == gesture.to != number), None):
            harm += max(top_miss(stand, receiver, owner) - top_miss(stand, receiver, stand.owner), 0)
    miss = top_miss(stand, index, owner)
    return stand.overlap(index, owner) - harm + 0.3 / miss - 0.01 * miss


def top_miss(stand: Stand, index: int, owner: np.ndarray) -> float:
    """How far a tree's highest point is from its true top, in tolerances; at least 1."""
    top = stand.xyz[owner == stand.number[index], 2].max(initial=-99)
    return max(abs(top - stand.feet[index - 1, 2] - stand.heights[index]) / max(1, 0.05 * stand.heights[index]), 1)


def watched(stand: Stand, make: Callable[[], object], meant: int | None = None) -> Counter[str]:
    """Make an edit, and count the other trees that it leaves no longer right, or a metre further from their height."""
    before = {index: (stand.is_right(index), stand.miss(index)) for index in stand.number if index != meant}
    make()
    stand.look()
    counts = Counter[str]()
    for index, (was_right, miss) in before.items():
        if index not in stand.number or (was_right and not stand.is_right(index)) or stand.miss(index) > miss + 1:
            tree = stand.project.tree(stand.number[index]) if index in stand.number else None
            doubts = [doubt.text for doubt in tree.crown.doubts] if tree else []
            counts.update(["harmed"] if doubts else ["harmed", "harmed with no doubt"])
            harm = f"off by {stand.miss(index):.1f} m, from {miss:.1f}" if tree else "lost"
            print(f'  "{stand.project.history[-1].label}" harmed true tree {index}: {harm}; doubts: {doubts}')
    return counts


def errors(stand: Stand, index: int) -> Iterator[tuple[np.ndarray, int]]:
    """Sets of points that a tree lacks or has in excess, each with the tree that should get it."""
    number, z = stand.number[index], stand.xyz[:, 2]
    lacking, excess = (stand.true == index) & (stand.owner != number), (stand.true != index) & (stand.owner == number)
    for is_in in (lacking, excess, excess & (z > stand.feet[index - 1, 2] + stand.heights[index])):
        if is_in.any():
            yield np.flatnonzero(is_in), number if is_in is lacking else int(np.bincount(stand.due[is_in]).argmax())


def limb_gestures(stand: Stand, index: int, rows: np.ndarray, to: int) -> Iterator[Gesture]:
    """The highest of the points is clicked first, and then others that are not yet lit."""
    number, rng = stand.number[index], np.random.default_rng(index)
    near = np.flatnonzero(np.linalg.norm(stand.xyz[:, :2] - stand.feet[index - 1, :2], axis=1) < NEAR)
    is_own, is_owned = stand.true[near] == index, stand.owner[near] == number
    worth = np.where(is_own, 1, -1) * (~is_owned if to == number else -1 * is_owned)
    limbs, unlit = [], rows
    for turn in range(CLICKS_TRIED):
        click = unlit[stand.xyz[unlit, 2].argmax()] if turn < 2 else rng.choice(unlit)
        unlit = unlit[unlit != click]
        with suppress(InputError):
            limb = find_limb(state_of(stand.project), stand.xyz[click].astype(float))
            keys = voxel_keys(limb.xyz)
            order = np.argsort(keys)
            at = order[np.searchsorted(keys, stand.keys[near], sorter=order).clip(max=len(keys) - 1)]
            size = np.where(keys[at] == stand.keys[near], limb.sizes[at], np.inf)
            steps = max(np.unique(limb.sizes), key=lambda steps: worth[size <= steps].sum())
            limbs.append((worth[size <= steps].sum(), near[size <= steps], limb.grown(steps)))
            unlit = np.setdiff1d(unlit, limbs[-1][1])
        if not len(unlit):
            break
    by_worth = sorted(limbs, key=lambda limb: -limb[0])
    for chosen in (by_worth, [*limbs[:1], *by_worth], limbs):
        for count in range(1, min(MOST_LIMBS, len(chosen)) + 1):
            _, moved, xyz = zip(*chosen[:count], strict=True)
            give = partial(stand.project.give_points, np.concatenate(xyz), to or None)
            yield Gesture("limb", np.unique(np.concatenate(moved)), to, give)


def lasso_gestures(stand: Stand, index: int, rows: np.ndarray, to: int) -> Iterator[Gesture]:
    """Round all the points or their upper part, with those trees giving whose catch is mostly wanted."""
    number, z = stand.number[index], stand.xyz[rows, 2]
    level = [np.array([[np.cos(a), np.sin(a), 0, 0], [0, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 1]]) for a in HEADINGS]
    owners = np.unique(stand.owner[rows])
    theirs = np.flatnonzero(np.isin(stand.owner, owners))
    for matrix in (np.eye(4), *level):
        for part in (rows, rows[z >= np.median(z)], rows[z >= z.max() - 2]):
            seen = stand.xyz[part] @ matrix[:2, :3].T
            low, high = np.quantile(seen, (0.02, 0.98), axis=0)
            corners = seen.clip(low, high)[:, None] + LASSO_MARGIN * np.array([(-1, 0), (0, 1), (1, 0), (0, -1)])
            corners = corners.reshape(-1, 2)
            prism = Prism(matrix, corners[ConvexHull(corners).vertices])
            caught = theirs[prism.holds(stand.xyz[theirs])]
            is_wanted = (stand.true[caught] == index) == (to == number)
            givers = [
                int(n) for n in np.unique(stand.owner[caught]) if is_wanted[stand.owner[caught] == n].mean() > 0.5
            ]
            if givers:
                move = partial(stand.project.move_points, prism, to or None, givers)
                yield Gesture("lasso", caught[np.isin(stand.owner[caught], givers)], to, move)


def next_edit(stand: Stand, index: int, tops: bool, is_last: bool) -> Gesture | None:
    project, own = stand.project, stand.xyz[stand.true == index].astype(float)
    nothing = np.empty(0, int)
    if index not in stand.number:
        click = own[np.linalg.norm(own - stand.feet[index - 1] - (0, 0, 1.3), axis=1).argmin()]
        return Gesture("add", nothing, 0, partial(project.add_tree, *click))
    gestures = [
        gesture
        for rows, to in errors(stand, index)
        for kind in (limb_gestures, lasso_gestures)
        for gesture in kind(stand, index, rows, to)
    ]
    best = max(gestures, key=partial(promise, stand, index), default=None)
    helps = best is not None and promise(stand, index, best) > promise(stand, index)
    if tops and (is_last or not helps) and stand.overlap(index, stand.owner) > 0.5:
        return Gesture("top", nothing, 0, partial(project.set_top, stand.number[index], own[:, 2].max()))
    return best if helps else None


def mend(stand: Stand, tops: bool) -> Counter[str]:
    """The counts for one plot. What is mended is judged at the end, since an edit can harm another tree."""
    edits = {index: list[str]() for index in stand.heights if not stand.is_right(index)}
    wrong, false = list(filter(stand.is_wrong, edits)), list(stand.false)
    off = [index for index in edits if index not in wrong]
    counts = Counter(wrong=len(wrong) + len(false), missed=len(stand.heights) - len(stand.number), off=len(off))
    for number in false:
        counts.update(watched(stand, partial(stand.project.delete_trees, number)), delete=1)
    for index in sorted(edits, key=lambda index: index in stand.number):
        while len(made := edits[index]) < MOST_EDITS and not stand.is_right(index):
            if (gesture := next_edit(stand, index, tops, len(made) == MOST_EDITS - 1)) is None:
                break
            made.append(gesture.kind)
            try:
                counts.update(watched(stand, gesture.make, index))
            except InputError as error:
                print(f"  true tree {index}: {error}")
    for index in stand.heights:
        counts.update(made := edits.get(index, []))
        if not stand.is_right(index):
            found = index in stand.number
            state = (
                f"off by {stand.miss(index):.1f} m, IoU {stand.overlap(index, stand.owner):.2f}" if found else "missed"
            )
            print(f"  true tree {index} after {', '.join(made) or 'no edit of its own'}: {state}")
    counts["mended"] = sum(map(stand.is_right, wrong)) + len(set(false) - set(stand.false))
    counts["off mended"] = sum(map(stand.is_right, off))
    counts["spoilt"] = sum(not stand.is_right(index) for index in stand.heights if index not in edits)
    counts["spoilt"] += len(set(stand.false) - set(false))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[5, 6, 7, 8])
    parser.add_argument("--scenes", nargs="+", default=["broadleaf", "layered"], choices=SCENES)
    parser.add_argument("--no-tops", action="store_true")
    options = parser.parse_args()
    for scene in options.scenes:
        total = Counter[str]()
        for seed in options.seeds:
            plot, measured = options.work / f"{scene}{seed}", options.work / f"{scene}{seed}.tlsproj"
            if not (plot / "truth" / "trees.csv").exists():
                plant(scene, plot, seed, options.library)
            if not measured.exists():
                with Project.create(measured) as project:
                    project.add_scans(plot / "scans")
                    project.run()
            with tempfile.TemporaryDirectory() as folder:
                copy = shutil.copytree(measured, Path(folder, measured.name))
                with Project.open(copy) as project:
                    counts = mend(Stand(project, plot / "truth"), not options.no_tops)
            print(plot.name, dict(counts), flush=True)
            total.update(counts)
        print(
            f"{scene}: {total['mended']} of {total['wrong']} mended, {total['harmed']} others harmed",
            dict(total),
            flush=True,
        )


if __name__ == "__main__":
    main()
