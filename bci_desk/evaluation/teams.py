"""How often teams would be wrong, by how their votes are weighed: docs/using-confidence.md."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.core.types import Array, Matrix, Progress, Vector
from bci_desk.core.workers import Workers
from bci_desk.datasets.sources import CohortReader
from bci_desk.decoders.built_in import METHOD_WITHOUT_EEG
from bci_desk.decoders.method import Method
from bci_desk.decoders.methods import DEFAULT_METHOD, find_method
from bci_desk.evaluation.finished_model import fitted_to
from bci_desk.evaluation.inputs import cohort_for
from bci_desk.evaluation.leave_one_out import Design, Evaluation, evaluate
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.tables import Table, as_text, heading
from bci_desk.features.recipe import BEHAVIOUR
from bci_desk.models.library import find_model
from bci_desk.models.model_file import Model
from bci_desk.online.trials import Outcome, predicted

RULES = ("majority", "reported confidence", "decoded confidence", "chance of being right")
SIZES = range(2, 10)
NOTE = (
    "These are the teams' wrong decisions, in percent. A vote counts as 1, as the reported rating, "
    "as the predicted rating, or as the log odds of p_correct. A tie counts as half an error."
)
SAME_TRIALS = "on the same trials, as they shared a sequence"
BY_ANSWER = "on different trials that had the same right answer"
BY_ORDER = "on different trials, in their order, as the right answers are not known"
"""The shipped model that decodes, unless the trials have signals."""
_TEAMS = 200
_FEWEST_TRIALS, _AGREEMENT = 20, 0.98
_TIE = 1e-9
Votes = dict[object, Vector]
"""By trial: each rule's weight, which is negative for a wrong decision."""


@dataclass(frozen=True)
class Pool:
    """People who did one task, and can form teams."""

    name: str
    n_people: int
    pairing: str
    errors: dict[int, Vector]
    """By the team's size, from 1: the share of wrong decisions under each rule."""


@dataclass(frozen=True)
class TeamStudy:
    evaluation: Evaluation
    pools: list[Pool]
    notices: list[str]

    def errors(self, size: int) -> Matrix:
        """(pool, rule), for the pools that have so many people."""
        found = [pool.errors[size] for pool in self.pools if size in pool.errors]
        return np.reshape(found, (-1, len(RULES)))

    @property
    def sizes(self) -> list[int]:
        return [size for size in (1, *SIZES) if len(self.errors(size))]


def _voted(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [o for o, _ in predicted(outcomes) if o.correct is not None and o.answer is not None]


def _vote(outcome: Outcome) -> Vector:
    said = outcome.prediction
    assert said is not None and said.p_correct is not None
    weights = np.array([1, outcome.answer, said.value, logit(said.p_correct)], float)
    return weights if outcome.correct else -weights


def _right_answers(trials: list[Outcome], choices: set[str]) -> list[str]:
    other = dict(zip(sorted(choices), sorted(choices, reverse=True), strict=True))
    return [trial.choice if trial.correct else other.get(trial.choice, "") for trial in trials]


def _shared_a_sequence(answers: list[dict[object, str]]) -> bool:
    """Whether everybody had the usual right answer, and this changed from trial to trial."""
    by_trial: dict[object, Counter[str]] = {}
    for own in answers:
        for trial, answer in own.items():
            by_trial.setdefault(trial, Counter())[answer] += 1
    usual = {trial: own.most_common(1)[0][0] for trial, own in by_trial.items() if own.total() > 1}
    agree = ([own[trial] == usual[trial] for trial in own if trial in usual] for own in answers)
    is_shared = all(len(own) >= _FEWEST_TRIALS and np.mean(own) >= _AGREEMENT for own in agree)
    return is_shared and len(set(usual.values())) > 1


def _counted_apart(kinds: Sequence[str]) -> Iterator[tuple[str, int]]:
    seen: Counter[str] = Counter()
    for kind in kinds:
        seen[kind] += 1
        yield kind, seen[kind]


def _paired(people: list[list[Outcome]]) -> tuple[list[Votes], str]:
    choices = {trial.choice for own in people for trial in own} - {""}
    keys: list[Sequence[object]] = [range(len(own)) for own in people]
    pairing = BY_ORDER
    if len(choices) == 2:
        answers = [_right_answers(own, choices) for own in people]
        keys, pairing = [[(t.session, t.number) for t in own] for own in people], SAME_TRIALS
        numbered = [dict(zip(*own, strict=True)) for own in zip(keys, answers, strict=True)]
        repeats = any(len(a) < len(b) for a, b in zip(numbered, people, strict=True))
        if repeats or not _shared_a_sequence(numbered):
            keys, pairing = [[*_counted_apart(own)] for own in answers], BY_ANSWER
    pairs = zip(keys, people, strict=True)
    return [dict(zip(own, map(_vote, trials), strict=True)) for own, trials in pairs], pairing


def _errors(votes: Array, size: int) -> Vector | None:
    """``votes`` is (person, trial, rule), with NaN for a trial that a person does not have."""
    rng, found = np.random.default_rng(size), []
    teams = [rng.choice(len(votes), size, replace=False) for _ in range(_TEAMS)]
    for team in teams if size > 1 else np.arange(len(votes))[:, None]:
        sums = votes[team].sum(axis=0)
        sums = sums[~np.isnan(sums[:, 0])]
        sums = sums if size > 1 else sums[:, [0] * len(RULES)]
        if len(sums):
            found.append(np.mean((sums < -_TIE) + (np.abs(sums) <= _TIE) / 2, axis=0))
    return np.mean(found, axis=0) if found else None


def _pool(name: str, people: list[list[Outcome]]) -> Pool:
    each, pairing = _paired(people)
    places = {key: k for k, key in enumerate(dict.fromkeys(key for own in each for key in own))}
    votes = np.full((len(each), len(places), len(RULES)), np.nan)
    for row, own in zip(votes, each, strict=True):
        row[[places[key] for key in own]] = [*own.values()]
    found = {size: _errors(votes, size) for size in (1, *SIZES) if size <= len(each)}
    return Pool(name, len(each), pairing, {k: own for k, own in found.items() if own is not None})


def _by_task(evaluation: Evaluation) -> dict[str, list[list[Outcome]]]:
    """Tables with several people each are different studies."""
    cohort, tasks = evaluation.cohort, dict[str, list[list[Outcome]]]()
    files = {day.participant: day.sources[0] for day in cohort.days if day.sources}
    sizes = Counter(files.values())
    for person, outcomes in next(iter(evaluation.outcomes.values())).items():
        file = files.get(person, "")
        study = file if len(sizes) > 1 and sizes[file] > 1 else ""
        voted = _voted(outcomes)
        for task in dict.fromkeys(trial.task for trial in voted):
            name = ", ".join(filter(None, [study, task])) or "the task"
            tasks.setdefault(name, []).append([trial for trial in voted if trial.task == task])
    return tasks


def study_teams(
    reader: CohortReader,
    chosen: Mapping[str, Method | Model],
    design: Design,
    progress: Progress,
    workers: Workers,
) -> TeamStudy:
    """``chosen`` has the one method or model that decodes, by its name; or none, for the usual."""
    usual = {DEFAULT_METHOD: find_method(DEFAULT_METHOD)}
    ((name, decoder),) = (chosen or usual).items()
    reader.options = replace(reader.options, only_ratings=True)
    cohort = cohort_for(reader, decoder, progress)
    trials = (trial for day in cohort.days for trial in day.trials)
    if not cohort.rated or all(trial.correct is None for trial in trials):
        raise DeskError("Teams need ratings, and must know which decisions were correct.")
    has_signals = cohort.recipe.features != cohort.recipe.of_kind(BEHAVIOUR)
    if not chosen and design.use_rt and not has_signals:
        name = METHOD_WITHOUT_EEG
        decoder = find_model(METHOD_WITHOUT_EEG)
        cohort = fitted_to(decoder, cohort, reader.paths)
    models = {name: decoder} if isinstance(decoder, Model) else {}
    return run_teams(evaluate({name: cohort}, design, progress, workers, models))


def run_teams(evaluation: Evaluation) -> TeamStudy:
    pools, notices = [], []
    if n := sum(not _voted(own) for own in next(iter(evaluation.outcomes.values())).values()):
        notices.append(
            f"Left out: {counted(n, 'participant')} without rated right or wrong decisions."
        )
    for name, people in _by_task(evaluation).items():
        if len({trial.choice for own in people for trial in own} - {""}) > 2:
            notices.append(f"Left out: {name} has more than two choices.")
        elif 2 in (pool := _pool(name, people)).errors:
            pools.append(pool)
        else:
            notices.append(f"Left out: {name} has no two people with trials to pair.")
    if not pools:
        raise DeskError(
            "Teams need two people or more who did a task with two choices, and trials that have "
            f"a rating and say whether the decision was correct. {' '.join(notices[:2])}".strip()
        )
    return TeamStudy(evaluation, pools, notices)


def error_table(study: TeamStudy) -> Table:
    """Means over the tasks."""
    rows = [
        [str(size), *(f"{100 * x:.1f}" for x in found.mean(axis=0)), str(len(found))]
        for size in study.sizes
        for found in [study.errors(size)]
    ]
    return [["team size", *RULES, "tasks"], *rows]


def pairs_text(study: TeamStudy) -> Iterator[str]:
    found = study.errors(2)
    majority = found[:, 0].mean()
    for rule, own in zip(RULES[1:], found.T[1:], strict=True) if majority else ():
        change, low, high = (x / majority for x in mean_interval([*(own - found[:, 0])]))
        interval = "" if np.isnan(low) else f" (95% interval over tasks: {low:+.1%} to {high:+.1%})"
        yield f"Weighing by {rule} changes a pair's errors by {change:+.1%}{interval}."


def pairing_text(study: TeamStudy) -> Iterator[str]:
    for pairing, n in Counter(pool.pairing for pool in study.pools).items():
        yield f"In {counted(n, 'task')}, people vote {pairing}."


def how(study: TeamStudy) -> str:
    evaluation = study.evaluation
    return f'Confidence is decoded by "{next(iter(evaluation.outcomes))}", {evaluation.describe()}.'


def summary(study: TeamStudy) -> str:
    before = [*heading(study.evaluation.cohort), how(study), *pairing_text(study), NOTE]
    return "\n".join([*before, as_text(error_table(study)), *pairs_text(study)])
