"""Rebuilds the shipped behaviour model: `python run.py behaviour FOLDER`.

FOLDER holds files of the Confidence Database, one for each study. See docs/behaviour.md.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import write_whole
from bci_desk.core.types import no_progress
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.tables.trial_table import read_trial_table
from bci_desk.decoders.built_in import METHOD_WITHOUT_EEG as NAME
from bci_desk.decoders.confidence.behaviour import Network, number_choice
from bci_desk.decoders.confidence.history import Person
from bci_desk.decoders.neural.behaviour_training import TrainingSettings, train_network
from bci_desk.evaluation.card_scores import card_scores
from bci_desk.evaluation.finished_model import study_name
from bci_desk.evaluation.leave_one_out import Design, Evaluation, evaluate
from bci_desk.features.response_time import ResponseTime
from bci_desk.models.card import Corpus, ModelCard, TrainedOn
from bci_desk.models.model_file import Model
from bci_desk.online.loop import Schedule
from bci_desk.online.trials import Day, LabelledTrial

CREDIT = "the Confidence Database (Rahnev et al. 2020, doi:10.1038/s41562-019-0813-1)"
N_FOLDS = 3
_FEWEST_TRIALS, _LEAST_SPREAD, _RT_LIMITS = 100, 0.02, (0.02, 60)
_SCORED_PEOPLE, _SCORED_TRIALS = 8, 480


def read_study(path: Path) -> list[Person]:
    """Without the trials that have no rating or an impossible time, and people who have too few."""
    try:
        cohort = read_trial_table(path)
    except DeskError as error:
        print(f"Left out: {error}", file=sys.stderr)
        return []
    people = []
    for code in cohort.participants if cohort.rated else ():
        trials = [t for day in cohort.days_of(code) for t in day.trials if t.label is not None]
        trials = [t for t in trials if t.rt is None or _RT_LIMITS[0] <= t.rt <= _RT_LIMITS[1]]
        log_rt, ratings = np.array([(t.log_rt, t.label) for t in trials], float).reshape(-1, 2).T
        if len(trials) >= _FEWEST_TRIALS and ratings.std() > _LEAST_SPREAD:
            seen: list[str] = []
            choices = np.array([number_choice(trial.choice, seen) for trial in trials])
            people.append(Person(study_name(path), log_rt, choices, ratings))
    return people


def read_corpus(folder: Path, workers: Workers = Workers(2)) -> list[Person]:
    files = [(path,) for path in sorted(folder.glob("*.csv*"))]
    return [p for study in workers.run(read_study, files, no_progress, "") for p in study]


def fold_numbers(people: list[Person]) -> list[int]:
    """A file's name begins with its first author, whose studies stay together."""
    authors = [person.study.partition("_")[0] for person in people]
    numbers = {author: number % N_FOLDS for number, author in enumerate(sorted(set(authors)))}
    return [numbers[author] for author in authors]


def model_of(network: Network, people: list[Person]) -> Model:
    n_people, n_trials = len(people), sum(len(person.ratings) for person in people)
    studies = tuple(dict.fromkeys(person.study for person in people))
    card = ModelCard(
        name=NAME,
        method=NAME,
        recipe=ResponseTime.recipe,
        trained_on=TrainedOn(
            participants=n_people, days=n_people, trials=n_trials, simulated=False
        ),
        behaviour=Corpus(participants=n_people, trials=n_trials, studies=studies, credit=CREDIT),
    )
    mean = np.mean([person.ratings.mean() for person in people])
    return Model(card, network.arrays() | {"source_mean": np.array(mean)})


def sample_cohort(people: list[Person]) -> Cohort:
    """The first few people of each study, so that a large study does not decide the score."""
    days = []
    for study in dict.fromkeys(person.study for person in people):
        for number, person in enumerate([p for p in people if p.study == study][:_SCORED_PEOPLE]):
            rows = zip(*(column[:_SCORED_TRIALS].tolist() for column in person[1:]), strict=True)
            trials = (
                LabelledTrial(k, np.array([x]), y, rt=np.exp(x), choice=str(c) if c >= 0 else "")
                for k, (x, c, y) in enumerate(rows, 1)
            )
            days.append(Day(f"{study} {number}", "", tuple(trials)))
    return Cohort(ResponseTime.recipe, tuple(days))


def held_out(
    models: list[Model], cohorts: list[Cohort], label_every: int, workers: Workers
) -> Evaluation:
    """Each cohort by the model that has not seen it, through the loop of a live run."""
    design = Design(Schedule(label_every=label_every))
    parts = [
        evaluate({NAME: cohort}, design, workers=workers, models={NAME: model})
        for model, cohort in zip(models, cohorts, strict=True)
    ]
    outcomes = {NAME: {p: own for part in parts for p, own in part.outcomes[NAME].items()}}
    claims = {NAME: {p: own for part in parts for p, own in part.claims[NAME].items()}}
    return replace(parts[0], outcomes=outcomes, claims=claims)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=folders.behaviour_model())
    parser.add_argument("--epochs", type=int, default=TrainingSettings.epochs)
    parser.add_argument("--folds", type=Path, metavar="DIR", help="keep the held-out models here")
    parser.add_argument("--jobs", type=int, default=2, help="processes that work side by side")
    arguments = parser.parse_args()
    workers = Workers(arguments.jobs)
    people = read_corpus(arguments.folder, workers)
    if len(set(folds := fold_numbers(people))) < N_FOLDS:
        sys.exit(f"{arguments.folder} must hold studies by at least {N_FOLDS} first authors.")
    pairs = list(zip(people, folds, strict=True))
    sets = [people, *([p for p, fold in pairs if fold != k] for k in range(N_FOLDS))]
    work = [(own, TrainingSettings(epochs=arguments.epochs)) for own in sets]
    model, *others = map(model_of, workers.run(train_network, work, no_progress, ""), sets)
    write_whole(arguments.out, model.to_bytes())  # the controls in the scoring need one
    for number, other in enumerate(others if arguments.folds else ()):
        write_whole(arguments.folds / f"{number}.bcimodel", other.to_bytes())
    cohorts = [sample_cohort([p for p, fold in pairs if fold == k]) for k in range(N_FOLDS)]
    for label_every in (0, 5, 1):
        mean = (evaluation := held_out(others, cohorts, label_every, workers)).mean(NAME)
        print(
            f"--label-every {label_every}: NMSE {mean.model['NMSE']:.3f}, moving average "
            f"{mean.controls['moving average']:.3f}, baseline {mean.baseline['NMSE']:.3f}; "
            f"80% intervals held {mean.coverage:.1%}"
        )
    how = f"leaving out a third of the authors with all their studies, {Schedule().describe()}"
    if scores := card_scores(evaluation, NAME, how):
        # The behaviour control is the shipped network itself, which has seen these people.
        kept = {"moving average": scores.controls["moving average"]}
        card = model.card.model_copy(
            update={"scores": scores.model_copy(update={"controls": kept})}
        )
        write_whole(arguments.out, Model(card, model.arrays).to_bytes())
        print(card.as_text())


if __name__ == "__main__":
    main()
