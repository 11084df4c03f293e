import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_walk_through_adds_a_fitter_a_figure_and_a_kind_of_result(small_plot, tmp_path):
    page = (ROOT / "docs" / "extending.md").read_text("utf-8")
    fitter, fitter_line, figure_line, kind, kind_line = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    package = shutil.copytree(ROOT / "tlsviewer", tmp_path / "tlsviewer")

    def insert(file, after, line):
        text = (package / file).read_text("utf-8")
        assert after in text
        (package / file).write_text(text.replace(after, after + line, 1), "utf-8")

    (package / "pipeline/default/median_fitter.py").write_text(fitter, "utf-8")
    insert("model/settings/fitters.py", "FITTER_CHOICES = {\n", fitter_line)
    insert("analysis/tree_figures.py", "so that no column of trees.csv moves.\n", figure_line)
    (package / "pipeline/crown_layers.py").write_text(kind, "utf-8")
    insert("pipeline/tree_results.py", "import numpy as np\n", "from tlsviewer.pipeline import crown_layers\n")
    insert("pipeline/tree_results.py", "RESULT_KINDS = [\n", kind_line)

    script = "import sys, tlsviewer as t; t.run(sys.argv[1], 'out', t.Settings().changed({'stages.fitter': 'median'}))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script, small_plot.folder], cwd=tmp_path, env=environment, check=True)

    def table(name):
        return list(csv.DictReader((tmp_path / "out" / name).read_text("utf-8").splitlines()))

    assert {row["fitter"] for row in table("slices.csv")} == {"median"}
    assert all(0 < float(row["crown_length_m"]) < float(row["height_m"]) for row in table("trees.csv"))
    assert len({row["tree_id"] for row in table("crown_layers.csv")}) == len(small_plot.dbh)
