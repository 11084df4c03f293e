"""Set up whatever is missing, then check lint, types and layers and run the tests. Arguments go to pytest."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from environment import ROOT, give_up, prepare, say, tool

CHECKS = (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",), ("lint-imports",))
COMPILING = """
import time
from tlsviewer.algorithms.compiling.ahead import compilers
from tlsviewer.progress import Progress
compilers.start(for_window=True)
compilers.finish(Progress())
while compilers.are_busy:
    time.sleep(0.1)
"""
# Each process takes the next file when it is free. tests/conftest.py says which tests stay together.
SIDE_BY_SIDE = ("--numprocesses=logical", "--maxprocesses=4", "--no-loadscope-reorder")


@contextmanager
def virtual_display() -> Iterator[dict[str, str]]:
    """The variables that lead to a new Xvfb. Qt's own offscreen platform would leave the 3D view blank."""
    if not shutil.which("Xvfb"):
        give_up("The window's tests need a display or Xvfb, and there is neither.")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1200x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            number = server.stdout.readline().strip() if server.stdout else ""
            if not number:
                give_up("Xvfb did not start.")
            yield {"DISPLAY": f":{number}", "QT_QPA_PLATFORM": "xcb"}
        finally:
            server.terminate()


def run_checks() -> tuple[list[str], str]:
    """Those that failed, and what all of them said."""
    failed, said = [], ""
    for name, *arguments in CHECKS:
        title = " ".join([name, *arguments])
        done = subprocess.run([tool(name), *arguments], cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        said += f"--- {title}\n{done.stdout.decode(errors='replace')}"
        failed += [title] if done.returncode else []
    return failed, said


def run_tests(chosen: list[str], variables: dict[str, str]) -> bool:
    # The tests' matrices are small, and the threads of the linear algebra library would only spin.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, **variables}
    if not chosen:
        say("--- compiling the kernels")
        subprocess.call([tool("python"), "-c", COMPILING], cwd=ROOT, env=environment)
    say("--- pytest")
    return subprocess.call([tool("pytest"), *(chosen or SIDE_BY_SIDE)], cwd=ROOT, env=environment) == 0


def main() -> int:
    headless = sys.platform.startswith("linux") and not os.environ.get("DISPLAY")
    prepare("test", ("xvfb",) if headless else ())
    with ExitStack() as stack:
        checks = stack.enter_context(ThreadPoolExecutor(1)).submit(run_checks)
        passed = run_tests(sys.argv[1:], stack.enter_context(virtual_display()) if headless else {})
    failed, said = checks.result()
    say(said.rstrip())
    failed += [] if passed else ["pytest"]
    if failed:
        say(f"Failed: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
