"""Set up whatever is missing, then check lint, types and layers and run the tests. Arguments go to pytest."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from environment import ROOT, give_up, prepare, say, tool

CHECKS = (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",), ("lint-imports",))
FIRST_HALF = ("tests/ui", "tests/cli", "tests/readers")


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


@contextmanager
def other_tests(variables: dict[str, str], failed: list[str]) -> Iterator[None]:
    """Run the tests outside `FIRST_HALF` meanwhile, and report on them afterwards. None of them opens a window."""
    command = [tool("pytest"), *(f"--ignore={folder}" for folder in FIRST_HALF)]
    with tempfile.TemporaryFile() as output:
        with subprocess.Popen(
            command, cwd=ROOT, env={**os.environ, **variables}, stdout=output, stderr=output
        ) as tests:
            yield
        say("--- pytest, the other tests")
        output.seek(0)
        sys.stdout.buffer.write(output.read())
        sys.stdout.flush()
    if tests.returncode:
        failed.append("the other tests")


def main() -> int:
    headless, chosen = sys.platform.startswith("linux") and not os.environ.get("DISPLAY"), sys.argv[1:]
    prepare("test", ("xvfb",) if headless else ())
    failed: list[str] = []
    with ExitStack() as stack:
        variables = stack.enter_context(virtual_display()) if headless else {}
        if not chosen:
            stack.enter_context(other_tests(variables, failed))
        failed += [" ".join(check) for check in CHECKS if not passes(*check)]
        if not passes("pytest", *(chosen or FIRST_HALF), variables=variables):
            failed.append("pytest")
    if failed:
        say(f"Failed: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
