"""The window opens without the libraries that take seconds to import."""

import subprocess
import sys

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
print(window.errors, [name for name in slow if name in sys.modules], flush=True)
os._exit(0)
"""


def test_no_page_waits_for_a_slow_library():
    printed = subprocess.check_output([sys.executable, "-c", OPEN_EVERY_PAGE], text=True)
    assert printed.splitlines()[-1] == "[] []"
