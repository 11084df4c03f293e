"""Every panel and view, and where it goes. To add one, add a line."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PySide6.QtWidgets import QWidget

from tlsviewer.ui.panels.history import HistoryPanel
from tlsviewer.ui.panels.logs import LogsPanel
from tlsviewer.ui.panels.matching_panels import field_panel, growth_panel
from tlsviewer.ui.panels.plot_form import PlotPanel
from tlsviewer.ui.panels.scans import ScansPanel
from tlsviewer.ui.panels.settings_form import SettingsPanel
from tlsviewer.ui.panels.stand_figures import StandPanel
from tlsviewer.ui.panels.tree_card import TreeCard
from tlsviewer.ui.panels.tree_list import TreeList
from tlsviewer.ui.scene.view import SceneView
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.contact_sheet import ContactSheet
from tlsviewer.ui.views.fitters import FitterSheet
from tlsviewer.ui.views.layers import LAYERS
from tlsviewer.ui.views.missed import MissedStems
from tlsviewer.ui.views.silhouette_sheet import SilhouetteSheet
from tlsviewer.ui.views.stem_map import StemMap

LISTS, MAP, MIDDLE, TREE, STRIP = "Lists", "Stem map", "Middle", "Tree", "Slices"


class Panel(NamedTuple):
    """Panels in one place are tabs. `session.called.emit(title)` brings one forward.

    Only the first panel of a place is made at the start. The others are made when they are first shown, so `make`
    must show what the session already holds.
    """

    title: str
    place: str
    make: Callable[[Session], QWidget]


PANELS = (
    Panel("Trees", LISTS, TreeList),
    Panel("Scans", LISTS, ScansPanel),
    Panel("Settings", LISTS, SettingsPanel),
    Panel("History", LISTS, HistoryPanel),
    Panel("Stem map", MAP, partial(StemMap, layers=LAYERS)),
    Panel("3D", MIDDLE, SceneView),
    Panel("Missed stems", MIDDLE, MissedStems),
    Panel("All trees", MIDDLE, partial(ContactSheet, every_tree=True)),
    Panel("Silhouettes", MIDDLE, SilhouetteSheet),
    Panel("Plot", MIDDLE, PlotPanel),
    Panel("Stand", MIDDLE, StandPanel),
    Panel("Logs", MIDDLE, LogsPanel),
    Panel("Fitters", MIDDLE, FitterSheet),
    Panel("Field", MIDDLE, field_panel),
    Panel("Growth", MIDDLE, growth_panel),
    Panel("Tree", TREE, TreeCard),
    Panel("Slices", STRIP, partial(ContactSheet, every_tree=False)),
)
