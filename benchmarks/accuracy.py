"""The accuracy of a method on the simulated scenes, as the table in docs/accuracy.md.

Usage: python benchmarks/accuracy.py WORK [--seed 2] [--method default] [--scenes easy medium ...]

WORK keeps the scenes, as easy2, medium2 and so on; each takes a minute or two to make the first time.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from tlsviewer.simulation.scenes import SCENES, write_scene
from tlsviewer.simulation.scoring import score

# Each column's heading, its figure, and its target in the order of SCENES. A bias counts by its size.
COLUMNS = (
    ("Of visible %", "measured_visible_pct", ">=", (99, 98, 85, 95, 96, 88, 99, 99)),
    ("False %", "false_pct", "<=", (1, 2, 3, 3, 2, 2, 2, 3)),
    ("DBH cm", "dbh_rmse_cm", "<=", (0.7, 0.8, 0.9, 1.8, 1.0, 1.5, 1.0, 1.3)),
    ("Bias cm", "dbh_bias_cm", "<=", (0.3, 0.3, 0.3, 0.6, 0.4, 0.5, 0.5, 0.5)),
    ("Curve cm", "curve_rmse_cm", "<=", (1.0, 1.0, 1.1, 2.0, 1.4, 1.5, 1.4, 1.6)),
    ("Covered %", "curve_covered_pct", ">=", (88, 78, 65, 70, 70, 55, 70, 70)),
    ("Height m", "height_rmse_m", "<=", (0.8, 1.5, 2.2, 2.5, 1.6, 2.0, 1.6, 0.8)),
    ("Volume %", "volume_rmse_pct", "<=", (8, 10, 15, 15, 12, 16, 12, 12)),
    ("IoU", "segment_mean_iou", ">=", (0.92, 0.78, 0.55, 0.65, 0.78, 0.62, 0.85, 0.95)),
    ("Ground cm", "ground_rmse_cm", "<=", (4, 4, 6, 10, 5, 6, 5, 5)),
    ("Flagged %", "flagged_pct", "<=", (20, 20, 30, 30, 30, 30, 20, 30)),
)


def scene_folder(work: Path, scene: str, seed: int, name: str = "", **more: float) -> Path:
    folder = work / f"{name or scene}{seed}"
    if not (folder / "truth" / "plot.json").exists():
        print(f"Simulating {folder.name}", file=sys.stderr)
        write_scene(scene, folder, seed, **more)
    return folder


def run_command(plot: Path, out: Path | str, *options: str) -> list[str]:
    return [sys.executable, "-m", "tlsviewer", "run", str(plot / "scans"), "--out", str(out), *options]


def cell(value: float, sign: str, target: float) -> str:
    is_met = abs(value) >= target if sign == ">=" else abs(value) <= target
    return f"{value or 0:g}" if is_met else f"**{value:g}** ({sign} {target:g})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--method", default="default")
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES))
    arguments = parser.parse_args()

    print("| Scene | Trees | " + " | ".join(column[0] for column in COLUMNS) + " |")
    print("|---" * (len(COLUMNS) + 2) + "|")
    wrong = unflagged = within = paired = 0.0
    for scene in arguments.scenes:
        plot = scene_folder(arguments.work, scene, arguments.seed)
        with tempfile.TemporaryDirectory(dir=arguments.work) as out:
            command = run_command(plot, out, "--points", "--method", arguments.method)
            subprocess.run(command, check=True, capture_output=True)
            figures = score(plot, Path(out))
        place = list(SCENES).index(scene)
        cells = [cell(figures.get(name, float("nan")), sign, targets[place]) for _, name, sign, targets in COLUMNS]
        print(f"| `{scene}` | {figures['trees']:g} | " + " | ".join(cells) + " |", flush=True)
        measured = figures["trees"] * figures["measured_pct"] / 100
        wrong, unflagged = wrong + figures.get("wrong_trees", 0), unflagged + figures.get("wrong_unflagged", 0)
        within, paired = within + measured * figures.get("within_2sd_pct", 0), paired + measured
    print("\nA figure in bold misses the target beside it.")
    print(f"{wrong - unflagged:g} of {wrong:g} wrong trees are flagged (target: 80 %).")
    print(f"{within / max(paired, 1):.1f} % of DBH errors lie within two standard deviations (target: 90 to 98 %).")


if __name__ == "__main__":
    main()
