"""A task's results by day and by condition, with their contrasts."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_desk.design.definition import Definition
from bci_desk.evaluation.contrasts import Contrast, contrast
from bci_desk.evaluation.signal_detection import FEWEST_ERRORS, FEWEST_TRIALS
from bci_desk.evaluation.tables import Table
from bci_desk.protocols.questions import Question
from bci_desk.reports.group import measures
from bci_desk.reports.group.dots import dots_figure
from bci_desk.reports.group.measures import GroupValues, Measure, Values
from bci_desk.reports.group.predictions import live_values
from bci_desk.reports.group.tasks import Task, Trials, grouped, without_practice
from bci_desk.reports.page import Section

_MOST_FOR_ALL_PAIRS = 3
_SMALLEST_P = 0.001
_PAIRED_NOTE = "Each contrast is paired, over the people who have both values."
_UNPAIRED_NOTE = "Each person has only one of these, so the contrasts are between people."
_FIGURE_NOTE = "In the figure, grey is each person, and blue is the mean with its interval."
_M_RATIO_NOTE = (
    f"An M-ratio is missing where a person has under {FEWEST_TRIALS} rated trials, under "
    f"{FEWEST_ERRORS} errors or a d′ near 0 in one of these."
)
_ONE_PERSON_NOTE = "With one person, the intervals are over trials, and a difference has none."


@dataclass(frozen=True)
class Comparison:
    """Each person's measures at each level of one factor."""

    name: str
    levels: dict[str, GroupValues]
    paired: bool

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Of many levels, each is compared with the first."""
        first, *others = self.levels
        if len(self.levels) > _MOST_FOR_ALL_PAIRS:
            return [(first, other) for other in others]
        return list(itertools.combinations(self.levels, 2))

    def contrasts(self, first: str, second: str) -> dict[Measure, Contrast]:
        """Of the measures that have a difference."""
        contrasts = {
            measure: contrast(people, self.levels[second].get(measure, {}), self.paired)
            for measure, people in self.levels[first].items()
        }
        return {key: own for key, own in contrasts.items() if not np.isnan(own.difference.value)}


def comparisons_of(task: Task, definition: Definition | None) -> list[Comparison]:
    """By each factor, and by day."""
    trials = without_practice(task.trials)
    orders = {own.name: list(own.conditions) for own in definition.factors} if definition else {}
    splits = [
        (factor, _in_order(grouped(trials, column), orders.get(factor, [])))
        for factor, column in task.factors.items()
    ]
    days = sorted(grouped(trials, "session").items(), key=lambda pair: int(pair[0]))
    splits.append(("day", {f"day {int(session)}": own for session, own in days}))
    return [_compared(name, levels, task) for name, levels in splits if len(levels) > 1]


def _in_order(levels: Mapping[str, Trials], order: Sequence[str]) -> dict[str, Trials]:
    return {name: levels[name] for name in (*order, *sorted(levels)) if name in levels}


def _compared(name: str, levels: Mapping[str, Trials], task: Task) -> Comparison:
    questions = {key: own for key, own in task.questions.items() if _tells_apart(own, levels)}

    def measured(trials: Trials) -> Values:
        answers = measures.question_values(trials, questions)
        return measures.behaviour_values(trials, task) | answers | live_values(trials, task)

    values = {level: measures.by_person(trials, measured) for level, trials in levels.items()}
    people = [person for trials in levels.values() for person in grouped(trials, "participant")]
    return Comparison(name, values, paired=len(set(people)) < len(people))


def _tells_apart(question: Question, levels: Mapping[str, Trials]) -> bool:
    """An answer that holds for trials of two levels says nothing about their difference."""
    occasions = [
        {measures.occasion_of(trial, question) for trial in own} for own in levels.values()
    ]
    return len(set().union(*occasions)) == sum(map(len, occasions))


def comparison_section(comparison: Comparison, task: Task) -> Section:
    scales = map(measures.scale_of, task.questions.values())
    panels = {
        measure: {level: values.get(measure, {}) for level, values in comparison.levels.items()}
        for measure in (*measures.MAIN, *scales)
        if sum(measure in values for values in comparison.levels.values()) > 1
    }
    if len(task.people) == 1:
        notes = [_ONE_PERSON_NOTE]
    else:
        notes = [_PAIRED_NOTE if comparison.paired else _UNPAIRED_NOTE, _FIGURE_NOTE]
    if not task.classes and any(map(_lacks_m_ratios, comparison.levels.values())):
        notes.append(_M_RATIO_NOTE)
    parts = [
        Section(f"{second} against {first}", table=_contrast_table(comparison, first, second))
        for first, second in comparison.pairs
    ]
    title = f"By {comparison.name}"
    if all(part.is_empty for part in parts):
        return Section(title)
    figures = [dots_figure(panels, comparison.paired)] if panels else []
    if len(parts) == 1:
        return Section(title, [" ".join(notes)], parts[0].table, figures=figures)
    return Section(title, [" ".join(notes)], figures=figures, parts=parts)


def _lacks_m_ratios(values: GroupValues) -> bool:
    return len(values.get(measures.M_RATIO, ())) < len(values.get(measures.D_PRIME, ()))


def combinations_section(task: Task) -> Section:
    """The means in each combination of several factors' conditions."""
    title = "By combination of conditions"
    if len(task.factors) < 2:
        return Section(title)
    conditions = _in_order(grouped(without_practice(task.trials), "condition"), [])
    levels = _compared(title, conditions, task).levels
    shown = [own for own in measures.MAIN if any(own in values for values in levels.values())]
    rows = [["", "people", *(measure.name for measure in shown)]]
    for name, values in levels.items():
        n_people = len(grouped(conditions[name], "participant"))
        rows.append([name, str(n_people), *measures.mean_cells(values, shown, n_people)])
    return Section(title, table=rows if shown else [])


def _contrast_table(comparison: Comparison, first: str, second: str) -> Table:
    contrasts = comparison.contrasts(first, second)
    if not contrasts:
        return []
    rows = [["", first, second, f"{second} − {first}", "people", "p"]]
    for measure, own in contrasts.items():
        people = str(own.n_first) if comparison.paired else f"{own.n_first} and {own.n_second}"
        means = [measure.show(own.first), measure.show(own.second)]
        rows.append(
            [measure.name, *means, measure.show_difference(own.difference), people, _p(own.p)]
        )
    has_tests = any(row[-1] for row in rows[1:])
    return rows if has_tests else [row[:-1] for row in rows]


def _p(p: float) -> str:
    if np.isnan(p):
        return ""
    return f"< {_SMALLEST_P}" if p < _SMALLEST_P else f"{p:.3f}"
