"""What the first participants will get."""

from PySide6.QtWidgets import QTreeWidgetItem

from bci_desk.design.definition import Design
from bci_desk.design.overview import remarks_on, table_of_places
from bci_desk.ui.design.section import Section
from bci_desk.ui.widgets import fit_columns, label, tree

_N_SHOWN = 8


class PreviewSection(Section):
    title = "Preview"
    hint = (
        "People get these places in the order in which they are first recorded. When somebody "
        "is excluded, the next new person takes that place."
    )

    def build(self) -> None:
        self.places = tree("Places", ())
        self.remarks = label()
        self.body.addWidget(self.places, 1)
        self.body.addWidget(self.remarks)
        self.show_design(None)

    def show_design(self, design: Design | None) -> None:
        """It must have passed its checks."""
        self.places.clear()
        self.places.setHeaderHidden(design is None)
        if design is None:
            self.remarks.setText("The preview appears when the design has no problem.")
            return
        headings, *rows = table_of_places(design, _N_SHOWN)
        self.places.setColumnCount(len(headings))
        self.places.setHeaderLabels(headings)
        self.places.addTopLevelItems([QTreeWidgetItem(cells) for cells in rows])
        fit_columns(self.places)
        self.remarks.setText(" ".join(remarks_on(design)))
