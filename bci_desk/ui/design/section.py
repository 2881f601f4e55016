"""What the editor's sections share."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Generic, TypeVar

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import (
    QCheckBox,
    QLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from bci_desk.session.desk import Desk
from bci_desk.ui.design.draft import Draft, DraftPart, DraftTask
from bci_desk.ui.model_form import Changed
from bci_desk.ui.widgets import Form, button, label, listing, row

Item = TypeVar("Item")
_LIST_WIDTH = 210


class Section(QWidget):
    """It is made anew whenever it comes into view, and writes each edit into the draft."""

    title = ""
    hint = ""

    def __init__(self, desk: Desk, draft: Draft, changed: Changed) -> None:
        super().__init__()
        self.desk = desk
        self.draft = draft
        self.changed = changed
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(8, 0, 0, 0)
        self.body.setSpacing(10)
        self.body.addWidget(label(self.title, "title"))
        self.body.addWidget(label(self.hint, "faint"))
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def set(self, owner: object, name: str, value: object) -> None:
        setattr(owner, name, value)
        self.changed()

    def line(self, owner: object, name: str) -> QLineEdit:
        """For a text attribute of the draft, or of a part of it."""
        line = QLineEdit(getattr(owner, name))
        line.textChanged.connect(lambda text: self.set(owner, name, text.strip()))
        return line

    def tick(self, text: str, name: str) -> QCheckBox:
        box = QCheckBox(text)
        box.setChecked(getattr(self.draft, name))
        box.toggled.connect(partial(self.set, self.draft, name))
        return box


class ItemList(QWidget, Generic[Item]):
    """It shows a list, and reorders it or removes from it in place."""

    def __init__(
        self,
        name: str,
        items: list[Item],
        text_of: Callable[[Item], str],
        add: QPushButton,
        changed: Changed,
    ) -> None:
        super().__init__()
        self.items = items
        self._text_of = text_of
        self._changed = changed
        self.list = listing(name)
        self.add = add
        self.remove = button("Remove", self._remove)
        self.up = button("Move up", partial(self._move, -1))
        self.down = button("Move down", partial(self._move, 1))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.list, 1)
        layout.addLayout(row(self.add, self.remove))
        layout.addLayout(row(self.up, self.down))
        self.setFixedWidth(max(_LIST_WIDTH, layout.minimumSize().width()))
        self.list.currentRowChanged.connect(self._enable)
        self._fill(0)

    @property
    def current(self) -> Item | None:
        index = self.list.currentRow()
        return self.items[index] if 0 <= index < len(self.items) else None

    def append(self, item: Item) -> None:
        self.items.append(item)
        self._fill(len(self.items) - 1)
        self._changed()

    def rename(self) -> None:
        for index in range(min(self.list.count(), len(self.items))):
            self.list.item(index).setText(self._text_of(self.items[index]))

    def _fill(self, index: int) -> None:
        with QSignalBlocker(self.list):
            self.list.clear()
            self.list.addItems([self._text_of(item) for item in self.items])
            self.list.setCurrentRow(min(index, len(self.items) - 1))
        self.list.currentRowChanged.emit(self.list.currentRow())

    def _enable(self, index: int) -> None:
        self.remove.setEnabled(index >= 0)
        self.up.setEnabled(index > 0)
        self.down.setEnabled(0 <= index < len(self.items) - 1)

    def _remove(self) -> None:
        index = self.list.currentRow()
        del self.items[index]
        self._fill(index)
        self._changed()

    def _move(self, step: int) -> None:
        index = self.list.currentRow()
        self.items.insert(index + step, self.items.pop(index))
        self._fill(index + step)
        self._changed()


class ListSection(Section, Generic[Item]):
    """A list on the left, and the chosen item on the right."""

    def show_list(self, items: list[Item], add: QPushButton) -> None:
        self.items = ItemList(self.title, items, self.text_of, add, self.list_changed)
        self._scroll = QScrollArea(widgetResizable=True)
        self.items.list.currentRowChanged.connect(self.show_detail)
        self.body.addLayout(row(self.items, self._scroll, grow=self._scroll), 1)
        self.show_detail()

    def text_of(self, item: Item) -> str:
        raise NotImplementedError

    def detail(self, item: Item) -> QLayout:
        raise NotImplementedError

    def list_changed(self) -> None:
        self.changed()

    def set(self, owner: object, name: str, value: object) -> None:
        super().set(owner, name, value)
        self.items.rename()

    def show_detail(self) -> None:
        scrolled = self._scroll.verticalScrollBar().value()
        if old := self._scroll.takeWidget():
            old.deleteLater()  # one of its own widgets may be calling
        holder = QWidget()
        if (item := self.items.current) is not None:
            layout = self.detail(item)
            layout.setContentsMargins(10, 0, 4, 0)
            holder.setLayout(layout)
        self._scroll.setWidget(holder)
        self._scroll.verticalScrollBar().setValue(scrolled)

    def add_task_ticks(self, form: Form, part: DraftPart) -> None:
        """With a single task, there is nothing to choose."""
        tasks = self.draft.tasks
        if len(tasks) < 2 and part.tasks is None:
            return
        boxes: dict[DraftTask, QCheckBox] = {}

        def take() -> None:
            ticked = [task for task, box in boxes.items() if box.isChecked()]
            self.set(part, "tasks", None if ticked == tasks else ticked)

        for task in tasks:
            boxes[task] = QCheckBox(task.name)
            boxes[task].setChecked(part.tasks is None or task in part.tasks)
            boxes[task].toggled.connect(take)
            form.add_row("In the tasks" if task is tasks[0] else "", boxes[task])


def column(parts: Iterable[QWidget | QLayout]) -> QVBoxLayout:
    """From the top."""
    layout = QVBoxLayout()
    for part in parts:
        if isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    layout.addStretch(1)
    return layout
