"""How long a project takes to open and to answer an edit, as it is and grown to a stand of 5,000 trees.

    python benchmarks/editing.py PROJECT

It works on a copy. For the stand, the project's trees are repeated on a grid, and all are then reviewed.
"""

import math
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tlsviewer import Project
from tlsviewer.model.tree import Tree
from tlsviewer.project.history.changes import Describe, RejectSlices

STAND = 5000
CORRECTED_EVERY = 10
SAMPLE = 40  # trees
OPENING = """
import sys, time
import tlsviewer.pipeline.figures
from tlsviewer import Project
wall, cpu = time.perf_counter(), time.process_time()
project = Project.open(sys.argv[1], read_only=True)
print(f"opening: {time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.2f} s of CPU)")
"""


def main(path: Path) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        copy = shutil.copytree(path, Path(folder, path.name))
        with Project.open(copy) as project:
            sample = [tree for tree in project.trees.values() if tree.dbh > 0][:SAMPLE]
            report(project, sample)
            grow(project)
        with Project.open(copy) as project:
            report(project, sample)


def report(project: Project, sample: list[Tree]) -> None:
    print(f"\n{len(project.trees)} trees, {len(project.history)} edits", flush=True)
    subprocess.run([sys.executable, "-c", OPENING, str(project.path)], check=True)
    edits: dict[str, Callable[[Tree], object]] = {
        "drag (preview)": lambda tree: project.preview_circle(tree.number, 1.3, diameter=1.1 * tree.dbh),
        "set a circle": lambda tree: project.set_circle(tree.number, 1.3, diameter=1.1 * tree.dbh),
        "reject a slice": lambda tree: project.reject_slices(tree.number, 1.3),
        "describe": lambda tree: project.describe_trees(tree.number, notes="checked"),
        "undo": lambda tree: project.undo(),
    }
    before = len(project.history)
    for name, edit in edits.items():
        times = []
        for tree in sample:
            wall, cpu = time.perf_counter(), time.process_time()
            edit(tree)
            times.append((time.perf_counter() - wall, time.process_time() - cpu))
        wall, cpu = 1000 * np.percentile(times[1:], 95, axis=0)
        print(f"{name}: {wall:.0f} ms ({cpu:.0f} ms of CPU), 95th percentile")
    while len(project.history) > before:
        project.undo()


def grow(project: Project) -> None:
    inventory = project.inventory
    assert inventory is not None
    trees = inventory.trees
    side = math.ceil(math.sqrt(STAND / len(trees)))
    width = max(np.ptp([(tree.x, tree.y) for tree in trees], axis=0)) + 2
    copies = [moved(tree, i * width, j * width) for i in range(side) for j in range(side) for tree in trees]
    project._edits.adopt(replace(inventory, trees=tuple(copies[:STAND])))
    project._folder.database._connection.execute("PRAGMA synchronous = OFF")  # only to make the history quickly
    for number, tree in project.trees.items():
        if number % CORRECTED_EVERY == 0:
            project.apply("Reject", [RejectSlices(number, tree.z + 2, tree.z + 3)])
        project.apply("Accept", [Describe(number, {"reviewed": True})])


def moved(tree: Tree, dx: float, dy: float) -> Tree:
    slices = tree.stem.slices.copy()
    slices["x"] += dx
    slices["y"] += dy
    return replace(tree, stem=replace(tree.stem, slices=slices), x=tree.x + dx, y=tree.y + dy)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
