"""What a ``Trial`` grows into: it gets a label, and then a prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

from bci_desk.core.types import Array
from bci_desk.features.pipeline import Trial
from bci_desk.recording.rejections import REJECTED, Rejections
from bci_desk.streams.events import Phase

ALPHA = 0.01
"""The most that the chance may be of ever making a false claim."""
FEWEST_TRIALS = 12
"""Before any claim is made."""
INTERVAL_LEVEL = 0.8
Label = float | str
"""A confidence from 0 to 1, or the name of a class."""


@dataclass(frozen=True)
class LabelledTrial(Trial):
    label: Label | None = None
    """What to learn and to score against. It is None if there is no answer that counts."""
    task: str = ""
    answer: Label | None = field(default=None, kw_only=True)
    """The rating as given, even if it is no label, or the true class. A table has only labels."""


Labelled = TypeVar("Labelled", bound=LabelledTrial)


@dataclass(frozen=True)
class Prediction:
    value: Label
    baseline: Label
    """The mean rating so far, or the most frequent class so far."""
    interval: tuple[float, float] | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    controls: Mapping[str, Any] = field(default_factory=dict)
    """What is predicted without EEG: a rating, or a list of the classes' probabilities."""
    p_correct: float | None = None
    """Beside a rating, the chance that the decision was right."""
    accuracy: float | None = None
    """Its baseline: the share of the person's earlier decisions that were right."""
    p_correct_by_rt: float | None = None
    """Its rival: the same chance, from the response time alone."""
    rating_by_rt: float | None = None
    """The rating, from the response time alone."""

    @property
    def level(self) -> float:
        """One number: the confidence, or the probability of the last class, such as "error"."""
        return [*self.probabilities.values()][-1] if self.probabilities else float(self.value)


class Claim(StrEnum):
    PREDICTS = "predicts"
    """The model is better than guessing this person's mean, or than chance."""
    EEG = "eeg"
    """The EEG adds to the best that can be done without it."""
    EYES = "eyes"
    """The eyes alone are better than chance. It is a warning, and only for classes."""


Winnings = dict[Claim, tuple[float, ...]]
"""What some bets have added to the log of each bettor's wealth. Those of trials add up."""


class Denied(NamedTuple):
    """How ``Claim.PREDICTS`` stands for a decoder that lacks the calibration's recent ratings."""

    rating: float
    """What it predicted for this trial."""
    log_e_value: float
    is_shown: bool
    winnings: tuple[float, ...]


class Evidence(NamedTuple):
    """How the claims stand after a labelled trial. One that cannot be tested is left out."""

    log_e_values: dict[Claim, float]
    shown: frozenset[Claim]
    needed: float
    """The e-value from which a claim is made."""
    winnings: Winnings = {}  # noqa: RUF012
    """Of this trial alone, for the study's verdict."""
    denied: Denied | None = None
    is_denied: bool = False
    """Whether ``denied`` has taken the place of ``Claim.PREDICTS``, as the ratings are few."""


@dataclass(frozen=True)
class Outcome(LabelledTrial):
    prediction: Prediction | None = None
    evidence: Evidence | None = None
    session: str = ""
    interrupted: str = ""
    """Why the task stopped during this trial. It may have a prediction all the same."""


@dataclass(frozen=True)
class MeanWaves:
    """One day's ERPs: by lock and then by group, an array of (n_times, n_channels) in µV."""

    channels: tuple[str, ...]
    means: dict[str, dict[str, Array]]
    added: dict[tuple[str, str], Array] = field(default_factory=dict)
    """How the signals follow the labels beyond behaviour, as ``added_sums`` gives it."""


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
    sources: tuple[str, ...] = field(default=(), compare=False)
    """Each file, with the streams and channels that were taken from it."""


def emptied_if_rejected(trial: Labelled, rejections: Rejections) -> Labelled:
    """A rejected trial keeps its place, like one without a response, and teaches nothing."""
    if trial.number not in rejections.trials:
        return trial
    signals = ("features", "epoch", "eyes", "erp", "scalp", "waveforms")
    nothing: dict[str, Any] = dict.fromkeys((*signals, "label", "answer", "correct", "rt"))
    return replace(trial, **nothing, choice="", reason=REJECTED)


def online_only(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.phase is Phase.ONLINE]


def predicted(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, Prediction]]:
    return [(o, o.prediction) for o in outcomes if o.prediction is not None]


def scored(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, Prediction]]:
    """The trials that have both a prediction and a label."""
    return [(o, prediction) for o, prediction in predicted(outcomes) if o.label is not None]


def first_claims(outcomes: Sequence[Outcome]) -> dict[Claim, int]:
    """The trial at which each claim was first made: its number, or its place if numbers repeat."""
    numbers = [outcome.number for outcome in outcomes]
    if numbers != sorted(set(numbers)):
        numbers = list(range(1, len(numbers) + 1))
    first: dict[Claim, int] = {}
    for number, outcome in zip(numbers, outcomes, strict=True):
        for claim in outcome.evidence.shown if outcome.evidence else ():
            first.setdefault(claim, number)
    return first
