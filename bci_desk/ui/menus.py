"""The window's menus."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from bci_desk import __version__
from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.design.study_file import FILE as DESIGN_FILE
from bci_desk.design.study_file import has_design, load_design
from bci_desk.session import jobs
from bci_desk.ui.dialogs.help import DoctorDialog

if TYPE_CHECKING:
    from bci_desk.ui.window import MainWindow

_ABOUT = f"BCI Desk {__version__}. Free software under the GPL, version 3 or later."


def build_menus(window: "MainWindow") -> None:
    """They also hold the keyboard shortcuts."""

    def add(menu: QMenu, text: str, action: Callable[[], object], keys: str = "") -> QAction:
        return menu.addAction(text, QKeySequence(keys), lambda: window.attempt(action))

    desk, view, help_ = (window.menuBar().addMenu(title) for title in ("&Desk", "&View", "&Help"))
    add(desk, "Press the &next button", lambda: window.page.next.click(), "Ctrl+Return")
    add(desk, "&Pause or resume the task", window.run_bar.toggle_pause, "Ctrl+P")
    add(desk, "&Set-up…", window.participant.open_setup)
    desk.addSeparator()
    if window.desk.demo:
        add(desk, "&Leave the demo", window.reopen)
    else:
        add(desk, "Try the &demo: confidence", partial(window.reopen, "demo"))
        add(desk, "Try the demo: &errors", partial(window.reopen, "demo", "--protocol", "cursor"))
        add(desk, "Try the demo: this study's desi&gn", partial(_try_design, window))
    add(desk, "&Replay a file…", window.signals.ask_replay)
    desk.addSeparator()
    add(desk, "&Quit", window.close, "Ctrl+Q")
    for number, title in enumerate(window.pages, 1):
        add(view, title, partial(window.go_to, title), f"Ctrl+{number}")
    view.addSeparator()
    group = QActionGroup(view)
    for choice, text in (("system", "As the system"), ("light", "Light"), ("dark", "Dark")):
        item = group.addAction(add(view, text, partial(window.set_theme, choice)))
        item.setCheckable(True)
        item.setChecked(choice == window.desk.settings.theme)
    add(
        help_,
        "Help with this &page",
        lambda: window.help(f"pages.md#{window.page.title.lower()}"),
        "F1",
    )
    add(help_, "Your &first session", partial(window.help, "first-session.md"))
    add(help_, "&Glossary", partial(window.help, "glossary.md"))
    add(help_, "&Check this PC", partial(_check_pc, window))
    add(help_, "Show the &log", lambda: window.open_outside(folders.log_file().parent))
    add(help_, "&About", partial(window.tell, _ABOUT))


def _try_design(window: "MainWindow") -> None:
    study = window.desk.settings.study
    if not has_design(study):
        raise DeskError('This study has no design. "Design…" on the Study page makes one.')
    load_design(study)  # the desk is still open to say what is wrong
    window.reopen("demo", "--study", str(study / DESIGN_FILE))


def _check_pc(window: "MainWindow") -> None:
    window.desk.require_idle()
    work = partial(jobs.doctor, None)
    window.start_job(
        "Checking this PC", work, lambda text: DoctorDialog(window, window, text).open()
    )
