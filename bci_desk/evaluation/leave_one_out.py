"""Scoring methods on people, and tasks, that they have never seen."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, product
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.decoders.classification.lda import cross_validate
from bci_desk.decoders.interface import Decoder, FineTunes
from bci_desk.decoders.methods import CROSS_VALIDATION, find_method
from bci_desk.models.model_file import Model
from bci_desk.online.loop import OnlineLoop, Schedule, outcome_of
from bci_desk.online.scores import Scores, mean_scores, score
from bci_desk.online.trials import Claim, Day, Outcome, Prediction, first_claims, online_only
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

    def describe(self) -> str:
        if self.models.keys() == self.outcomes.keys():
            return f"training on none of them, {self.design.schedule.describe()}"
        return self.design.describe()

    def scores(self, method: str) -> dict[str, Scores]:
        people = self.outcomes[method].items()
        return {person: score(found, self.cohort.classes) for person, found in people}

    def n_claimed(self, method: str) -> dict[Claim, int]:
        """For how many people each claim was made."""
        people = self.claims[method].values()
        tested = (claim for claim in Claim if any(claim in own for own in people))
        return {claim: sum(own.get(claim) is not None for own in people) for claim in tested}

    def mean(self, method: str) -> Scores:
        return mean_scores(list(self.scores(method).values()))


def evaluate(
    cohorts: Mapping[str, Cohort],
    design: Design,
    progress: Progress = no_progress,
    workers: Workers = Workers(),
    models: Mapping[str, Model] = MappingProxyType({}),
) -> Evaluation:
    """Pretrain on everybody else, then play each person's trials in order.

    ``cohorts`` gives each method the same trials, with the features of its own recipe. A name
    that is among the ``models`` stands for that finished model, which is trained no further.
    """
    cohort = next(iter(cohorts.values()))
    untrained = {*models, *([CROSS_VALIDATION] if cohort.classes else [])}
    groups = by_network((name for name in cohorts if name not in untrained), cohort.rated)
    for method in chain(*groups):
        find_method(method, cohort.rated).estimator()
    groups += [[name] for name in cohorts if name in untrained]
    targets, notices = _targets(cohort, design)
    folds = []
    for group in groups:
        own, model = cohorts[group[0]], models.get(group[0])
        tasks = dict.fromkeys(task for _, task in targets)
        players = {task: _player(group, own, task, design.use_rt, model) for task in tasks}
        folds += [(players[task], _own_days(own, person, task), design) for person, task in targets]
    outcomes: dict[str, dict[str, list[Outcome]]] = {method: {} for method in cohorts}
    claims: dict[str, dict[str, dict[Claim, int | None]]] = {method: {} for method in cohorts}
    fallbacks: Fallbacks = Counter()
    results = workers.run(operator.call, folds, progress, "Leaving one out")
    for (person, _), result in zip(targets * len(groups), results, strict=True):
        for method, played in result.items():
            outcomes[method].setdefault(person, []).extend(played.outcomes)
            # With a task left out, a person has one run for each task, and the first one counts.
            claims[method].setdefault(person, played.claims)
            fallbacks += played.fallbacks
    notices += fallback_notices(fallbacks)
    if CROSS_VALIDATION in cohorts:
        notices.append(
            f"{CROSS_VALIDATION} also learns from later trials, which no live run can do."
        )
    first = {p: score(own, cohort.classes) for p, own in next(iter(outcomes.values())).items()}
    if unscored := [person for person, found in first.items() if np.isnan(found.model[found.main])]:
        notices.append(
            f"No {first[unscored[0]].main}, because the scored trials all have the same label: "
            f"{', '.join(unscored)}."
        )
    return Evaluation(cohort, design, outcomes, tuple(notices), claims, dict(models))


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
    fallbacks: Fallbacks


Player = Callable[[Sequence[Day], Design], dict[str, _Played]]
"""Plays a left-out person's days with each method. It is sent to a worker, so it holds little."""


def _player(
    methods: list[str], cohort: Cohort, task: str | None, use_rt: bool, model: Model | None
) -> Player:
    if model:
        return partial(_with_finished, methods[0], model)
    if methods == [CROSS_VALIDATION]:
        return partial(_with_cross_validation, cohort.classes)
    sources = cohort if task is None else cohort.where(lambda trial: trial.task != task)
    if for_all := pretrain_for_all(methods[0], sources, use_rt):
        return partial(_with_refitted, for_all)
    return partial(_with_new, methods, sources)


def _with_finished(
    name: str, model: Model, days: Sequence[Day], design: Design
) -> dict[str, _Played]:
    return {name: _play(model, days, design)}


def _with_refitted(model: Model, days: Sequence[Day], design: Design) -> dict[str, _Played]:
    return {model.card.method: _play(without_person(model, days[0].participant), days, design)}


def _with_new(
    methods: list[str], sources: Cohort, days: Sequence[Day], design: Design
) -> dict[str, _Played]:
    models = pretrain_each(methods, sources.without(days[0].participant), design.use_rt)
    return {method: _play(own, days, design) for method, own in models.items()}


def _with_cross_validation(
    classes: tuple[str, ...], days: Sequence[Day], design: Design
) -> dict[str, _Played]:
    found = _cross_validated(days, classes)[design.schedule.calibration :]
    return {CROSS_VALIDATION: _Played(found, {}, Counter())}


def _play(model: Model, days: Sequence[Day], design: Design) -> _Played:
    loop = OnlineLoop(model)
    played = list(islice(loop.play(days, design.schedule), design.most_trials))
    tested = next((o.evidence.log_e_values for o in reversed(played) if o.evidence), {})
    return _Played(
        [replace(o, evidence=None) for o in online_only(played)],
        {**dict.fromkeys(tested), **first_claims(played)},
        count_fallbacks(model.card.method, loop.decoder),
    )


def _cross_validated(days: Sequence[Day], classes: tuple[str, ...]) -> list[Outcome]:
    trials = [trial for day in days for trial in usable(day.trials)]
    y = np.array([trial.label for trial in trials])
    present, counts = np.unique(y, return_counts=True)
    found: dict[int, Prediction] = {}
    if len(present) > 1 and counts.min() > 1:
        rows = cross_validate(np.array([trial.features for trial in trials]), y)
        for trial, row in zip(trials, rows, strict=True):
            probabilities = dict.fromkeys(classes, 0.0) | dict(
                zip(present.tolist(), row.tolist(), strict=True)
            )
            decided, commonest = str(present[row.argmax()]), str(present[counts.argmax()])
            found[id(trial)] = Prediction(decided, commonest, None, probabilities)
    return [outcome_of(t, day, Phase.ONLINE, found.get(id(t))) for day in days for t in day.trials]


def count_fallbacks(method: str, decoder: Decoder) -> Fallbacks:
    if not isinstance(decoder, FineTunes):
        return Counter()
    fell, refits = decoder.n_fallbacks_, decoder.n_refits_
    return +Counter({(method, True): fell, (method, False): refits - fell})


def fallback_notices(counts: Fallbacks) -> list[str]:
    return [
        f"{method} fell back to MAML in {n} of {n + counts[method, False]} fine-tunings, because "
        "it was not sure of enough trials without a label."
        for (method, fell), n in counts.items()
        if fell
    ]
