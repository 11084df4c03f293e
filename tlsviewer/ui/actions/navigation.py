"""Going from tree to tree and from slice to slice, and back and forth through the edits."""

from collections.abc import Callable

import numpy as np

from tlsviewer.project.history.audit_trail import Edit
from tlsviewer.project.project import Project
from tlsviewer.ui.selection import breast_slice, slice_heights, to_review
from tlsviewer.ui.session import Session


def step_tree(session: Session, step: int) -> None:
    place, order = session.place_in_order, session.order
    if order:
        session.choose(order[0 if place is None else (place + step) % len(order)])


def next_to_review(session: Session) -> None:
    start = (session.place_in_order or 0) + 1
    waiting = [n for n in session.order[start:] + session.order[:start] if to_review(session.trees[n])]
    if waiting:
        session.choose(waiting[0])
    else:
        session.say("No doubtful tree is left to review.")


def step_slice(session: Session, step: int, extend: bool = False) -> None:
    if session.tree:
        heights = slice_heights(session.tree)
        session.choose_height(float(heights[np.clip(session.slice_index + step, 0, len(heights) - 1)]), extend)


def step_height(session: Session, metres: float) -> None:
    session.choose_height(session.selection.height + metres)


def to_breast_height(session: Session) -> None:
    if session.tree:
        session.choose_height(float(slice_heights(session.tree)[breast_slice(session.tree)]))


def select_all(session: Session) -> None:
    if session.order:
        number = session.order[session.place_in_order or 0]
        session.selection.set(number, session.selection.height, session.order)


def accept(session: Session) -> None:
    numbers, order, place = session.selection.numbers, session.order, session.place_in_order or 0
    following = [number for number in order[place + 1 :] + order[:place] if number not in numbers]
    doubtful = any(to_review(session.trees[number]) for number in numbers)
    if not session.edit(lambda project: project.accept_trees(sorted(numbers))):
        return
    if following:
        session.choose(following[0])
    if all(tree.reviewed for tree in session.trees.values()):
        session.say("Every tree is reviewed. Ctrl+E exports them.")
    elif doubtful and not any(map(to_review, session.trees.values())):
        session.say("That was the last doubtful tree. Go on through the rest, or export with Ctrl+E.")


def undo(session: Session) -> None:
    _travel(session, Project.undo, "Undone")


def redo(session: Session) -> None:
    _travel(session, Project.redo, "Redone")


def _travel(session: Session, verb: Callable[[Project], Edit | None], word: str) -> None:
    """Undo or redo, and choose the tree that this changes, so that nothing changes out of sight."""
    before, session.lassos = session.trees, ()
    if (edit := verb(session.opened_project)) is None:
        return
    session.say(f"{word}: {edit.label}")
    named = [number for number in edit.trees if number in session.trees]
    if named and (session.selection.number not in named or named[0] not in before):
        session.choose(named[0])
    if (tree := session.tree) and (old := before.get(tree.number)):
        known = {one.tobytes() for one in old.stem.slices}
        changed = [row for row, one in enumerate(tree.stem.slices) if one.tobytes() not in known]
        if changed and session.slice_index not in changed:
            session.choose_height(float(slice_heights(tree)[changed[0]]))
