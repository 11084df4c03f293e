"""Made plot.tlsproj and expected.json beside it: three simulated trees, and an edit of every kind new in format 2.

They stand for the projects that users have, so they are never made again. A new format gets a folder of its own.
"""

import csv
import io
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np

import tlsviewer
from tlsviewer import Assortment, InputError, Plot, Project
from tlsviewer.analysis.diameter_correction import DiameterCorrection
from tlsviewer.analysis.height_estimates import HeightEstimates
from tlsviewer.analysis.leads import Lead
from tlsviewer.project.history.adjustments import ESTIMATES
from tlsviewer.project.matching.correction import correct_diameters
from tlsviewer.simulation.forked_tree import Habit
from tlsviewer.simulation.sampling import Sampling
from tlsviewer.simulation.small_plot import Planting, write_small_plot
from tlsviewer.simulation.tree import BROADLEAF

HERE = Path(__file__).parent
TREES = (
    Planting(-1.3, -1, 0.26, 7, species=BROADLEAF, habit=Habit(bole_share=0.35)),
    Planting(1.4, -0.8, 0.18, 5),
    Planting(0, 1.5, 0.14, 5),
)
SPARSE = Sampling(ground_per_m2=30, bark_per_m2=500, branch_per_m=3, per_leaf=0.05)
COLUMNS = ("dbh_cm", "height_m", "crown_base_m", "volume_m3", "wood_volume_m3", "log_volume_m3", "dbh_correction_cm")


def edit(project):
    forked, second, third = sorted(project.trees.values(), key=lambda tree: -tree.dbh)
    limb = project.limb_at(*limb_places(project, second.number)[0])
    project.give_points(limb, third.number)
    project.give_points(limb, second.number)
    project.give_points(project.limb_at(*limb_places(project, third.number)[0]), second.number)
    project.set_top(second.number, second.z + 4.5)
    project.set_crown_base(second.number, second.z + 2.5)
    project.set_circle(third.number, 1.3, diameter=0.15, typed=True)
    for place in limb_places(project, forked.number):
        try:
            project.choose_leader(forked.number, place)
            break
        except InputError:
            continue
    project.set_circle(forked.number, limb_places(project, forked.number)[0], diameter=0.09)
    project.cut_limb(forked.number, limb_places(project, forked.number)[-1])
    project.dismiss_lead(Lead(forked.x, forked.y + 1.5, forked.z + 1.3, 0.1))
    project.set_assortments([Assortment("Sawlog", [2, 3], 15, 75, bark_pct=5), Assortment("Pulpwood", [2], 7, 30)])
    correct_diameters(project, DiameterCorrection(-0.03, 0.05, 0.1, 0.3, 0.01, 0.005, 0.03, 0.01, 12, "crew.csv"))
    project.set_record(ESTIMATES, asdict(HeightEstimates((1.0, 0.3), 20, "the scans")), "Estimate the missing heights")
    project.give_points(project.limb_at(*limb_places(project, second.number)[0]), None)
    project.undo()


def limb_places(project, number):
    """The ends of the limbs' cylinders, the thickest first."""
    model = project.cylinders(number)
    return model.end[model.order > 0][np.argsort(-model.diameter[model.order > 0])]


def figures(project):
    with tempfile.TemporaryDirectory() as folder:
        tlsviewer.write(project, folder)
        rows = csv.DictReader(io.StringIO(Path(folder, "trees.csv").read_text("utf-8-sig")))
    return {row["tree_id"]: {name: float(row.get(name) or 0) for name in COLUMNS} for row in rows}


def points_by_tree(project):
    xyz = np.concatenate([block.xyz for block in project.store.blocks(())])
    return np.bincount(project.tree_numbers(xyz)).tolist()


def main():
    with Project.create(HERE / "plot") as project:
        with tempfile.TemporaryDirectory() as folder:
            plot = write_small_plot(Path(folder), TREES, ((-2.4, 0.2), (2.4, 0.1)), half_width=2.5, sampling=SPARSE)
            project.set_plot(Plot(operator="Crew 1"))
            project.add_scans(plot.folder)
        project.run()
        expected = {"automatic": figures(project), "automatic points": points_by_tree(project)}
        edit(project)
        expected |= {"edited": figures(project), "edited points": points_by_tree(project)}
        expected["history"] = [each.label for each in project.history]
    for stage in (project.path / "work").iterdir():
        if stage.name != project.inventory.labels:
            shutil.rmtree(stage)
    for file in (project.path / "work").glob("*/* *.npz"):  # what only spares a later run some work
        file.unlink()
    with closing(sqlite3.connect(project.path / "project.sqlite")) as database:
        database.execute("VACUUM")
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
