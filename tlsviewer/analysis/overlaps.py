"""The doubt about stems whose circles at breast height run into each other."""

from collections.abc import Iterable

import numpy as np

from tlsviewer.algorithms.near_pairs import near_pairs
from tlsviewer.model.tree import Doubt, Tree

_APART = 0.9  # of the sum of two radii: stems that merely touch are not doubted


def overlaps(trees: Iterable[Tree]) -> dict[int, Doubt]:
    trees = [tree for tree in trees if tree.dbh > 0]
    if not trees:
        return {}
    xy = np.column_stack([[tree.x for tree in trees], [tree.y for tree in trees]])
    dbh = np.array([tree.dbh for tree in trees])
    one, other, distance = near_pairs(xy, xy, dbh.max())
    rows = one[(one != other) & (distance < _APART * (dbh[one] + dbh[other]) / 2)]
    doubted = (trees[row] for row in rows.tolist())
    return {t.number: Doubt("two stems overlap", "Overlaps the stem beside it", t.dbh_height, 2.0) for t in doubted}
