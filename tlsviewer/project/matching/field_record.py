"""The field list that a project keeps, and the comparison and the doubts that follow from it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from tlsviewer.algorithms.matching.motion import Motion, StemMap
from tlsviewer.analysis.comparison import Comparison, link
from tlsviewer.model.boundary import CircleBoundary
from tlsviewer.model.tree import Doubt, Tree
from tlsviewer.model.tree_list import TreeList

# The records. Only the list's placement and the analyst's own links are stored: the other links are found anew from
# the present trees, so that they follow every edit and re-run.
LIST = "field list"  # `TreeList.to_json`
MATCH = "field match"  # motion (onto local metres), sd, doubt, rule, least_dbh, radius, scanners, path, options
LINKS = "field links"  # by the field tree's row: a tree's number, or None for no link
EARLIER = "earlier survey"  # its trees, and the motion and sd that lay them on the present ones
DISAGREES = "field disagrees"
DOUBT_WEIGHT = 2.0  # a crew's calliper is better evidence of a fault than any that the cloud gives


def stored_motion(match: Mapping[str, Any]) -> Motion:
    return Motion(**{**match["motion"], "shift": tuple(match["motion"]["shift"])})


def placed_trees(trees: Mapping[int, Tree]) -> list[Tree]:
    return [tree for tree in trees.values() if isfinite(tree.x + tree.y)]


def compared(
    trees: TreeList,
    field: TreeList,
    match: Mapping[str, Any],
    by_hand: Mapping[str, Any],
    scanned_dbh: Sequence[float] | None = None,
) -> Comparison:
    """A link to a tree that is gone is passed over, and holds again if the tree comes back.

    Trees are linked by their `scanned_dbh`, so that a diameter correction cannot choose the links that suit it.
    """
    motion, rows = stored_motion(match), {tag: row for row, tag in enumerate(trees.tags)}
    given = {int(row): rows.get(str(number)) if number else None for row, number in by_hand.items()}
    given = {row: tree for row, tree in given.items() if tree is not None or not by_hand[str(row)]}
    stems = trees.stem_map if scanned_dbh is None else StemMap(trees.xy, np.array(scanned_dbh, float))
    links = link(stems, StemMap(motion.apply(field.xy), field.dbh), match["sd"], match["rule"], given)
    comparison = Comparison(trees, field, motion, links, match["doubt"], match["least_dbh"])
    if match["radius"]:
        centre = motion.apply(np.array(field.centre or (field.xy.min(axis=0) + field.xy.max(axis=0)) / 2))
        return replace(comparison, boundary=CircleBoundary(centre[0], centre[1], match["radius"]))
    return comparison


def renumbered_links(text: str, new: Mapping[int, int]) -> str:
    """The JSON of the record LINKS, after the trees have got `new` numbers."""
    links = json.loads(text)
    return json.dumps(links and {row: new.get(number, number) for row, number in links.items()})


def field_doubts(trees: Mapping[int, Tree], records: Mapping[str, Any]) -> dict[int, Doubt]:
    """The linked trees whose DBH or height is far from the crew's. An untrusted match raises none."""
    if MATCH not in records or records[MATCH]["doubt"]:
        return {}
    measured, field = placed_trees(trees), TreeList.from_json(records[LIST])
    scanned = [tree.scanned_dbh for tree in measured]
    comparison = compared(TreeList.of_trees("", measured), field, records[MATCH], records.get(LINKS, {}), scanned)
    doubts = {}
    for figure, name, size, unit in (("height", "height", 1, "m"), ("dbh", "DBH", 100, "cm")):
        for index, row in comparison.links[comparison.disagrees(figure)]:
            tree, theirs = measured[index], size * getattr(field, figure)[row]
            gap = size * getattr(tree, figure) - theirs
            text = f"The field {name} is {theirs:.1f} {unit}, {abs(gap):.1f} {unit} {'less' if gap > 0 else 'more'}"
            weight = DOUBT_WEIGHT * (1 + min(abs(gap) / theirs, 1)) / (1 if figure == "dbh" else 2)
            doubts[tree.number] = Doubt(DISAGREES, text, tree.dbh_height if figure == "dbh" else tree.height, weight)
    return doubts
