"""What a run takes over from earlier files: after a crash, or from an earlier day."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bci_desk.core.types import Array, Matrix
from bci_desk.online.trials import Outcome, Prediction
from bci_desk.recording.log_entries import LogEntry
from bci_desk.streams.events import Event, Phase

_STORED = (
    *("number", "phase", "prediction", "reason", "answer", "label", "correct", "rt", "session"),
    *("block", "time", "features", "interrupted", "choice", "difficulty"),
)


@dataclass(frozen=True)
class Checkpoint(LogEntry, event="carry"):
    """It is written into the new file's log, so that each file can be decoded on its own.

    From format 3 on, ``earlier_days`` is logged apart, as ``EarlierDays``.
    """

    earlier_days: tuple[tuple[Outcome, ...], ...] = ()
    today: tuple[Outcome, ...] = ()
    eye_weights: Matrix | None = None
    difficulty: float | None = None
    unanswered: int | None = None
    """The trial of ``today`` whose answer was still to come when the recorder was replaced."""
    last_event: tuple[str, float] | None = None
    """The name and time of the last event that is accounted for. The new file may repeat it."""

    def as_logged(self, time: float = 0.0) -> Self:
        return replace(self, earlier_days=(), time=time)

    def to_details(self) -> dict[str, Any]:
        return super().to_details() | {
            "earlier_days": [[*map(_packed, day)] for day in self.earlier_days],
            "today": [*map(_packed, self.today)],
            "eye_weights": None if self.eye_weights is None else self.eye_weights.tolist(),
        }

    @classmethod
    def from_event(cls, event: Event) -> Self:
        stored: Any = super().from_event(event)
        return replace(
            stored,
            earlier_days=tuple(tuple(map(_unpacked, day)) for day in stored.earlier_days),
            today=tuple(map(_unpacked, stored.today)),
            eye_weights=stored.eye_weights and np.array(stored.eye_weights),
            last_event=stored.last_event and tuple(stored.last_event),
        )


class PartialCheckpoint(Checkpoint, event="carry/partial"):
    """What the desk knew when it replaced the recorder. A failed decoder may have missed trials."""


@dataclass(frozen=True)
class EarlierDays(LogEntry, event="earlier_days"):
    """A returning participant's trials, which the model learns first."""

    days: tuple[tuple[Outcome, ...], ...]

    def to_details(self) -> dict[str, Any]:
        return {"days": [[*map(_packed, day)] for day in self.days]}

    @classmethod
    def from_event(cls, event: Event) -> Self:
        stored: Any = super().from_event(event)
        return replace(stored, days=tuple(tuple(map(_unpacked, day)) for day in stored.days))


def difficulty_after(task_events: Iterable[Event], before: float | None) -> float | None:
    """Where the staircase stands: as a block left it, or else as the last stimulus had it."""
    for event in task_events:
        shown = event.details.get("difficulty", before)  # a condition may have changed it
        before = event.details.get("staircase_level", shown)
    return before


def _packed(outcome: Outcome) -> dict[str, Any]:
    fields = {name: getattr(outcome, name) for name in _STORED}
    fields["prediction"] = outcome.prediction and vars(outcome.prediction)
    if outcome.features is not None:
        arrays = (outcome.features, outcome.erp, outcome.scalp)
        fields["features"] = [[*map(_text, arrays)], outcome.rejected]
    return fields | {"eyes": _text(outcome.eyes)}


def _unpacked(stored: dict[str, Any]) -> Outcome:
    fields = {**stored, "phase": Phase(stored["phase"])}
    fields["eyes"] = _numbers(stored["eyes"]) if stored.get("eyes") else None
    if prediction := stored["prediction"]:
        interval = prediction["interval"] and tuple(prediction["interval"])
        fields["prediction"] = Prediction(**{**prediction, "interval": interval})
    if stored["features"]:
        texts, rejected = stored["features"]
        features, erp, scalp = map(_numbers, texts)
        fields.update(features=features, erp=erp, rejected=tuple(rejected))
        fields["scalp"] = scalp if len(scalp) else None
    return Outcome(**fields)


def _text(values: Array | None) -> str:
    return "" if values is None else base64.b64encode(values.astype("<f8").tobytes()).decode()


def _numbers(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text), "<f8")
