"""Forms that are made from pydantic models, with each setting under its own title."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QLineEdit, QPlainTextEdit, QWidget

from bci_desk.core.errors import Location
from bci_desk.protocols.schema import Span
from bci_desk.ui.widgets import Form, ask_file, button, chosen, combo, label, row

_LONG_TEXT = 60
_UNITS = {
    "metres_per_second": "m/s",
    "seconds": "s",
    "degrees": "degrees of visual angle",
    "percent": "%",
    "metres": "m",
    "frame_rate": "pictures a second",
}
"""By a part of the setting's key, so that a lab's own settings get theirs too."""
Changed = Callable[[], None]


class ValueEditor(NamedTuple):
    widget: QWidget
    read: Callable[[], Any]
    """What is entered, unchecked. A number that was typed is still text."""
    layout: QHBoxLayout
    """The widget, with its unit or its button."""


def title_of(model: BaseModel, key: str) -> str:
    field = type(model).model_fields.get(key)
    return (field and field.title) or key.replace("_", " ").capitalize()


def titles_of(model: BaseModel, location: Location) -> str:
    """A setting in a table of the model, as the forms label it."""
    titles = []
    for key in location:
        if isinstance(model, BaseModel) and isinstance(key, str):
            titles.append(title_of(model, key))
            model = getattr(model, key, model)
    return " → ".join(titles)


def description_of(model: BaseModel, key: str) -> str:
    return " ".join((type(model).model_fields[key].description or "").split())


def value_editor(model: BaseModel, key: str, changed: Changed) -> ValueEditor:
    """A setting with ``json_schema_extra={"file": "Tables (*.csv)"}`` gets a file chooser."""
    field = type(model).model_fields[key]
    value = getattr(model, key)
    extra = field.json_schema_extra
    file_kinds = extra.get("file") if isinstance(extra, dict) else None
    widget, read = (
        _line(value, changed) if file_kinds else _widget(value, field.annotation, changed)
    )
    widget.setAccessibleName(title_of(model, key))

    layout = row(widget, grow=widget)
    if _is_number(value, field.annotation):
        widget.setFixedWidth(110)
        layout.addWidget(label(_unit(model, key), wrap=False))
        layout.addStretch(1)
    elif file_kinds and isinstance(widget, QLineEdit):
        layout.addWidget(button("Choose…", lambda: _choose_file(widget, str(file_kinds))))

    # A widget may alter what it is given, such as a no-break space. That must not be a change.
    untouched = read()
    return ValueEditor(widget, lambda: value if read() == untouched else read(), layout)


def _is_number(value: Any, kind: Any) -> bool:
    """In a model that has not been checked, a number may still be the text that was typed."""
    return kind in (int, float) or type(value) in (int, float)


def _unit(model: BaseModel, key: str) -> str:
    if isinstance(model, Span):
        return "s"
    return next((unit for word, unit in _UNITS.items() if word in key), "")


def _choose_file(line: QLineEdit, kinds: str) -> None:
    if path := ask_file(line, line.accessibleName(), kinds):
        line.setText(str(path))


def _widget(value: Any, kind: Any, changed: Changed) -> tuple[QWidget, Callable[[], Any]]:
    if isinstance(value, bool):
        box = QCheckBox()
        box.setChecked(value)
        box.toggled.connect(lambda: changed())
        return box, box.isChecked
    if get_origin(kind) is Literal:
        choice = combo(((str(option), option) for option in get_args(kind)), value)
        choice.currentIndexChanged.connect(lambda: changed())
        return choice, lambda: chosen(choice)
    if kind == tuple[str, ...]:
        lines = _area("\n".join(value), 90, changed)
        lines.setPlaceholderText("one on each line")
        return lines, lambda: _parts(lines.toPlainText(), "\n")
    if isinstance(value, str) and ("\n" in value or len(value) > _LONG_TEXT):
        area = _area(value, 140 if "\n" in value else 56, changed)
        return area, area.toPlainText
    line, read = _line(value, changed)
    return line, (lambda: read().replace(",", ".")) if _is_number(value, kind) else read


def _area(text: str, height: int, changed: Changed) -> QPlainTextEdit:
    area = QPlainTextEdit(text)
    area.setTabChangesFocus(True)
    area.setFixedHeight(height)
    area.textChanged.connect(changed)
    return area


def _line(value: Any, changed: Changed) -> tuple[QWidget, Callable[[], Any]]:
    is_list = isinstance(value, tuple | list)
    line = QLineEdit(", ".join(map(str, value)) if is_list else str(value))
    line.textChanged.connect(lambda: changed())
    if is_list:
        return line, lambda: _parts(line.text(), ",")
    return line, line.text


def _parts(text: str, separator: str) -> list[str]:
    return [part.strip() for part in text.split(separator) if part.strip()]


class ModelForm(QWidget):
    """A pydantic model's plain fields, so that any paradigm's tables can be edited."""

    def __init__(self, model: BaseModel, changed: Changed, hidden: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.editors: dict[str, QWidget] = {}
        self._readers: dict[str, Callable[[], Any]] = {}
        self._lines: dict[str, range] = {}
        self.rows = Form()
        form = self.rows
        self.setLayout(form)
        for key in type(model).model_fields:
            if key in hidden or isinstance(getattr(model, key), BaseModel):
                continue
            editor = value_editor(model, key, changed)
            self.editors[key] = editor.widget
            self._readers[key] = editor.read
            first_line = form.rowCount()
            form.add_row(title_of(model, key), editor.layout).setBuddy(editor.widget)
            if description := description_of(model, key):
                form.add_row("", label(description, "faint"))
            self._lines[key] = range(first_line, form.rowCount())

    def values(self) -> dict[str, Any]:
        return {key: read() for key, read in self._readers.items()}

    def start_at(self, key: str) -> None:
        """Typing replaces that setting's text."""
        self.editors[key].setFocus(Qt.FocusReason.TabFocusReason)

    def show_setting(self, key: str, is_shown: bool) -> None:
        for line in self._lines[key]:
            self.rows.show_row(line, is_shown)
