"""Runs first in the frozen program, and gives what it starts an ordinary environment."""

import os
import sys

# A child or a restarted desk is a program of its own, and may outlive this one.
os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"
# Python packages that the lab has added to its own PsychoPy are not made for this Python.
os.environ["PSYCHOPYNOPACKAGES"] = "1"
if sys.platform == "linux":
    # The loader has read this already. A browser that opens a report must not get our libraries.
    os.environ.pop("LD_LIBRARY_PATH", None)
    if original := os.environ.pop("LD_LIBRARY_PATH_ORIG", ""):
        os.environ["LD_LIBRARY_PATH"] = original
    # The task needs X11, and the desk must see the same screens.
    os.environ["QT_QPA_PLATFORM"] = "xcb"
