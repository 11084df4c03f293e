"""Choosing the tree list's columns. The list follows each tick."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QListWidget, QListWidgetItem, QVBoxLayout

from tlsviewer.ui import list_columns
from tlsviewer.ui.session import Session

_NAME = Qt.ItemDataRole.UserRole


class ColumnsDialog(QDialog):
    def __init__(self, session: Session) -> None:
        super().__init__(session.window)
        self._session = session
        self.setWindowTitle("Columns of the tree list")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.entries = QListWidget()
        for figure in list_columns.on_offer(session.context):
            if figure.column != list_columns.ALWAYS:
                entry = QListWidgetItem(list_columns.described(figure), self.entries)
                entry.setData(_NAME, figure.column)
                entry.setToolTip(f"{figure.column} in trees.csv")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.usual = buttons.addButton("The usual ones", QDialogButtonBox.ButtonRole.ResetRole)
        self.usual.setAutoDefault(False)
        layout = QVBoxLayout(self)
        layout.addWidget(self.entries)
        layout.addWidget(buttons)
        self.resize(300, 520)
        self._tick()
        self.entries.itemChanged.connect(self._toggled)
        self.usual.clicked.connect(lambda: self._choose(list_columns.usual()))
        buttons.rejected.connect(self.close)

    def _toggled(self, entry: QListWidgetItem) -> None:
        others = [name for name in list_columns.chosen() if name != entry.data(_NAME)]
        self._choose([*others, entry.data(_NAME)] if entry.checkState() == Qt.CheckState.Checked else others)

    def _choose(self, names: list[str]) -> None:
        list_columns.choose(names)
        self._tick()
        self._session.columns_changed.emit()

    def _tick(self) -> None:
        chosen = list_columns.chosen()
        self.entries.blockSignals(True)
        for entry in map(self.entries.item, range(self.entries.count())):
            entry.setCheckState(Qt.CheckState.Checked if entry.data(_NAME) in chosen else Qt.CheckState.Unchecked)
        self.entries.blockSignals(False)


def ask(session: Session) -> None:
    session.called.emit("Trees")
    ColumnsDialog(session).open()
