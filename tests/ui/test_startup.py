"""The window opens without the libraries that take seconds to import."""

import subprocess
import sys

import pytest

OPEN_EVERY_PAGE = """
import os, sys
import bci_desk.cli.desk
from bci_desk.session.settings import Settings
from bci_desk.ui import app

application = app.QApplication([])
window = app.open_window(Settings())
for title in window.pages:
    window.go_to(title)
    application.processEvents()
window.shut_down()
slow = ("scipy.special", "scipy.linalg", "sklearn", "pandas", "mne", "matplotlib", "psychopy")
slow += ("pyqtgraph",)
print(window.errors, [name for name in slow if name in sys.modules], flush=True)
os._exit(0)
"""


@pytest.mark.slow
def test_no_page_waits_for_a_slow_library():
    printed = subprocess.check_output([sys.executable, "-c", OPEN_EVERY_PAGE], text=True)
    assert printed.splitlines()[-1] == "[] []"


WARM_UP = """
import os, sys
from bci_desk.core.system import until
from bci_desk.session.libraries import scipy_is_loading
from bci_desk.session.settings import Settings
from bci_desk.ui import app

application = app.QApplication([])
window = app.open_window(Settings())
print("paradigms.corridor.task" in sys.modules, window.participant.protocol.count())
window.warm_up()
until(lambda: window.participant.protocol.count(), application.processEvents)
until(lambda: not scipy_is_loading(), application.processEvents)
print(window.participant.protocol.currentText(), "mne" in sys.modules, window.errors, flush=True)
window.shut_down()
os._exit(0)
"""


@pytest.mark.slow
def test_the_tasks_and_the_head_maps_places_are_loaded_behind_the_window():
    printed = subprocess.check_output([sys.executable, "-c", WARM_UP], text=True)
    assert printed.splitlines()[-2:] == ["False 0", "corridor True []"]
