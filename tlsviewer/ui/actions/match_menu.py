"""The Match menu."""

from functools import partial

from tlsviewer.project.matching.field_record import EARLIER, MATCH
from tlsviewer.ui.actions import adjusting, enabling, matching
from tlsviewer.ui.actions.choice import Choice
from tlsviewer.ui.actions.enabling import all_of, editable_result, editable_tree, idle
from tlsviewer.ui.actions.menus import Action
from tlsviewer.ui.session import Session


def _field_list(session: Session) -> str:
    return enabling.result(session) or ("" if session.opened_project.record(MATCH) else "Choose a field list first.")


def _a_link(session: Session) -> str:
    return "" if matching.linked_row(session) is not None else "The chosen tree has no link."


def _earlier(session: Session) -> str:
    kept = session.project and session.project.record(EARLIER)
    return enabling.result(session) or ("" if kept else "Choose an earlier survey first.")


def _two_scans(session: Session) -> str:
    return enabling.scans(session) or ("" if len(session.scans) > 1 else "There is only one scan.")


def _copies(session: Session) -> list[Choice]:
    return [
        Choice(title, partial(matching.copy_from_field, what=what))
        for title, what in (
            ("Species and tags", ("species", "tag")),
            ("Species only", ("species",)),
            ("Tags only", ("tag",)),
            ("Which trees are dead", ("status",)),
        )
    ]


_editable_list, _editable_survey = all_of(_field_list, enabling.writable), all_of(_earlier, enabling.writable)

# fmt: off
MATCH_MENU = (
    Action("compare", "&Compare with a field list…", "Find where the crew's list lies, and link its trees.",
           matching.choose_field_list, all_of(editable_result, idle), icon="clipboard-list-outline"),
    Action("list options", "How to &read the list…", "Its sheet, plot, columns and units, and which trees count.",
           matching.change_reading, all_of(_editable_list, idle), icon="tune-variant"),
    Action("link", "&Link to a field tree", "Click the field tree that is the chosen tree.",
           waits=all_of(_field_list, editable_tree), keys="K", icon="link-variant", tool=matching.LINK),
    Action("unlink", "&Unlink", "The chosen tree and its field tree are not the same.",
           matching.unlink, all_of(_field_list, editable_tree, _a_link), "Shift+K", "link-variant-off"),
    Action("place list", "&Place the list by my links", "Where the match failed: link two trees or more by hand first.",
           matching.place_by_links, _editable_list),
    Action("copy field", "Cop&y from the field list", "To the linked trees. Measured values are never replaced.",
           waits=_editable_list, icon="content-copy", choices=_copies),
    Action("export links", "&Export the links…", "A table of linked, omitted and committed trees.",
           matching.export_links, _field_list),
    Action("remove list", "Re&move the field list", "The file stays.", matching.remove_field_list, _editable_list),
    None,
    Action("correct diameters", "Correct &diameters…", "All of them, by what the linked, taped trees show.",
           adjusting.correct_diameters, all_of(_editable_list, idle), icon="tape-measure"),
    Action("load correction", "Correct diameters from a &file…", "With the correction of another plot of this scanner.",
           adjusting.load_correction, editable_result),
    Action("save correction", "Save the c&orrection…", "To carry it to other plots of this scanner.",
           adjusting.save_correction, adjusting.a_correction),
    Action("remove correction", "Remove the correct&ion", "Back to the diameters as scanned.",
           adjusting.remove_correction, all_of(adjusting.a_correction, enabling.writable)),
    None,
    Action("align", "&Align scans…", "Bring levelled scans into the first one's frame, by their stems.",
           matching.align, all_of(_two_scans, enabling.writable, idle), icon="vector-combine"),
    Action("georeference", "&Georeference…", "Place the plot on a map, by control points or by the field list.",
           matching.georeference, all_of(enabling.scans, enabling.writable), icon="map-marker-radius-outline"),
    None,
    Action("earlier", "Compare with an earlier &survey…", "Each tree's growth, and the trees that are gone or new.",
           matching.choose_earlier_survey, all_of(editable_result, idle), icon="chart-line"),
    Action("carry species", "Carry species and &tags over", "To the survivors that have none.",
           matching.carry_species, _editable_survey, icon="content-copy"),
    Action("carry numbers", "Carry tree &numbers over…", "The survivors get the numbers that they had.",
           matching.carry_numbers, all_of(_editable_survey, idle), icon="numeric"),
    Action("export growth", "Export the gro&wth…", "A table with a row for each tree of either survey.",
           matching.export_growth, _earlier, icon="export-variant"),
    Action("remove earlier", "Remove the earlier sur&vey", "Its project stays.",
           matching.remove_earlier_survey, _editable_survey),
)
# fmt: on
