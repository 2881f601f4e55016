"""What the experimenter fills in about each person."""

from functools import partial

from PySide6.QtWidgets import QLayout

from bci_desk.protocols.questions import USUAL_FIELDS, ParticipantField
from bci_desk.ui.design.draft import DraftPart, free_name
from bci_desk.ui.design.section import ListSection, column
from bci_desk.ui.model_form import ModelForm
from bci_desk.ui.widgets import Actions, menu_button


class FieldsSection(ListSection[DraftPart]):
    title = "Fields"
    hint = (
        "You fill these in once for each person, on the Participant page. They become columns "
        "of the trial table. Never ask for a name, or for anything else that identifies a person."
    )

    def build(self) -> None:
        self.show_list(self.draft.fields, menu_button("Add", self._offered))

    def text_of(self, item: DraftPart) -> str:
        return item.name

    def detail(self, item: DraftPart) -> QLayout:
        field = ParticipantField.model_construct(**item.values)
        self.form = ModelForm(field, partial(self._take, item))
        self._show_what_fits(field.kind)
        return column([self.form])

    def _offered(self) -> Actions:
        names = {part.name for part in self.draft.fields}
        own = ParticipantField(name=free_name("field", self.draft.fields))
        usual = {field.title: field for field in USUAL_FIELDS if field.name not in names}
        offered = {"A field of your own": own} | usual
        return {text: partial(self._add, field) for text, field in offered.items()}

    def _add(self, field: ParticipantField) -> None:
        self.items.append(DraftPart(field.model_dump()))
        self.form.start_at("name")

    def _take(self, part: DraftPart) -> None:
        values = self.form.values()
        kind = values["kind"]
        if kind != "choice":
            del values["choices"]
        if kind != "number":
            del values["unit"]
        self.set(part, "values", values)
        self._show_what_fits(kind)

    def _show_what_fits(self, kind: str) -> None:
        self.form.show_setting("choices", kind == "choice")
        self.form.show_setting("unit", kind == "number")
