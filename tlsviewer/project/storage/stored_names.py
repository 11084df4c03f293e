"""The names under which records and their fields are stored. Users' projects hold them, so they never change.

Renaming a class or a field in Python changes only the Python side of its line here: write "stored=python" for a field.
"""

from typing import NamedTuple

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.inventory import Calibration, Inventory
from tlsviewer.model.limb_edits import Cut, LimbEdits
from tlsviewer.model.tree import Crown, Doubt, Stem, Taper, Tree
from tlsviewer.project.history import changes
from tlsviewer.project.history.lasso import Prism
from tlsviewer.project.tree_numbers import Place


class Stored(NamedTuple):
    name: str
    kind: type
    fields: str  # separated by blanks; "stored=" is a field that is no longer used
    # Fields added since the record was first released. One that holds its default is not written, so an old record
    # encodes to the same bytes as it did, and the figures stored under its digest are still found.
    later: str = ""


RECORDS = (
    Stored(
        "Inventory",
        Inventory,
        "trees terrain settings calibration notes labels evidence evidence_cell leads shifts seconds",
    ),
    Stored(
        "Calibration",
        Calibration,
        "noise sway view_seconds floor ceiling tip_scale height_curve height_scatter",
        "cut_height cut_z",
    ),
    Stored("Terrain", Terrain, "x0 y0 cell z seen"),
    Stored(
        "Tree",
        Tree,
        "number stem crown label taper x y dbh_height dbh dbh_sd height volume lean_deg doubts "
        "species status tag notes reviewed edited automatic",
        "uncorrected_dbh uncorrected_dbh_sd height_estimate",
    ),
    Stored("Stem", Stem, "slices base uphill measuring_height dbh extras", "base_doubt doubts limb_edits"),
    Stored("LimbEdits", LimbEdits, "places slices cuts"),
    Stored("Cut", Cut, "xyz is_gone"),
    Stored("Crown", Crown, "top base area outline top_hidden at_edge extras", "results doubts top_given volume"),
    Stored("Taper", Taper, "height diameter sd xy extrapolated"),
    Stored("Doubt", Doubt, "kind text height weight", "place"),
    Stored("Place", Place, "number x y dbh"),
    Stored("Prism", Prism, "matrix polygon limits"),
    Stored("SetSlices", changes.SetSlices, "tree low high slices"),
    Stored("RejectSlices", changes.RejectSlices, "tree low high"),
    Stored("RevertSlices", changes.RevertSlices, "tree low high"),
    Stored("SetLimbEdits", changes.SetLimbEdits, "tree edits"),
    Stored("AddTree", changes.AddTree, "tree stem crown"),
    Stored("DeleteTree", changes.DeleteTree, "tree into"),
    Stored("RevertTree", changes.RevertTree, "tree"),
    Stored("SetBase", changes.SetBase, "tree z"),
    Stored("SetMeasuringHeight", changes.SetMeasuringHeight, "tree height"),
    Stored("SetTop", changes.SetTop, "tree z", "is_the_end"),
    Stored("SetCrownBase", changes.SetCrownBase, "tree z"),
    Stored("SetCrown", changes.SetCrown, "tree crown", "ends_stem"),
    Stored("RevertCrown", changes.RevertCrown, "tree"),
    Stored("Describe", changes.Describe, "tree values"),
    Stored("GiveVoxels", changes.GiveVoxels, "tree keys", "placed"),
    Stored("MovePoints", changes.MovePoints, "prism to sources"),
    Stored("PatchGround", changes.PatchGround, "patch"),
    Stored("SetRecord", changes.SetRecord, "key text"),
)
