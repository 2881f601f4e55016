"""Scoring methods on people whom they have never seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.decoders.base import ConfidenceDecoder
from bci_desk.decoders.methods import make_decoder
from bci_desk.evaluation.cohort import Cohort
from bci_desk.evaluation.loop import Outcome, Schedule, online_only, play
from bci_desk.evaluation.metrics import Scores, mean_scores, score


@dataclass(frozen=True)
class Evaluation:
    cohort: Cohort
    schedule: Schedule
    outcomes: dict[str, dict[str, list[Outcome]]]
    """By method, then participant: the trials after calibration."""
    notices: tuple[str, ...]

    def scores(self, method: str) -> dict[str, Scores]:
        return {person: score(found) for person, found in self.outcomes[method].items()}

    def mean(self, method: str) -> Scores:
        return mean_scores(list(self.scores(method).values()))


def pretrain(method: str, sources: Cohort) -> ConfidenceDecoder:
    decoder = make_decoder(method)
    if not sources.recipe.features and method != "naive":
        raise DeskError(f'Method "{method}" needs features, and there is no rt or numeric column.')
    if decoder.needs_sources and not sources.days:
        raise DeskError(
            f'Method "{method}" learns from other participants, and the sources have only one. '
            "Add more participants, or use single-subject."
        )
    return decoder.fit(*sources.training_arrays())


def evaluate(
    cohort: Cohort,
    methods: Sequence[str],
    schedule: Schedule,
    progress: Progress = no_progress,
    most_trials: int | None = None,
) -> Evaluation:
    """Pretrain on everybody else, then play each person's trials in order."""
    lengths = {p: sum(len(day.trials) for day in cohort.days_of(p)) for p in cohort.participants}
    people = [person for person, n in lengths.items() if n > schedule.calibration]
    if not people:
        raise DeskError(
            f"No participant has a trial left after {schedule.calibration} for calibration: the "
            f"most anyone has is {max(lengths.values())}. Lower --calibration."
        )
    outcomes: dict[str, dict[str, list[Outcome]]] = {method: {} for method in methods}
    jobs = list(product(outcomes, people))
    for index, (method, person) in enumerate(jobs):
        progress(index / len(jobs), f"{method}: leaving out {person}")
        decoder = pretrain(method, cohort.without(person))
        played = play(cohort.days_of(person), decoder, schedule)
        outcomes[method][person] = online_only(list(islice(played, most_trials)))
    short = [person for person in lengths if person not in people]
    notices = [f"Not scored, having no trial after calibration: {', '.join(short)}."] * bool(short)
    return Evaluation(cohort, schedule, outcomes, tuple(notices))
