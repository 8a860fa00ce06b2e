"""The table of targets."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ..feed import Snapshot
from ..numbers import angle_text, sigma_text, signed

_COLUMNS = {
    "Angle": "From broadside",
    "σ": "The standard uncertainty; Prony gives none",
    "Alternate": "The other angle that fits, when the LO is not end-fire",
    "Amplitude": "The fringe's depth in ln(profile / reference)",
    "Phase": "Of the fringe, at the middle of the region",
}


class TargetTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        for column, (title, meaning) in enumerate(_COLUMNS.items()):
            heading = QTableWidgetItem(title)
            heading.setToolTip(meaning)
            self.setHorizontalHeaderItem(column, heading)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(16)
        self.verticalHeader().setDefaultSectionSize(19)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFrameShape(QTableWidget.Shape.NoFrame)
        self.setShowGrid(False)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        self.setRowCount(len(snapshot.targets))
        for row, (target, colour) in enumerate(snapshot.targets):
            texts = (
                ("⚠ " if snapshot.warned else "") + angle_text(target.angle_deg, target.sigma_deg),
                "—" if target.sigma_deg is None else sigma_text(target.sigma_deg),
                "—" if target.alternate_deg is None else angle_text(target.alternate_deg),
                f"{target.amplitude:#.3g}",
                f"{signed(target.phase_rad, 2)} rad",
            )
            for column, text in enumerate(texts):
                if (item := self.item(row, column)) is None:
                    item = QTableWidgetItem()
                    item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                    self.setItem(row, column, item)
                item.setText(text)
                item.setForeground(QColor(colour))
