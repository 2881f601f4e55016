"""A run in MNE's terms: its channels, and its events by sample. The BIDS export uses them too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import mne
import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Vector
from bci_desk.recording.gaps import jumps
from bci_desk.recording.log_entries import BadChannels, Note
from bci_desk.recording.rejections import load_rejections
from bci_desk.recording.run_log import RunFile
from bci_desk.recording.stored import StoredStream
from bci_desk.recording.stored_markers import stored_markers
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage
from bci_desk.streams.roles import distinct
from bci_desk.streams.sample_clock import with_steady_times

GAP = "BAD_gap"
VOLTS_PER_MICROVOLT = 1e-6
_TYPES = {"eeg": "eeg", "reference": "eeg", "eog": "eog", "trigger": "stim", "other": "misc"}
_POSITIONS = "colin27_1005"


def raw_of(run: RunFile) -> tuple[mne.io.RawArray, Vector]:
    """The amplifier's stream as it was recorded, with electrodes in volts; and its steady times."""
    signal = run.signal
    montage = run.info.montage
    if not signal.n_samples:
        raise DeskError(f"{run.recording.path} holds no samples.")
    values = np.empty((len(montage.channels), signal.n_samples))
    times = np.empty(signal.n_samples)
    n_read = 0
    for chunk in in_microvolts(signal, montage):
        rows = slice(n_read, n_read + len(chunk.times))
        values[:, rows] = chunk.values.T
        times[rows] = chunk.times
        n_read = rows.stop
    for column in montage.picks(*ELECTRODE_ROLES):
        values[column] *= VOLTS_PER_MICROVOLT

    names = distinct([channel.label for channel in montage.channels])
    info = mne.create_info(names, signal.header.sfreq, channel_types(montage))
    info["bads"] = bad_channels(run, names)
    info["subject_info"] = {"his_id": run.info.participant}
    if run.info.simulated:
        info["description"] = "Simulated"
    set_positions(info)
    return mne.io.RawArray(values[:, :n_read], info, verbose=False), times[:n_read]


def in_microvolts(stream: StoredStream, montage: Montage) -> Iterator[Chunk]:
    """With steady times. Channels that are no electrodes keep their values."""
    gains = np.array(
        [c.to_microvolts if c.role in ELECTRODE_ROLES else 1.0 for c in montage.channels]
    )
    for chunk in with_steady_times(stream.chunks(), stream.header.sfreq):
        yield Chunk(chunk.times, chunk.values * gains)


def channel_types(montage: Montage) -> list[str]:
    return [_TYPES[channel.role] for channel in montage.channels]


def bad_channels(run: RunFile, names: Sequence[str]) -> list[str]:
    """Of the ``names``, which stand for the montage's channels, those that were bad at the end.

    So is one that has since been marked over all of the task's trials.
    """
    bad = set(run.bad_labels)
    if times := [event.time for event in run.task_events if "trial" in event.details]:
        marks = load_rejections(run.recording.path).marks
        bad |= {m.channel for m in marks if m.start <= min(times) and max(times) <= m.stop}
    pairs = zip(names, run.info.montage.channels, strict=True)
    return [name for name, channel in pairs if channel.label in bad]


def set_positions(info: mne.Info) -> None:
    """The usual places of the electrodes that the 10-5 system names."""
    places = mne.channels.make_standard_montage(_POSITIONS)
    if not set(places.ch_names).isdisjoint(info.ch_names):
        info.set_montage(places, on_missing="ignore", verbose="error")


def events_by_sample(run: RunFile, times: Vector) -> list[tuple[int, Event]]:
    """Each event after its nearest sample, among the samples with these ``times``."""
    placed = _events(run, times)
    samples = samples_at([event.time for event in placed], times, run.signal.header.sfreq)
    return list(zip(samples.tolist(), placed, strict=True))


def samples_at(moments: Sequence[float], times: Vector, sfreq: float) -> Array:
    """The nearest sample to each; or ``len(times)``, for a moment after the last."""
    return np.searchsorted(np.maximum.accumulate(times), np.array(moments) - 0.5 / sfreq)


def _events(run: RunFile, times: Vector) -> list[Event]:
    """On the amplifier's clock, in order. Those before or after the signal are left out."""
    logged = [event for event in run.task_events if event.name != events.TRIAL_END]
    logged += [entry.to_event() for entry in (*run.logged(Note), *run.logged(BadChannels))]
    delayed = [replace(event, time=event.time + run.info.amplifier_delay) for event in logged]
    markers = stored_markers(run.recording, run.signal, run.info.montage)
    gaps = [Event(GAP, times[row]) for row in jumps(times, None, run.signal.header.sfreq)]
    first = times.min()
    last = times.max()
    inside = (event for event in (*delayed, *markers, *gaps) if first <= event.time <= last)
    return sorted(inside, key=lambda event: event.time)
