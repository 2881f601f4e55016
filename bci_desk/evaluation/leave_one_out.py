"""Scoring methods on people, and tasks, that they have never seen."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.decoders.base import Decoder
from bci_desk.decoders.built_in import BASELINE_METHOD
from bci_desk.decoders.classification.lda import cross_validate
from bci_desk.decoders.methods import Method, as_method
from bci_desk.evaluation.seen_days import n_days_seen
from bci_desk.models.card import NO_CONTROL
from bci_desk.models.model_file import Model
from bci_desk.online.group_verdict import GroupVerdict, added, group_verdict, winnings_of
from bci_desk.online.loop import OnlineLoop, Schedule, outcome_of
from bci_desk.online.scores import WITHOUT_EEG, Scores, mean_scores, score
from bci_desk.online.trials import (
    Claim,
    Day,
    Outcome,
    Prediction,
    Winnings,
    first_claims,
    online_only,
    predicted,
)
from bci_desk.streams.events import Phase
from bci_desk.training.pretraining import (
    by_network,
    pretrain_each,
    pretrain_for_all,
    without_person,
)

Fallbacks = Counter[tuple[str, bool]]
"""Fine-tunings, by method and by whether SSML had no support set, and so was MAML."""


@dataclass(frozen=True)
class Design:
    schedule: Schedule = Schedule()
    by_task: bool = False
    """Leave the task out as well as the participant."""
    use_rt: bool = True
    most_trials: int | None = None

    def describe(self) -> str:
        out = "one task and one participant" if self.by_task else "one participant"
        limit = f"up to {self.most_trials} trials each " if self.most_trials else ""
        return f"leaving {out} out, {limit}{self.schedule.describe()}"


@dataclass(frozen=True)
class Evaluation:
    cohort: Cohort
    design: Design
    outcomes: dict[str, dict[str, list[Outcome]]]
    """By method, then participant: the trials after calibration."""
    notices: tuple[str, ...]
    claims: dict[str, dict[str, dict[Claim, int | None]]]
    """By method, then participant: the first trial of each claim that could be tested."""
    models: dict[str, Model]
    """The finished models, by their keys."""
    methods: dict[str, Method]
    """The methods that were trained here, by their keys."""
    winnings: dict[str, dict[str, Winnings]]
    """By method, then participant: of the bets on all their trials, for the group's verdict."""

    def describe(self) -> str:
        if self.models.keys() == self.outcomes.keys():
            return f"training on none of them, {self.design.schedule.describe()}"
        return self.design.describe()

    def is_baseline(self, key: str) -> bool:
        return key in self.methods and self.methods[key].name == BASELINE_METHOD

    def scores(self, method: str) -> dict[str, Scores]:
        people = self.outcomes[method].items()
        return {person: score(found, self.cohort.classes) for person, found in people}

    def n_claimed(self, method: str) -> dict[Claim, int]:
        """For how many people each claim was made."""
        people = self.claims[method].values()
        tested = (claim for claim in Claim if any(claim in own for own in people))
        return {claim: sum(own.get(claim) is not None for own in people) for claim in tested}

    def group_verdicts(self) -> dict[str, GroupVerdict]:
        """By method."""
        return {
            key: group_verdict(list(people.values()), trained_on_each_other=key not in self.models)
            for key, people in self.winnings.items()
        }

    def mean(self, method: str) -> Scores:
        return mean_scores(list(self.scores(method).values()))


def evaluate(
    cohorts: Mapping[str, Cohort],
    design: Design,
    progress: Progress = no_progress,
    workers: Workers = Workers(),
    models: Mapping[str, Model] = MappingProxyType({}),
    methods: Mapping[str, Any] = MappingProxyType({}),
) -> Evaluation:
    """Pretrain on everybody else, then play each person's trials in order.

    ``cohorts`` has the same trials under each key, with the features that the key's method takes.
    A key stands for its finished model in ``models``, which is trained no further; or for its name
    or estimator in ``methods``; or else it is a method's name itself.
    """
    cohort = next(iter(cohorts.values()))
    trained = {
        key: as_method(methods.get(key, key), cohort.rated) for key in cohorts if key not in models
    }
    for method in trained.values():
        method.estimator()  # what is missing shows before the work begins
    targets, notices = _targets(cohort, design)

    folds = []
    groups: list[Mapping[str, Method | Model]] = [*by_network(trained)]
    groups += [{key: model} for key, model in models.items()]
    for group in groups:
        trials = cohorts[next(iter(group))]
        tasks = dict.fromkeys(task for _, task in targets)
        players = {task: _player(group, trials, task, design.use_rt) for task in tasks}
        for person, task in targets:
            folds.append((players[task], _own_days(trials, person, task), design))
    results = workers.run(operator.call, folds, progress, "Leaving one out")

    outcomes: dict[str, dict[str, list[Outcome]]] = {key: {} for key in cohorts}
    claims: dict[str, dict[str, dict[Claim, int | None]]] = {key: {} for key in cohorts}
    winnings: dict[str, dict[str, Winnings]] = {key: {} for key in cohorts}
    fallbacks: Fallbacks = Counter()
    for (person, _), result in zip(targets * len(groups), results, strict=True):
        for key, played in result.items():
            outcomes[key].setdefault(person, []).extend(played.outcomes)
            # With a task left out, a person has one run for each task, and the first one counts.
            claims[key].setdefault(person, played.claims)
            winnings[key][person] = added([winnings[key].get(person, {}), played.winnings])
            fallbacks += played.fallbacks
            if played.notice:
                notices.append(f"{key}, for {person}: {played.notice}")
            if played.lacks_control and f"{key}: {NO_CONTROL}" not in notices:
                notices.append(f"{key}: {NO_CONTROL}")
    for key, model in models.items():
        if n_days_seen(model, cohorts[key]):  # it has known the labels that it bets on
            winnings[key] = {}
    notices += fallback_notices(fallbacks)
    for key, method in trained.items():
        if not method.is_live:
            notices.append(f"{key} also learns from later trials, which no live run can do.")
    notices += _unscored_notices(next(iter(outcomes.values())), cohort.classes)
    return Evaluation(
        cohort, design, outcomes, tuple(notices), claims, dict(models), trained, winnings
    )


def _unscored_notices(outcomes: Mapping[str, list[Outcome]], classes: tuple[str, ...]) -> list[str]:
    scores = {person: score(trials, classes) for person, trials in outcomes.items()}
    unscored = [person for person, own in scores.items() if own.n and np.isnan(own.model[own.main])]
    if not unscored:
        return []
    return [
        f"No {scores[unscored[0]].main}, because the scored trials all have the same label: "
        f"{', '.join(unscored)}."
    ]


def _targets(cohort: Cohort, design: Design) -> tuple[list[tuple[str, str | None]], list[str]]:
    """The (participant, task) pairs that have a trial after calibration."""
    if design.by_task and len(cohort.tasks) < 2:
        raise DeskError("Leaving a task out takes two tasks or more, and the sources have one.")
    lengths = {
        (person, task): sum(len(day.trials) for day in _own_days(cohort, person, task))
        for person, task in product(cohort.participants, _left_out_tasks(cohort, design))
    }
    targets = [target for target, n in lengths.items() if n > design.schedule.calibration]
    if not targets:
        raise DeskError(
            f"No participant has a trial left after {design.schedule.calibration} for "
            f"calibration: the most anyone has is {max(lengths.values())}. Lower --calibration."
        )
    scored = {person for person, _ in targets}
    short = [person for person in cohort.participants if person not in scored]
    notice = f"Not scored, because no trial is left after calibration: {', '.join(short)}."
    return targets, [notice] if short else []


def _left_out_tasks(cohort: Cohort, design: Design) -> Sequence[str | None]:
    return cohort.tasks if design.by_task else [None]


def _own_days(cohort: Cohort, person: str, task: str | None) -> Sequence[Day]:
    own = replace(cohort, days=tuple(cohort.days_of(person)))
    return own.days if task is None else own.where(lambda trial: trial.task == task).days


class _Played(NamedTuple):
    outcomes: list[Outcome]
    claims: dict[Claim, int | None]
    winnings: Winnings
    fallbacks: Fallbacks
    notice: str = ""
    lacks_control: bool = False


Player = Callable[[Sequence[Day], Design], dict[str, _Played]]
"""Plays a left-out person's days with each method. It is sent to a worker, so it holds little."""


def _player(
    group: Mapping[str, Method | Model], cohort: Cohort, task: str | None, use_rt: bool
) -> Player:
    """A group is one finished model, one method, or the methods that share a network."""
    key, first = next(iter(group.items()))
    if isinstance(first, Model):
        return partial(_with_finished, key, first)
    if not first.is_live:
        return partial(_with_cross_validation, key, cohort.classes)
    sources = cohort if task is None else cohort.where(lambda trial: trial.task != task)
    if for_all := pretrain_for_all(first, sources, use_rt):
        return partial(_with_person_taken_out, key, for_all)
    return partial(_with_new, cast(dict[str, Method], group), sources)


def _with_finished(
    key: str, model: Model, days: Sequence[Day], design: Design
) -> dict[str, _Played]:
    return {key: _play(key, model, days, design)}


def _with_person_taken_out(
    key: str, model: Model, days: Sequence[Day], design: Design
) -> dict[str, _Played]:
    return {key: _play(key, without_person(model, days[0].participant), days, design)}


def _with_new(
    methods: Mapping[str, Method], sources: Cohort, days: Sequence[Day], design: Design
) -> dict[str, _Played]:
    models = pretrain_each(methods, sources.without(days[0].participant), design.use_rt)
    return {key: _play(key, model, days, design) for key, model in models.items()}


def _with_cross_validation(
    key: str, classes: tuple[str, ...], days: Sequence[Day], design: Design
) -> dict[str, _Played]:
    outcomes = _cross_validated(days, classes)[design.schedule.calibration :]
    return {key: _Played(outcomes, {}, {}, Counter())}


def _play(key: str, model: Model, days: Sequence[Day], design: Design) -> _Played:
    loop = OnlineLoop(model)
    played = list(islice(loop.play(days, design.schedule), design.most_trials))
    tested = next((o.evidence.log_e_values for o in reversed(played) if o.evidence), {})
    fallbacks = count_fallbacks(key, loop.decoder)
    return _Played(
        [replace(o, evidence=None) for o in online_only(played)],
        {**dict.fromkeys(tested), **first_claims(played)},
        winnings_of(played),
        fallbacks,
        "" if fallbacks else loop.notice,  # fallbacks get one notice for everybody
        model.card.needs_control and not _has_control(played),
    )


def _has_control(outcomes: Sequence[Outcome]) -> bool:
    return all(WITHOUT_EEG in prediction.controls for _, prediction in predicted(outcomes))


def _cross_validated(days: Sequence[Day], classes: tuple[str, ...]) -> list[Outcome]:
    trials = [trial for day in days for trial in usable(day.trials)]
    y = np.array([trial.label for trial in trials])
    present, counts = np.unique(y, return_counts=True)
    predictions: dict[int, Prediction] = {}  # by the trial's id
    if len(present) > 1 and counts.min() > 1:
        commonest = str(present[counts.argmax()])
        rows = cross_validate(np.array([trial.features for trial in trials]), y)
        for trial, row in zip(trials, rows, strict=True):
            probabilities = dict.fromkeys(classes, 0.0)
            probabilities.update(zip(present.tolist(), row.tolist(), strict=True))
            decided = str(present[row.argmax()])
            predictions[id(trial)] = Prediction(decided, commonest, probabilities=probabilities)
    return [
        outcome_of(trial, day, Phase.ONLINE, predictions.get(id(trial)))
        for day in days
        for trial in day.trials
    ]


def count_fallbacks(method: str, decoder: Decoder) -> Fallbacks:
    n_usual = decoder.n_refits_ - decoder.n_fallbacks_
    return +Counter({(method, True): decoder.n_fallbacks_, (method, False): n_usual})


def fallback_notices(counts: Fallbacks) -> list[str]:
    return [
        f"{method} fell back to MAML in {n} of {n + counts[method, False]} fine-tunings, because "
        "it was not sure of enough trials without a label."
        for (method, fell), n in counts.items()
        if fell
    ]
