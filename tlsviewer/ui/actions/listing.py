"""What the tree list holds, and taking it elsewhere."""

from tlsviewer.export.tables import figures_table
from tlsviewer.ui import clipboard, list_columns
from tlsviewer.ui.session import Session
from tlsviewer.ui.wording import count


def copy_rows(session: Session) -> None:
    """In the list's order and with its columns, named and rounded as in trees.csv."""
    selected = session.selection.numbers
    numbers = [*(number for number in session.order if number in selected), *sorted(selected - set(session.order))]
    figures = list_columns.chosen_figures(session.context)
    clipboard.copy_table(figures_table(figures, [session.trees[number] for number in numbers], session.context))
    session.say(f"Copied {count(len(numbers), 'tree')}." + " Ctrl+A selects all that are listed." * (len(numbers) == 1))


def toggle_outside(session: Session) -> None:
    session.show(leaves_outside=not session.display.leaves_outside)
    if session.selection.number not in session.order and session.selection.lead not in session.stops:
        session.go_to(next(filter(session.is_to_review, session.stops), next(iter(session.order), None)))
    outside = count(len(session.stems.outsiders), "tree")
    session.say(
        f"{outside} outside the boundary: {'left out of' if session.display.leaves_outside else 'in'} the review."
    )
