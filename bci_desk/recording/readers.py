"""Opening a recording of any supported kind."""

import re
from dataclasses import replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_file
from bci_desk.recording.choices import Choices
from bci_desk.recording.foreign.openbci import read_openbci
from bci_desk.recording.stored import Recording
from bci_desk.recording.xdf_reader import read_xdf

_BOM = rb"(\xef\xbb\xbf)?"
# How each kind of file begins.
_SIGNATURES = {
    ".xdf": rb"XDF:",
    ".edf": rb"0[ \0]{7}",
    ".bdf": rb"\xffBIOSEMI",
    ".gdf": rb"GDF \d",
    ".vhdr": _BOM + rb"Brain ?Vision[^\n]*Header",
    ".set": rb"MATLAB",
    ".fif": rb"\0\0\0d\0\0\0\x1f",
}
RECORDING_SUFFIXES = (*_SIGNATURES, ".ahdr")
PARTS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".amrk": ".ahdr", ".fdt": ".set"}
"""The files that belong to another."""
OPENBCI_SUFFIXES = (".txt", ".csv")


def open_recording(path: Path, choices: Choices = Choices()) -> Recording:
    require_file(path)
    try:
        return replace(_read(path), choices=choices)
    except OSError as error:
        raise DeskError(f"{path} cannot be read: {error.strerror}.") from error


def is_openbci(path: Path) -> bool:
    """Its suffix is that of a table."""
    if path.suffix.lower() not in OPENBCI_SUFFIXES or not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.match(_BOM + b"%OpenBCI", file.read(16)))


def _read(path: Path) -> Recording:
    if is_openbci(path):
        return read_openbci(path)
    if (kind := _kind(path)) == ".xdf":
        return read_xdf(path)
    from bci_desk.recording.foreign import brainvision, edf, eeglab, mne_files  # slow to import

    openers = {
        ".edf": edf.open_edf,
        ".bdf": edf.open_edf,
        ".gdf": edf.open_gdf,
        ".vhdr": brainvision.open_brainvision,
        ".set": eeglab.open_eeglab,
        ".fif": mne_files.open_fif,
    }
    return mne_files.read_guarded(openers[kind], path)


def _kind(path: Path) -> str:
    """A BDF file under the name of an EDF would open, and give noise."""
    with path.open("rb") as file:
        head, suffix = file.read(100), path.suffix.lower()
    kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), None)
    if kind and kind == suffix.replace(".ahdr", ".vhdr"):
        return kind
    if suffix in PARTS:
        raise DeskError(f"{path} is part of a recording. Open the {PARTS[suffix]} beside it.")
    if kind and suffix != ".mat":
        raise DeskError(f"{path} holds a {kind} recording. Rename it to end in {kind}.")
    if suffix in RECORDING_SUFFIXES:
        raise DeskError(
            f"{path} is damaged or wrongly named: it does not begin as a {suffix} does."
        )
    raise DeskError(
        f"{path} is not a kind of recording that BCI Desk reads: "
        f"{', '.join(RECORDING_SUFFIXES)}, and the text of the OpenBCI GUI."
    )
