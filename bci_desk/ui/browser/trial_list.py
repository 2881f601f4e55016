"""The list of trials, with its filter and its order."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QLineEdit,
    QPushButton,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.reports.browsing.trial_list import (
    KINDS,
    cell_text,
    filtered,
    in_order,
    listed_columns,
)
from bci_desk.reports.trial_columns import Row
from bci_desk.ui import theme
from bci_desk.ui.widgets import chosen, combo, label, refill, row, say

_WIDEST_COLUMN = 150
_Role = Qt.ItemDataRole


class _Trials(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.columns: list[str] = []

    def replace(self, rows: list[Row], columns: list[str]) -> None:
        self.beginResetModel()
        self.rows = rows
        self.columns = columns
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def data(self, index: Any, role: int = _Role.DisplayRole) -> object:
        if role == _Role.DisplayRole:
            return cell_text(self.rows[index.row()][self.columns[index.column()]])
        if role == _Role.ForegroundRole and KINDS["Rejected"](self.rows[index.row()]):
            return QColor(theme.current().warning)
        return None

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> object:
        is_name = orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole
        return self.columns[section] if is_name else None


class TrialList(QWidget):
    picked = Signal(int)
    """The number of the trial that has become the current one."""
    rearranged = Signal()

    def __init__(self, reject: QPushButton) -> None:
        super().__init__()
        self._rows: list[Row] = []
        self._trials = _Trials()
        self._current: int | None = None
        self.kind = combo((name, name) for name in KINDS)
        self.kind.setMinimumContentsLength(10)
        self.kind.setAccessibleName("Which trials")
        self.query = QLineEdit(placeholderText="Filter, such as rt > 1", clearButtonEnabled=True)
        self.query.setAccessibleName("Filter")
        self.order = combo(())
        self.order.setAccessibleName("Sort by")
        self.descending = QCheckBox("Largest first")
        self.table = self._make_table()
        self.count = label(role="faint")
        changes = (self.kind.activated, self.query.textChanged, self.order.activated)
        for changed in (*changes, self.descending.clicked):
            changed.connect(lambda: self._arrange())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addLayout(row(self.kind, self.query, grow=self.query))
        layout.addLayout(row(self.order, self.descending, grow=self.order))
        layout.addWidget(self.table)
        layout.addLayout(row(self.count, reject, grow=self.count))

    def _make_table(self) -> QTableView:
        table = QTableView(showGrid=False, wordWrap=False)
        table.setTabKeyNavigation(False)
        table.setAccessibleName("Trials")
        table.setModel(self._trials)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        table.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = table.horizontalHeader()
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.sectionClicked.connect(self._sort_by)
        table.selectionModel().currentRowChanged.connect(self._follow)
        return table

    @property
    def numbers(self) -> list[int]:
        """Of the listed trials, in their order."""
        return [int(str(cells["trial"])) for cells in self._trials.rows]

    def start_at(self, number: int | None) -> None:
        """Before the rows of another run are shown. The last one's filter is forgotten."""
        self._current = number
        self.kind.setCurrentIndex(0)
        with QSignalBlocker(self.query):
            self.query.clear()

    def show_rows(self, rows: list[Row]) -> None:
        self._rows = rows
        columns = listed_columns(rows)
        refill(self.order, ((f"Sorted by {name}", name) for name in columns), chosen(self.order))
        self._arrange(self.table.currentIndex().row())
        metrics = self.fontMetrics()
        for column, name in enumerate(columns):
            texts = {cell_text(cells[name]) for cells in rows}
            width = max(map(metrics.horizontalAdvance, [name, max(texts, key=len)])) + 16
            self.table.setColumnWidth(column, min(width, _WIDEST_COLUMN))

    def select(self, number: int | None) -> None:
        """Without ``picked``. If the trial is not listed, none is selected."""
        self._current = number
        numbers = self.numbers
        if number in numbers:
            column = max(self.table.columnAt(0), 0)
            self.table.setCurrentIndex(self._trials.index(numbers.index(number), column))
        else:
            self.table.selectionModel().clear()

    def step(self, by: int) -> None:
        self._select_line(self.table.currentIndex().row() + by)

    def _select_line(self, line: int) -> None:
        if self._trials.rows:
            self.table.selectRow(min(max(line, 0), len(self._trials.rows) - 1))

    def _sort_by(self, column: int) -> None:
        again = column == self.order.currentIndex()
        self.descending.setChecked(again and not self.descending.isChecked())
        self.order.setCurrentIndex(column)
        self._arrange()

    def _arrange(self, line: int = 0) -> None:
        """If the current trial is no longer listed, the one on ``line`` takes its place."""
        try:
            rows = filtered(self._rows, chosen(self.kind), self.query.text())
            say(self.count, self._count_text(len(rows)), "faint")
        except DeskError as error:
            rows = []
            say(self.count, str(error), "warning")
        rows = in_order(rows, chosen(self.order), self.descending.isChecked())
        self._trials.replace(rows, listed_columns(self._rows))
        self.select(self._current)
        if self._current not in self.numbers:
            self._select_line(line)
        self.rearranged.emit()

    def _count_text(self, n_listed: int) -> str:
        text = counted(len(self._rows), "trial")
        if n_listed < len(self._rows):
            text = f"{n_listed} of {text}"
        n_rejected = sum(map(KINDS["Rejected"], self._rows))
        return f"{text}; {n_rejected} rejected" if n_rejected else text

    def _follow(self, index: QModelIndex) -> None:
        if index.isValid() and self.numbers[index.row()] != self._current:
            self._current = self.numbers[index.row()]
            self.picked.emit(self._current)
