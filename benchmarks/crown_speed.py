"""How quickly the window shows the silhouettes, lights a limb, and gives it to another tree.

Usage: python benchmarks/crown_speed.py PROJECT [--trees 20] [--pause 0.5] [--repeat N]

It needs a display, and works on a temporary copy of the project. Trees are taken evenly from the list. Each is
isolated, and E and a click on a limb halfway up its crown follow at once, with no rest of the cursor. After a pause,
Enter gives the limb to the neighbour that the window offers. The processor time beside each figure is that of all the
program's threads together. `--repeat` first repeats the project's trees until there are that many, as in window.py.
"""

import argparse
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from window import copy_of, report, rest, settle, window_on


def timed(act: Callable[[], object], is_done: Callable[[], object] = lambda: True) -> tuple[float, float]:
    """By the clock and in processor time, until the views have painted."""
    start, cpu = time.perf_counter(), time.process_time()
    act()
    while not is_done():
        rest(0.005)
    for _ in range(2):
        QApplication.processEvents()
    return time.perf_counter() - start, time.process_time() - cpu


def limb_pixel(window) -> QPoint | None:
    """Of one of the chosen tree's points, halfway up its crown and well out from the stem."""
    session, tree = window.session, window.session.tree
    xyz = session.overview.xyz
    xyz = xyz[np.abs(xyz[:, 2] - (tree.crown.base + tree.crown.top) / 2) < 1]
    xyz = xyz[session.project.tree_numbers(xyz) == tree.number]
    if not len(xyz):
        return None
    outwards = np.argsort(np.hypot(xyz[:, 0] - tree.x, xyz[:, 1] - tree.y))
    return QPoint(*window.workspace.panel("3D").camera.project(xyz[outwards[len(xyz) // 2]]).astype(int).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("project", type=Path)
    parser.add_argument("--trees", type=int, default=20)
    parser.add_argument("--pause", type=float, default=0.5, help="seconds from the lit limb to Enter")
    parser.add_argument("--repeat", type=int, default=0)
    options = parser.parse_args()
    application = QApplication([])
    with copy_of(options.project, options.repeat) as project, closing(window_on(project)) as window:
        session, view, press = window.session, window.workspace.panel("3D"), partial(QTest.keyClick, window)

        def sheet_is_drawn() -> bool:
            sheet = window.workspace.panel("Silhouettes")
            return bool(sheet.in_sight()) and sheet.complete

        seconds = timed(partial(press, Qt.Key.Key_W), sheet_is_drawn)
        report(f"first page, {len(window.workspace.panel('Silhouettes').in_sight())} silhouettes", [seconds])
        accepts = []
        for _ in range(10):
            rest(0.4)
            accepts.append(timed(partial(press, Qt.Key.Key_Space)))
        report("accept a tree on the sheet", accepts)
        session.show(isolated=True)
        lights, gifts = [], []
        own = [number for number in session.order if session.trees[number].label]
        for number in own[:: max(len(own) // options.trees, 1)][: options.trees]:
            session.choose(number)
            settle(window)
            press(Qt.Key.Key_F)
            settle(window)
            if (pixel := limb_pixel(window)) is None:
                continue
            press(Qt.Key.Key_E)
            lights.append(timed(partial(QTest.mouseClick, view, Qt.MouseButton.LeftButton, pos=pixel)))
            assert session.catch, f"No limb of tree {number} was lit: {window.statusBar().message.text()}"
            rest(options.pause)
            if session.catch.receiver(number) is None:  # It touches no tree, so the next in the list gets it.
                press(Qt.Key.Key_Right)
                rest(options.pause)
            edits = len(session.project.history)
            gifts.append(timed(partial(press, Qt.Key.Key_Return)))
            assert len(session.project.history) > edits, f"The limb of tree {number} was not given."
        print(f"{len(session.trees):,} trees, {session.store.count:,} points; 95th percentiles of {len(gifts)}")
        report("click to the lit limb", lights)
        report("gift to the new figures", gifts)
    application.quit()


if __name__ == "__main__":
    main()
