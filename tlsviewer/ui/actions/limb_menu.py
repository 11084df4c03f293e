"""The Limb menu: showing a tree's model, and correcting its limbs. The Slice menu corrects their circles."""

from functools import partial

import numpy as np
from PySide6.QtCore import QPoint

from tlsviewer.ui.actions import enabling, mending
from tlsviewer.ui.actions.enabling import all_of, editable_limb, editable_tree
from tlsviewer.ui.actions.menus import Action
from tlsviewer.ui.gesture import Gesture
from tlsviewer.ui.session import Session


def toggle_model(session: Session) -> None:
    is_on = not session.shows_wood
    if not is_on:
        session.slices.leave_limb()
    session.show(wood=is_on)
    if is_on:
        session.called.emit("3D")
        session.aimed.emit("tree") if session.tree else session.say("Choose a tree to see its wood.")


def cut(session: Session, whole: bool) -> None:
    """What is left of the limb stays open."""
    tree, limb, row = session.tree, session.slices.limb, session.slices.row
    assert tree and limb
    if session.edit(lambda project: project.cut_limb(tree.number, limb.places[row], whole)) and row and not whole:
        session.slices.open_limb(limb.places[row - 1])


def choose_leader(session: Session) -> None:
    tree, place = session.tree, session.selection.place
    assert tree and place
    if session.edit(lambda project: project.choose_leader(tree.number, place)):
        session.slices.choose_height(place[2] - tree.z)
        after = session.trees[tree.number]
        session.say(f"Tree {tree.number} has another main stem: {tree.volume:.3f} → {after.volume:.3f} m³.")


def give_away(session: Session) -> None:
    """Light the limb's points, as a click on it with the tool that picks limbs does."""
    assert session.selection.place
    mending.LIMB.done(session, Gesture("3d", np.array([session.selection.place]), QPoint()))


def restore(session: Session) -> None:
    tree = session.tree
    assert tree
    session.edit(lambda project: project.restore_limbs(tree.number))


def _a_side_limb(session: Session) -> str:
    return "This is the main stem." if session.slices.limb and session.slices.limb.is_leader else ""


def _a_cut(session: Session) -> str:
    edits = session.tree.stem.limb_edits if session.tree else None
    return "" if edits and edits.cuts else "No limb of this tree has been cut off."


_side_limb = all_of(editable_limb, _a_side_limb)
# fmt: off
MENU = (
    Action("wood", "Show the &wood", "Show the chosen tree's cylinders in its points. A click on a limb opens it.",
           toggle_model, enabling.result, "Q", "tree-outline", lambda session: session.shows_wood, on="3d"),
    Action("leave limb", "&Back to the stem", "Show the stem's slices again. Esc does the same.",
           lambda session: session.slices.leave_limb(), enabling.limb, icon="keyboard-return"),
    None,
    Action("cut limb", "&Cut the limb off\tDel", "It is no limb: take it out of the model.",
           partial(cut, whole=True), _side_limb, icon="content-cut", on="limb"),
    Action("cut limb here", "Cut it off at this &slice", "Take out what lies from this slice outwards.",
           partial(cut, whole=False), _side_limb, "Shift+Del", on="limb"),
    Action("restore limbs", "Bring back the c&ut limbs", "All that were cut off this tree.",
           restore, all_of(editable_tree, _a_cut)),
    None,
    Action("leader", "Make it the &main stem", "At a fork, where the other leader was taken.",
           choose_leader, _side_limb, "U", "arrow-up-bold-outline", on="limb"),
    Action("give limb", "&Give it to another tree", "Light its points; then click the tree that they belong to.",
           give_away, editable_limb, "Shift+E", "source-branch", on="limb"),
)
# fmt: on
