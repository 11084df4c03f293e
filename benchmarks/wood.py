"""The accuracy and the cost of the wood of whole trees, as the tables in docs/wood.md.

Usage: python benchmarks/wood.py [--simulated WORK [--seed 3]] [--library LIBRARY] [--cost SCANS ...]

WORK keeps the simulated scenes. `planting` describes the library; here its trees.csv also has `thick_wood_m3`, from
other programs, and NAME_wood.npy says which of a tree's points are wood. SCANS are folders of scans to time.
"""

import argparse
import tempfile
import time
from pathlib import Path

import laspy
import numpy as np
from accuracy import scene_folder
from real_trees import PAIRED_WITHIN, rows_of

import tlsviewer
from tlsviewer.analysis.parts import Part, TreeParts
from tlsviewer.analysis.wood import Wood, wood_of
from tlsviewer.model.limbs import BRANCHES
from tlsviewer.pipeline.tree_results import RESULT_KINDS
from tlsviewer.simulation.returns import ORIGIN
from tlsviewer.simulation.scenes import FORKED_SCENES

HALF_WIDTH, LEAST_DBH_CM = 16, 10  # of a scene's scored square, in m; thinner trees do not fork
NOISE = 0.01  # m


def simulated(plot: Path) -> str:
    def is_scored(row: dict[str, str]) -> bool:
        off = max(abs(float(row[axis]) - origin) for axis, origin in zip("xy", ORIGIN, strict=False))
        return off <= HALF_WIDTH and float(row["dbh_cm"]) >= LEAST_DBH_CM

    truth = list(filter(is_scored, rows_of(plot / "truth" / "trees.csv")))
    with tempfile.TemporaryDirectory() as out, tlsviewer.run(plot / "scans", out):
        found = rows_of(Path(out, "trees.csv"))
    names = ("x", "y", "thick_wood_volume_m3", "wood_volume_m3", "fork_height_m")
    true, given = (np.array([[float(row[name] or "nan") for name in names] for row in rows]) for rows in (truth, found))
    distance = np.linalg.norm(true[:, None, :2] - given[:, :2], axis=2)
    given = np.where(distance.min(axis=1, keepdims=True) < PAIRED_WITHIN, given[distance.argmin(axis=1)], np.nan)
    error = np.nan_to_num(given[:, 2:4]) - true[:, 2:4]  # A tree that is missed, or has no model, counts as no wood.
    rmse, bias = (100 * each / true[:, 2:4].mean(axis=0) for each in (np.sqrt((error**2).mean(0)), error.mean(0)))
    forks, forked = np.isfinite(true[:, 4]), np.isfinite(given[:, 4])
    return (
        f"{plot.name} | {len(true)} trees, {np.isnan(given[:, 3]).sum()} without a model"
        f" | thick wood {rmse[0]:.1f} % ({bias[0]:+.1f}) | all wood {rmse[1]:.1f} % ({bias[1]:+.1f})"
        f" | forks within 1 m {np.sum(np.abs(given[:, 4] - true[:, 4]) <= 1)} of {forks.sum()}"
        f", false {np.sum(forked & ~forks)}"
    )


def measured_alone(xyz: np.ndarray) -> tuple[Wood, np.ndarray]:
    """The wood of the tallest tree in a cloud, and which points are labelled as wood."""
    with tempfile.TemporaryDirectory() as out:
        cloud = laspy.create(point_format=0)
        cloud.header.scales = np.full(3, 1e-4)
        cloud.xyz = xyz
        cloud.write(Path(out, "tree.las"))
        with tlsviewer.run(Path(out, "tree.las"), out) as project:
            trees, local = list(project.trees.values()), project.frame.to_local(xyz)
            is_wood = np.isin(TreeParts(trees).of(local, project.tree_numbers(local)), (Part.STEM, Part.BRANCH))
    return wood_of(max(trees, key=lambda tree: np.nan_to_num(tree.height))) if trees else Wood(), is_wood


def real(library: Path) -> None:
    rng, halved, noisy = np.random.default_rng(3), [], []
    for row in rows_of(library / "trees.csv"):
        if row["kind"] in ("sapling", "longleaf"):  # nearly all their thick wood is stem
            continue
        xyz, labels = np.asarray(laspy.read(library / f"{row['name']}.laz").xyz), library / f"{row['name']}_wood.npy"
        wood, is_wood = measured_alone(xyz)
        halved.append(measured_alone(xyz[rng.random(len(xyz)) < 0.5])[0].thick_volume / wood.thick_volume - 1)
        line = f"{row['name']} | thick wood {wood.thick_volume:.3f} m³ | halved {halved[-1]:+.1%}"
        if row["thick_wood_m3"]:
            line += f" | to the other program {wood.thick_volume / float(row['thick_wood_m3']) - 1:+.0%}"
        if labels.exists():
            true = np.load(labels)
            line += f" | wood right {is_wood[true].mean():.0%}, leaves right {1 - is_wood[~true].mean():.0%}"
        if row["kind"] == "leaf-off":
            blurred = measured_alone(xyz + rng.normal(0, NOISE, xyz.shape))[0]
            noisy.append((blurred.volume - blurred.thick_volume) / (wood.volume - wood.thick_volume) - 1)
            line += f" | called wood {is_wood.mean():.0%} | thin wood with noise {noisy[-1]:+.0%}"
        print(line, flush=True)
    changes = np.nan_to_num(np.abs(halved), nan=1)
    print(
        f"Halved: median {np.median(changes):.1%}, at most {changes.max():.1%}. With noise: {np.nanmedian(noisy):+.0%}"
    )


def cost(scans: Path, repeats: int) -> str:
    """The processor time of a whole run with its CSV files: the least of some, after one that compiles the kernels."""
    all_kinds, seconds = list(RESULT_KINDS), {True: np.inf, False: np.inf}
    for with_wood in (True, *(False, True) * repeats):
        RESULT_KINDS[:] = [kind for kind in all_kinds if with_wood or kind.name != BRANCHES]
        start = time.process_time()
        with tempfile.TemporaryDirectory() as out, tlsviewer.run(scans, out):
            seconds[with_wood] = min(seconds[with_wood], time.process_time() - start)
    added = seconds[True] / seconds[False] - 1
    return f"{scans} | {seconds[False]:.1f} s without the wood, {seconds[True]:.1f} s with it | {added:+.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--simulated", type=Path, metavar="WORK")
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--library", type=Path)
    parser.add_argument("--cost", type=Path, nargs="+", default=[], metavar="SCANS")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    for scene in FORKED_SCENES if arguments.simulated else ():
        print(simulated(scene_folder(arguments.simulated, scene, arguments.seed)), flush=True)
    if arguments.library:
        real(arguments.library)
    for scans in arguments.cost:
        print(cost(scans, arguments.repeats), flush=True)


if __name__ == "__main__":
    main()
