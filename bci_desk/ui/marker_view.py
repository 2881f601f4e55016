"""The markers that the desk hears, and pointing out which of them means what."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from pydantic import ValidationError
from PySide6.QtWidgets import (
    QAbstractItemView,
    QLineEdit,
    QSpinBox,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.core.text import counted
from bci_desk.online.external_trials import ExternalTrials
from bci_desk.protocols.external import ExternalProtocol, Markers, Role
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.ui.widgets import Form, button, label, row, say, tree

_NOTHING = (
    "No marker has come yet. Start the other program, tick its marker stream on the Signals page, "
    "and do a few trials."
)
_WORD_AND_NUMBER = re.compile(r"(.*[^\W\d]{2}.*?[\W_]|[^\W\d]{2,})-?[\d.,]+")
_BRAINVISION_CODE = re.compile(r"(.*/)?[SR] *\d+")


def _names(marker: Event) -> Iterator[str]:
    fields = marker.details.get("fields")
    yield from (f"{key}={text}" for key, text in fields.items()) if fields else [marker.name]


def rating_pattern(name: str) -> str:
    """One rating stands for all, unless it is a bare code, of which others have other roles."""
    found = None if _BRAINVISION_CODE.fullmatch(name) else _WORD_AND_NUMBER.fullmatch(name)
    return f"{found[1]}*" if found else name


class MarkerView(QWidget):
    def __init__(self, attempt: Callable[[Callable[[], object]], None]) -> None:
        super().__init__()
        self.heard = tree("Markers that were heard", ("Marker", "Times", "Is read as"))
        self.heard.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.heard.setColumnWidth(0, 200)
        self.heard.setMinimumHeight(110)
        self.fields = {role: QLineEdit() for role in Role}
        self.buttons = {
            role: button("Add selected", partial(attempt, partial(self._add, role)))
            for role in Role
        }
        self.ends = [QLineEdit(placeholderText=hint) for hint in ("least sure", "most sure")]
        self.name, self.summary = QLineEdit(placeholderText="such as dots"), label(role="faint")
        self.calibration = QSpinBox(maximum=10_000, value=24, suffix=" calibration trials")
        form = Form()
        form.setVerticalSpacing(3)
        for role in (Role.STIMULUS, Role.RESPONSE, Role.RATING, Role.CORRECT, Role.WRONG):
            self.fields[role].setAccessibleName(role)
            form.add_row(role.capitalize(), row(self.fields[role], self.buttons[role]))
            if role is Role.RATING:
                form.add_row("Scale", row(self.ends[0], label(" to ", wrap=False), self.ends[1]))
            elif role in (Role.CORRECT, Role.WRONG):
                self.fields[role].setPlaceholderText("may be left empty")
        form.add_row("Task name", row(self.name, self.calibration))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.heard, 1)
        layout.addWidget(self.summary)
        layout.addLayout(form)
        self._original: ExternalProtocol | None = None
        self._shown: object = None

    def fill(self, protocol: ExternalProtocol | None) -> None:
        self._original, markers = protocol, protocol.markers if protocol else Markers()
        for role, field in self.fields.items():
            field.setText("; ".join(getattr(markers, role)))
        for field, end in zip(self.ends, markers.scale or (None, None), strict=True):
            field.setText("" if end is None else f"{end:g}")
        self.name.setText(protocol.name if protocol else "")
        self.calibration.setValue(protocol.calibration if protocol else 24)

    def protocol(self) -> ExternalProtocol:
        fields = self._original.model_dump() if self._original else {}
        fields |= {"name": self.name.text().strip(), "calibration": self.calibration.value()}
        try:
            return ExternalProtocol.model_validate(fields | {"markers": self._markers()})
        except ValidationError as error:
            raise DeskError(f"The task cannot be saved: {list_problems(error)}.") from error

    def show_heard(self, heard: Sequence[Event]) -> None:
        markers = self._markers()
        if (state := (markers, heard[-1] if heard else None)) == self._shown:
            return
        self._shown, counts = state, Counter(name for own in heard for name in _names(own))
        items = {item.text(0): item for item in self._items()}
        for name, item in items.items():
            if name not in counts:
                self.heard.takeTopLevelItem(self.heard.indexOfTopLevelItem(item))
        for name, count in counts.items():
            item = items.get(name) or QTreeWidgetItem(self.heard, [name])
            item.setText(1, str(count))
            item.setText(2, ", ".join(self._meanings(markers, name)))
        say(self.summary, self._trials_text(markers, heard) if heard else _NOTHING)

    def _items(self) -> list[QTreeWidgetItem]:
        return [*filter(None, map(self.heard.topLevelItem, range(self.heard.topLevelItemCount())))]

    def _meanings(self, markers: Markers, name: str) -> Iterator[str]:
        for role, text in markers.roles_of(Event(name, 0.0)).items():
            if role is not Role.RATING:
                yield role
            elif (confidence := markers.confidence_in(text)) is None:
                yield "rating, not on the scale"
            else:
                yield f"rating of {confidence:.0%}"

    def _trials_text(self, markers: Markers, heard: Sequence[Event]) -> str:
        trials = ExternalTrials(markers)
        made = [*trials(heard), *trials.finish()]
        n_answered = sum("rt" in event.details for event in made)
        n_rated = sum(event.name.startswith(events.RATING) for event in made)
        return (
            f"These markers make {counted(n_answered, 'trial')} and {counted(n_rated, 'rating')}."
        )

    def _markers(self) -> Markers:
        texts = {role.value: field.text().split(";") for role, field in self.fields.items()}
        names = {role: [*filter(None, map(str.strip, own))] for role, own in texts.items()}
        try:
            ends = [field.text().replace(",", ".") for field in self.ends]
            scale = Markers.model_validate({"scale": ends}).scale
        except ValidationError:
            scale = None
        return Markers.model_validate(
            names | {"scale": scale if len(set(scale or ())) == 2 else None}
        )

    def _add(self, role: Role) -> None:
        if not (names := [item.text(0) for item in self.heard.selectedItems()]):
            raise DeskError("Select one or more markers in the list first.")
        names = [*map(rating_pattern, names)] if role is Role.RATING else names
        self.fields[role].setText(
            "; ".join(dict.fromkeys([*getattr(self._markers(), role), *names]))
        )
