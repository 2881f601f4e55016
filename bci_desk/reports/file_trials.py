"""All that one file of a run says of its trials. Only this needs the signal, so it is cached."""

import math
from collections.abc import Sequence
from typing import Self

from pydantic import BaseModel

from bci_desk.online.trials import Outcome, Prediction
from bci_desk.protocols.external import EXTERNAL
from bci_desk.protocols.questions import Question
from bci_desk.recording.log_entries import LivePrediction
from bci_desk.recording.run_log import RunFile
from bci_desk.reports.trial_columns import Cell, Row, control_column
from bci_desk.reports.trial_events import TaskTrial, as_cell, task_trials
from bci_desk.streams import events
from bci_desk.streams.events import Phase
from bci_desk.streams.sample_clock import with_steady_times


class Decoded(BaseModel):
    """What a decoder made of a trial."""

    value: Cell = None
    level: float | None = None
    """As in ``Prediction``. Without these two, ``undecodable`` says why."""
    undecodable: str = ""
    spread: Row = {}
    """The interval and the probabilities, by column."""


class Replayed(Decoded):
    phase: Phase
    rivals: Row = {}
    """The predictions of the baseline and of the controls, by column."""
    behaviour: Row = {}
    """It is all that is left of a trial whose own file is missing."""


class QuestionAnswer(BaseModel):
    question: str
    value: Cell
    block: int | None
    """None if it holds for the whole run."""


class FileTrials(BaseModel):
    participant: str
    day: int
    protocol: str
    paradigm: str
    seed: int
    classes: tuple[str, ...]
    simulated: bool
    continues: str
    zero: float
    """When, on the clock of the events, an event would fall on the first sample."""
    trials: list[TaskTrial]
    questions: tuple[Question, ...]
    answers: list[QuestionAnswer]
    live: dict[int, Decoded]
    replayed: dict[int, Replayed]
    """These two are by the trial's number. The replay also has those of the run's earlier files."""
    controls: list[str]
    rating_share: float | None = None

    @classmethod
    def of(cls, run: RunFile, outcomes: Sequence[Outcome] = ()) -> Self:
        """Without the ``outcomes`` of a replay, it has what the markers and the log say."""
        info = run.info
        predictions = [outcome.prediction for outcome in outcomes if outcome.prediction]
        return cls(
            participant=info.participant,
            day=info.day,
            protocol=info.protocol["name"],
            paradigm=info.protocol.get("paradigm", ""),
            seed=info.seed,
            classes=info.classes,
            simulated=info.simulated,
            continues=info.continues,
            zero=_first_sample(run) - info.amplifier_delay,
            trials=task_trials(run),
            questions=info.design.get("questions", ()),
            answers=_answers(run),
            live=_live(run),
            replayed={outcome.number: _replayed(outcome, info.classes) for outcome in outcomes},
            controls=list(dict.fromkeys(name for p in predictions for name in p.controls)),
            rating_share=run.rating_share,
        )

    @property
    def is_external(self) -> bool:
        return self.paradigm == EXTERNAL


def _first_sample(run: RunFile) -> float:
    first = next(with_steady_times(run.signal.chunks(), run.signal.header.sfreq), None)
    return float(first.times[0]) if first else run.log[0].time


def _answers(run: RunFile) -> list[QuestionAnswer]:
    return [
        QuestionAnswer(
            question=event.name.removeprefix(events.ANSWER),
            value=as_cell(event.details.get("value")),
            block=event.details.get("block") if event.details["when"] == "between" else None,
        )
        for event in run.task_events
        if event.name.startswith(events.ANSWER) and "when" in event.details
    ]


def _live(run: RunFile) -> dict[int, Decoded]:
    spreads = _published_spreads(run)
    live = {}
    for entry in run.logged(LivePrediction):
        spread: Row = {f"p_{name}": entry.prediction for name in run.info.classes[-1:]}
        live[entry.trial] = Decoded(
            value=entry.value,
            level=entry.prediction,
            undecodable=entry.undecodable,
            spread=spread | spreads.get(entry.trial, {}),
        )
    return live


def _published_spreads(run: RunFile) -> dict[int, Row]:
    """The predictions stream has them for online trials, in channels named like the columns."""
    stream = run.recording.of_type(events.PREDICTIONS_TYPE)
    if stream is None:
        return {}
    labels = [channel.label for channel in stream.header.channels]
    spreads: dict[int, Row] = {}
    for values in stream.read_all().values.tolist():
        sample = dict(zip(labels, values, strict=True))
        spreads[int(sample["trial"])] = {
            label: value
            for label, value in sample.items()
            if label.startswith(("p_", "interval_")) and not math.isnan(value)
        }
    return spreads


def _replayed(outcome: Outcome, classes: Sequence[str]) -> Replayed:
    behaviour = {
        "block": outcome.block,
        "response": outcome.choice or None,
        "correct": as_cell(outcome.correct),
        "rt": outcome.rt,
        "label" if classes else "confidence": outcome.answer,
        "interrupted": outcome.interrupted or None,
    }
    replayed = Replayed(phase=outcome.phase, undecodable=outcome.reason, behaviour=behaviour)
    if prediction := outcome.prediction:
        replayed.value = prediction.value
        replayed.level = prediction.level
        replayed.spread = spread_of(prediction)
        replayed.rivals = _rivals_of(prediction, classes)
    return replayed


def spread_of(prediction: Prediction) -> Row:
    cells: Row = {"p_correct": prediction.p_correct, "p_correct_by_rt": prediction.p_correct_by_rt}
    if prediction.interval:
        cells["interval_low"], cells["interval_high"] = prediction.interval
    # A class may be called "correct", and p_correct is then its probability.
    return cells | {f"p_{name}": p for name, p in prediction.probabilities.items()}


def _rivals_of(prediction: Prediction, classes: Sequence[str]) -> Row:
    cells: Row = {"baseline": prediction.baseline}
    for control, predicted in prediction.controls.items():
        if classes:
            for name, probability in zip(classes, predicted, strict=True):
                cells[control_column(control, name)] = probability
        else:
            cells[control_column(control)] = predicted
    return cells
