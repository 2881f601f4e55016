"""Whole recording days of simulated people, made faster than real time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_desk.core.files import refuse_existing
from bci_desk.core.types import Progress, no_progress
from bci_desk.recording.run_log import RunInfo
from bci_desk.recording.study import run_path
from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.simulation.amplifier import SimulatedAmplifier
from bci_desk.simulation.backgrounds import RecordedBackground, SyntheticBackground
from bci_desk.simulation.participant import Participant
from bci_desk.streams import events
from bci_desk.streams.events import Details, Event, Phase
from bci_desk.streams.header import Chunk
from bci_desk.streams.presets import ACTICHAMP_32, BIOSEMI_64

_START = 1000.0
_BLOCK = 24
_CURSOR_BLOCK = 50
_DIFFICULTY = 0.5
_CUES = ("blink", "left", "blink", "right", "up", "down") * 2
_PIECE_SECONDS = 10.0


@dataclass(frozen=True)
class CohortPlan:
    participants: int = 6
    days: int = 1
    trials: int = 120
    sfreq: float = 128.0
    seed: int = 0
    null: int = 0
    """How many of the participants, counted from the last, are null participants."""
    background: tuple[Path, ...] = ()
    task: str = "corridor"
    """Or "cursor"."""

    def people(self) -> Iterator[tuple[str, Participant]]:
        for index in range(self.participants):
            null = index >= self.participants - self.null
            code = f"{'null' if null else 'sim'}{index + 1:02}"
            for day in range(1, self.days + 1):
                yield code, Participant(1000 * self.seed + index, day, null)


def day_events(person: Participant, n_trials: int, task: str = "corridor") -> list[Event]:
    """The events of an eye calibration and ``n_trials`` trials."""
    rng = np.random.default_rng([person.seed, 5, person.day])
    cues = [Event(events.CUE + cue, _START + 3 + 1.5 * k) for k, cue in enumerate(_CUES)]
    time = cues[-1].time + 1.5
    day = [Event(events.EYES_START, _START + 2), *cues, Event(events.EYES_END, time)]
    for number in range(1, n_trials + 1):
        onset = time + rng.uniform(1.5, 2.5)
        if task == "cursor":
            day.append(_move_event(number, onset, rng.random()))
        else:
            day += _trial_events(person, number, onset, rng.random() < 0.5)
        time = day[-1].time
    return day


def _move_event(number: int, onset: float, chance: float) -> Event:
    block = (number - 1) // _CURSOR_BLOCK + 1
    label = "error" if chance < (0.2 if block % 2 else 0.5) else "correct"
    details: Details = {"trial": number, "block": block, "phase": Phase.ONLINE, "label": label}
    return Event(events.MOVE + label, onset, details)


def _trial_events(person: Participant, number: int, onset: float, helmet: bool) -> list[Event]:
    decision = person.decide(number, _DIFFICULTY)
    phase = Phase.CALIBRATION if number <= _BLOCK else Phase.ONLINE
    trial = Details(trial=number, block=(number - 1) // _BLOCK + 1, phase=phase, simulated=True)
    shown: Details = {**trial, "serial": number, "difficulty": _DIFFICULTY}
    stimulus = Event(events.STIMULUS + ("helmet" if helmet else "cap"), onset, shown)
    if decision.missed:
        return [stimulus, Event(events.MISS, onset + 2.5, trial)]
    answer = events.RESPONSE + ("helmet" if helmet == decision.correct else "none")
    response: Details = {**trial, "rt": decision.rt, "correct": decision.correct}
    rating = events.RATING + f"{100 * decision.confidence:.0f}"
    return [
        stimulus,
        Event(answer, onset + decision.rt, response),
        Event(rating, onset + decision.rt + 1.0, {**trial, "confidence": decision.confidence}),
    ]


def play_day(amplifier: SimulatedAmplifier, day: list[Event]) -> Iterator[Chunk]:
    """The signal that goes with a day's events, for an amplifier from ``day_amplifier``."""
    waiting = list(reversed(day))
    for time in np.arange(_START, day[-1].time + _PIECE_SECONDS + 1, _PIECE_SECONDS)[1:]:
        while waiting and waiting[-1].time < time + 1:
            amplifier.react(waiting.pop())
        yield amplifier.read_until(time)


def day_amplifier(
    person: Participant,
    sfreq: float,
    task: str = "corridor",
    recorded: RecordedBackground | None = None,
) -> SimulatedAmplifier:
    background = recorded or SyntheticBackground(person, sfreq, usual_cap(task == "corridor"))
    return SimulatedAmplifier(person, background, _START)


def usual_cap(rated: bool) -> str:
    """The cap of the paper from which the task comes."""
    return BIOSEMI_64 if rated else ACTICHAMP_32


def write_cohort(folder: Path, plan: CohortPlan, progress: Progress = no_progress) -> list[Path]:
    """Write a study folder whose recordings read like a live run's."""
    people = list(plan.people())
    paths = [run_path(folder, code, person.day, plan.task, 1) for code, person in people]
    for path in paths:
        refuse_existing(path)
    recorded = RecordedBackground(plan.background) if plan.background else None
    for index, ((code, person), path) in enumerate(zip(people, paths, strict=True)):
        progress(index / len(people), f"Simulating {code}, day {person.day}")
        amplifier = day_amplifier(person, plan.sfreq, plan.task, recorded)
        _write_day(path, code, person, amplifier, plan)
    return paths


def _write_day(
    path: Path, code: str, person: Participant, amplifier: SimulatedAmplifier, plan: CohortPlan
) -> None:
    day = day_events(person, plan.trials, plan.task)
    info = RunInfo(
        participant=code,
        day=person.day,
        protocol={"name": plan.task},
        classes=("correct", "error") if plan.task == "cursor" else (),
        seed=person.seed,
        amplifier=amplifier.header.identity,
        montage=amplifier.montage,
        simulated=True,
    )
    log = [info.to_event(_START)]
    texts = (
        (events.log_header("simulated"), log, Event.to_json),
        (events.markers_header("simulated"), day, lambda event: event.name),
        (events.details_header("simulated"), day, Event.to_json),
    )
    with XdfWriter(path) as writer:
        signal_id = writer.add_stream(amplifier.header)
        writer.write_offset(signal_id, _START, 0.0)
        for header, listed, spell in texts:
            stream_id = writer.add_stream(header)
            writer.write_offset(stream_id, _START, 0.0)
            values = np.array([[spell(event)] for event in listed], dtype=object)
            writer.write_samples(stream_id, Chunk(np.array([e.time for e in listed]), values))
        for chunk in play_day(amplifier, day):
            writer.write_samples(signal_id, chunk)
            writer.write_boundary()
