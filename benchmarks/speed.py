"""Time and memory of `tlsviewer run --points`, beside the LAZ codec's floor, two peers, and much larger inputs.

Usage: python benchmarks/speed.py WORK [--3dfin PATH] [--library LIBRARY] [--sylva PYTHON] [--stand] [--dense]

WORK keeps the scans. PATH is the 3DFin program in an environment of its own (pip install 3dfin==0.6.0), and PYTHON is
that of Sylva's (pip install sylva-rs==0.3.0 laspy[lazrs]). The plot WORK/broadleaf1 is timed if it is there, or is
first planted from a LIBRARY, which `planting` describes. The stand takes about 20 minutes to simulate and needs 20 GB
of disk. Run this on an idle computer.
"""

import argparse
import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import laspy
import psutil
from accuracy import run_command, scene_folder
from export_speed import encoding_floor
from planting import plant

from tlsviewer import Project
from tlsviewer.simulation.scoring import score


class Cost(NamedTuple):
    seconds: float
    gigabytes: float  # resident, mapped pages included, summed over the process and its children
    started: dict[str, float]  # when each line of its output first appeared


def cost_of(command: list[str], **environment: str) -> Cost:
    peak, started = 0, {}
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("wb") as log, open(log.name) as lines:  # noqa: PTH123
        start = time.perf_counter()
        process = psutil.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        is_running = True
        while is_running:  # once more after its end, for its last lines
            is_running = process.poll() is None
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
            for line in lines.read().splitlines():
                started.setdefault(line, time.perf_counter() - start)
            time.sleep(0.1 * is_running)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return Cost(time.perf_counter() - start, peak / 1e9, started)


def decoding_floor(plot: Path) -> float:
    """The CPU seconds that laspy and lazrs take to decode the scans."""
    start = time.process_time()
    for scan in sorted((plot / "scans").iterdir()):
        with laspy.open(scan) as file:
            for _ in file.chunk_iterator(1_000_000):
                pass
    return time.process_time() - start


def points_of(plot: Path) -> int:
    count = 0
    for scan in (plot / "scans").iterdir():
        with laspy.open(scan) as file:
            count += file.header.point_count
    return count


def one_plot(plot: Path, work: Path, is_simulated: bool = True) -> Cost:
    with tempfile.TemporaryDirectory(dir=work) as out:
        subprocess.run(run_command(plot, Path(out, "first"), "--points"), check=True, capture_output=True)  # compiles
        cost = cost_of(run_command(plot, out, "--points"))
        cores = os.cpu_count() or 1
        decode, encode = decoding_floor(plot) / cores, encoding_floor(Path(out, "points.laz")) / cores
        with Project.open(Path(out, "plot.tlsproj"), read_only=True) as project:
            stages, found = dict(project.inventory.seconds), f"{len(project.trees)} trees"
        if is_simulated:
            figures = score(plot, Path(out))
            found = "{measured_pct} % measured, {false_pct} % false, DBH RMSE {dbh_rmse_cm} cm".format(**figures)
    reading = cost.started["Checking the cloud"] - cost.started["Reading scans"]
    writing = cost.seconds - cost.started["Writing points.laz"]
    print(
        f"{plot.name}: {points_of(plot):,} points in {cost.seconds:.1f} s and {cost.gigabytes:.2f} GB on {cores} cores"
    )
    print(f"  {found}")
    print(f"  reading {reading:.1f} s (decoding alone {decode:.1f} s)")
    for stage, seconds in stages.items():
        print(f"  {stage} {seconds:.1f} s")
    print(f"  points.laz {writing:.1f} s (encoding alone {encode:.1f} s)")
    print(f"  start-up, saving and tables {cost.seconds - reading - writing - sum(stages.values()):.1f} s")
    print(f"  {cost.seconds / (decode + encode):.1f} times the floor", flush=True)
    return cost


def three_d_fin(program: Path, plot: Path, work: Path) -> Cost:
    """3DFin with its own defaults. It reads one file, so the scans are merged first, which is not timed."""
    settings = next(program.absolute().parents[1].rglob("3DFinconfig.ini"))
    scans = sorted((plot / "scans").iterdir())
    with tempfile.TemporaryDirectory(dir=work) as folder:
        merged = Path(folder, "plot.laz")
        with laspy.open(scans[0]) as first, laspy.open(merged, "w", header=first.header) as writer:
            for scan in scans:
                writer.write_points(laspy.read(scan).points)
        command = [str(program), "cli", str(merged), folder, str(settings), "--normalize", "--export_txt"]
        return cost_of(command, QT_QPA_PLATFORM="offscreen")


def sylva(python: Path, plot: Path) -> Cost:
    cost = cost_of([str(python), str(Path(__file__).with_name("sylva_run.py")), str(plot / "scans" / "plot.laz")])
    return cost._replace(seconds=next(float(line.split()[1]) for line in cost.started if line.startswith("seconds ")))


def compare(name: str, other: Cost, own: Cost) -> None:
    slower, larger = other.seconds / own.seconds, other.gigabytes / own.gigabytes
    print(f"{name}: {other.seconds:.1f} s and {other.gigabytes:.2f} GB")
    print(f"  {slower:.1f} times as long, in {larger:.1f} times the memory", flush=True)


def large(plot: Path, work: Path, usual_rate: float) -> None:
    with tempfile.TemporaryDirectory(dir=work) as out:
        cost = cost_of(run_command(plot, out, "--points"))
        disk = sum(file.stat().st_size for file in Path(out, "plot.tlsproj").rglob("*")) / points_of(plot)
        Path(out, "points.laz").unlink()  # the scorer would read it whole
        figures = score(plot, Path(out))
        with Project.open(Path(out, "plot.tlsproj"), read_only=True) as project:
            stages = ", ".join(f"{stage} {seconds:.0f} s" for stage, seconds in project.inventory.seconds.items())
    print(f"{plot.name}: {points_of(plot):,} points in {cost.seconds:.0f} s and {cost.gigabytes:.2f} GB")
    print(f"  {cost.seconds / points_of(plot) / usual_rate:.2f} times as long a point; {disk:.0f} bytes each")
    print(f"  reading {cost.started['Checking the cloud']:.0f} s, {stages}")
    print(
        f"  {figures['trees']:g} trees: {figures['measured_pct']} % measured, {figures['false_pct']} % false, ", end=""
    )
    print(f"DBH RMSE {figures['dbh_rmse_cm']} cm", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--3dfin", dest="peer", type=Path, metavar="PATH")
    parser.add_argument("--library", type=Path)
    parser.add_argument("--sylva", type=Path, metavar="PYTHON")
    parser.add_argument("--stand", action="store_true", help="also a stand of 300 million points")
    parser.add_argument("--dense", action="store_true", help="also one scan with a step of 0.02 degrees")
    arguments = parser.parse_args()
    work, planted = arguments.work, arguments.work / "broadleaf1"
    if arguments.library and not planted.exists():
        plant("broadleaf", planted, 1, arguments.library)
    if planted.exists():
        own = one_plot(planted, work, is_simulated=False)
        if arguments.sylva:
            compare("Sylva", sylva(arguments.sylva, planted), own)
    elif arguments.sylva:
        parser.error(f"--sylva needs {planted}, or a --library to plant it from")

    plot = scene_folder(work, "medium", 1)
    own = one_plot(plot, work)
    if arguments.peer:
        compare("3DFin", three_d_fin(arguments.peer, plot, work), own)
    if arguments.stand:
        large(scene_folder(work, "medium", 1, "stand", width=96), work, own.seconds / points_of(plot))
    if arguments.dense:
        large(scene_folder(work, "single", 1, "dense", step_deg=0.02), work, own.seconds / points_of(plot))


if __name__ == "__main__":
    main()
