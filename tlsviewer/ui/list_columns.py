"""The columns of the tree list: any of the figures of trees.csv, between a mark and the remarks."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tlsviewer.analysis.tree_figures import Context, Figure, all_figures, declared
from tlsviewer.export.wording import symbol
from tlsviewer.model.tree import Tree
from tlsviewer.ui import preferences
from tlsviewer.ui.selection import to_review
from tlsviewer.ui.wording import figure

_KEY = "list columns"
ALWAYS = "tree_id"
_COORDINATES = ("x", "y", "z")  # which are read to the centimetre


class Column(NamedTuple):
    title: str
    tip: str
    value: Callable[[Tree, Context], Any]
    kind: type = str
    decimals: int = 0
    widest: str = ""  # a value that sets its width; without one, the width follows from what it holds

    @property
    def is_text(self) -> bool:
        return self.kind is str

    def text(self, tree: Tree, context: Context) -> str:
        value = self.value(tree, context)
        if self.kind is bool:
            return "yes" if value else "no"
        return figure(value, self.decimals) if self.kind is float else " ".join(str(value).split())


def on_offer(context: Context) -> list[Figure]:
    return all_figures(list(context.trees.values()), context)


def usual() -> list[str]:
    return [each.column for each in declared() if each.listed]


def chosen() -> list[str]:
    """By their names in trees.csv. Some may be figures that only another project has."""
    return preferences.texts(_KEY) or usual()


def choose(names: list[str]) -> None:
    preferences.put(_KEY, list(dict.fromkeys([ALWAYS, *names])))


def chosen_figures(context: Context) -> list[Figure]:
    """In the order in which they were chosen."""
    names, figures = chosen(), {each.column: each for each in declared()}
    if not figures.keys() >= set(names):
        figures = {each.column: each for each in on_offer(context)}
    return [figures[name] for name in names if name in figures]


def columns(context: Context) -> list[Column]:
    return [MARK, *map(_column, chosen_figures(context)), REMARKS]


def described(each: Figure) -> str:
    return ", ".join(filter(None, (each.label.rstrip(":"), symbol(each.column))))


def _column(each: Figure) -> Column:
    if each.listed:
        heading, widest = each.listed
        return Column(heading, described(each), each.value, each.kind, len(widest.partition(".")[2]), widest)
    decimals = 2 if each.column in _COORDINATES else each.decimals
    return Column(each.label.rstrip(":"), described(each), each.value, each.kind, decimals)


def _remarks(tree: Tree, _: Context) -> str:
    doubt = tree.doubts[0].kind if to_review(tree) else ""
    parts = doubt, tree.species, tree.status if tree.status != "live" else "", tree.tag, "edited" if tree.edited else ""
    return ", ".join(filter(None, (*parts, "height estimated" if tree.height_estimate else "")))


MARK = Column("", "Doubtful trees first", lambda tree, _: "", widest="M")
REMARKS = Column("Remarks", "Why it is doubtful, its species, status and tag", _remarks)
