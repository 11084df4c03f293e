from dataclasses import replace

import pytest

from tlsviewer import Project
from tlsviewer.pipeline.figures import measure


@pytest.mark.parametrize(
    ("added", "ragged_to", "is_doubted"),
    [(0.1, 3, True), (0, 3, False), (0.1, 99, False)],
    ids=["ivy", "rough bark", "a noisy scanner"],
)
def test_a_ragged_ring_round_a_thinner_stem_is_doubted(measured_path, added, ragged_to, is_doubted):
    with Project.open(measured_path, read_only=True) as project:
        tree, inventory = max(project.trees.values(), key=lambda tree: tree.dbh), project.inventory
    slices = tree.stem.slices.copy()
    is_ragged = slices["z"] < tree.z + ragged_to
    slices["diameter"][is_ragged] += added
    slices["residual"][is_ragged] = 0.03
    tree = measure(replace(tree, stem=replace(tree.stem, slices=slices)), inventory.settings, inventory.calibration)
    assert ("ragged ring" in {doubt.kind for doubt in tree.doubts}) == is_doubted
