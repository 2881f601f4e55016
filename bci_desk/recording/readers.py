"""Opening a recording of any supported kind."""

from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_file
from bci_desk.recording.stored import Recording
from bci_desk.recording.xdf_reader import read_xdf

RECORDING_SUFFIXES = (".xdf", ".edf", ".bdf", ".vhdr", ".set", ".fif")


def open_recording(path: Path) -> Recording:
    require_file(path)
    suffix = path.suffix.lower()
    if suffix not in RECORDING_SUFFIXES:
        hint = " Open the .vhdr beside it." if suffix in (".eeg", ".vmrk") else ""
        raise DeskError(
            f"{path} is not a kind of recording that BCI Desk reads "
            f"({', '.join(RECORDING_SUFFIXES)}).{hint}"
        )
    try:
        if suffix == ".xdf":
            return read_xdf(path)
        from bci_desk.recording.mne_reader import read_with_mne  # MNE is slow to import

        return read_with_mne(path)
    except OSError as error:
        raise DeskError(f"{path} cannot be read: {error.strerror}.") from error
