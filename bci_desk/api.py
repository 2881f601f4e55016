"""The public Python API. See docs/command-line.md."""

import os
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.models import model_file

__all__ = ["DeskError", "load_model"]


def load_model(path: str | os.PathLike[str]) -> model_file.Model:
    """Open a model file. Raises ``DeskError`` if it is damaged, hostile or from a later release."""
    return model_file.load_model(Path(path))
