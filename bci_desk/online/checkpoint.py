"""What a run takes over from earlier files: after a crash, or from an earlier day."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_desk.core.types import Array, Matrix
from bci_desk.features.extractor import Features
from bci_desk.online.trials import Outcome, Prediction
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase


@dataclass(frozen=True)
class Carry:
    """It is written into the new file's log, so that each file can be decoded on its own."""

    earlier_days: tuple[tuple[Outcome, ...], ...] = ()
    today: tuple[Outcome, ...] = ()
    eye_weights: Matrix | None = None
    difficulty: float | None = None
    unanswered: int | None = None
    """The trial of ``today`` whose answer was still to come when the recorder was replaced."""
    last_event: tuple[str, float] | None = None
    """The name and time of the last event that is accounted for. The new file may repeat it."""

    def to_event(self, time: float) -> Event:
        details = {
            "earlier_days": [[packed(outcome) for outcome in day] for day in self.earlier_days],
            "today": [packed(outcome) for outcome in self.today],
            "eye_weights": None if self.eye_weights is None else self.eye_weights.tolist(),
            "difficulty": self.difficulty,
            "unanswered": self.unanswered,
            "last_event": self.last_event,
        }
        return Event(events.CARRY, time, details)

    @classmethod
    def from_event(cls, event: Event) -> "Carry":
        details = event.details
        return cls(
            tuple(tuple(map(unpacked, day)) for day in details["earlier_days"]),
            tuple(map(unpacked, details["today"])),
            None if details["eye_weights"] is None else np.array(details["eye_weights"]),
            details["difficulty"],
            details.get("unanswered"),
            tuple(details["last_event"]) if details.get("last_event") else None,
        )


def difficulty_after(task_events: Iterable[Event], before: float | None) -> float | None:
    """Where the staircase stands: as a block left it, or else as the last stimulus had it."""
    for event in task_events:
        before = event.details.get("difficulty", before)
    return before


def packed(outcome: Outcome) -> dict[str, Any]:
    fields = {**vars(outcome), "prediction": outcome.prediction and vars(outcome.prediction)}
    del fields["waveforms"]
    if (features := outcome.features) is not None:
        arrays = (features.vector, features.erp, features.scalp)
        fields["features"] = [[*map(_text, arrays)], features.rejected]
    return fields


def unpacked(fields: dict[str, Any]) -> Outcome:
    prediction, features = fields["prediction"], fields["features"]
    if prediction is not None:
        interval = prediction["interval"] and tuple(prediction["interval"])
        prediction = Prediction(**{**prediction, "interval": interval})
    if features is not None:
        vector, erp, scalp = (np.frombuffer(base64.b64decode(text), "<f8") for text in features[0])
        features = Features(vector, erp, scalp if len(scalp) else None, tuple(features[1]))
    rebuilt = {"phase": Phase(fields["phase"]), "prediction": prediction, "features": features}
    return Outcome(**{**fields, **rebuilt})


def _text(values: Array | None) -> str:
    return "" if values is None else base64.b64encode(values.astype("<f8").tobytes()).decode()
