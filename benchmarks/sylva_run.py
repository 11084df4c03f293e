"""Sylva 0.3 on one LAZ file, up to each tree's branches. `speed.py` runs this with the Python of Sylva's environment.

It prints its seconds, without the time that its imports take.
"""

import sys
import time

import laspy
import numpy as np
from sylva import PointCloud, ground, qsm, trees

CELL = 0.5  # m, of the cloth and of the terrain
LEAST_RADIUS = 0.025  # m, which is tlsviewer's least DBH

start = time.perf_counter()
scan = laspy.read(sys.argv[1])
classified = ground.classify_ground_csf(PointCloud(np.array(scan.xyz - scan.header.mins)), cloth_resolution=CELL)
cloud = ground.normalize_height(classified, ground.make_dtm(classified, resolution=CELL))
found = trees.detect_stems(cloud, min_radius=LEAST_RADIUS)
owners = trees.segment_trees(cloud, found)
trees.tree_heights(cloud, owners, found)
found, owners = trees.prune_trees(found, owners)
qsm.build_plot(cloud, owners, found).table()
print(f"seconds {time.perf_counter() - start}")
