"""How much longer `tlsviewer run --points` takes on a computer's first run, when nothing is compiled yet.

Usage: python benchmarks/first_run.py [WORK]

It measures a small simulated plot with an empty cache, and then again. WORK, which must be new, keeps the results and
the cache. Run this on an idle computer.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tlsviewer.cores import usable_cores
from tlsviewer.simulation.small_plot import write_small_plot

COUNTING = """
import atexit
from numba.core import event
from tlsviewer.cli import main
event.register("numba:compile", recorder := event.RecordingListener())
names = (step.data["dispatcher"].py_func.__module__ for _, step in recorder.buffer if step.is_end)
atexit.register(lambda: print(sum(name.startswith("tlsviewer") for name in names)))
main()
"""


def timed(scans: Path, out: Path, cache: Path) -> tuple[float, float, int]:
    """The seconds on the clock and on all cores, and how many kernels the command had to compile itself."""
    command = [sys.executable, "-c", COUNTING, "run", scans, "--out", out, "--points"]
    start, before = time.perf_counter(), os.times()
    said = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4]), int(said.stdout.split()[-1])


def main(work: Path) -> None:
    scans = write_small_plot(work / "scans").folder
    first, later = (timed(scans, work / name, work / "cache") for name in ("first", "later"))
    print(f"first run {first[0]:.1f} s, later run {later[0]:.1f} s, on {usable_cores()} cores")
    print(f"waiting for the compiler: {first[0] - later[0]:.1f} s, in {first[1] - later[1]:.1f} s of CPU time")
    print(f"kernels that were not compiled ahead: {first[2]} (if many, run scripts/list_kernels.py)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
