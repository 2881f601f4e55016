"""Where shipped assets and the user's own files are."""

import os
from pathlib import Path

import platformdirs

_APP = "BCI Desk"


def assets() -> Path:
    """The shipped models, montages and icon: inside the package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    packed = package / "_assets"
    return packed if packed.is_dir() else package.parent / "assets"


def home() -> Path:
    """The folder of settings, logs and imported models. ``BCI_DESK_HOME`` overrides it."""
    return Path(os.environ.get("BCI_DESK_HOME") or platformdirs.user_data_dir(_APP, False))


def log_file() -> Path:
    """The file that takes tracebacks, from every process."""
    folder = home() / "logs"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / "bci-desk.log"


def documents() -> Path:
    """The folder in which studies go unless the user chooses another."""
    if os.environ.get("BCI_DESK_HOME"):
        return home() / "studies"
    return Path(platformdirs.user_documents_dir()) / _APP


def manual() -> Path:
    """The folder of README.md and docs/."""
    packed = Path(__file__).resolve().parents[1] / "_manual"
    return packed if packed.is_dir() else packed.parents[1]
