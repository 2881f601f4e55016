"""What any recording holds: its amplifier's stream, that stream's montage, and its markers."""

import re
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.recording.run_log import as_run
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.events import Event, carries_markers
from bci_desk.streams.markers import TriggerChannels, markers_in
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import described_montage, fit_montage
from bci_desk.streams.roles import only_numbered

TAKE_A_MONTAGE = (
    "Pass a preset or a saved montage with --montage; "
    "`bci-desk inspect FILE --save-montage NEW.json` writes one to edit."
)


def montages_of(recording: Recording, saved: Montage | None = None) -> list[Montage]:
    """One for each stream. ``saved`` goes to those that it fits, and must fit one."""
    montages = [described_montage(stream.header) for stream in recording.streams]
    if saved is None:
        run = as_run(recording)
        pairs = zip(recording.streams, montages, strict=True)
        return [run.info.montage if run and stream is run.signal else own for stream, own in pairs]
    signals = [k for k, stream in enumerate(recording.streams) if stream.header.is_signal]
    misfits = []
    for index in signals:
        try:
            montages[index] = fit_montage(saved, recording.streams[index].header)
        except DeskError as error:
            misfits.append(error)
    if misfits and len(misfits) == len(signals):
        raise misfits[0]
    return montages


def amplifier_of(
    recording: Recording, saved: Montage | None = None
) -> tuple[StoredStream, Montage]:
    """The stream with the most EEG channels."""
    pairs = zip(recording.streams, montages_of(recording, saved), strict=True)
    stream, montage = max(
        pairs, key=lambda pair: (pair[0].n_samples > 0) * len(pair[1].picks("eeg"))
    )
    if not montage.picks("eeg") or not stream.n_samples:
        raise DeskError(
            f"{recording.path} has no stream with samples whose channels are known to be EEG. "
            + TAKE_A_MONTAGE
        )
    if (numbers := only_numbered(montage)) and not as_run(recording):
        raise DeskError(
            f"{recording.path} only numbers its channels ({numbers}), so their "
            f"roles and electrodes cannot be known. {TAKE_A_MONTAGE}"
        )
    return stream, montage


def montage_to_edit(recording: Recording, saved: Montage | None = None) -> Montage:
    """That of the likeliest amplifier, under a name that makes it the user's own."""
    pairs = zip(recording.streams, montages_of(recording, saved), strict=True)
    montages = [montage for stream, montage in pairs if stream.header.is_signal]
    if not montages:
        raise DeskError(f"{recording.path} has no regularly sampled stream to make a montage for.")
    montage = max(montages, key=lambda montage: (len(montage.picks("eeg")), len(montage.channels)))
    return montage.model_copy(update={"name": recording.path.stem})


def markers_of(recording: Recording, saved: Montage | None = None) -> list[Event]:
    """Markers, annotations and trigger onsets, in time order on the file's shared clock."""
    found: list[Event] = []
    for stream, montage in zip(recording.streams, montages_of(recording, saved), strict=True):
        if carries_markers(stream.header):
            found += markers_in(stream.read_all())
        else:
            found += TriggerChannels(montage, stream.header.sfreq).read(stream.chunks())
    return sorted(found, key=lambda event: event.time)


def participant_and_session(path: Path) -> tuple[str, str]:
    """From ``sub-…`` and ``ses-…`` in the path, nearest the file first; else the file's name."""

    def entity(key: str) -> list[str]:
        return re.findall(rf"(?:^|[/_]){key}-([^\W_]+)", path.absolute().as_posix())[-1:]

    return [*entity("sub"), path.stem][0], [*entity("ses"), ""][0]
