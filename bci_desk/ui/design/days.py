"""The planned days, and the tasks of each in order."""

from functools import partial

from PySide6.QtWidgets import QLayout

from bci_desk.ui.design.draft import DraftTask
from bci_desk.ui.design.section import ItemList, ListSection
from bci_desk.ui.widgets import Actions, button, menu_button, row

Day = list[DraftTask]


class DaysSection(ListSection[Day]):
    title = "Days"
    hint = (
        "The first list has the days on which each participant comes. The second has the "
        "chosen day's tasks, in their order."
    )

    def build(self) -> None:
        self.show_list(self.draft.days, button("Add a day", self._add_day))

    def text_of(self, item: Day) -> str:
        number = next(n for n, day in enumerate(self.draft.days, 1) if day is item)
        return f"Day {number}: {', '.join(task.name for task in item) or 'no task'}"

    def detail(self, item: Day) -> QLayout:
        add = menu_button("Add a task", partial(self._missing_tasks, item))
        self.tasks = ItemList("The day's tasks", item, _name_of, add, self._day_changed)
        return row(self.tasks, None)

    def _add_day(self) -> None:
        """It begins like the day before."""
        days = self.draft.days
        self.items.append(list(days[-1] if days else self.draft.tasks))

    def _missing_tasks(self, day: Day) -> Actions:
        missing = (task for task in self.draft.tasks if task not in day)
        return {task.name: partial(self.tasks.append, task) for task in missing}

    def _day_changed(self) -> None:
        self.items.rename()
        self.changed()


def _name_of(task: DraftTask) -> str:
    return task.name
