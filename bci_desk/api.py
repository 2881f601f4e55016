"""The public Python API. See docs/api.md."""

import os
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.models import model_file

__all__ = ["DeskError", "load_model"]


def load_model(path: str | os.PathLike[str]) -> model_file.Model:
    """Open a model file. Nothing in the file is ever run as code.

    Parameters
    ----------
    path : str or path-like
        A ``.bcimodel`` file.

    Returns
    -------
    model : Model
        ``model.card.inputs`` names its features, and ``model.new_decoder()`` starts a person.

    Raises
    ------
    DeskError
        If the file is missing, damaged or from a later release.
    """
    return model_file.load_model(Path(path))
