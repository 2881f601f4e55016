"""BCI Desk: from cap on to live, trial-by-trial predictions from EEG."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from bci_desk.core.errors import DeskError

if TYPE_CHECKING:
    from bci_desk.decoders.model_file import Model

__version__ = "0.1.0"
__all__ = ["DeskError", "load_model"]


def load_model(path: str | os.PathLike[str]) -> "Model":
    """Open a model file. Raises ``DeskError`` if it is damaged, hostile or from a later release."""
    from bci_desk.decoders import model_file  # late, so that ``--help`` needs no numpy

    return model_file.load_model(Path(path))
