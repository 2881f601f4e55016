"""How recordings made elsewhere are read: the choices that the commands take as flags."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QFormLayout, QPlainTextEdit, QWidget

from bci_desk.datasets.files import is_table
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.participants import BY_FOLDER, BY_NAME
from bci_desk.protocols.catalogue import list_external
from bci_desk.recording.choices import Choices
from bci_desk.recording.contents import montages_of, stream_names
from bci_desk.recording.identity import identity_of, is_xdf
from bci_desk.recording.readers import open_recording
from bci_desk.streams.amplitudes import parse_unit
from bci_desk.streams.events import carries_markers
from bci_desk.streams.labels import TO_MICROVOLTS
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import load_montage
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import Boxed, ask_file, chosen, combo, label, row

_QUICK_TO_OPEN_BYTES = 200_000_000


def _typed(hint: str, text: str, offered: Sequence[str] = ()) -> QComboBox:
    widget = QComboBox(editable=True, placeholderText=hint)
    widget.addItems(offered)
    widget.setEditText(text)
    if editor := widget.lineEdit():
        editor.setPlaceholderText(hint)
    return widget


class ReadingForm:
    """Rows of a dialog's form. Each label names its flag, as the messages about a file do."""

    def __init__(
        self, dialog: Dialog, form: QFormLayout, montages: Sequence[Montage], last: ReadOptions
    ) -> None:
        self._dialog, self._form, self._first_row = dialog, form, form.rowCount()
        choices = last.choices
        self.stream = _typed("the only one", ", ".join(choices.streams))
        self.markers = _typed("those that have the classes", ", ".join(choices.markers))
        unit = f"{choices.microvolts:g} µV" if choices.microvolts else ""
        unit = next(
            (name for name, size in TO_MICROVOLTS.items() if size == choices.microvolts), unit
        )
        self.unit = _typed("as the file says", unit, list(TO_MICROVOLTS))
        known = dict.fromkeys([*montages, *filter(None, [choices.montage])])
        self.montage = combo(
            [("As the file says", None), *((m.name, m) for m in known)], choices.montage
        )
        people = (("Ask if unclear", ""), ("File name", BY_NAME), ("Folder", BY_FOLDER))
        self.people = combo(people, last.participants_by)
        tasks = ((own.name, own.markers) for own in list_external()[0].values())
        self.task = combo([("None, or a table has the ratings", None), *tasks], last.markers)
        load = dialog.button("Open…", self._open_montage)
        form.addRow("Rated task (--protocol)", self.task)
        form.addRow("EEG stream (--stream)", self.stream)
        form.addRow("Markers from (--markers)", self.markers)
        form.addRow("Unit (--unit)", self.unit)
        form.addRow("Montage (--montage)", row(self.montage, load, grow=self.montage))
        form.addRow("Who is who (--participants-by)", self.people)

    def set_visible(self, visible: bool) -> None:
        for index in range(self._first_row, self._form.rowCount()):
            self._form.setRowVisible(index, visible)

    def offer_streams_of(self, paths: Sequence[Path]) -> None:
        """Those of the first XDF file. Other names can be typed."""
        found = (p for p in paths if p.suffix.lower() == ".xdf" and p.is_file())
        if path := next((p for p in found if p.stat().st_size < _QUICK_TO_OPEN_BYTES), None):
            recording = open_recording(path)
            described = (recording.streams, montages_of(recording), stream_names(recording))
            for stream, montage, names in zip(*described, strict=True):
                triggers = [montage.channels[k].label for k in montage.picks("trigger")]
                _offer(self.stream, names[:1] if montage.picks("eeg") else [])
                _offer(self.markers, names[:1] if carries_markers(stream.header) else triggers)

    def options(self, events: tuple[str, ...] = ()) -> ReadOptions:
        unit = self.unit.currentText().strip()
        names = (_names(box) for box in (self.stream, self.markers))
        choices = Choices(
            chosen(self.montage), next(names), next(names), parse_unit(unit) if unit else None
        )
        markers, people = None if events else chosen(self.task), chosen(self.people)
        return ReadOptions(events=events, markers=markers, choices=choices, participants_by=people)

    def _open_montage(self) -> None:
        if path := ask_file(self._dialog, "Open a montage", "Montages (*.json)"):
            montage = load_montage(path)
            self.montage.addItem(montage.name, Boxed(montage))
            self.montage.setCurrentIndex(self.montage.count() - 1)


def _offer(box: QComboBox, names: Sequence[str]) -> None:
    text = box.currentText()
    box.addItems([name for name in names if box.findText(name) < 0])
    box.setEditText(text)


def _names(box: QComboBox) -> tuple[str, ...]:
    """Several are separated by commas, and one that is on offer may hold a comma itself."""
    text = box.currentText()
    return tuple(
        filter(None, [text] if box.findText(text) >= 0 else map(str.strip, text.split(",")))
    )


def _is_desks(path: Path) -> bool:
    return is_xdf(path) and bool(identity_of(path).recording)


def are_from_elsewhere(paths: Sequence[Path], study: Path) -> bool:
    own = (path.is_relative_to(study) and _is_desks(path) for path in paths)
    return not all(is_own or is_table(path) for path, is_own in zip(paths, own, strict=True))


class ReadingDialog(Dialog):
    def __init__(
        self, parent: QWidget, paths: Sequence[Path], montages: Sequence[Montage], last: ReadOptions
    ) -> None:
        super().__init__(parent, "Add a day", "Add")
        self.form = ReadingForm(self, rows := QFormLayout(), montages, last)
        self.body.addWidget(label("Change these only for recordings that were made elsewhere."))
        self.body.addLayout(rows)
        self.attempt(lambda: self.form.offer_streams_of(paths))

    def apply(self) -> None:
        self.form.options()


class AccountDialog(Dialog):
    def __init__(self, parent: QWidget, account: str) -> None:
        super().__init__(parent, "What was read", "Close")
        self.text = QPlainTextEdit(account, readOnly=True)
        self.body.addWidget(self.text)
        self.cancel.hide()
        self.fit(820, 480)
