"""A run as the browser knows it: all but its samples, features and waveforms.

Every time is in seconds on the clock of the run's events.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.extractor import SHORTEST_RT, Extractor
from bci_desk.features.quality import Quality
from bci_desk.features.recipes import extractor_for
from bci_desk.online.trials import Label, Outcome
from bci_desk.recording.log_entries import BadChannels, Note
from bci_desk.recording.rejections import ChannelMark
from bci_desk.recording.run_log import RunFile
from bci_desk.recording.seeking import SeekTable
from bci_desk.recording.stored_markers import stored_markers
from bci_desk.reports.review import Review
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage

QUALITIES = tuple(Quality)
_MARKED_LIVE = "marked bad during the run"


class Span(NamedTuple):
    start: float
    stop: float


class Marker(NamedTuple):
    time: float
    name: str


class ShownTrial(NamedTuple):
    number: int
    span: Span | None
    """From its first event to its last. It is None if an earlier file of the run has them."""
    window: Span | None
    """The signal that its features are made of."""
    label: Label | None
    dropped: tuple[str, ...]
    """The channels in which the decoder found an artefact."""
    is_decoded: bool
    decoder_text: str


class QualityChecks(NamedTuple):
    times: Vector
    qualities: Array
    """Indices into ``QUALITIES``, shape (n_checks, n_electrodes)."""
    severities: Matrix
    """As in ``ElectrodeState``, but 1 at most."""


@dataclass(frozen=True)
class RunOverview:
    path: Path
    header: StreamHeader
    montage: Montage
    amplifier_delay: float
    seek_table: SeekTable
    span: Span
    """From the first sample to the last."""
    classes: tuple[str, ...]
    trials: dict[int, ShownTrial]
    feature_names: tuple[str, ...]
    markers: list[Marker]
    live_marks: list[ChannelMark]
    gaps: list[Span]
    checks: QualityChecks

    @property
    def labels(self) -> list[str]:
        """Of every electrode, bad ones too."""
        return _labels_of(self.montage)

    def trial_near(self, time: float) -> int | None:
        distances = {
            trial.number: max(trial.span.start - time, time - trial.span.stop)
            for trial in self.trials.values()
            if trial.span
        }
        return min(distances, key=distances.__getitem__, default=None)


def overview_of(review: Review) -> RunOverview:
    run = review.run
    signal = run.signal
    assert signal.seek_table is not None  # a run is an XDF file
    table = signal.seek_table()

    def times_of(samples: list[int]) -> Vector:
        if not samples:
            return np.empty(0)
        return table.times_of(np.array(samples), signal.header.sfreq) - run.info.amplifier_delay

    ends = times_of([0, signal.n_samples - 1]).tolist() if signal.n_samples else [0.0, 0.0]
    span = Span(*ends)
    after_gaps = [round(gap.after * signal.header.sfreq) for gap in review.signal.gaps.gaps]
    return RunOverview(
        path=run.recording.path.absolute(),
        header=signal.header,
        montage=run.info.montage,
        amplifier_delay=run.info.amplifier_delay,
        seek_table=table,
        span=span,
        classes=run.info.classes,
        trials=_trials(review),
        feature_names=review.model.card.recipe.features if review.model else (),
        markers=_markers(run),
        live_marks=_live_marks(run, span),
        gaps=[Span(*times_of([sample - 1, sample]).tolist()) for sample in after_gaps],
        checks=_checks(review, times_of(list(review.signal.checks))),
    )


def _labels_of(montage: Montage) -> list[str]:
    return [channel.label for channel in Electrodes(montage, good_only=False).channels]


def _trials(review: Review) -> dict[int, ShownTrial]:
    run = review.run
    event_times = defaultdict(list)
    for event in run.task_events:
        if "trial" in event.details and event.details.get("phase") != Phase.PRACTICE:
            event_times[event.details["trial"]].append(event.time)
    outcomes = {outcome.number: outcome for outcome in review.outcomes}
    extractor = None
    if review.model and outcomes:
        extractor = extractor_for(review.model.card.recipe, run.signal.header, run.info.montage)

    trials = {}
    for number in sorted({*event_times, *outcomes}):
        times = event_times[number]
        outcome = outcomes.get(number) or Outcome(number, reason="it did not reach the decoder")
        trials[number] = ShownTrial(
            number,
            span=Span(min(times), max(times)) if times else None,
            window=_window(outcome, extractor) if outcome.time in times else None,
            label=outcome.label,
            dropped=outcome.rejected,
            is_decoded=outcome.prediction is not None,
            decoder_text=_decoder_text(outcome),
        )
    return trials


def _window(outcome: Outcome, extractor: Extractor | None) -> Span | None:
    if extractor is None or outcome.time is None or (extractor.rated and outcome.rt is None):
        return None
    times = outcome.time + extractor.times(max(outcome.rt or 0.0, SHORTEST_RT))
    return Span(float(times[0]), float(times[-1]))


def _decoder_text(outcome: Outcome) -> str:
    prediction = outcome.prediction
    if prediction is None:
        return f"It was not decoded: {outcome.reason}."
    if prediction.probabilities:
        chance = prediction.probabilities[str(prediction.value)]
        sentences = [f'The decoder predicted "{prediction.value}" ({chance:.0%}).']
    else:
        limits = " ({:.0%} to {:.0%})".format(*prediction.interval) if prediction.interval else ""
        sentences = [f"The decoder predicted {prediction.value:.0%}{limits}."]
    if isinstance(outcome.answer, str):
        sentences.append(f'The true class was "{outcome.answer}".')
    elif outcome.answer is not None:
        sentences.append(f"The rating was {outcome.answer:.0%}.")
    if outcome.rejected:
        sentences.append(f"It dropped {', '.join(outcome.rejected)}.")
    return " ".join(sentences)


def _markers(run: RunFile) -> list[Marker]:
    """The task's events; or, where the desk showed no task, the markers that came from outside."""
    shown: list[Event] = [event for event in run.task_events if event.name != events.TRIAL_END]
    delay = 0.0
    if run.recording.of_type(events.DETAILS_TYPE) is None:
        shown = stored_markers(run.recording, run.signal, run.info.montage)
        delay = run.info.amplifier_delay
    markers = [Marker(event.time - delay, event.name) for event in shown]
    return sorted([*markers, *(Marker(note.time, note.text) for note in run.logged(Note))])


def _live_marks(run: RunFile, span: Span) -> list[ChannelMark]:
    """A channel that was bad when the run began stays unused to its end."""
    spans = [(label, span) for label in sorted(run.info.montage.bad_labels)]
    changes = run.logged(BadChannels)
    stops = [*(change.time for change in changes[1:]), span.stop]
    for change, stop in zip(changes, stops, strict=False):
        labels = [label for label in change.labels if label not in run.info.montage.bad_labels]
        spans += [(label, Span(change.time, stop)) for label in labels]
    return [
        ChannelMark(channel=label, start=start, stop=stop, reason=_MARKED_LIVE)
        for label, (start, stop) in spans
    ]


def _checks(review: Review, times: Vector) -> QualityChecks:
    labels = _labels_of(review.run.info.montage)
    columns = {label: column for column, label in enumerate(labels)}
    qualities = np.zeros((len(times), len(labels)), np.int8)
    severities = np.zeros(qualities.shape)
    for row, states in enumerate(review.signal.checks.values()):
        for state in states:
            qualities[row, columns[state.label]] = QUALITIES.index(state.quality)
            severities[row, columns[state.label]] = min(state.severity, 1)
    return QualityChecks(times, qualities, severities)
