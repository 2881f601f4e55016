"""Light and dark. No colour is the only sign of anything, and red never stands against green."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    window: str
    panel: str
    line: str
    text: str
    faint: str
    accent: str
    warning: str
    warning_panel: str
    trace: str


LIGHT = Theme(
    "#f3f5f8",
    "#ffffff",
    "#ccd2da",
    "#1d232b",
    "#5b6572",
    "#0b66a8",
    "#a85400",
    "#fff1d6",
    "#28384a",
)
DARK = Theme(
    "#1c2026",
    "#262b33",
    "#444c58",
    "#e6eaf0",
    "#9ba5b3",
    "#5cb0f0",
    "#ffb454",
    "#4a3512",
    "#c5d3e2",
)
ALARM = "#b3261e"
_current = LIGHT

_STYLE = """
QLabel[role="title"] {{ font-size: 17pt; font-weight: 600; }}
QLabel[role="heading"] {{ font-weight: 600; }}
QLabel[role="big"] {{ font-size: 24pt; font-weight: 600; color: {accent}; }}
QLabel[role="faint"] {{ color: {faint}; }}
QLabel[role="warning"] {{ color: {warning}; font-weight: 600; }}
QLabel[role="badge"] {{ color: {warning}; font-weight: 600; border: 1px solid {warning};
    border-radius: 4px; padding: 1px 6px; margin: 0 4px; }}
QLabel[role="recording"] {{ color: white; background: {alarm}; font-weight: 600;
    border-radius: 4px; padding: 2px 8px; }}
QPushButton {{ padding: 5px 11px; }}
QPushButton[role="primary"] {{ background: {accent}; color: {panel}; font-weight: 600;
    border: 2px solid {accent}; border-radius: 4px; padding: 6px 16px; }}
QPushButton[role="primary"]:focus {{ border-color: {text}; }}
QPushButton[role="primary"]:disabled {{ background: {line}; border-color: {line}; color: {faint}; }}
QFrame[role="bar"] {{ background: {panel}; border-bottom: 1px solid {line}; }}
QFrame[role="box"] {{ border: 1px solid {line}; border-radius: 4px; }}
QFrame[role="notice"] {{ background: {warning_panel}; }}
QFrame[role="alarm"] {{ background: {alarm}; }}
QFrame[role="alarm"] QLabel {{ color: white; font-weight: 600; font-size: 11pt; }}
QListWidget#rail {{ background: {panel}; border: none; border-right: 1px solid {line};
    outline: none; }}
QListWidget#rail::item {{ padding: 0 8px; border-left: 4px solid {panel}; }}
QListWidget#rail::item:selected {{ background: {window}; color: {text};
    border-left-color: {accent}; }}
QListWidget#rail::item:selected:focus {{ color: {accent}; }}
QAbstractItemView::indicator:unchecked, QCheckBox::indicator:unchecked {{
    border: 1px solid {faint}; border-radius: 2px; width: 11px; height: 11px; }}
QTreeWidget::item {{ padding: 2px 0; }}
QScrollArea {{ border: none; }}
QStatusBar {{ background: {panel}; border-top: 1px solid {line}; }}
QStatusBar::item {{ border: none; }}
"""


def current() -> Theme:
    return _current


def apply_theme(choice: str) -> None:
    """``choice`` is "light", "dark" or "system"."""
    global _current
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    system_dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    _current = theme = DARK if choice == "dark" or (choice == "system" and system_dark) else LIGHT
    role, palette = QPalette.ColorRole, QPalette(QColor(theme.panel), QColor(theme.window))
    for roles, colour in (
        ((role.Base, role.ToolTipBase, role.HighlightedText), theme.panel),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText), theme.text),
        ((role.Highlight, role.Accent, role.Link), theme.accent),
        ((role.PlaceholderText,), theme.faint),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
    app.setStyle("Fusion")
    app.setPalette(palette)
    app.setStyleSheet(_STYLE.format(**vars(theme), alarm=ALARM))
