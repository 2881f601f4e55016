"""What is measured of one person's trials, each with its interval over those trials."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from bci_desk.evaluation import metacognition
from bci_desk.evaluation.signal_detection import Sensitivity, sensitivity
from bci_desk.evaluation.statistics import UNKNOWN, Estimate, mean_interval, over_people
from bci_desk.protocols.questions import Question
from bci_desk.reports.behaviour_table import TrialRow, decision_of
from bci_desk.reports.group.tasks import Task, Trials, grouped, run_of


class Measure(NamedTuple):
    name: str
    digits: int = 2
    lowest: float = -np.inf
    highest: float = np.inf

    def clipped(self, estimate: Estimate) -> Estimate:
        """With very few people, an interval can reach beyond what is possible."""
        return Estimate(*np.clip(estimate, self.lowest, self.highest))

    def show(self, estimate: Estimate) -> str:
        return metacognition.with_interval(self.clipped(estimate), self.digits)

    def show_difference(self, estimate: Estimate) -> str:
        widest = self.highest - self.lowest
        return self._replace(lowest=-widest, highest=widest).show(estimate)


ACCURACY = Measure("correct (%)", 1, 0, 100)
RESPONSE_TIME = Measure("median rt (s)", 2, 0)
CONFIDENCE = Measure("mean rating (%)", 1, 0, 100)
D_PRIME = Measure(metacognition.MEASURES["d_prime"])
M_RATIO = Measure(metacognition.MEASURES["m_ratio"])
MAIN = (ACCURACY, RESPONSE_TIME, CONFIDENCE, M_RATIO)
Values = dict[Measure, Estimate]
"""One person's."""
GroupValues = dict[Measure, dict[str, Estimate]]
"""By measure and then by person. It has only what is defined."""


def by_person(trials: Trials, values_of: Callable[[Trials], Values]) -> GroupValues:
    group: GroupValues = {}
    for person, own_trials in grouped(trials, "participant").items():
        for measure, estimate in values_of(own_trials).items():
            own = group.setdefault(measure, {})
            if not np.isnan(estimate.value):
                own[person] = estimate
    return {measure: own for measure, own in group.items() if own}


def mean_cells(values: GroupValues, shown: Sequence[Measure], n_of_row: int) -> list[str]:
    """Each measure's mean over people, for one row of a table."""
    cells = []
    for measure in shown:
        people = values.get(measure, {})
        mean = measure.show(over_people(people.values()))
        cells.append(with_count(mean, len(people), n_of_row) if people else "")
    return cells


def with_count(cell: str, n_people: int, n_of_row: int) -> str:
    return cell if n_people == n_of_row else f"{cell}, n = {n_people}"


def counted_trials(trials: Trials) -> list[TrialRow]:
    return [trial for trial in trials if not trial["left_out"]]


def behaviour_values(trials: Trials, task: Task) -> Values:
    """Of the trials that count, in calibration and online."""
    trials = counted_trials(trials)
    ratings = [100 * rating for rating in _column(trials, "confidence")]
    values = {
        ACCURACY: _share(_column(trials, "correct")),
        RESPONSE_TIME: _median(_column(trials, "rt")),
        CONFIDENCE: mean_interval(ratings),
    }
    if not task.classes:
        result = sensitivity_of(trials)
        for field, name in metacognition.MEASURES.items():
            values[Measure(name)] = getattr(result, field)
    return values


def sensitivity_of(trials: Trials, column: str = "confidence") -> Sensitivity:
    return sensitivity(decision_of(trial, column) for trial in trials)


def question_values(trials: Trials, questions: Mapping[str, Question]) -> Values:
    """A scale's mean, or each choice's share. An answer counts once, however many trials it has."""
    values = {}
    for column, question in questions.items():
        answered = (trial for trial in trials if trial.get(column) is not None)
        answers = list({occasion_of(own, question): own[column] for own in answered}.values())
        if question.choices:
            for choice in question.choices:
                chosen = [answer == choice for answer in answers]
                values[Measure(f"{question.name}: {choice} (%)", 1, 0, 100)] = _share(chosen)
        else:
            # Before an amendment, the question may have had choices.
            numbers = [answer for answer in answers if not isinstance(answer, str)]
            values[scale_of(question)] = mean_interval(numbers)
    return values


def scale_of(question: Question) -> Measure:
    name = f"{question.name}, {question.lowest} to {question.highest}"
    return Measure(name, 2, question.lowest, question.highest)


def occasion_of(trial: TrialRow, question: Question) -> tuple[object, ...]:
    """The same for all trials that one answer holds for."""
    return (*run_of(trial), trial["block"] if question.when == "between" else None)


def _column(trials: Trials, name: str) -> list[float]:
    return [trial[name] for trial in trials if trial[name] is not None]


def _share(happened: list[float] | list[bool]) -> Estimate:
    """In percent, with Wilson's interval."""
    if not happened:
        return UNKNOWN
    test = scipy.stats.binomtest(int(sum(happened)), len(happened))
    low, high = test.proportion_ci(method="wilson")
    return Estimate(100 * test.statistic, 100 * low, 100 * high)


def _median(values: list[float]) -> Estimate:
    if not values:
        return UNKNOWN
    low, high = scipy.stats.quantile_test(values).confidence_interval()
    return Estimate(float(np.median(values)), low, high)
