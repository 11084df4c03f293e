"""How free of leaves each stretch of a limb is. Along bare wood the voxels lie in rows, and in foliage in clumps."""

import numpy as np

from tlsviewer.algorithms.crowns.paths import carried, greatest_on_way

# A logistic regression on three real trees whose wood and leaves their scanning teams labelled, and on eight bare ones.
_EVEN = 0.4  # the lineness at which a tree with the neighbours below is as likely bare as not
_NODE_WEIGHT, _LIMB_WEIGHT, _TREE_WEIGHT = 25.0, 57.0, 280.0
_NEIGHBOURS, _NEIGHBOUR_WEIGHT = 4.15, 10.5  # in a sparse cloud a voxel has few, and those lie in a row by chance
_LIKE_THE_TREE = 5  # voxels: a node with fewer tells less than its tree does
_LEAST, _GREATEST = 0.0, 5.0  # however dense the leaves, what lies within a diameter of a limb counts as wood


def lineness_of(grain: np.ndarray) -> np.ndarray:
    """The sum of the squared eigenvalues of each voxel's `grain` (n, 6): 1/3 in a ball of voxels, more along a line."""
    return (grain * grain) @ np.array([1, 1, 1, 2, 2, 2], grain.dtype)


def bareness_of(parent: np.ndarray, node: np.ndarray, lineness: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """For each node, the log of how many diameters from its bark a point is still more likely wood than leaf.

    The other arrays are of the voxels that hang on a `node`.
    """
    if not len(node):
        return np.zeros(len(parent))
    nodes, of_tree = np.arange(len(parent), dtype=np.int32), float(lineness.mean())
    counts, sums = np.bincount(node, minlength=len(parent)), np.bincount(node, lineness - of_tree, len(parent))
    root = greatest_on_way(nodes, parent, np.zeros(len(parent), np.float32))
    of_node = of_tree + sums / (counts + _LIKE_THE_TREE)
    of_limb = of_tree + (carried(nodes, parent, sums) / (carried(nodes, parent, 1.0 * counts) + _LIKE_THE_TREE))[root]
    evidence = _NODE_WEIGHT * (of_node - _EVEN) + _LIMB_WEIGHT * (of_limb - _EVEN) + _TREE_WEIGHT * (of_tree - _EVEN)
    evidence += _NEIGHBOUR_WEIGHT * np.log(max(neighbours.mean(), 1) / _NEIGHBOURS)
    return evidence.clip(_LEAST, _GREATEST)
