"""How long an edit of a limb takes in the real window, from the key to the new volume on the screen.

    python benchmarks/limb_edits.py PROJECT

It needs a display, and works on a copy. It edits the largest limb of each of the trees with most cylinders.
"""

import shutil
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QApplication

from tlsviewer.analysis.limb_slices import limb_at
from tlsviewer.analysis.wood import model_of
from tlsviewer.model.slices import Status
from tlsviewer.ui.actions import slices
from tlsviewer.ui.actions.files import open_project
from tlsviewer.ui.app import new_window
from tlsviewer.ui.session import Session

TREES = 10
ACTIONS = ("refit", "reject", "cut limb", "leader")


def main(path: Path) -> None:
    application, times = QApplication([]), defaultdict(list)
    window = new_window()
    window.resize(1366, 768)
    window.show()
    session, scene = window.session, window.workspace.panel("3D")

    def settle() -> None:
        application.processEvents()
        while not (session.warm and session.jobs.idle and getattr(scene, "sharp", True)):
            application.processEvents()
            time.sleep(0.01)

    def timed(name: str, call: Callable[[], object]) -> None:
        """An edit that is refused does not count, and any other is taken back."""
        settle()
        edits, wall, cpu = len(project.history), time.perf_counter(), time.process_time()
        call()
        window.repaint()
        spent = time.perf_counter() - wall, time.process_time() - cpu
        if name == "open" or len(project.history) > edits:
            times[name].append(spent)
        while len(project.history) > edits:
            project.undo()

    with tempfile.TemporaryDirectory() as folder:
        open_project(session, shutil.copytree(path, Path(folder, path.name)))
        settle()
        project = session.opened_project
        session.show(wood=True)
        for number, place, cylinders in largest_limbs(session):
            print(f"tree {number}: {cylinders:,} cylinders", flush=True)
            session.choose(number)
            timed("open", partial(session.slices.open_limb, place))
            timed("drag", partial(slices.set_circle, session, np.zeros(2), 0.05))
            for name in ACTIONS:
                session.slices.open_limb(place)
                timed(name, session.actions[name].trigger)
        window.close()
    for name, spent in times.items():
        (wall, cpu), (most, most_cpu) = 1000 * np.median(spent, axis=0), 1000 * np.max(spent, axis=0)
        print(f"{name}: median {wall:.0f} ms ({cpu:.0f} of CPU), longest {most:.0f} ({most_cpu:.0f}), of {len(spent)}")


def largest_limbs(session: Session) -> list[tuple[int, np.ndarray, int]]:
    """A tree's number, a place on its limb that has a circle, and how many cylinders the tree has."""
    found = []
    for tree in session.trees.values():
        if (model := model_of(tree)) and (volumes := model.volume * (model.order == 1) * model.measured).any():
            limb = limb_at(tree, model.end[model.branch == np.bincount(model.branch, volumes).argmax()][-1])
            places = limb.places[limb.slices["status"] == Status.ACCEPTED]
            found.append((tree.number, places[len(places) // 2], len(model.node)))
    return sorted(found, key=lambda row: -row[2])[:TREES]


if __name__ == "__main__":
    main(Path(sys.argv[1]))
