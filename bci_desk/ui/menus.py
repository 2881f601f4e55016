"""The menu bar, which also holds the keyboard shortcuts."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from bci_desk import __version__
from bci_desk.core import folders
from bci_desk.ui.dialogs.doctor import DoctorDialog
from bci_desk.ui.dialogs.manual import ManualDialog
from bci_desk.ui.widgets import open_outside

if TYPE_CHECKING:
    from bci_desk.ui.window import MainWindow


def build_menus(window: "MainWindow") -> None:
    def add(menu: QMenu, text: str, action: Callable[[], object], keys: str = "") -> None:
        item = menu.addAction(text)
        item.setShortcut(QKeySequence(keys))
        item.triggered.connect(lambda: window.attempt(action))

    desk, view, help_ = (window.menuBar().addMenu(title) for title in ("&Desk", "&View", "&Help"))
    add(desk, "Press the &next button", lambda: window.page.next.click(), "Ctrl+Return")
    add(desk, "&Pause or resume the task", window.run_bar.toggle_pause, "Ctrl+P")
    add(desk, "&Set-up…", window.participant.open_setup)
    add(desk, "&Quit", window.close, "Ctrl+Q")
    for number, title in enumerate(window.pages, 1):
        add(view, title, partial(window.go_to, title), f"Ctrl+{number}")
    view.addSeparator()
    group = QActionGroup(view)
    for choice, text in (("system", "As the system"), ("light", "Light"), ("dark", "Dark")):
        add(view, text, partial(window.set_theme, choice))
        item = group.addAction(view.actions()[-1])
        item.setCheckable(True)
        item.setChecked(choice == window.desk.settings.theme)
    add(help_, "&Manual", lambda: ManualDialog(window).open(), "F1")
    add(help_, "&Check this PC", partial(_check_pc, window))
    add(help_, "Show the &log", lambda: open_outside(folders.log_file().parent))
    add(
        help_,
        "&About",
        partial(
            window.tell, f"BCI Desk {__version__}. Free software under the GPL, version 3 or later."
        ),
    )


def _check_pc(window: "MainWindow") -> None:
    window.desk.require_idle()
    window.start_job(
        "Checking this PC",
        lambda found: DoctorDialog(window, window, found["text"]).open(),
        "doctor",
    )
