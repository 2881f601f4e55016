"""Factors, their conditions, and what each condition changes."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLayout, QLineEdit, QPlainTextEdit

from bci_desk.design.definition import Scope
from bci_desk.protocols.conditions import flattened
from bci_desk.protocols.schema import Protocol
from bci_desk.ui.design.draft import DraftCondition, DraftPart, free_name
from bci_desk.ui.design.section import ListSection, column
from bci_desk.ui.design.settings import keys_of, setting_title, table_of, variable_keys
from bci_desk.ui.model_form import ValueEditor, description_of, value_editor
from bci_desk.ui.widgets import Actions, Form, button, chosen, combo, label, menu_button, row

_SCOPES: dict[Scope, str] = {
    "trial": "From trial to trial, in random order",
    "block": "From block to block",
    "day": "From day to day",
    "participant": "Between people: each has only one",
}
_UNCHANGED = "Every setting is as in the protocol."


class ConditionsSection(ListSection[DraftPart]):
    title = "Conditions"
    hint = (
        "A factor is a set of conditions that you compare, such as with and without feedback. "
        "The desk balances them, and their order. A condition may also change no setting."
    )

    def build(self) -> None:
        self.show_list(self.draft.factors, button("Add a factor", self._add_factor))

    def text_of(self, item: DraftPart) -> str:
        return item.name

    def detail(self, item: DraftPart) -> QLayout:
        self.name = QLineEdit(item.name)
        self.by = combo(((text, by) for by, text in _SCOPES.items()), item.values["by"])

        def take() -> None:
            self.set(item, "values", {"name": self.name.text().strip(), "by": chosen(self.by)})

        self.name.textChanged.connect(take)
        self.by.activated.connect(take)
        form = Form()
        form.add_row("Factor", self.name)
        form.add_row("It changes", self.by)
        self.add_task_ticks(form, item)
        self.boxes = [ConditionBox(self, item, condition) for condition in item.conditions]
        self.add_condition = button("Add a condition", partial(self._add_condition, item))
        return column([form, *self.boxes, row(self.add_condition, None)])

    def restructured(self) -> None:
        self.show_detail()
        self.changed()

    def _add_factor(self) -> None:
        values = {"name": free_name("factor", self.draft.factors), "by": "block"}
        conditions = [DraftCondition("first"), DraftCondition("second")]
        self.items.append(DraftPart(values, conditions=conditions))
        self.name.setFocus()
        self.name.selectAll()

    def _add_condition(self, factor: DraftPart) -> None:
        factor.conditions.append(DraftCondition(free_name("other", factor.conditions)))
        self.restructured()
        self.boxes[-1].name.setFocus()
        self.boxes[-1].name.selectAll()


class ConditionBox(QFrame):
    def __init__(
        self, section: ConditionsSection, factor: DraftPart, condition: DraftCondition
    ) -> None:
        super().__init__()
        self.setProperty("role", "box")
        self._section = section
        self._factor = factor
        self._condition = condition
        self.name = section.line(condition, "name")
        self.name.setAccessibleName("Condition")
        self.change = menu_button("Change a setting", self._offered)
        self.remove = button("Remove", self._remove)
        self.editors: dict[str, ValueEditor] = {}
        caption = label("Condition", "heading", wrap=False)
        top = row(caption, self.name, self.change, self.remove, grow=self.name)
        changes = [self._change_of(key) for key in condition.changes]
        if not changes:
            changes.append(row(label(_UNCHANGED, "faint")))
        self.setLayout(column([top, *changes]))

    def _change_of(self, key: str) -> QLayout:
        undo = button("Undo", partial(self._undo, key))
        protocol = self._protocol_with(key)
        if protocol is None:
            return row(label("This changes a setting that no task has."), undo)
        table, name = table_of(protocol, key)
        shown = table.model_copy(update={name: self._condition.changes[key]})
        editor = value_editor(shown, name, partial(self._take, key))
        editor.widget.setToolTip(description_of(table, name))
        self.editors[key] = editor
        title = label(setting_title(protocol, key))
        if isinstance(editor.widget, QPlainTextEdit):
            return column([row(title, undo, grow=title), editor.layout])
        line = row(title, editor.layout, undo, grow=title)
        line.setStretch(1, 1)
        return line

    def _protocol_with(self, key: str) -> Protocol | None:
        draft = self._section.draft
        protocols = [*draft.protocols(self._factor), *draft.protocols()]
        return next((protocol for protocol in protocols if key in keys_of(protocol)), None)

    def _offered(self) -> Actions:
        """By the protocol's tables."""
        protocols = self._section.draft.protocols(self._factor)
        tables: dict[str, Actions] = {}
        values = flattened(protocols[0].model_dump(mode="json")) if protocols else {}
        for key in variable_keys(protocols, self._factor.values["by"]):
            if key not in self._condition.changes:
                table, _, title = setting_title(protocols[0], key).partition(" → ")
                tables.setdefault(table, {})[title] = partial(self._begin, key, values[key])
        return dict(tables)

    def _begin(self, key: str, value: object) -> None:
        self._condition.changes[key] = value
        self._section.restructured()
        new_box = self._section.boxes[self._factor.conditions.index(self._condition)]
        new_box.editors[key].widget.setFocus(Qt.FocusReason.TabFocusReason)

    def _take(self, key: str) -> None:
        self._condition.changes[key] = self.editors[key].read()
        self._section.changed()

    def _undo(self, key: str) -> None:
        del self._condition.changes[key]
        self._section.restructured()

    def _remove(self) -> None:
        self._factor.conditions.remove(self._condition)
        self._section.restructured()
