"""Which trees touch, and their colours."""

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.ui.contacts import CELL, TREE_COLOURS, Contacts, coloured_apart, contacts_of


def crowded_stand():
    rng = np.random.default_rng(0)
    numbers = np.repeat(rng.choice(10**6, 80, replace=False) + 1, 50)
    xyz = np.repeat(rng.uniform(-14, 14, (80, 3)) * (1, 1, 0.3), 50, axis=0) + rng.uniform(-1.5, 1.5, (len(numbers), 3))
    numbers[::7] = 0
    return xyz, numbers


def pairs_within(xyz, numbers, reach):
    pairs = numbers[cKDTree(xyz).query_pairs(reach, p=np.inf, output_type="ndarray")]
    pairs = pairs[pairs.all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    return set(map(tuple, np.vstack([pairs, pairs[:, ::-1]]).tolist()))


def test_trees_touch_where_their_points_are_close():
    xyz, numbers = crowded_stand()
    for found, points in zip(contacts_of(xyz, numbers), (xyz, xyz[:, :2]), strict=True):
        pairs = {(one, other) for one, others in found.items() for other in others}
        assert pairs_within(points, numbers, CELL) <= pairs <= pairs_within(points, numbers, 2 * CELL)
        assert len(pairs) > 100
    assert contacts_of(xyz, 0 * numbers) == Contacts()


def test_neighbours_differ_in_colour_and_a_new_contact_changes_one_tree():
    xyz, numbers = crowded_stand()
    trees, contacts = set(numbers.tolist()) - {0}, contacts_of(xyz, numbers)
    colours = coloured_apart(trees, contacts, {})
    assert all(colours[one] != colours[other] for one, other in pairs_within(xyz[:, :2], numbers, CELL))

    one, other = next((a, b) for a in trees for b in trees if a != b and colours[a] == colours[b])
    numbers[np.flatnonzero(numbers == other)[0]] = one
    after = coloured_apart(trees, contacts_of(xyz, numbers), colours)
    assert [number for number in trees if after[number] != colours[number]] in ([one], [other])
    assert all(after[one] != after[other] for one, other in pairs_within(xyz, numbers, CELL))


def test_more_trees_in_one_place_than_the_palette_has_colours_still_differ():
    numbers = np.arange(1, 2 * len(TREE_COLOURS))
    colours = coloured_apart(numbers.tolist(), contacts_of(np.zeros((len(numbers), 3)), numbers), {})
    assert len(set(colours.values())) == len(numbers)
