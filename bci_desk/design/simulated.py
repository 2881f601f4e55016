"""A whole study of simulated people, written by a design and faster than real time.

They follow its days, buttons and conditions. Of the values that a condition can change, the
difficulty, the time to answer, the gap, the share of ratings and of wrong moves affect them.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing
from bci_desk.core.types import Progress
from bci_desk.design import roster, study_file
from bci_desk.design.counterbalancing import run_of
from bci_desk.design.definition import Design
from bci_desk.design.freezing import save_design
from bci_desk.protocols.balancing import dealt
from bci_desk.protocols.conditions import Condition, RunDesign, flattened
from bci_desk.protocols.questions import FieldValue, Moment, ParticipantField
from bci_desk.protocols.schema import Protocol
from bci_desk.recording.study import run_path
from bci_desk.simulation import cohort
from bci_desk.simulation.amplifier import SimulatedAmplifier
from bci_desk.simulation.backgrounds import RecordedBackground, SyntheticBackground
from bci_desk.simulation.cohort import CohortPlan, Decisions
from bci_desk.simulation.participant import Participant
from bci_desk.streams import events
from bci_desk.streams.events import Details, Event, Phase
from bci_desk.streams.presets import presets

_SERIALS_OF_A_TASK = 100_003
_ANSWER_SECONDS = 1.5
_USUAL_ERROR_RATES = (0.2, 0.5)
_CURSOR_CLASSES = ("correct", "error")
_AGES = (18, 41)


def write_simulated_study(
    folder: Path, design: Design, plan: CohortPlan, progress: Progress
) -> list[Path]:
    """``plan.trials`` is the length of each run."""
    definition = design.definition
    if plan.days > len(definition.days):
        raise DeskError(f"--days is {plan.days}, and the design has {len(definition.days)}.")
    if study_file.has_design(folder):
        raise DeskError(f"{folder} has a design already. Simulate into a new folder.")
    _require_known_tasks(design)
    runs = [
        (code, person, task, run_path(folder, code, person.day, task, 1))
        for code, person in plan.people()
        for task in definition.days[person.day - 1]
    ]
    for *_, path in runs:
        refuse_existing(path)
    recorded = RecordedBackground(plan.background) if plan.background else None
    design = save_design(design, folder)

    for index, (code, person, task, path) in enumerate(runs):
        progress(index / len(runs), f"Simulating {code}, day {person.day}")
        member = roster.enrol(folder, definition, code, _made_up_fields(design, person))
        file, run_design = run_of(design, member.allotment, person.day, task)
        protocol = _with_length(file.protocol, run_design, plan.trials)
        run = _Run(person, protocol, run_design, definition.task_names.index(task))
        background = recorded or SyntheticBackground(person, plan.sfreq, cap_for(design))
        amplifier = SimulatedAmplifier(person, background, cohort.START)
        info = cohort.simulated_info(
            code, person, amplifier, protocol.model_dump(mode="json"), protocol.classes
        )
        info = info.model_copy(update={"design": run_design.model_dump(mode="json")})
        cohort.write_run(path, info, amplifier, run.play())
    return [path for *_, path in runs]


def _require_known_tasks(design: Design) -> None:
    for name, task in design.tasks.items():
        protocol = task.file.protocol
        if not (protocol.buttons() or protocol.classes == _CURSOR_CLASSES):
            raise DeskError(f'Task "{name}" cannot be simulated, as it has no two answers.')


def cap_for(design: Design) -> str:
    """The name of the preset that a simulated person wears in all the tasks."""
    if design.montage and design.montage.name in [preset.name for preset in presets()]:
        return design.montage.name
    return cohort.usual_cap(any(not task.file.protocol.classes for task in design.tasks.values()))


def imbalances(design: Design, n_trials: int) -> Iterator[str]:
    for task in design.tasks:
        n_by_block = len(design.definition.crossed("block", task)) or 1
        n_cells = n_by_block * (len(design.definition.crossed("trial", task)) or 1)
        if n_trials % n_cells:
            yield (
                f'The conditions of "{task}" cannot share {n_trials} trials equally. '
                f"Use a multiple of {n_cells}."
            )


def _with_length(protocol: Protocol, design: RunDesign, n_trials: int) -> Protocol:
    """In equal, balanced blocks if ``n_trials`` allows it, as near to their length as possible."""
    trials = protocol.trials
    n_orders = len(design.by_block) or 1
    n_kinds = len(design.by_trial) or 1
    rounds = range(1, n_trials + 1)
    lengths = {math.ceil(n_trials / (n_rounds * n_orders)) for n_rounds in rounds}

    def unfitness(length: int) -> tuple[bool, float]:
        is_uneven = bool(n_trials % (length * n_orders) or length % n_kinds)
        must_be_even = n_trials % (n_orders * n_kinds) == 0 and n_orders * n_kinds > 1
        return is_uneven and must_be_even, abs(math.log(length / trials.per_block))

    per_block = min(sorted(lengths), key=unfitness)
    n_calibration = per_block * round(trials.calibration / per_block)
    shorter = trials.changed(
        practice=0,
        calibration=min(n_calibration or min(trials.calibration, per_block), n_trials),
        blocks=math.ceil(n_trials / per_block),
        per_block=per_block,
        limit=n_trials,
    )
    return protocol.changed(trials=shorter)


def _made_up_fields(design: Design, person: Participant) -> dict[str, FieldValue]:
    rng = np.random.default_rng([person.seed, 11])
    return {field.name: _made_up(field, rng) for field in design.definition.fields}


def _made_up(field: ParticipantField, rng: np.random.Generator) -> FieldValue:
    if field.kind == "number":
        return int(rng.integers(*_AGES))
    if field.kind == "choice":
        return str(rng.choice(field.choices))
    if field.kind == "yes or no":
        return field.required or bool(rng.integers(2))
    return "simulated"


class _Run:
    """The events of one person's task on one day."""

    def __init__(
        self, person: Participant, protocol: Protocol, design: RunDesign, task_index: int
    ) -> None:
        self._person = person
        self._protocol = protocol
        self._design = design
        self._first_serial = task_index * _SERIALS_OF_A_TASK
        self._rng = np.random.default_rng([person.seed, 5, person.day, task_index])
        self._events = cohort.eye_events()

    def play(self) -> list[Event]:
        trials = self._protocol.trials
        self._ask("before", 0)
        for block in range(1, trials.blocks + 1):
            first = (block - 1) * trials.per_block + 1
            self._block(block, range(first, min(first + trials.per_block, trials.total + 1)))
            self._ask("between", block)
        self._ask("after", trials.blocks)
        return self._events

    def _mark(self, name: str, seconds_later: float, details: dict[str, Any]) -> None:
        time = self._events[-1].time + seconds_later
        self._events.append(Event(name, time, cast(Details, details)))

    def _ask(self, when: Moment, block: int) -> None:
        for question in self._design.questions:
            if question.when == when:
                value = question.options[self._rng.integers(len(question.options))]
                details = {"value": value, "when": when, "block": block, "rt": _ANSWER_SECONDS}
                details |= self._design.of_block(block).details
                self._mark(events.ANSWER + question.name, _ANSWER_SECONDS, details)

    def _block(self, block: int, numbers: range) -> None:
        is_calibration = numbers[0] <= self._protocol.trials.calibration
        phase = Phase.CALIBRATION if is_calibration else Phase.ONLINE
        shared = {"block": block, "phase": phase, **self._design.of_block(block).details}
        conditions = self._design.of_trials(block)
        protocols = [condition.applied_to(self._protocol) for condition in conditions]
        targets = dealt([True, False], [()] * len(numbers), self._rng)
        picks = dealt(range(len(conditions)), [(target,) for target in targets], self._rng)
        self._mark(events.BLOCK_START, 1.0, shared)
        for number, is_target, pick in zip(numbers, targets, picks, strict=True):
            trial = cast(Details, {**shared, "trial": number, **conditions[pick].details})
            self._trial(trial, conditions[pick], protocols[pick], is_target)
        self._mark(events.BLOCK_END, 0.5, shared)

    def _trial(
        self, trial: Details, condition: Condition, protocol: Protocol, is_target: bool
    ) -> None:
        values = flattened(protocol.model_dump(mode="json"))
        gap = self._rng.uniform(values.get("gap.shortest", 1.5), values.get("gap.longest", 2.5))
        onset = self._events[-1].time + 1.0 + gap
        if protocol.classes:
            rates = values.get("cursor.error_rates", _USUAL_ERROR_RATES)
            is_error = self._rng.random() < rates[(trial["block"] - 1) % len(rates)]
            self._events.append(cohort.move_event(trial, onset, is_error))
            return
        is_online = trial["phase"] == Phase.ONLINE
        is_compared = self._design.varies("rating.every", "rating.share")
        decisions = Decisions(
            stimuli=protocol.stimulus_names(),
            answers=tuple(protocol.buttons()),
            buttons=tuple(protocol.buttons().values()),
            difficulty=self._difficulty(condition, values),
            timeout_seconds=values["response.timeout_seconds"],
            is_rated=protocol.is_rated(trial["trial"], is_online or is_compared, self._person.seed),
        )
        serial = self._first_serial + trial["trial"]
        self._events += decisions.trial(self._person, trial, serial, onset, is_target)

    def _difficulty(self, condition: Condition, values: dict[str, Any]) -> float:
        """A staircase is taken to have reached its aim."""
        is_fixed = "difficulty.start" in condition.changes | self._design.constant.changes
        is_adjusted = values["difficulty.staircase"] and not is_fixed
        level = cohort.USUAL_DIFFICULTY if is_adjusted else values["difficulty.start"]
        return float(np.clip(level + values.get("difficulty.offset", 0), 0, 1))
