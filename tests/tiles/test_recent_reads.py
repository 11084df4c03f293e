import numpy as np

from tlsviewer import Project
from tlsviewer.model.frame import Box
from tlsviewer.tiles.recent_reads import RecentReads


def test_a_stems_slices_take_few_reads_and_get_the_stores_own_answers(measured_path, monkeypatch):
    with Project.open(measured_path, read_only=True) as project:
        store, slices, reads = project.store, project.tree(1).stem.slices[:30], []
        recent, within = RecentReads(store, ("scan", "time")), store.within
        monkeypatch.setattr(store, "within", lambda *query: reads.append(query) or within(*query))
        for slice_ in slices:
            query = Box.around(slice_["x"], slice_["y"], 0.3), (slice_["z"] - 0.1, slice_["z"] + 0.1)
            found, wanted = recent.within(*query), within(*query, ("scan", "time"))
            assert len(wanted) and np.array_equal(found.xyz, wanted.xyz) and np.array_equal(found.time, wanted.time)
    assert len(reads) <= len(slices) / 5
