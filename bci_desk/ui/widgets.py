"""Small widgets. Every label is plain text, so nothing that a user typed becomes markup."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QInputDialog,
    QLabel,
    QLayout,
    QLayoutItem,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)

DATA = Qt.ItemDataRole.UserRole
Actions = dict[str, "Callable[[], object] | Actions"]
"""A menu's entries by their texts. An entry is what it does, or a menu of its own."""


def label(text: str = "", role: str = "", wrap: bool = True) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    widget.setProperty("role", role)
    if wrap:
        widget.setMinimumWidth(60)  # else one long path would widen the whole page
        widget.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return widget


def say(widget: QLabel, text: str, role: str | None = None) -> None:
    """Set a label's text, and hide it while there is none."""
    widget.setText(text)
    widget.setHidden(not text)
    if role is not None:
        set_role(widget, role)


def set_role(widget: QWidget, role: str) -> None:
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.setStyleSheet("* {}")  # it makes Qt apply the role's padding as well as its colours


def button(text: str, action: Callable[[], object], role: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setProperty("role", role)
    widget.setAutoDefault(False)
    widget.clicked.connect(lambda: action())
    return widget


def menu_button(text: str, offered: Callable[[], Actions]) -> QPushButton:
    """``offered`` is asked each time that the menu opens."""
    widget = QPushButton(text)
    widget.setAutoDefault(False)
    menu = QMenu(widget)
    menu.aboutToShow.connect(lambda: _fill_menu(menu, offered()))
    widget.setMenu(menu)
    return widget


def _fill_menu(menu: QMenu, actions: Actions) -> None:
    menu.clear()
    for text, action in actions.items():
        shown = text.replace("&", "&&")
        if isinstance(action, dict):
            _fill_menu(menu.addMenu(shown), action)
        else:
            # Queued, as the action may delete the button while its menu is still closing.
            later = partial(QTimer.singleShot, 0, menu, action)
            menu.addAction(shown).triggered.connect(lambda _=False, later=later: later())
    if not actions:
        menu.addAction("Nothing to add").setEnabled(False)


def combo(choices: Iterable[tuple[str, Any]], current: Any = None) -> QComboBox:
    widget = QComboBox()
    widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    widget.setMinimumContentsLength(5)
    refill(widget, choices, current)
    return widget


def refill(widget: QComboBox, choices: Iterable[tuple[str, Any]], current: Any = None) -> None:
    widget.clear()
    for text, value in choices:
        widget.addItem(text, Boxed(value))
        if value == current:
            widget.setCurrentIndex(widget.count() - 1)


class Boxed:
    """Keeps Qt from converting a value, as it would a tuple into a list."""

    def __init__(self, value: Any) -> None:
        self.value = value


def chosen(widget: QComboBox) -> Any:
    return widget.currentData().value if widget.currentIndex() >= 0 else None


def add_item(
    widget: QListWidget, text: str, value: Any, checked: bool | None = None
) -> QListWidgetItem:
    item = QListWidgetItem(text)
    item.setData(DATA, Boxed(value))
    if checked is not None:
        item.setCheckState(Qt.CheckState.Checked if checked else Qt.CheckState.Unchecked)
    widget.addItem(item)
    return item


def selected(widget: QListWidget) -> list[Any]:
    return [item.data(DATA).value for item in widget.selectedItems()]


def ticked(widget: QListWidget) -> list[Any]:
    items = (widget.item(row) for row in range(widget.count()))
    return [item.data(DATA).value for item in items if item.checkState() == Qt.CheckState.Checked]


def listing(name: str, rows: int = 0) -> QListWidget:
    """With ``rows``, it is that many lines high; else it takes the room there is."""
    widget = QListWidget()
    widget.setAccessibleName(name)
    widget.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    if rows:
        widget.setFixedHeight(rows * (widget.fontMetrics().height() + 3) + 6)
    else:
        widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        widget.setMinimumHeight(90)
    return widget


def row(*parts: QWidget | QLayout | None, grow: QWidget | None = None) -> QHBoxLayout:
    """None stands for a stretch."""
    layout = QHBoxLayout()
    for part in parts:
        if part is None:
            layout.addStretch()
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part, int(part is grow))
    return layout


class Form(QGridLayout):
    """Captions and fields. QFormLayout would give a label that wraps far too much height."""

    def __init__(self) -> None:
        super().__init__()
        self.setColumnStretch(1, 1)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)

    def add_row(self, caption: str, field: QWidget | QLayout) -> QLabel:
        line = self.rowCount()
        self.addWidget(text := label(caption, wrap=False), line, 0)
        if isinstance(field, QLayout):
            self.addLayout(field, line, 1)
        else:
            self.addWidget(field, line, 1)
            text.setBuddy(field)
        return text

    def show_row(self, line: int, is_shown: bool) -> None:
        for column in range(self.columnCount()):
            _show_item(self.itemAtPosition(line, column), is_shown)


def _show_item(item: QLayoutItem | None, is_shown: bool) -> None:
    if item and (widget := item.widget()):
        widget.setVisible(is_shown)
    elif item and (layout := item.layout()):
        for index in range(layout.count()):
            _show_item(layout.itemAt(index), is_shown)


class Grid(QWidget):
    """A table of text that wraps. Its first column is faint, and so is a ``header`` row."""

    def __init__(self, header: bool = False) -> None:
        super().__init__()
        self._header, self._layout = header, QGridLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setHorizontalSpacing(12)
        self._layout.setVerticalSpacing(3)
        self._cells: dict[tuple[int, int], QLabel] = {}

    def show_rows(self, rows: Sequence[Sequence[str]]) -> None:
        texts = {(r, c): text for r, cells in enumerate(rows) for c, text in enumerate(cells)}
        # Qt lays out the whole page again for each label that appears in a visible widget.
        if is_growing := self.isVisible() and not texts.keys() <= self._cells.keys():
            self.hide()
        for r, c in texts.keys() - self._cells.keys():
            self._cells[r, c] = label(
                role="faint" if c == 0 or (r == 0 and self._header) else "", wrap=c > 0
            )
            self._cells[r, c].setAlignment(Qt.AlignmentFlag.AlignTop)
            self._layout.addWidget(self._cells[r, c], r, c)
        for (r, c), cell in self._cells.items():
            say(cell, texts.get((r, c), ""))
            self._layout.setColumnStretch(c, int(c > 0 and (0, c) in texts))
        if is_growing:
            self.show()


def confirm(parent: QWidget, question: str, detail: str) -> bool:
    buttons = QMessageBox.StandardButton
    box = QMessageBox(QMessageBox.Icon.Question, question, "", buttons.Yes | buttons.No, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(f"{question}\n\n{detail}")
    box.setDefaultButton(buttons.No)
    answer = box.exec()
    box.deleteLater()
    return answer == buttons.Yes


def ask_file(parent: QWidget, title: str, kinds: str, folder: Path | str = "") -> Path | None:
    name = QFileDialog.getOpenFileName(parent, title, str(folder), kinds)[0]
    return Path(name) if name else None


def ask_files(parent: QWidget, title: str, kinds: str, folder: Path | str = "") -> list[Path]:
    return [
        Path(name) for name in QFileDialog.getOpenFileNames(parent, title, str(folder), kinds)[0]
    ]


def ask_folder(parent: QWidget, title: str, folder: Path | str = "") -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(folder))
    return Path(name) if name else None


def ask_new_file(parent: QWidget, title: str, name: str) -> Path | None:
    """The product never overwrites, so the dialog does not offer to."""
    suffix, option = Path(name).suffix, QFileDialog.Option.DontConfirmOverwrite
    found = QFileDialog.getSaveFileName(parent, title, name, f"*{suffix}", options=option)[0]
    return Path(found if found.endswith(suffix) else found + suffix) if found else None


def ask_text(parent: QWidget, title: str, question: str, text: str = "") -> str | None:
    dialog = QInputDialog(parent)
    dialog.setWindowTitle(title)
    dialog.setLabelText(question)
    dialog.setTextValue(text)
    for caption in dialog.findChildren(QLabel):
        caption.setTextFormat(Qt.TextFormat.PlainText)
    answer = dialog.textValue().strip() if dialog.exec() else None
    dialog.deleteLater()
    return answer


def tree(name: str, columns: Sequence[str]) -> QTreeWidget:
    widget = QTreeWidget()
    widget.setUniformRowHeights(True)
    widget.setAllColumnsShowFocus(True)
    widget.setRootIsDecorated(False)
    widget.setAccessibleName(name)
    widget.setHeaderLabels(columns)
    widget.header().setMinimumSectionSize(20)
    return widget


def fit_columns(widget: QTreeWidget, widest: int = 10_000) -> None:
    for column in range(widget.columnCount()):
        width = max(widget.sizeHintForColumn(column), widget.header().sectionSizeHint(column))
        widget.setColumnWidth(column, min(width + 14, widest))


class Disclosure(QWidget):
    """A heading that opens to show its ``parts``."""

    def __init__(self, title: str, *parts: QWidget) -> None:
        super().__init__()
        self.toggle, inside = QToolButton(), QWidget()
        self.toggle.setText(title)
        self.toggle.setCheckable(True)
        self.toggle.setAutoRaise(True)
        self.toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        for holder, held in ((inside, parts), (self, (self.toggle, inside))):
            layout = QVBoxLayout(holder)
            layout.setContentsMargins(0, 0, 0, 0)
            for part in held:
                layout.addWidget(part)

        def show(opened: bool) -> None:
            inside.setVisible(opened)
            self.toggle.setArrowType(Qt.ArrowType.DownArrow if opened else Qt.ArrowType.RightArrow)

        self.toggle.toggled.connect(show)
        show(False)
