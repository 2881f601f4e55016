"""A trial's prediction beside what it turned out to be."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bci_desk.datasets.cohort import Label
from bci_desk.features.extractor import Features
from bci_desk.features.waveforms import Waveforms
from bci_desk.streams.events import Phase

INTERVAL_LEVEL = 0.8


@dataclass(frozen=True)
class Prediction:
    value: Label
    baseline: Label
    """The mean rating so far, or the most frequent class so far."""
    interval: tuple[float, float] | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    controls: dict[str, float] = field(default_factory=dict)
    """What the models with fewer kinds of input predict."""

    @property
    def level(self) -> float:
        """One number: the confidence, or the probability of the last class, such as "error"."""
        return [*self.probabilities.values()][-1] if self.probabilities else float(self.value)


@dataclass(frozen=True)
class Outcome:
    """Without a ``prediction``, ``reason`` says why."""

    number: int
    phase: Phase
    prediction: Prediction | None
    reason: str = ""
    answer: Label | None = None
    """The rating as given, or the true class."""
    label: Label | None = None
    """The answer if it counts, for learning and for scores."""
    correct: bool | None = None
    rt: float | None = None
    session: str = ""
    block: int | None = None
    time: float | None = None
    features: Features | None = None
    waveforms: Waveforms | None = None
    interrupted: str = ""
    """Why the task stopped during this trial. It may have a prediction all the same."""


def online_only(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.phase is Phase.ONLINE]


def predicted(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, Prediction]]:
    return [(o, o.prediction) for o in outcomes if o.prediction is not None]


def scored(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, Prediction]]:
    """The trials that have both a prediction and a label."""
    return [(o, prediction) for o, prediction in predicted(outcomes) if o.label is not None]
