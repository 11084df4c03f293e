"""Mending crowns: catching points with a limb or a lasso, and giving them to a tree."""

from dataclasses import replace
from functools import partial

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.project import limbs
from tlsviewer.project.edit_methods import state_of
from tlsviewer.project.edits.crown_doubts import DETACHED
from tlsviewer.project.edits.crowns import box_of
from tlsviewer.project.edits.points import lassoed_voxels
from tlsviewer.project.edits.sharing import touching
from tlsviewer.project.history.lasso import Prism
from tlsviewer.project.project import Project
from tlsviewer.ui.catch import Catch
from tlsviewer.ui.gesture import Gesture
from tlsviewer.ui.session import Session, Tool

STEM_REACH = 1.5  # metres in plan from a click on no tree to the stem that it means
GIVING_SHARE = 0.25  # of the largest catch of one tree: a selected tree with less was only brushed by the lasso
NOTABLE_HEIGHT = 0.05  # metres; a smaller change is not mentioned


def no_limb(session: Session) -> str:
    """Why a limb cannot be grown or shrunk."""
    return "" if session.tool is GIVE_LIMB else "Pick a limb first (E)."


def resize(session: Session, step: int) -> None:
    """Of the limb that was picked last."""
    assert session.catch
    *others, (limb, steps) = session.catch.limbs
    if limb.sizes.min() <= steps + step <= limb.sizes.max():
        _hold(session, Catch.of_limbs((*others, (limb, steps + step))))
    else:
        session.say("Nothing more hangs together with it; Ctrl+click adds a limb." if step > 0 else "It is its tip.")


def lasso(session: Session, prism: Prism, shown: frozenset[int] | None = None) -> None:
    """At first the selected trees give, or else the tree that has most points in it. Hidden trees never do."""
    project, selected = session.opened_project, session.selection.numbers
    xyz = lassoed_voxels(state_of(project), prism, selected)
    owners = project.tree_numbers(xyz)
    is_shown = np.isin(owners, owners if shown is None else list(shown))
    if not is_shown.any():
        raise InputError("The lasso holds no points.")
    catch = Catch(xyz[is_shown], owners[is_shown], frozenset(), prism, sees_ground=shown is None)
    first, most = next(iter(catch.counts.items()))
    givers = frozenset(number for number in selected if catch.counts.get(number, 0) > GIVING_SHARE * most)
    session.called.emit("3D")
    _hold(session, replace(catch, givers=givers or frozenset([first])))


def choose_givers(session: Session, givers: frozenset[int]) -> None:
    assert session.catch
    _hold(session, replace(session.catch, givers=givers))


def give(session: Session, to: int | None) -> None:
    catch, before = session.catch, session.trees
    assert catch
    if not catch.givers - {to or 0}:
        whose = f"tree {to}'s" if to else "no tree's"
        return session.say(f"These points are already {whose}." if catch.givers else "Choose which trees give first.")

    if session.edit(lambda project: project.apply(*catch.gift(state_of(project), to))):
        heights = [_height_change(session, before[n].height, n) for n in (to, *sorted(catch.givers)) if n]
        session.say(" ".join([f"{session.opened_project.history[-1].label}.", *filter(None, dict.fromkeys(heights))]))
    return None


def give_to_receiver(session: Session) -> None:
    assert session.catch
    if (to := session.catch.receiver(session.selection.number)) is None:
        return session.say("Click the tree that is to get the points, or choose it in the list.")
    return give(session, to)


def false_ground(session: Session) -> None:
    assert session.catch and (prism := session.catch.prism)
    session.edit(lambda project: project.remove_ground(prism))


def _height_change(session: Session, before: float, number: int) -> str:
    tree = session.trees[number]
    if abs(tree.height - before) > NOTABLE_HEIGHT:
        is_detached = any(doubt.kind == DETACHED for doubt in tree.doubts)
        return f"Tree {number}: {before:.1f} → {tree.height:.1f} m{', across a gap' * is_detached}."
    return f"Tree {number} keeps the top that you set." if tree.crown.top_given else ""


def _hold(session: Session, catch: Catch) -> None:
    """Light the points at once. The trees that touch them are looked for meanwhile."""
    tool = GIVE_LASSO if catch.prism else GIVE_LIMB
    if session.tool is not tool:
        session.use(tool)
    session.hold(catch)

    def take(numbers: list[int]) -> None:
        if session.catch is catch:
            session.hold(replace(catch, neighbours=tuple(n for n in numbers if n not in catch.givers)))

    if len(catch.lit):
        session.jobs.fetch("receivers", partial(_neighbours, session.opened_project, catch.lit), take)


def _neighbours(project: Project, xyz: np.ndarray) -> list[int]:
    near = project.bench.site.store.voxels(box_of(xyz).grown(1)).xyz
    return touching(xyz, near, project.tree_numbers(near))


def _picked(session: Session, gesture: Gesture) -> None:
    others = session.catch.limbs if session.catch and gesture.extend else ()
    try:
        limb = limbs.find_limb(state_of(session.opened_project), gesture.points[0])
    except InputError as error:
        return session.say(str(error))
    return _hold(session, Catch.of_limbs((*others, (limb, 0))))


def _clicked(session: Session, gesture: Gesture) -> None:
    catch, number = session.catch, gesture.number
    assert catch
    if number is None:
        point = gesture.points[0]
        owner = int(session.opened_project.tree_numbers(point[None])[0]) if len(point) == 3 else 0
        if catch.limbs and len(point) == 3 and (gesture.extend or catch.givers == {owner}):
            return _picked(session, gesture)
        number = owner or _stem_near(session, point)
    if number is None:
        return session.say("There is no tree there.")
    if gesture.extend and catch.prism:
        return _hold(session, catch.toggled(number)) if number in catch.counts else session.say(_NOT_CAUGHT)
    return give(session, number)


def _stem_near(session: Session, point: np.ndarray) -> int | None:
    stems = session.stems
    gaps = np.hypot(*(stems.xy - point[:2]).T)
    if len(point) == 3:  # A click on the ground by a stem means that stem, but one on a loose twig above it does not.
        gaps[point[2] > stems.z + STEM_REACH] = np.inf
    return int(stems.numbers[gaps.argmin()]) if gaps.min(initial=np.inf) < STEM_REACH else None


_NOT_CAUGHT = "The lasso holds no points of that tree."
LIMB = Tool("limb", "Click a limb in 3D.", ("3d",), _picked, stays=True)
GIVE_LIMB = Tool(
    "give",
    "Click the tree that it belongs to. Ctrl+click adds a limb.",
    ("3d", "map"),
    _clicked,
    takes_labels=True,
    stays=True,
)
GIVE_LASSO = replace(GIVE_LIMB, hint="Click the tree that they belong to. Ctrl+click says which trees give.")
