"""The desk's window, and the only importer of PySide6 and pyqtgraph."""

import os

# PsychoPy installs PyQt6, which pyqtgraph would otherwise prefer.
os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"
