"""The set-up that start.py and test.py share. Standard library only, and old Pythons must be able to parse it.

It reports on stderr, so that the output of `start.py info --json` stays clean.
"""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PINS = ROOT / "constraints.txt"
LEAST_PYTHON = (3, 11)

# What the wheels of Qt and VTK link against on Linux, and a font for them to draw with.
WINDOW_PACKAGES = """
    libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libdbus-1-3 libglib2.0-0 libfontconfig1 fonts-dejavu-core
    libx11-xcb1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-shape0 libxcb-xinerama0
"""


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def give_up(text: str) -> NoReturn:
    say(text)
    sys.exit(1)


def tool(name: str) -> str:
    """A program in the virtual environment."""
    return str(VENV / "Scripts" / f"{name}.exe" if os.name == "nt" else VENV / "bin" / name)


def prepare(extra: str = "", system_packages: tuple[str, ...] = ()) -> None:
    """Make .venv hold the project and `extra`. Returns at once when that is already so."""
    install_system_packages([*WINDOW_PACKAGES.split(), *system_packages])
    declared = (ROOT / "pyproject.toml").read_bytes() + PINS.read_bytes() + os.fsencode(ROOT)
    stamp = VENV / f"installed-{hashlib.sha256(declared).hexdigest()[:16]}"
    if Path(tool("python")).exists() and stamp.exists() and extra in stamp.read_text().split("\n"):
        return
    if not _succeeds([tool("python"), "-m", "pip", "--version"], quiet=True):
        _create_venv()
    say("Installing tlsviewer and its libraries into .venv; this happens once.")
    _install(["--editable", f".[{extra}]" if extra else "."])
    for old in VENV.glob("installed-*"):
        old.unlink()
    stamp.write_text(f"\n{extra}")


def _install(project: list[str]) -> None:
    """With uv, which is several times quicker than pip. pip remains for the systems on which uv fails."""
    pip = [tool("python"), "-m", "pip", "install", "--disable-pip-version-check", "--quiet"]
    uv = [tool("uv"), "pip", "install", "--python", tool("python"), "--no-cache", "--quiet"]
    if os.environ.get("PYTHONDONTWRITEBYTECODE"):  # Otherwise Python keeps each module's when it first imports it.
        uv.append("--compile-bytecode")
    pinned = ["--only-binary", ":all:", "--constraint", PINS.name]
    # uv does not read pip's settings, so it would pass by an index that the user has chosen.
    has_own_index = re.search(r"\.(index-url|no-index)=", _output([tool("python"), "-m", "pip", "config", "list"]))
    if not has_own_index and _succeeds([*pip, *pinned, "uv"]) and _succeeds([*uv, *pinned, *project]):
        return
    say("Using pip, which takes a few minutes.")
    if _succeeds([*pip, *pinned, *project]):
        return
    say("The tested versions could not all be installed here; trying the newest ones that fit this system.")
    if not _succeeds([*pip, "--prefer-binary", *project]):
        give_up("The libraries could not be installed; pip's message above says why.")


def install_system_packages(wanted: list[str]) -> None:
    """On Debian and Ubuntu. A failure is only reported, since everything but the window works without them."""
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        return
    listing = ["dpkg-query", "--show", "--showformat", "${db:Status-Abbrev} ${Package} ${Provides}\n"]
    missing = missing_packages(wanted, _output(listing))
    if not missing:
        return
    say(f"Installing system packages: {' '.join(missing)}")
    as_root = [] if os.geteuid() == 0 else ["sudo"] if sys.stdin and sys.stdin.isatty() else ["sudo", "-n"]
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=120"]
    _succeeds([*apt, "update"])
    if not _succeeds([*apt, "install", "--yes", "--no-install-recommends", *missing]):
        say(f"They could not be installed. If the window does not open, run: sudo apt-get install {' '.join(missing)}")


def missing_packages(wanted: list[str], listing: str) -> list[str]:
    """A renamed package, such as libglib2.0-0t64, provides its old name."""
    present = {word for line in listing.splitlines() if line[1:2] == "i" for word in line.replace(",", " ").split()}
    return [name for name in wanted if name not in present]


def _create_venv() -> None:
    python = _suitable_python()
    create = [python, "-m", "venv", "--clear", str(VENV)]
    if not _succeeds([python, "-c", "import ensurepip"], quiet=True):
        install_system_packages([f"{Path(python).resolve().name}-venv"])
    if not _succeeds(create):
        give_up(f"Cannot make a virtual environment in {VENV}; the message above says why.")


def _suitable_python() -> str:
    if sys.version_info >= LEAST_PYTHON:
        return sys.executable
    for minor in range(LEAST_PYTHON[1], LEAST_PYTHON[1] + 10):
        found = shutil.which(f"python3.{minor}")
        if found and _succeeds([found, "--version"], quiet=True):
            return found
    give_up(f"tlsviewer needs Python 3.{LEAST_PYTHON[1]} or newer, and this is {sys.version.split()[0]}.")


def _output(command: list[str]) -> str:
    return subprocess.run(command, capture_output=True, text=True, errors="replace").stdout


def _succeeds(command: list[str], quiet: bool = False) -> bool:
    output = subprocess.DEVNULL if quiet else sys.stderr
    try:
        return subprocess.run(command, cwd=ROOT, stdout=output, stderr=output).returncode == 0
    except OSError:
        return False
