"""Where shipped assets, the user's own files and the log are."""

import contextlib
import logging
import os
from pathlib import Path

import platformdirs

from bci_desk.core.windows import open_to_append

_APP = "BCI Desk"
_MOST_LOG_BYTES = 5_000_000


def assets() -> Path:
    """The shipped models, montages and icon: inside the package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    packed = package / "_assets"
    return packed if packed.is_dir() else package.parent / "assets"


def behaviour_model() -> Path:
    """The shipped network that predicts confidence without EEG."""
    return assets() / "models" / "behaviour.bcimodel"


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


class _SharedLog(logging.Handler):
    """All the processes write to one file, and none keeps it open."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError), os.fdopen(open_to_append(self._path), "wb") as file:
            file.write(f"{self.format(record)}\n".encode(errors="replace"))


def start_logging(role: str) -> None:
    """Send this process's log records and warnings to the log file."""
    handler: logging.Handler
    try:
        handler = _SharedLog(log_file())
    except OSError:
        handler = logging.NullHandler()
    handler.setFormatter(logging.Formatter(f"%(asctime)s {role} %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("bci_desk").setLevel(logging.INFO)
    logging.captureWarnings(True)


def rotate_log() -> None:
    """Set a long log aside. Windows refuses while an editor has it open; that can wait."""
    with contextlib.suppress(OSError):
        path = log_file()
        if path.stat().st_size > _MOST_LOG_BYTES:
            path.replace(path.with_suffix(".old.log"))
