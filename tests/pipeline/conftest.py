from itertools import count

import laspy
import numpy as np
import pytest

from tlsviewer.model.scan import ReadOptions
from tlsviewer.model.settings import Settings
from tlsviewer.pipeline.run import run
from tlsviewer.progress import Progress
from tlsviewer.tiles.importing import import_scans


class Measured:
    def __init__(self, folder, paths, options, settings):
        self.work = folder / "work"
        self.store = import_scans(folder / "points", paths, options, Progress())
        self.inventory = run(self.store, Settings().changed(settings), self.work, Progress())
        self.trees, self.notes = self.inventory.trees, " ".join(self.inventory.notes)

    def at(self, xy):
        """The tree at each of these places, in the files' coordinates; there must be no others."""
        found = self.store.frame.to_world(np.array([(tree.x, tree.y) for tree in self.trees]).reshape(-1, 2))
        assert len(found) == len(xy)
        gaps = np.linalg.norm(np.asarray(xy)[:, None] - found, axis=2)
        assert gaps.min(axis=1).max() < 0.1
        return [self.trees[n] for n in gaps.argmin(axis=1)]


@pytest.fixture
def measure(tmp_path):
    """Import and run files, or arrays of points that are each written as one scan with nothing but coordinates."""
    runs = count()

    def measured(scans, options=None, settings=None, **fields):
        folder = tmp_path / f"run {next(runs)}"
        folder.mkdir()
        paths = list(scans)
        for n, xyz in enumerate(scans):
            if isinstance(xyz, np.ndarray):
                header = laspy.LasHeader(point_format=0, version="1.2")
                header.scales, header.offsets = np.full(3, 0.001), np.round(np.median(xyz, axis=0))
                header.add_extra_dims([laspy.ExtraBytesParams(name, "i4") for name in fields if name == "treeID"])
                cloud, paths[n] = laspy.LasData(header), folder / f"{n}.las"
                cloud.x, cloud.y, cloud.z = xyz.T
                for name, values in fields.items():
                    cloud[name] = values
                cloud.write(paths[n])
        return Measured(folder, paths, options or ReadOptions(), settings or {})

    return measured
