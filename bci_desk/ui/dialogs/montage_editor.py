"""Correcting each channel's label, role and unit."""

from typing import Any, get_args

from pydantic import ValidationError
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QHeaderView,
    QLineEdit,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.core.files import refuse_existing
from bci_desk.session.desk import Desk
from bci_desk.streams.labels import TO_MICROVOLTS, scalp_site
from bci_desk.streams.montage import ELECTRODE_ROLES, Eye, Montage, Role
from bci_desk.streams.presets import fit_montage, load_montage, save_montage
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import ask_file, ask_new_file, chosen, combo, label, row

COLUMNS = {
    "source": "In the stream",
    "label": "Label",
    "role": "Role",
    "unit": "Unit",
    "eye": "EOG position",
}
_CHOICES = {"role": get_args(Role), "unit": ("", *TO_MICROVOLTS), "eye": get_args(Eye)}


class _Choices(QStyledItemDelegate):
    def createEditor(self, parent: QWidget, option: Any, index: Any) -> QWidget:
        if (choices := _CHOICES.get(list(COLUMNS)[index.column()])) is None:
            return super().createEditor(parent, option, index)
        editor = QComboBox(parent)
        editor.addItems(list(choices))
        editor.activated.connect(lambda: self.commitData.emit(editor))
        return editor


class MontageEditor(Dialog):
    def __init__(self, parent: QWidget, desk: Desk) -> None:
        monitor = desk.live_monitor()
        super().__init__(parent, "Montage", "Use and remember")
        assert monitor.montage is not None
        self._desk, self._header, self._bad = desk, monitor.header, monitor.montage.bad_labels
        self.name, self.table = QLineEdit(), QTableWidget(0, len(COLUMNS))
        self.table.setHorizontalHeaderLabels(list(COLUMNS.values()))
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.setItemDelegate(_Choices(self.table))
        self.table.setTabKeyNavigation(False)
        self.unit = combo(
            [("Set every electrode's unit…", ""), *((unit, unit) for unit in TO_MICROVOLTS)]
        )
        self.unit.setMinimumContentsLength(22)
        self.unit.activated.connect(self._set_units)
        self.body.addLayout(row(label("Name", wrap=False), self.name, self.unit))
        self.body.addWidget(
            label(
                (
                    "Double-click a cell, or press F2, to change it. EEG is referenced to "
                    "the mean of the reference electrodes."
                ),
                "faint",
            )
        )
        self.body.addWidget(self.table, 1)
        self.footer.insertWidget(0, self.button("Save to a file…", self._save))
        self.footer.insertWidget(0, self.button("Load a file…", self._load))
        self._show(monitor.montage)
        self.name.setText(f"{monitor.header.name}, edited")
        self.fit(700, 600)

    def montage(self) -> Montage:
        rows = [
            {key: self._cell(r, c).text().strip() for c, key in enumerate(COLUMNS)}
            for r in range(self.table.rowCount())
        ]
        channels = [
            {
                **cells,
                "label": scalp_site(cells["label"]) or cells["label"],
                "eye": (cells["eye"] if cells["role"] == "eog" else ""),
                "bad": cells["label"] in self._bad,
            }
            for cells in rows
        ]
        try:
            return Montage.model_validate(
                {"name": self.name.text().strip() or "Edited", "channels": channels}
            )
        except ValidationError as error:
            raise DeskError(f"The montage cannot be used: {list_problems(error)}.") from error

    def apply(self) -> None:
        self._desk.choose_montage(self.montage())

    def _cell(self, row: int, column: int) -> QTableWidgetItem:
        cell = self.table.item(row, column)
        assert cell is not None
        return cell

    def _show(self, montage: Montage) -> None:
        self.name.setText(montage.name)
        self.table.setRowCount(len(montage.channels))
        for number, channel in enumerate(montage.channels):
            for column, key in enumerate(COLUMNS):
                self.table.setItem(number, column, QTableWidgetItem(getattr(channel, key)))
            self._cell(number, 0).setFlags(Qt.ItemFlag.ItemIsEnabled)

    def _set_units(self) -> None:
        role, unit = (list(COLUMNS).index(key) for key in ("role", "unit"))
        for number in range(self.table.rowCount()):
            if chosen(self.unit) and self._cell(number, role).text() in ELECTRODE_ROLES:
                self._cell(number, unit).setText(chosen(self.unit))

    def _load(self) -> None:
        if path := ask_file(self, "Load a montage", "Montages (*.json)"):
            self._show(fit_montage(load_montage(path), self._header))

    def _save(self) -> None:
        montage = self.montage()
        if path := ask_new_file(self, "Save the montage", "montage.json"):
            refuse_existing(path)
            save_montage(montage, path)
