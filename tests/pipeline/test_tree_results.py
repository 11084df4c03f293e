import csv

import numpy as np
import openpyxl
import pytest

import tlsviewer
from tlsviewer.pipeline.tree_results import RESULT_KINDS, ResultKind


def highest_points(site, stem, xyz):
    return dict(zip("xyz", xyz[np.argsort(xyz[:, 2])[-3:]].T, strict=True))


def rows(tree, settings, plot):
    kept = tree.crown.results.get("highest") or dict.fromkeys("xyz", np.empty(0))
    return {**kept, "height_m": kept["z"] - tree.z}


@pytest.fixture
def new_kind():
    RESULT_KINDS.append(ResultKind("highest", rows, measure=highest_points))
    yield
    RESULT_KINDS.pop()


def test_a_new_kind_is_computed_stored_renewed_and_exported(new_kind, small_plot, tmp_path):
    def exported(project):
        tlsviewer.write(project, tmp_path, "csv,xlsx")
        with (tmp_path / "highest.csv").open() as file:
            return [row for row in csv.DictReader(file) if row["tree_id"] == "1"][-1]

    with tlsviewer.run(small_plot.folder, tmp_path) as project:
        tree = project.tree(1)
        assert float(exported(project)["height_m"]) == pytest.approx(tree.height, abs=0.3)
        assert float(exported(project)["x"]) == pytest.approx(project.frame.to_world([tree.x, tree.y])[0], abs=2)
        square = 4 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) + (tree.x, tree.y)
        project.move_points(tlsviewer.Prism.from_above(square, tree.z + 6), None, 1)
    with tlsviewer.Project.open(project.path) as project:
        assert float(exported(project)["height_m"]) == pytest.approx(6, abs=0.2)
    assert "highest" in openpyxl.load_workbook(tmp_path / "inventory.xlsx").sheetnames
