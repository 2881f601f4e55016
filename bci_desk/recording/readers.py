"""Opening a recording of any supported kind."""

import re
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_file
from bci_desk.recording.stored import Recording
from bci_desk.recording.xdf_reader import read_xdf

# How each kind of file begins.
_SIGNATURES = {
    ".xdf": rb"XDF:",
    ".edf": rb"0[ \0]{7}",
    ".bdf": rb"\xffBIOSEMI",
    ".vhdr": rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]*Header",
    ".set": rb"MATLAB",
    ".fif": rb"\0\0\0d\0\0\0\x1f",
}
RECORDING_SUFFIXES = tuple(_SIGNATURES)
_PARTS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def open_recording(path: Path) -> Recording:
    require_file(path)
    try:
        _check_kind(path)
        if path.suffix.lower() == ".xdf":
            return read_xdf(path)
        from bci_desk.recording.mne_reader import read_with_mne  # MNE is slow to import

        return read_with_mne(path)
    except OSError as error:
        raise DeskError(f"{path} cannot be read: {error.strerror}.") from error


def _check_kind(path: Path) -> None:
    """A BDF file under the name of an EDF would open, and give noise."""
    with path.open("rb") as file:
        head, suffix = file.read(100), path.suffix.lower()
    kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), None)
    if kind == suffix:
        return
    if suffix in _PARTS:
        raise DeskError(f"{path} is part of a recording. Open the {_PARTS[suffix]} beside it.")
    if kind and suffix != ".mat":
        raise DeskError(f"{path} holds a {kind} recording. Rename it to end in {kind}.")
    if suffix in _SIGNATURES:
        raise DeskError(
            f"{path} is damaged or wrongly named: it does not begin as a {suffix} does."
        )
    raise DeskError(
        f"{path} is not a kind of recording that BCI Desk reads ({', '.join(RECORDING_SUFFIXES)})."
    )
