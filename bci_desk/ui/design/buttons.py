"""Whether the answers' buttons are counterbalanced."""

from bci_desk.design.overview import buttons_text
from bci_desk.ui.design.section import Section
from bci_desk.ui.widgets import Grid


class ButtonsSection(Section):
    title = "Buttons"
    hint = (
        "If one answer is always on the same button, the hand can be mistaken for the decision. "
        'To answer with other buttons or with keys, edit the protocol under "Tasks".'
    )

    def build(self) -> None:
        text = "Swap the two buttons for half of the participants"
        self.swap = self.tick(text, "counterbalance_buttons")
        self.mappings = Grid(header=True)
        self.swap.toggled.connect(self._show_mappings)
        self.body.addWidget(self.swap)
        self.body.addWidget(self.mappings)
        self.body.addStretch(1)
        self._show_mappings()

    def _show_mappings(self) -> None:
        is_swapped = self.swap.isChecked()
        rows = [["Task", "One half", "The other half"] if is_swapped else ["Task", "Everybody"]]
        for task in self.draft.tasks:
            protocol = task.file.protocol
            cells = [task.name, buttons_text(protocol) or "no buttons to swap"]
            if is_swapped:
                cells.append(buttons_text(protocol.with_swapped_buttons()))
            rows.append(cells)
        self.mappings.show_rows(rows)
