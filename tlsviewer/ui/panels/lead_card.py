"""The chosen lead, in the place of the tree's card: its points, and the two ways to settle it."""

from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from tlsviewer.ui.actions.menus import button
from tlsviewer.ui.panels.labels import Line, paragraph
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.lead_views import LeadViews


class LeadCard(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.title, self.remark, self.views = Line("heading"), paragraph(style="doubt"), LeadViews(session)
        font = self.title.font()
        font.setPointSizeF(font.pointSizeF() * 1.25)
        self.title.setFont(font)
        heading, verdicts = having(QHBoxLayout(), spacing=0), QHBoxLayout()
        heading.addWidget(self.title, 1)
        for name in ("previous tree", "next tree"):
            heading.addWidget(button(session, name))
        self.add = button(session, "add lead", "Add the tree (Enter)")
        self.dismiss = button(session, "dismiss lead", "No tree (Del)")
        verdicts.addWidget(self.add)
        verdicts.addWidget(self.dismiss)
        verdicts.addStretch()
        layout = having(QVBoxLayout(self), spacing=2)
        layout.setContentsMargins(2, 2, 4, 4)
        layout.addLayout(heading)
        layout.addWidget(self.remark)
        layout.addLayout(verdicts)
        layout.addWidget(self.views, 1)
        session.selection.changed.connect(self._refresh)
        session.trees_changed.connect(self._refresh)

    def _refresh(self) -> None:
        lead, leads = self._session.selection.lead, self._session.leads
        if lead and lead in leads:
            self.title.setText(f"Possible stem {leads.index(lead) + 1} of {len(leads)}")
            size = f", about {100 * lead.diameter:.0f} cm thick," if lead.diameter > 0 else ""
            self.remark.setText(f"⚠ A stem-like column{size} that no tree owns")
