"""The calling process's share of the CPU time of `tlsviewer run --points` on a cluster, and what follows from it.

Usage: python benchmarks/cluster.py SCANS [WORK]

It starts a scheduler and two workers on the loopback address, warms them on a small plot, and then measures SCANS.
"""

import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

from tlsviewer import Project
from tlsviewer.simulation.small_plot import write_small_plot

SURVEY_POINTS, CORES = 2.8e9, (2, 16, 128)
IDLE_SECONDS = 20
# Prints the CPU time at which each stage begins.
CALLER = """
import atexit, time
from tlsviewer.cli import main, terminal
say = terminal.say
terminal.say = lambda text: print(time.process_time(), text[:40]) or say(text)
atexit.register(lambda: print(time.process_time(), "end"))
main()
"""


def _readings(*groups: list[psutil.Popen]) -> np.ndarray:
    """The clock, and each group's CPU time."""
    return np.array([time.monotonic(), *(sum(sum(one.cpu_times()[:4]) for one in group) for group in groups)])


def caller(scans: Path, out: Path, address: str) -> list[tuple[float, str]]:
    command = [sys.executable, "-c", CALLER, "run", scans, "--out", out, "--points", "--scheduler", address]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return [(float(seconds), text) for seconds, _, text in (line.partition(" ") for line in lines)]


def main(scans: Path, work: Path) -> None:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    with ExitStack() as stack:

        def start(*arguments: str) -> psutil.Popen:
            command = [sys.executable, "-m", "dask", *arguments, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(psutil.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = [start("scheduler", "--host", address)]
        options = "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1", "--local-directory", str(work / "dask")
        workers = [start("worker", address, *options) for _ in range(2)]
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        fixed = caller(write_small_plot(work / "small").folder, work / "warming", address)[-1][0]
        # What Dask spends on watching itself follows the clock and not the work, so it is taken off.
        clock = partial(_readings, scheduler, workers)
        rested = clock()
        time.sleep(IDLE_SECONDS)
        before = clock()
        stages = caller(scans, work / "out", address)
        idle, busy = before - rested, clock() - before
        _, scheduling, working = busy - idle * busy[0] / idle[0]

    with Project.open(work / "out" / "plot.tlsproj", read_only=True) as project:
        points, calling = project.store.count, stages[-1][0]
    total = calling + scheduling + working
    print(f"{points:,} points: caller {calling:.1f} s, scheduler {scheduling:.1f} s, workers {working:.1f} s of CPU")
    print(f"the caller's share: {calling / total:.1%}; it takes {fixed:.1f} s on the smallest plot")
    spent: dict[str, float] = {}
    for (start_, text), (end, _) in zip([(0.0, "Starting"), *stages], stages, strict=False):
        spent[text.partition(":")[0]] = spent.get(text.partition(":")[0], 0) + end - start_
    print("  " + ", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in spent.items() if seconds >= 0.1))
    # Amdahl's law, with all that grows with the points in the caller and the scheduler taken as serial.
    serial, spread = (seconds * SURVEY_POINTS / points for seconds in (calling - fixed + scheduling, working))
    for cores in CORES:
        print(f"an estimate for {SURVEY_POINTS:,.0f} points on {cores} cores: {(serial + spread / cores) / 60:.0f} min")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(sys.argv[2] if sys.argv[2:] else scratch).absolute())
