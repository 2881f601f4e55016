"""What a ``Trial`` grows into: it gets a label, and then a prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bci_desk.core.types import Array
from bci_desk.features.pipeline import Trial
from bci_desk.streams.events import Phase

INTERVAL_LEVEL = 0.8
Label = float | str
"""A confidence from 0 to 1, or the name of a class."""


@dataclass(frozen=True)
class LabelledTrial(Trial):
    label: Label | None = None
    """What to learn and to score against. It is None if there is no answer that counts."""
    task: str = ""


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
class Outcome(LabelledTrial):
    prediction: Prediction | None = None
    answer: Label | None = None
    """The rating as given, or the true class."""
    session: str = ""
    interrupted: str = ""
    """Why the task stopped during this trial. It may have a prediction all the same."""


@dataclass(frozen=True)
class MeanWaves:
    """One day's ERPs: by lock and then by group, an array of (n_times, n_channels) in µV."""

    channels: tuple[str, ...]
    means: dict[str, dict[str, Array]]


@dataclass(frozen=True)
class Health:
    """How a recording went, in words."""

    file: str
    facts: tuple[str, ...]


@dataclass(frozen=True)
class Day:
    """One participant's session: one task, in meta-learning's sense."""

    participant: str
    session: str
    trials: tuple[LabelledTrial, ...]
    simulated: bool = False
    waves: tuple[MeanWaves, ...] = field(default=(), compare=False)
    health: tuple[Health, ...] = field(default=(), compare=False)
    """One for each recording. Like ``waves``, it is gathered for a report only."""
    late_labels: dict[float, Label] = field(default_factory=dict, compare=False)
    """Labels of trials in the file that this one continues, by the trial's response time."""


def online_only(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.phase is Phase.ONLINE]


def predicted(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, Prediction]]:
    return [(o, o.prediction) for o in outcomes if o.prediction is not None]


def scored(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, Prediction]]:
    """The trials that have both a prediction and a label."""
    return [(o, prediction) for o, prediction in predicted(outcomes) if o.label is not None]
