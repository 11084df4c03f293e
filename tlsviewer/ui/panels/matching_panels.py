"""The Field and Growth panels, imported only when they are first shown, since they load the matcher."""

from PySide6.QtWidgets import QWidget

from tlsviewer.ui.session import Session


def field_panel(session: Session) -> QWidget:
    from tlsviewer.ui.panels.field_panel import FieldPanel

    return FieldPanel(session)


def growth_panel(session: Session) -> QWidget:
    from tlsviewer.ui.panels.growth_panel import GrowthPanel

    return GrowthPanel(session)
