"""Whole recording days of simulated people, made faster than real time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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

START = 1000.0
_BLOCK = 24
_CURSOR_BLOCK = 50
USUAL_DIFFICULTY = 0.5
"""At which a simulated person is right four times in five."""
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


@dataclass(frozen=True)
class Decisions:
    """How a simulated two-choice trial goes. Each pair has the target's value first."""

    stimuli: tuple[str, ...] = ("helmet", "cap")
    answers: tuple[str, ...] = ("helmet", "none")
    buttons: tuple[str, ...] = ("left click", "right click")
    difficulty: float = USUAL_DIFFICULTY
    timeout_seconds: float = 2.5
    is_rated: bool = True

    def trial(
        self, person: Participant, trial: Details, serial: int, onset: float, is_target: bool
    ) -> list[Event]:
        decision = person.decide(serial, self.difficulty)
        trial = {**trial, "simulated": True}
        shown: Details = {**trial, "serial": serial, "difficulty": self.difficulty}
        stimulus = Event(events.STIMULUS + self.stimuli[0 if is_target else 1], onset, shown)
        if self.timeout_seconds and (decision.missed or decision.rt > self.timeout_seconds):
            return [stimulus, Event(events.MISS, onset + self.timeout_seconds, trial)]

        said = 0 if is_target == decision.correct else 1
        told: Details = {**trial, "rt": decision.rt, "correct": decision.correct}
        told["pressed"] = self.buttons[said]
        response = Event(events.RESPONSE + self.answers[said], onset + decision.rt, told)
        if not self.is_rated:
            return [stimulus, response, Event(events.UNRATED, response.time + 0.01, trial)]
        rating = events.RATING + f"{100 * decision.confidence:.0f}"
        rated: Details = {**trial, "confidence": decision.confidence}
        return [stimulus, response, Event(rating, response.time + 1.0, rated)]


def move_event(trial: Details, onset: float, is_error: bool) -> Event:
    label = "error" if is_error else "correct"
    return Event(events.MOVE + label, onset, {**trial, "label": label})


def eye_events() -> list[Event]:
    """The eye calibration with which a run begins."""
    cues = [Event(events.CUE + cue, START + 3 + 1.5 * k) for k, cue in enumerate(_CUES)]
    end = Event(events.EYES_END, cues[-1].time + 1.5)
    return [Event(events.EYES_START, START + 2), *cues, end]


def day_events(person: Participant, n_trials: int, task: str = "corridor") -> list[Event]:
    """The events of an eye calibration and ``n_trials`` trials."""
    rng = np.random.default_rng([person.seed, 5, person.day])
    day = eye_events()
    for number in range(1, n_trials + 1):
        onset = day[-1].time + rng.uniform(1.5, 2.5)
        if task == "cursor":
            block = (number - 1) // _CURSOR_BLOCK + 1
            trial = Details(trial=number, block=block, phase=Phase.ONLINE)
            day.append(move_event(trial, onset, rng.random() < (0.2 if block % 2 else 0.5)))
        else:
            phase = Phase.CALIBRATION if number <= _BLOCK else Phase.ONLINE
            trial = Details(trial=number, block=(number - 1) // _BLOCK + 1, phase=phase)
            day += Decisions().trial(person, trial, number, onset, rng.random() < 0.5)
    return day


def play_day(amplifier: SimulatedAmplifier, day: list[Event]) -> Iterator[Chunk]:
    """The signal that goes with a day's events, for an amplifier from ``day_amplifier``."""
    waiting = list(reversed(day))
    for time in np.arange(START, day[-1].time + _PIECE_SECONDS + 1, _PIECE_SECONDS)[1:]:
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
    return SimulatedAmplifier(person, background, START)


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
        classes = ("correct", "error") if plan.task == "cursor" else ()
        info = simulated_info(code, person, amplifier, {"name": plan.task}, classes)
        write_run(path, info, amplifier, day_events(person, plan.trials, plan.task))
    return paths


def simulated_info(
    code: str,
    person: Participant,
    amplifier: SimulatedAmplifier,
    protocol: dict[str, Any],
    classes: tuple[str, ...],
) -> RunInfo:
    return RunInfo(
        participant=code,
        day=person.day,
        protocol=protocol,
        classes=classes,
        seed=person.seed,
        amplifier=amplifier.header.identity,
        montage=amplifier.montage,
        simulated=True,
    )


def write_run(path: Path, info: RunInfo, amplifier: SimulatedAmplifier, day: list[Event]) -> None:
    log = [info.to_event(START)]
    texts = (
        (events.log_header(path.stem), log, Event.to_json),
        (events.markers_header("simulated"), day, lambda event: event.name),
        (events.details_header("simulated"), day, Event.to_json),
    )
    with XdfWriter(path) as writer:
        signal_id = writer.add_stream(amplifier.header)
        writer.write_offset(signal_id, START, 0.0)
        for header, listed, spell in texts:
            stream_id = writer.add_stream(header)
            writer.write_offset(stream_id, START, 0.0)
            values = np.array([[spell(event)] for event in listed], dtype=object)
            writer.write_samples(stream_id, Chunk(np.array([e.time for e in listed]), values))
        for chunk in play_day(amplifier, day):
            writer.write_samples(signal_id, chunk)
            writer.write_boundary()
