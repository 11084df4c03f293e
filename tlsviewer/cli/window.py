"""The commands that open the window."""

import ctypes
import os
import sys
from math import isfinite
from pathlib import Path

import click

from tlsviewer.cli.inspecting import print_table
from tlsviewer.cli.measuring import summary, written
from tlsviewer.cli.options import PATH, with_wildcards
from tlsviewer.cli.terminal import reporting, say
from tlsviewer.errors import InputError
from tlsviewer.export import write

ALWAYS_A_DISPLAY = sys.platform in ("win32", "darwin")


@click.command("open", hidden=True)
@click.argument("paths", metavar="[SCANS... | PROJECT]", nargs=-1, type=PATH, callback=with_wildcards)
def open_command(paths: tuple[Path, ...] = ()) -> int:
    """Open the window: empty, on scans, or on a project."""
    for path in paths:
        if not os.path.lexists(path):
            raise InputError(f"Cannot open {path}: it does not exist.")
    if not has_display():
        raise InputError("There is no display to open the window on; `tlsviewer run SCANS --out DIR` needs none.")
    return _show(list(paths))


@click.command(short_help="Simulate a small plot, measure it and show it.")
@click.option(
    "--out", type=PATH, metavar="DIR", help="Where its scans and project go; the user's data folder by default."
)
def demo(out: Path | None) -> int:
    """Simulate a small plot scanned from five tripods, measure it and show it. Edits made to it are kept.

    With no display, it prints the trees and writes the CSV tables.
    """
    is_shown = has_display()
    if is_shown and out is None:
        return _show([], demo=True)  # The window is then up at once, and shows the work as it goes.

    from tlsviewer.project.demo import demo_folder, demo_project

    folder = out or demo_folder()
    with reporting() as progress, demo_project(progress, folder) as project:
        files = [] if is_shown else write(project, folder, progress=progress)
    if is_shown:
        return _show([project.path])
    say("There is no display, so the window stays closed. These are the demo's trees:")
    rows = [
        (
            *(str(tree.number), _cell(100 * tree.dbh, 1), _cell(tree.height, 1), _cell(tree.volume, 3)),
            "; ".join(doubt.text for doubt in tree.doubts),
        )
        for tree in project.trees.values()
    ]
    print_table([("Tree", "DBH, cm", "Height, m", "Volume, m3", "To review"), *rows], right=range(4))
    say(summary(project))
    say(written(folder, [*files, project.path]))
    return 0


def has_display() -> bool:
    """Qt aborts the process where it finds none, so this is asked first."""
    if ALWAYS_A_DISPLAY or os.environ.get("WAYLAND_DISPLAY"):
        return True
    if not os.environ.get("DISPLAY"):
        return False
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # Qt names the library that is missing.
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # It stays open: an X server resets when its last client leaves, and would turn Qt away meanwhile.
    return not xcb.xcb_connection_has_error(connection)


def _show(paths: list[Path], demo: bool = False) -> int:
    from tlsviewer.algorithms.compiling.ahead import compilers

    compilers.start(for_window=True)  # while the window opens and the user chooses files
    from tlsviewer.ui.app import main

    return main(paths, demo)


def _cell(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if isfinite(value) else ""
