"""The models on this computer: those shipped, and those a lab has imported."""

from dataclasses import dataclass
from pathlib import Path

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.decoders.model_file import SUFFIX, Model, load_model, save_model


@dataclass(frozen=True)
class Entry:
    """A model file, or why it cannot be opened."""

    path: Path
    model: Model | None
    problem: str = ""


def starter_path() -> Path:
    return folders.assets() / "models" / f"corridor-starter{SUFFIX}"


def list_models() -> list[Entry]:
    """A lab's own models first, newest first; then the shipped ones."""
    own = (folders.home() / "models").glob(f"*{SUFFIX}")
    paths = sorted(own, key=lambda path: path.stat().st_mtime, reverse=True)
    return [_entry(path) for path in [*paths, *sorted(starter_path().parent.glob(f"*{SUFFIX}"))]]


def _entry(path: Path) -> Entry:
    try:
        return Entry(path, load_model(path))
    except DeskError as error:
        return Entry(path, None, str(error))


def import_model(path: Path) -> Path:
    """Check a model file and keep a copy, beside any that has the same name."""
    model = load_model(path)
    target, number = folders.home() / "models" / f"{path.stem}{SUFFIX}", 1
    while target.exists():
        number += 1
        target = target.with_name(f"{path.stem} {number}{SUFFIX}")
    save_model(model, target)
    return target
