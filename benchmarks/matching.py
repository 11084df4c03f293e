"""The figures of docs/field.md, docs/registering.md and docs/growth.md.

    python benchmarks/matching.py trials [COUNT]    seeded pairs of stem maps, true and unrelated
    python benchmarks/matching.py real FOLDER       the real field lists in FOLDER/field
    python benchmarks/matching.py align WORK        the `medium` scene, registered and not
    python benchmarks/matching.py growth WORK       two sets of its scans as two surveys, between which nothing grew

WORK keeps the simulated plots, which take a few minutes to make. Times are CPU seconds.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer import Progress, Project
from tlsviewer.algorithms.matching.matcher import Match, match_stem_maps
from tlsviewer.algorithms.matching.motion import Motion
from tlsviewer.analysis.growth import FIGURES, GONE, NEW, SURVIVED
from tlsviewer.pipeline.registration.unregistered import unregistered_warning
from tlsviewer.project.matching.growth import match_surveys
from tlsviewer.readers.field_lists.reading import read_field_list
from tlsviewer.simulation.scenes import write_scene
from tlsviewer.simulation.stem_maps import MapPair, stand_map, two_surveys

POSITION_SD = 0.5  # m on each axis
LEAST_COMMON = 25
SOLVED = 0.5  # m: the mean distance of the common trees from where the true motion puts them
CASES = (("random", True), ("clumped", True), ("planted", True), ("random", False))  # the pattern, and whether with DBH


def trials(count: str = "100") -> None:
    print("| Stand | In common | Solved | Solved, trusted | Wrong, trusted | Unrelated, trusted | Links found |")
    for case, (pattern, with_dbh) in enumerate(CASES):
        rows = []
        for seed in range(int(count)):
            rng = np.random.default_rng([3, case, seed])  # the thresholds were set on other seeds
            per_hectare = rng.uniform(400, 1600)
            pair, other = (_pair(rng, pattern, per_hectare) for _ in range(2))
            fixed = pair.fixed if with_dbh else pair.fixed._replace(dbh=pair.fixed.dbh * np.nan)
            match, unrelated = match_stem_maps(fixed, pair.moving), match_stem_maps(fixed, other.moving)
            solved, found = _solved(match, pair), _found(match, pair)
            rows.append(
                (
                    len(pair.links),
                    solved,
                    solved * match.confident,
                    (not solved) * match.confident,
                    unrelated.confident,
                    found,
                )
            )
        common, *counts, found = np.array(rows, float).T
        name, figures = pattern + ", no DBH" * (not with_dbh), " | ".join(f"{each.sum():.0f}" for each in counts)
        print(f"| {name} | {common.min():.0f} to {common.max():.0f} | {figures} | {found.mean():.0%} |", flush=True)


def real(folder: str) -> None:
    files = [Path(folder, "field", f"prf025_{name}.csv") for name in ("scanned", "field")]
    answer, seconds = _command("compare", *files, "--json")
    facts = json.loads(answer)
    print("PRF025", {key: facts[key] for key in ("matched", "rotation_deg", "dbh_rmse_cm")}, f"command {seconds:.1f} s")
    facts = json.loads(_command("compare", *files, "--json", "--links", "sub-pattern")[0])
    print("  by sub-pattern", {key: facts[key] for key in ("matched", "dbh_rmse_cm")})
    scanned, field = (read_field_list(file).stem_map for file in files)
    rng, links, start = np.random.default_rng(0), match_stem_maps(scanned, field).links, time.process_time()
    motions = [Motion(rng.uniform(-180, 180), tuple(rng.uniform(-1e6, 1e6, 2))) for _ in range(50)]
    same = sum(
        np.array_equal(match_stem_maps(scanned, field._replace(xy=m.apply(field.xy))).links, links) for m in motions
    )
    print(f"  the same links after {same} of 50 turns and shifts, {(time.process_time() - start) / 50:.2f} s each")

    stand = read_field_list(Path(folder, "field", "wind_river_stem_map.xlsx")).stem_map
    pair = two_surveys(rng, stand, position_sd=POSITION_SD)
    for name, moving in (("disturbed", pair.moving), ("unrelated", stand_map(rng, "random", 425, 283))):
        start = time.process_time()
        match = match_stem_maps(pair.fixed, moving)
        outcome = f"solved {_solved(match, pair)}, {_found(match, pair):.0%} of links" * (name == "disturbed")
        print(f"Wind River, {name}: trusted {match.confident}, {time.process_time() - start:.1f} s", outcome)


def align(work: str) -> None:
    for name, options in (("medium", ()), ("unregistered", ("--align",))):
        plot, out = _scene(Path(work), name), Path(work, f"{name}-result")
        shutil.rmtree(out, ignore_errors=True)
        seconds = _command("run", plot / "scans", "--out", out, *options)[1]
        about, truth = (
            json.loads((plot / "truth" / "plot.json").read_text()),
            read_field_list(plot / "truth" / "trees.csv"),
        )
        found, first = read_field_list(out / "trees.csv"), about["scans"]["1"]
        xy = Motion(np.degrees(first["heading_rad"]), first["station"][:2]).apply(found.xy) if options else found.xy
        counted = (np.abs(truth.xy - about["origin"][:2]).max(axis=1) < about["half_width"]) & (truth.dbh >= 0.05)
        gap, nearest = cKDTree(xy).query(truth.xy[counted])
        rmse = 100 * np.sqrt(np.nanmean((found.dbh[nearest] - truth.dbh[counted])[gap < 0.5] ** 2))
        near = gap[truth.dbh[counted] >= 0.1] < 0.05
        with Project.open(out / "plot.tlsproj", read_only=True) as project:
            for _ in range(2):  # the first call loads the kernels
                start = time.process_time()
                warned = bool(unregistered_warning(project.store))
        print(
            f"{name}: {near.sum()} of {len(near)} stems of 10 cm and more within 5 cm, DBH RMSE {rmse:.2f} cm, "
            f"run {seconds:.0f} s; warned {warned} in {time.process_time() - start:.2f} s",
            flush=True,
        )


def growth(work: str) -> None:
    scans, projects = sorted((_scene(Path(work), "medium") / "scans").iterdir()), []
    for name, chosen in (("earlier", (0, 2, 3)), ("later", (1, 4))):
        shutil.rmtree(out := Path(work, name), ignore_errors=True)
        _command("run", *(scans[index] for index in chosen), "--out", out)
        projects.append(Project.open(out / "plot.tlsproj", read_only=True))
    found, doubt = match_surveys(*projects, Progress())
    print({fate: found.count(fate) for fate in (SURVIVED, GONE, NEW)}, doubt)
    for figure in FIGURES:
        change, sd = (values[np.isfinite(found.change(figure)[0])] for values in found.change(figure))
        within = np.mean(np.abs(change) <= 2 * sd)
        print(f"{figure}: mean {change.mean():.4f}, median sd {np.median(sd):.4f}, {within:.0%} within two sd")


def _pair(rng: np.random.Generator, pattern: str, per_hectare: float) -> MapPair:
    """Plots of 60 to 140 trees before a third is taken from each, whose centres lie up to a radius apart."""
    while True:
        radius = np.sqrt(rng.uniform(60, 140) / per_hectare * 1e4 / np.pi)
        stand = stand_map(rng, pattern, per_hectare, 4 * radius)
        pair = two_surveys(rng, stand, radius, rng.uniform(0, radius), position_sd=POSITION_SD)
        if len(pair.links) >= LEAST_COMMON:
            return pair


def _solved(match: Match, pair: MapPair) -> bool:
    common = pair.moving.xy[pair.links[:, 1]]
    return bool(np.hypot(*(match.motion.apply(common) - pair.motion.apply(common)).T).mean() < SOLVED)


def _found(match: Match, pair: MapPair) -> float:
    return len({*map(tuple, match.links)} & {*map(tuple, pair.links)}) / len(pair.links)


def _scene(work: Path, name: str) -> Path:
    if not (work / name / "truth" / "plot.json").exists():
        write_scene("medium", work / name, unregistered=name == "unregistered")
    return work / name


def _command(*args: object) -> tuple[str, float]:
    start = os.times()
    done = subprocess.run(
        [sys.executable, "-m", "tlsviewer", *map(str, args)], capture_output=True, text=True, check=True
    )
    return done.stdout, sum(os.times()[2:4]) - sum(start[2:4])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (trials, real, align, growth)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
