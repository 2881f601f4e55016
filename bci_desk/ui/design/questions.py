"""What the participant is asked on the task's screen."""

from functools import partial

from PySide6.QtWidgets import QLayout

from bci_desk.protocols.questions import Question
from bci_desk.ui.design.draft import DraftPart, free_name
from bci_desk.ui.design.section import ListSection, column
from bci_desk.ui.model_form import ModelForm
from bci_desk.ui.widgets import button

_OF_A_SCALE = ("lowest", "highest", "lowest_label", "highest_label")


class QuestionsSection(ListSection[DraftPart]):
    title = "Questions"
    hint = (
        "The participant answers these on the task's screen, on a scale or from a few choices. "
        "Each becomes a column of the trial table."
    )

    def build(self) -> None:
        self.show_list(self.draft.questions, button("Add", self._add))

    def text_of(self, item: DraftPart) -> str:
        return item.name

    def detail(self, item: DraftPart) -> QLayout:
        question = Question.model_construct(**item.values)
        self.form = ModelForm(question, partial(self._take, item), hidden=("tasks",))
        self.add_task_ticks(self.form.rows, item)
        self._show_scale(not question.choices)
        return column([self.form])

    def _add(self) -> None:
        name = free_name("question", self.draft.questions)
        self.items.append(DraftPart({"name": name, "text": ""}))
        self.form.start_at("name")

    def _take(self, part: DraftPart) -> None:
        values = self.form.values()
        is_scale = not values["choices"]
        if not is_scale:
            values = {key: value for key, value in values.items() if key not in _OF_A_SCALE}
        self.set(part, "values", values)
        self._show_scale(is_scale)

    def _show_scale(self, is_shown: bool) -> None:
        for key in _OF_A_SCALE:
            self.form.show_setting(key, is_shown)
