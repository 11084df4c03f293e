"""How far heights move when a real plot's points are shuffled or the plot is turned, as in docs/accuracy.md.

Usage: python benchmarks/steadiness.py PLOT.laz ... [--tries 3] [--seed 1] [--keep FOLDER]
"""

import argparse
import tempfile
from pathlib import Path

import laspy
import numpy as np
from scipy.spatial import cKDTree

import tlsviewer

PAIRED_WITHIN = 0.15  # m
MOVED = 0.5  # m


def trees_of(xyz: np.ndarray, angle: float, folder: Path) -> np.ndarray:
    """Rows of number, x, y, height and flag for the points turned by an angle. Positions are turned back."""
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = np.full(3, 1e-4), np.zeros(3)
    cloud = laspy.LasData(header)
    cloud.xyz = np.column_stack([xyz[:, :2] @ turn, xyz[:, 2]])
    folder.mkdir(parents=True)
    cloud.write(folder / "plot.las")
    with tlsviewer.run(folder / "plot.las", folder / "result") as project:
        rows = np.array([(t.number, t.x, t.y, t.height, t.needs_review) for t in project.trees.values()]).reshape(-1, 5)
        rows[:, 1:3] = project.frame.to_world(rows[:, 1:3]) @ turn.T
    return rows


def compare(file: Path, tries: int, rng: np.random.Generator, work: Path) -> None:
    xyz = laspy.read(file).xyz
    xyz = xyz - np.floor(xyz.min(axis=0))
    first = trees_of(xyz, 0.0, work / "first")
    for kind in ("shuffled", "turned"):
        compared, moves = 0, []
        for n in range(tries):
            points, angle = (rng.permutation(xyz), 0.0) if kind == "shuffled" else (xyz, rng.uniform(0, 2 * np.pi))
            other = trees_of(points, angle, work / f"{kind}{n}")
            distance, row = cKDTree(other[:, 1:3]).query(first[:, 1:3])
            for was, now in zip(first[distance < PAIRED_WITHIN], other[row[distance < PAIRED_WITHIN]], strict=True):
                compared += not (was[4] and now[4])
                if abs(was[3] - now[3]) > MOVED and not (was[4] and now[4]):
                    marks = ["?" if flag else "" for flag in (was[4], now[4])]
                    moves.append(f"{n}: tree {was[0]:.0f}, {was[3]:.1f}{marks[0]} -> {now[3]:.1f}{marks[1]} m")
        print(f"{file.name} {kind}: {len(moves)} of {compared} heights moved (? is flagged)", *moves, sep="\n  ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plots", type=Path, nargs="+")
    parser.add_argument("--tries", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder that keeps the projects")
    arguments = parser.parse_args()
    for file in arguments.plots:
        with tempfile.TemporaryDirectory() as work:
            folder = (arguments.keep or Path(work)) / file.stem
            compare(file, arguments.tries, np.random.default_rng(arguments.seed), folder)


if __name__ == "__main__":
    main()
