"""What fewer ratings cost, and how well claims and intervals hold: docs/fewer-ratings.md.

python -m benchmarks.fewer_ratings DATA corpus
python -m benchmarks.fewer_ratings DATA eeg
"""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bci_desk.core.types import Mask, Matrix, Vector
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.confidence.behaviour import BehaviourPredictor, shipped_network
from bci_desk.decoders.confidence.history import MOST_CHOICES, Episode, Person
from bci_desk.models.model_file import Model
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.scores import pearson_r
from bci_desk.online.trials import INTERVAL_LEVEL, Claim, Day, first_claims
from bci_desk.online.widening import widened
from bci_desk.training.pretraining import pretrain
from benchmarks.verdicts import shuffled

BLOCK = 24
SHARES = (0, 0.05, 0.1, 0.2, 1)
_PEOPLE_OF_A_STUDY = 12
_FEWEST_TRIALS = 240
_MOST_TRIALS = 800
_FEWEST_ONLINE = 100
_NULL_TRIALS = 300
_WORST_NMSE = 3


class Figures(NamedTuple):
    """Of one person's online trials, rated or not."""

    nmse: float
    r: float
    r_of_rt: float
    held: float
    held_before_widening: float


def figures_of(
    person: Person, predicted: Vector, limits: Matrix, is_rated: Mask, n_calibration: int
) -> Figures:
    """``limits`` are the decoder's own, (n_trials, 2)."""
    wide = limits.copy()
    n_unrated = 0
    for trial, (low, high) in enumerate(limits):
        wide[trial] = widened((low, high), predicted[trial], n_unrated)
        n_unrated = 0 if is_rated[trial] else n_unrated + 1
    online = slice(n_calibration, None)
    ratings = person.ratings[online]

    def held(limits: Matrix) -> float:
        return float(np.mean((limits[online, 0] <= ratings) & (ratings <= limits[online, 1])))

    return Figures(
        min(np.mean((predicted[online] - ratings) ** 2) / ratings.var(), _WORST_NMSE),
        pearson_r(predicted[online], ratings),
        pearson_r(-person.log_rt[online], ratings),
        held(wide),
        held(limits),
    )


def print_row(name: str, people: Sequence[Figures]) -> None:
    table = pd.DataFrame(people)
    mean = table.mean()
    cells = [f"NMSE {mean.nmse:.3f}, r {mean.r:.3f}, r of rt alone {mean.r_of_rt:.3f}"]
    for column in ("held", "held_before_widening"):
        n_under = np.sum(table[column] < 0.7)
        n_over = np.sum(table[column] > 0.9)
        cells.append(f"{column} {mean[column]:.0%}, under 70%: {n_under}, over 90%: {n_over}")
    print(f"{name}, {len(people)} people: {'; '.join(cells)}", flush=True)


def drawn(n_trials: int, n_calibration: int, share: float, rng: np.random.Generator) -> Mask:
    return (np.arange(n_trials) < n_calibration) | (rng.random(n_trials) < share)


def corpus_people(folder: Path) -> list[Person]:
    """Of every second first author. The design was chosen on the others."""
    people = []
    for path in sorted(folder.glob("*.csv*")):
        by_person = pd.read_csv(path).groupby("participant", sort=False)
        tables = [table[:_MOST_TRIALS] for _, table in by_person if len(table) >= _FEWEST_TRIALS]
        for table in tables[:_PEOPLE_OF_A_STUDY]:
            choices = pd.factorize(table.get("choice", table.rt * np.nan))[0]
            choices[choices >= MOST_CHOICES] = -1
            log_rt = np.log(table.rt.to_numpy())
            author = path.name.partition("_")[0]
            people.append(Person(author, log_rt, choices, table.confidence.to_numpy()))
    checked = sorted({person.study for person in people})[1::2]
    return [person for person in people if person.study in checked]


def corpus_figures(people: Sequence[Person], share: float) -> Iterator[Figures]:
    rng = np.random.default_rng(0)
    network = shipped_network()
    episodes = []
    for person in people:
        is_rated = drawn(len(person.ratings), BLOCK, share, rng)
        episodes.append(Episode(person, np.where(is_rated, person.ratings, np.nan)))
    for episode, predicted, sizes in zip(episodes, *network.follow(episodes), strict=True):
        is_rated = np.isfinite(episode.shown)
        predictor = BehaviourPredictor(network)
        limits = np.empty((len(predicted), 2))
        for trial, rating in enumerate(episode.shown):
            limits[trial] = predictor.limits(predicted[[trial]], sizes[[trial]], INTERVAL_LEVEL)
            if is_rated[trial]:
                predictor.count_error((rating - predicted[trial]) / sizes[trial])
        yield figures_of(episode.person, predicted, limits, is_rated, BLOCK)


def with_models(cohort: Cohort) -> list[tuple[Day, Model]]:
    """Half of the people get a model of the other half, and the reverse."""
    pairs = []
    for half in (cohort.participants[::2], cohort.participants[1::2]):
        sources = tuple(day for day in cohort.days if day.participant not in half)
        model = pretrain("tracking", replace(cohort, days=sources))
        days = [day for day in cohort.days if day.participant in half]
        pairs += [(replace(day, trials=tuple(usable(day.trials))), model) for day in days]
    return pairs


def eeg_figures(day: Day, model: Model, n_calibration: int, is_rated: Mask) -> Figures:
    loop = OnlineLoop(model)
    loop.widens = False
    predictions = []
    for trial, is_shown in zip(day.trials, is_rated, strict=True):
        prediction = loop.predict(trial)
        assert prediction and prediction.interval
        loop.learn(trial, prediction, trial.label if is_shown else None)
        predictions.append([prediction.value, *prediction.interval])
    log_rt, ratings = np.array([(trial.log_rt, trial.label) for trial in day.trials], float).T
    person = Person("", log_rt, np.empty(0), ratings)
    table = np.array(predictions)
    return figures_of(person, table[:, 0], table[:, 1:], is_rated, n_calibration)


def claimed_at(day: Day, model: Model, label_every: int) -> int | None:
    """The wizard's first verdict that the model predicts, if calibration goes on until then."""
    outcomes = OnlineLoop(model).play([day], Schedule(len(day.trials), label_every))
    for place, outcome in enumerate(outcomes, 1):
        if Claim.PREDICTS in first_claims([outcome]):
            return BLOCK * math.ceil(place / BLOCK)
    return None


def print_claims(name: str, pairs: Sequence[tuple[Day, Model]], label_every: int) -> None:
    """With what follows if no rating comes after the claim."""
    rng = np.random.default_rng(0)
    claims = [(day, model, n) for day, model in pairs if (n := claimed_at(day, model, label_every))]
    print(f"{name}: claimed for {len(claims)} of {len(pairs)}", flush=True)
    figures = [
        eeg_figures(day, model, n, drawn(len(day.trials), n, 0, rng))
        for day, model, n in claims
        if len(day.trials) - n >= _FEWEST_ONLINE
    ]
    if figures:
        print_row(f"  at a median of {np.median([n for *_, n in claims]):.0f}, then none", figures)


def main(data: Path, part: str) -> None:
    if part == "corpus":
        people = corpus_people(data / "confidence-corpus")
        for share in SHARES:
            print_row(f"share {share}", list(corpus_figures(people, share)))
        return
    rng = np.random.default_rng(0)
    cohort = load_cohort([data / "tables" / "confidence_eeg.csv"])
    pairs = with_models(cohort)
    print_claims("with the recent ratings", pairs, label_every=1)
    print_claims("denied them", pairs, label_every=0)
    for share in SHARES:
        figures = [
            eeg_figures(day, model, BLOCK, drawn(len(day.trials), BLOCK, share, rng))
            for day, model in pairs
        ]
        print_row(f"share {share}", figures)
    null = with_models(shuffled(cohort, rng))
    short = [(replace(day, trials=day.trials[:_NULL_TRIALS]), model) for day, model in null]
    print_claims("denied them, shuffled ratings", short, label_every=0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
