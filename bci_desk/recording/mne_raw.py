"""A run in MNE's terms: its channels, and its events by sample. The BIDS export uses them too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Vector
from bci_desk.recording.gaps import jumps
from bci_desk.recording.log_entries import BadChannels, LivePrediction, Note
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
EVENT_COLUMNS = {
    "trial_type": "The marker's name.",
    "trial": "Number of the trial. Practice is counted apart.",
    "block": "Number of the block; 0 is practice.",
    "phase": "practice, calibration or online.",
    "correct": "1 if the participant's response was right, else 0.",
    "response_time": "Seconds from the stimulus to the response.",
    "confidence": "The participant's rating, from 0 to 1.",
    "label": "The trial's true class.",
    "prediction": "Made live: the confidence, or the probability of the last class by name.",
    "text": "The experimenter's note, why a trial was interrupted, or which channels are bad.",
}
VOLTS_PER_MICROVOLT = 1e-6
_TYPES = {"eeg": "eeg", "reference": "eeg", "eog": "eog", "trigger": "stim", "other": "misc"}
_POSITIONS = "colin27_1005"

EventRow = dict[str, Any]
"""Those of the ``EVENT_COLUMNS`` that an event has."""


def raw_of(run: RunFile) -> mne.io.RawArray:
    """The amplifier's stream as it was recorded, with the electrodes in volts."""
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
    raw = mne.io.RawArray(values[:, :n_read], info, verbose=False)
    raw.set_annotations(_annotations(run, times[:n_read]))
    return raw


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
    """Of the ``names``, which stand for the montage's channels, those that were bad at the end."""
    bad = run.bad_labels
    pairs = zip(names, run.info.montage.channels, strict=True)
    return [name for name, channel in pairs if channel.label in bad]


def set_positions(info: mne.Info) -> None:
    """The usual places of the electrodes that the 10-5 system names."""
    places = mne.channels.make_standard_montage(_POSITIONS)
    if not set(places.ch_names).isdisjoint(info.ch_names):
        info.set_montage(places, on_missing="ignore", verbose="error")


def events_by_sample(run: RunFile, times: Vector) -> tuple[Array, list[EventRow]]:
    """Each event's nearest sample among those with these ``times``, and what is known of it."""
    placed = _events(run, times)
    half_a_sample = 0.5 / run.signal.header.sfreq
    ordered = np.maximum.accumulate(times)
    samples = np.searchsorted(ordered, [event.time - half_a_sample for event in placed])
    live = {entry.trial: entry.prediction for entry in run.logged(LivePrediction)}
    return samples, [_row(event, live) for event in placed]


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


def _row(event: Event, live: dict[int, float | None]) -> EventRow:
    details: EventRow = dict(event.details)
    details["trial_type"] = "unnamed" if event.name.strip() in ("", "n/a") else event.name
    details["response_time"] = details.get("rt")
    is_decoded = "rt" in details or "label" in details
    if is_decoded and details.get("phase") != events.Phase.PRACTICE:
        details["prediction"] = live.get(details["trial"])
    row = {name: details[name] for name in EVENT_COLUMNS if details.get(name) is not None}
    if "correct" in row:
        row["correct"] = int(row["correct"])
    return row


def _annotations(run: RunFile, times: Vector) -> mne.Annotations:
    samples, rows = events_by_sample(run, times)
    sfreq = run.signal.header.sfreq
    names = [row.pop("trial_type") for row in rows]
    # MNE drops an epoch under any annotation whose name begins with "bad".
    names = ["channels_marked" if name == BadChannels.event else name for name in names]
    # Without a length, a gap would not drop the epoch of an event that fell into it.
    durations = [1 / sfreq if name == GAP else 0.0 for name in names]
    return mne.Annotations(samples / sfreq, durations, names, extras=rows)
