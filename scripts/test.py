"""Set up whatever is missing, then check lint, types and layers and run the tests. Arguments go to pytest."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from environment import ROOT, give_up, prepare, say, tool

CHECKS = (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",), ("lint-imports",))
FIRST_HALF = ("tests/ui", "tests/cli", "tests/export", "tests/readers")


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


def passes(name: str, *arguments: str, variables: dict[str, str] | None = None) -> bool:
    say(f"--- {' '.join([name, *arguments])}")
    return subprocess.call([tool(name), *arguments], cwd=ROOT, env={**os.environ, **(variables or {})}) == 0


def tests_pass(arguments: list[str], variables: dict[str, str]) -> bool:
    """The whole suite runs as two halves side by side. Only the first opens windows, so they never share the focus."""
    if arguments:
        return passes("pytest", *arguments, variables=variables)
    rest = [tool("pytest"), *(f"--ignore={folder}" for folder in FIRST_HALF)]
    with tempfile.TemporaryFile() as output:
        with subprocess.Popen(rest, cwd=ROOT, env={**os.environ, **variables}, stdout=output, stderr=output) as second:
            first_passes = passes("pytest", *FIRST_HALF, variables=variables)
        output.seek(0)
        say("--- pytest, the other tests")
        sys.stdout.buffer.write(output.read())
        sys.stdout.flush()
    return first_passes and second.returncode == 0


def main() -> int:
    headless = sys.platform.startswith("linux") and not os.environ.get("DISPLAY")
    prepare("test", ("xvfb",) if headless else ())
    failed = [" ".join(check) for check in CHECKS if not passes(*check)]
    display: AbstractContextManager[dict[str, str]] = virtual_display() if headless else nullcontext({})
    with display as variables:
        if not tests_pass(sys.argv[1:], variables):
            failed.append("pytest")
    if failed:
        say(f"Failed: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
