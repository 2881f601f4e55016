"""Montage files: the shipped presets, and the one remembered for each amplifier."""

import functools
import hashlib
import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from bci_desk.core import folders
from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import read_json, write_whole
from bci_desk.core.parsing import ParseError
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.labels import bare, scalp_site, voltage_unit
from bci_desk.streams.montage import ELECTRODE_ROLES, MONTAGE_FORMAT, Channel, Montage
from bci_desk.streams.roles import guess_montage

BIOSEMI_64 = "BioSemi 64"
ACTICHAMP_32 = "actiCHamp 32"
UNICORN = "Unicorn"


def load_montage(path: Path) -> Montage:
    try:
        fields = read_json(path)
        version = isinstance(fields, dict) and fields.get("format")
        check_version(version, MONTAGE_FORMAT, f"Montage {path}")
        return _with_site_names(Montage.model_validate(fields))
    except ParseError as error:
        raise DeskError(f"Montage {path} is not valid JSON: {error}.") from error
    except ValidationError as error:
        raise DeskError(f"Montage {path} is not valid: {list_problems(error)}.") from error


def _with_site_names(montage: Montage) -> Montage:
    """A typed "CZ" is Cz, unless that would give two electrodes one name."""
    sites = [scalp_site(c.label) if c.role in ELECTRODE_ROLES else None for c in montage.channels]
    counts = Counter(sites)
    channels = (
        channel.model_copy(update={"label": site}) if site and counts[site] == 1 else channel
        for channel, site in zip(montage.channels, sites, strict=True)
    )
    return montage.model_copy(update={"channels": tuple(channels)})


def save_montage(montage: Montage, path: Path) -> None:
    write_whole(path, montage_text(montage).encode())


def montage_text(montage: Montage) -> str:
    """One channel a line. Bad marks and scaling belong to a day, not to a cap, and are left out."""
    left_out = {"bad", "scaling_factor"}
    channels = (
        c.model_dump_json(exclude_defaults=True, exclude=left_out) for c in montage.channels
    )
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
    guessed = guess_montage(header).channels
    sources = [channel.source for channel in guessed]
    placed = _placed(montage, [channel.source for channel in montage.channels], sources)
    if absent := _absent(montage, placed):
        # ActiView can give the cap's electrodes their 10-20 names itself.
        names = [c.label if c.role == "eeg" else c.source for c in montage.channels]
        placed = _placed(montage, names, sources)
        if _absent(montage, placed):
            raise DeskError(
                f'Montage "{montage.name}" does not fit stream "{header.name}": it expects a '
                f'channel "{absent[0]}", and the stream has {sources[0]} to {sources[-1]}. '
                "Choose another montage, or edit this one."
            )
    channels = tuple(_overlaid(channel, placed.get(channel.source)) for channel in guessed)
    return Montage(name=montage.name, channels=channels)


def _placed(montage: Montage, names: list[str], sources: list[str]) -> dict[str, Channel]:
    """The montage's channels by the stream's labels. The very same spelling comes first."""
    named = dict(zip(names, montage.channels, strict=True))
    placed = {source: named.pop(source) for source in sources if source in named}
    rest = {_key(name): channel for name, channel in named.items()}
    for source in sources:
        if source not in placed and _key(source) in rest:
            placed[source] = rest.pop(_key(source))
    return placed


def _absent(montage: Montage, placed: dict[str, Channel]) -> list[str]:
    found = set(placed.values())
    return [c.source for c in montage.channels if c.role == "eeg" and c not in found]


def _key(source: str) -> str:
    """Spellings of one input are one key: "Fc5." and FC5, or BioSemi's EX1 and EXG1."""
    return (scalp_site(source) or bare(source)).upper().replace("EXG", "EX")


def _overlaid(guessed: Channel, stored: Channel | None) -> Channel:
    if stored is None:
        role = "other" if guessed.role in ELECTRODE_ROLES else guessed.role
        return guessed.model_copy(update={"role": role, "eye": ""})
    unit = (voltage_unit(guessed.unit) or "") if stored.role in ELECTRODE_ROLES else guessed.unit
    own = {"source": guessed.source, "scaling_factor": guessed.scaling_factor}
    return stored.model_copy(update={**own, "unit": stored.unit or unit})


def _remembered_path(header: StreamHeader) -> Path:
    # Not the host, the rate or the scaling: a cap keeps its wiring when those change.
    channels = [replace(channel, scaling_factor=1).fields() for channel in header.channels]
    wiring = [header.name, header.type, header.source_id, channels]
    key = hashlib.sha256(json.dumps(wiring).encode()).hexdigest()[:16]
    return folders.home() / "amplifiers" / f"{key}.json"


def remember_montage(header: StreamHeader, montage: Montage) -> None:
    save_montage(montage, _remembered_path(header))


@functools.lru_cache(maxsize=8)
def described_montage(header: StreamHeader) -> Montage:
    """What a header says, or the preset whose wiring it has. A Unicorn says nothing."""
    guessed = guess_montage(header)
    wiring = {_key(channel.source) for channel in preset(ACTICHAMP_32).channels}
    if wiring == {_key(c.source) for c in guessed.channels if c.role in ELECTRODE_ROLES}:
        return fit_montage(preset(ACTICHAMP_32), header)
    unlabelled = not any(channel.label for channel in header.channels)
    unicorn = header.name.upper().startswith(("UN-", "UNICORN")) and len(header.channels) == 17
    return fit_montage(preset(UNICORN), header) if unlabelled and unicorn else guessed


def usual_montage(header: StreamHeader) -> Montage:
    """The montage last used with this amplifier, or else what its header says."""
    path = _remembered_path(header)
    return fit_montage(load_montage(path), header) if path.is_file() else described_montage(header)
