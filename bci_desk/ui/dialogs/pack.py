"""Making a study pack around a model."""

from PySide6.QtWidgets import QFormLayout, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.models.model_file import Model
from bci_desk.models.study_pack import SUFFIX, write_pack
from bci_desk.protocols.catalogue import list_protocols
from bci_desk.session.desk import Desk
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import ask_new_file, chosen, combo, label


class PackDialog(Dialog):
    def __init__(self, parent: QWidget, desk: Desk, model: Model) -> None:
        super().__init__(parent, "Make a study pack", "Save…")
        self._model = model
        files = [
            f
            for f in list_protocols(desk.settings.study)[0]
            if f.protocol.classes == model.card.classes
        ]
        self._protocol = combo((file.protocol.name, file) for file in files)
        in_use = [(f"In use: {m.name}", m)] if desk.monitor and (m := desk.monitor.montage) else []
        self._montage = combo(
            [*in_use, *((m.name, m) for m in desk.montages()), ("None", None)], object()
        )
        form = QFormLayout()
        form.addRow("Model", label(model.card.title))
        form.addRow("Protocol", self._protocol)
        form.addRow("Montage", self._montage)
        self.body.addWidget(label("A partner lab opens this one file, and runs the same study."))
        self.body.addLayout(form)

    def apply(self) -> None:
        if (file := chosen(self._protocol)) is None:
            raise DeskError("No protocol has this model's classes.")
        if (path := ask_new_file(self, "Save the study pack", file.protocol.name + SUFFIX)) is None:
            raise DeskError("Nothing was saved.")
        write_pack(path, file, self._model, chosen(self._montage))
