"""What any recording holds: its amplifier's stream, and each stream's montage."""

import statistics

from bci_desk.core.errors import DeskError
from bci_desk.recording.choices import is_chosen, names_of, quoted
from bci_desk.recording.run_log import as_run
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.labels import MICROVOLTS, TO_MICROVOLTS
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage
from bci_desk.streams.presets import described_montage, fit_montage
from bci_desk.streams.roles import only_numbered

TAKE_A_MONTAGE = (
    "Pass a preset or a saved montage with --montage; "
    "`bci-desk inspect FILE --save-montage NEW.json` writes one to edit."
)


def stream_names(recording: Recording) -> list[list[str]]:
    return names_of([stream.header for stream in recording.streams])


def montages_of(recording: Recording) -> list[Montage]:
    """One for each stream. A chosen montage goes to those that it fits, and must fit one."""
    streams, saved = recording.streams, recording.choices.montage
    montages = [stream.montage or described_montage(stream.header) for stream in streams]
    if saved:
        montages = _overlaid(saved, streams, montages)
    elif run := as_run(recording):
        montages[streams.index(run.signal)] = run.info.montage
    return [in_chosen_unit(recording, *pair) for pair in zip(streams, montages, strict=True)]


def _overlaid(
    saved: Montage, streams: tuple[StoredStream, ...], own: list[Montage]
) -> list[Montage]:
    signals, misfits = [k for k, stream in enumerate(streams) if stream.header.is_signal], []
    for index in signals:
        try:
            fitted = fit_montage(saved, streams[index].header)
        except DeskError as error:
            misfits.append(error)
            continue
        pairs = zip(fitted.channels, own[index].channels, strict=True)
        own[index] = fitted.with_bad({new.label for new, old in pairs if old.bad or new.bad})
    if misfits and len(misfits) == len(signals):
        raise misfits[0]
    return own


def in_chosen_unit(recording: Recording, stream: StoredStream, montage: Montage) -> Montage:
    if (microvolts := recording.choices.microvolts) is None:
        return montage
    factor = microvolts / (stream.converted_from or 1.0)
    channels = (
        c.model_copy(update={"unit": MICROVOLTS, "scaling_factor": c.scaling_factor * factor})
        if c.role in ELECTRODE_ROLES
        else c
        for c in montage.channels
    )
    return montage.model_copy(update={"channels": tuple(channels)})


def microvolts_per_value(recording: Recording, stream: StoredStream, montage: Montage) -> float:
    """What a stored 1 is being taken for."""
    factors = [TO_MICROVOLTS.get(montage.channels[k].unit, 1.0) for k in montage.picks("eeg")]
    declared = statistics.mode(factors or [1.0]) * (stream.converted_from or 1.0)
    return recording.choices.microvolts or declared


def amplifiers_in(recording: Recording, montages: list[Montage]) -> list[int]:
    """The streams that have EEG and that the choices leave. Only XDF has streams to choose from."""
    names, choices = stream_names(recording), recording.choices
    found = [
        k for k, own in enumerate(montages) if own.picks("eeg") and recording.streams[k].n_samples
    ]
    if choices.streams and found and recording.path.suffix.lower() == ".xdf":
        if chosen := [k for k in found if is_chosen(names[k], choices.streams)]:
            return chosen
        raise DeskError(
            f"{recording.path} has no EEG stream {quoted(choices.streams)}. It has "
            f"{quoted([names[k][0] for k in found])}. Repeat --stream if the names differ by file."
        )
    if choices.montage:
        return [k for k in found if montages[k].name == choices.montage.name] or found
    run = as_run(recording) if len(found) > 1 else None
    return [recording.streams.index(run.signal)] if run else found


def several_amplifiers(recording: Recording, found: list[int]) -> str:
    names = [stream_names(recording)[k][0] for k in found]
    return f"has {len(found)} EEG streams, {quoted(names)}. Choose one with --stream NAME."


def amplifier_of(recording: Recording) -> tuple[StoredStream, Montage]:
    """It never chooses between two."""
    montages = montages_of(recording)
    if not (found := amplifiers_in(recording, montages)):
        raise DeskError(
            f"{recording.path} has no stream with samples whose channels are known to be EEG. "
            + TAKE_A_MONTAGE
        )
    if len(found) > 1:
        raise DeskError(f"{recording.path} {several_amplifiers(recording, found)}")
    stream, montage = recording.streams[found[0]], montages[found[0]]
    if (numbers := only_numbered(montage)) and not as_run(recording):
        raise DeskError(
            f"{recording.path} only numbers its channels ({numbers}), so their "
            f"roles and electrodes cannot be known. {TAKE_A_MONTAGE}"
        )
    return stream, montage


def montage_to_edit(recording: Recording) -> Montage:
    """That of the amplifier, under a name that makes it the user's own."""
    montages = montages_of(recording)
    if len(found := amplifiers_in(recording, montages)) > 1:
        raise DeskError(f"{recording.path} {several_amplifiers(recording, found)}")
    found = found or [k for k, stream in enumerate(recording.streams) if stream.header.is_signal]
    if not found:
        raise DeskError(f"{recording.path} has no regularly sampled stream to make a montage for.")
    montage = max((montages[k] for k in found), key=lambda montage: len(montage.channels))
    return montage.model_copy(update={"name": recording.path.stem})
