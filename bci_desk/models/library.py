"""The models on this computer: those shipped, and those a lab has imported."""

import itertools
import re
import secrets
from dataclasses import dataclass
from pathlib import Path

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import write_whole
from bci_desk.decoders.methods import DEFAULT_METHOD
from bci_desk.models.card import ModelCard
from bci_desk.models.model_file import SUFFIX, Model, load_card, load_model, save_model
from bci_desk.recording.study import packed_files


@dataclass(frozen=True)
class Entry:
    """A model file, or why it cannot be opened."""

    path: Path
    card: ModelCard | None
    problem: str = ""


def list_models(study: Path | None = None) -> list[Entry]:
    """The study's packs' models; the lab's own, newest first; then the shipped ones."""
    own = (folders.home() / "models").glob(f"*{SUFFIX}")
    paths = sorted(own, key=lambda path: path.stat().st_mtime, reverse=True)
    shipped = sorted((folders.assets() / "models").glob(f"*{SUFFIX}"), key=_default_first)
    packed = packed_files(study, f"*{SUFFIX}") if study else []
    return [_entry(path) for path in [*packed, *paths, *shipped]]


def _default_first(path: Path) -> tuple[bool, str]:
    return not path.stem.endswith(DEFAULT_METHOD), path.stem


def _entry(path: Path) -> Entry:
    try:
        return Entry(path, load_card(path))
    except DeskError as error:
        return Entry(path, None, str(error))


def find_model(name_or_path: str) -> Model:
    return load_model(find_model_file(name_or_path))


def find_model_file(name_or_path: str) -> Path:
    """A model file, or one of this computer's models by its name or its file's."""
    path = Path(name_or_path)
    if path.suffix.lower() == SUFFIX or path.is_file():
        return path
    entries = [(entry.path, entry.card) for entry in list_models() if entry.card]
    # A shipped model's name always means that model, whatever a lab has called its own.
    for path, card in reversed(entries):
        if name_or_path in (path.stem, card.name):
            return path
    names = ", ".join(path.stem for path, _ in entries)
    raise DeskError(f'There is no model "{name_or_path}". Give a {SUFFIX} file, or one of {names}.')


def file_of_model(card: ModelCard, study: Path) -> Path | None:
    """The file that has this card, if this computer or a pack of the study has it."""
    return next((entry.path for entry in list_models(study) if entry.card == card), None)


def keep_model(model: Model) -> Path:
    """Add a model to this computer's, beside any that has the same name."""
    stem = re.sub(r"[^\w -]", "", model.card.name).strip()[:60]
    names = (f"{stem} ({number}){SUFFIX}" for number in itertools.count(1))
    paths = (folders.home() / "models" / name for name in names)
    target = next(path for path in paths if not path.exists())
    save_model(model, target)
    return target


def is_own(entry: Entry) -> bool:
    """Whether it came neither with the desk nor with a study pack."""
    return entry.path.parent == folders.home() / "models"


def rename_model(entry: Entry, name: str) -> None:
    if not (name := name.strip()[:200]):
        raise DeskError("Give the model a name.")
    model = load_model(entry.path)
    write_whole(
        entry.path, Model(model.card.model_copy(update={"name": name}), model.arrays).to_bytes()
    )


def lab_key() -> str:
    """A secret with which no code can be guessed from a model, and two labs' P01 differ."""
    path = folders.home() / "lab-key.txt"
    if not path.is_file():
        write_whole(path, secrets.token_hex(16).encode())
    return path.read_text(encoding="utf-8").strip()
