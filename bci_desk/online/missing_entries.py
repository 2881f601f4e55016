"""What a decoder would have logged, worked out from the raw streams of its recording.

Its own entries hold as far as they go, so that a replay gives the live predictions exactly.
"""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pydantic import ValidationError

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.external_trials import ExternalTrials
from bci_desk.protocols.external import EXTERNAL, ExternalProtocol
from bci_desk.recording.gaps import RESET_SECONDS, GapFinder
from bci_desk.recording.log_entries import ClockState, LivePrediction
from bci_desk.recording.run_log import RunFile, RunInfo
from bci_desk.recording.stored import StoredStream
from bci_desk.streams.events import DETAILS_TYPE, Event
from bci_desk.streams.markers import LiveMarkerTrials

TrialMaker = ExternalTrials | LiveMarkerTrials
"""It turns another program's markers into trials."""
_SAME_MARKER_SECONDS = 0.05
"""Live and stored, a marker's time comes from different measurements of the clock."""


def missing_clock_states(run: RunFile, logged: Sequence[ClockState]) -> list[ClockState]:
    """The recorder's measurements of the amplifier's clock, from where ``logged`` ends."""
    end = -math.inf
    if logged:
        predicted = [p.time for p in run.logged(LivePrediction) if p.prediction is not None]
        end = max([logged[-1].start, *predicted])
    measured = list(_measured_states(run.signal))
    first = max(bisect.bisect(measured, end, key=lambda state: state.start) - 1, 0)
    return [replace(state, since=max(state.start, end)) for state in measured[first:]]


def _measured_states(signal: StoredStream) -> Iterator[ClockState]:
    """A restarted computer has a new clock, which is measured only after its first samples."""
    offsets = signal.clock_offsets
    steps = (abs(later.value - earlier.value) for earlier, later in itertools.pairwise(offsets))
    are_new_clocks = [False, *(step > RESET_SECONDS for step in steps)]
    gaps = _gaps_by_row(signal) if signal.steps_back or any(are_new_clocks) else {}
    for offset, is_new_clock in zip(offsets, are_new_clocks, strict=False):
        # One that stands between two clocks' samples is of the clock whose value it has.
        last_row = offset.row if is_new_clock else offset.row - 1
        rows = [row for row in gaps if row <= last_row]
        since = offset.time
        if is_new_clock and rows:
            since -= (offset.row - rows[-1]) / signal.header.sfreq
        resets = sum(gaps[row] < -RESET_SECONDS for row in rows)
        yield ClockState(offset.value, resets, since=since)


def _gaps_by_row(signal: StoredStream) -> dict[int, float]:
    """In seconds, as the pipeline will find them. It is negative where the stamps jump back."""
    finder = GapFinder(signal.header.sfreq)
    for chunk in signal.raw_chunks():
        finder.add(chunk.times)
    return {round(gap.after * signal.header.sfreq): gap.seconds for gap in finder.gaps}


def listens(run: RunFile) -> bool:
    """Whether its trials are made of another program's markers."""
    decodes = run.info.classes or run.info.protocol.get("paradigm") == EXTERNAL
    return bool(decodes) and run.recording.of_type(DETAILS_TYPE) is None


def missing_trials(
    run: RunFile, start: Checkpoint, markers: Sequence[Event]
) -> tuple[list[Event], TrialMaker]:
    """The events that follow the last logged one, and their maker, which can go on from there."""
    logged = run.task_events
    if logged:
        maker = _trial_maker(run.info, 1)
        made = [*maker(markers), *last_events(maker)]
        if (index := _index_of(logged[-1], made)) is not None:
            shift = logged[-1].details["trial"] - made[index].details["trial"]
            maker = _trial_maker(run.info, 1 + shift)
            made = maker(markers)
            if index >= len(made):  # the run's end has closed the last trial already
                last_events(maker)
            return made[index + 1 :], maker
    numbers = [*(e.details["trial"] for e in logged), *(o.number for o in start.today)]
    end = start.last_event[1] if start.last_event else -math.inf
    end = logged[-1].time if logged else end
    maker = _trial_maker(run.info, max(numbers, default=0) + 1)
    return maker([m for m in markers if m.time > end + _SAME_MARKER_SECONDS]), maker


def last_events(maker: TrialMaker) -> list[Event]:
    """At the end of a run, for a trial that still waits for its rating."""
    return maker.finish() if isinstance(maker, ExternalTrials) else []


def _trial_maker(info: RunInfo, first_trial: int) -> TrialMaker:
    if info.classes:
        return LiveMarkerTrials(info.classes, first_trial)
    try:
        protocol = ExternalProtocol.model_validate(info.protocol)
    except ValidationError as error:
        raise DeskError(f"The recording's protocol is damaged: {list_problems(error)}.") from error
    return ExternalTrials(protocol.markers, protocol.calibration, first_trial)


def _index_of(event: Event, others: Sequence[Event]) -> int | None:
    distances = [
        (abs(other.time - event.time), index)
        for index, other in enumerate(others)
        if other.name == event.name and other.details.get("label") == event.details.get("label")
    ]
    distance, index = min(distances, default=(math.inf, 0))
    return index if distance < _SAME_MARKER_SECONDS else None
