"""Montage files: the shipped presets, and the one remembered for each amplifier."""

import functools
import hashlib
import json
from pathlib import Path

from pydantic import ValidationError

from bci_desk.core import folders
from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import read_text, write_whole
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.labels import scalp_site
from bci_desk.streams.montage import ELECTRODE_ROLES, MONTAGE_FORMAT, Channel, Montage
from bci_desk.streams.roles import guess_montage, source_labels

BIOSEMI_64 = "BioSemi 64"
ACTICHAMP_32 = "actiCHamp 32"
UNICORN = "Unicorn"


def load_montage(path: Path) -> Montage:
    try:
        fields = json.loads(read_text(path)[0])
        version = isinstance(fields, dict) and fields.get("format")
        check_version(version, MONTAGE_FORMAT, f"Montage {path}")
        return Montage.model_validate(fields)
    except json.JSONDecodeError as error:
        raise DeskError(f"Montage {path} is not valid JSON: {error}.") from error
    except ValidationError as error:
        raise DeskError(f"Montage {path} is not valid: {list_problems(error)}.") from error


def save_montage(montage: Montage, path: Path) -> None:
    write_whole(path, montage_text(montage).encode())


def montage_text(montage: Montage) -> str:
    """One channel a line. Bad marks belong to a day, not to a cap, and are left out."""
    channels = (c.model_dump_json(exclude_defaults=True) for c in montage.with_bad(set()).channels)
    head = f'"format": {MONTAGE_FORMAT}, "name": {json.dumps(montage.name)}, "channels"'
    return "{" + head + ": [\n" + ",\n".join(channels) + "\n]}\n"


@functools.cache
def presets() -> list[Montage]:
    return [load_montage(path) for path in sorted((folders.assets() / "montages").glob("*.json"))]


def preset(name: str) -> Montage:
    return next(montage for montage in presets() if montage.name == name)


def find_montage(name_or_path: str) -> Montage:
    """A preset by its name, or a montage file."""
    for montage in presets():
        if montage.name.casefold() == name_or_path.casefold():
            return montage
    if not Path(name_or_path).exists():
        names = ", ".join(f'"{montage.name}"' for montage in presets())
        raise DeskError(
            f'There is no montage "{name_or_path}". Give a .json file, or one of {names}.'
        )
    return load_montage(Path(name_or_path))


def fit_montage(montage: Montage, header: StreamHeader) -> Montage:
    """Lay a stored montage over a stream by its labels. Channels it does not name are "other"."""
    sources = source_labels(header)
    known = {_key(channel.source): channel for channel in montage.channels}
    present = {_key(source) for source in sources}
    absent = [
        c.source for c in montage.channels if c.role == "eeg" and _key(c.source) not in present
    ]
    if absent:
        raise DeskError(
            f'Montage "{montage.name}" does not fit stream "{header.name}": it expects a channel '
            f'"{absent[0]}", and the stream has {sources[0]} to {sources[-1]}. '
            "Choose another montage, or edit this one."
        )
    channels = tuple(
        _overlaid(guessed, known.get(_key(guessed.source)))
        for guessed in guess_montage(header).channels
    )
    return Montage(name=montage.name, channels=channels)


def _key(source: str) -> str:
    """Spellings of one site, such as "Fc5." and FC5, are one key."""
    return (scalp_site(source) or source).upper()


def _overlaid(guessed: Channel, stored: Channel | None) -> Channel:
    if stored is None:
        role = "other" if guessed.role in ELECTRODE_ROLES else guessed.role
        return guessed.model_copy(update={"role": role, "eye": ""})
    return stored.model_copy(update={"source": guessed.source, "unit": stored.unit or guessed.unit})


def _remembered_path(header: StreamHeader) -> Path:
    # Not the host or the rate: a cap keeps its wiring when those change.
    wiring = [header.name, header.type, header.source_id, [vars(c) for c in header.channels]]
    key = hashlib.sha256(json.dumps(wiring).encode()).hexdigest()[:16]
    return folders.home() / "amplifiers" / f"{key}.json"


def remember_montage(header: StreamHeader, montage: Montage) -> None:
    save_montage(montage, _remembered_path(header))


def described_montage(header: StreamHeader) -> Montage:
    """What a header says, or the preset whose wiring it has. A Unicorn says nothing."""
    wiring = {_key(channel.source) for channel in preset(ACTICHAMP_32).channels}
    if wiring == {
        _key(c.source) for c in guess_montage(header).channels if c.role in ELECTRODE_ROLES
    }:
        return fit_montage(preset(ACTICHAMP_32), header)
    unlabelled = not any(channel.label for channel in header.channels)
    unicorn = header.name.upper().startswith(("UN-", "UNICORN")) and len(header.channels) == 17
    return fit_montage(preset(UNICORN), header) if unlabelled and unicorn else guess_montage(header)


def usual_montage(header: StreamHeader) -> Montage:
    """The montage last used with this amplifier, or else what its header says."""
    path = _remembered_path(header)
    return fit_montage(load_montage(path), header) if path.is_file() else described_montage(header)
