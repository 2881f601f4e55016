"""Each person's d′, criterion, meta-d′ and M-ratio, as tables."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bci_desk.evaluation.signal_detection import Decision, Sensitivity, sensitivity
from bci_desk.evaluation.statistics import Estimate, over_people
from bci_desk.online.scores import WITHOUT_EEG, show
from bci_desk.online.trials import Day, LabelledTrial, Outcome, predicted

TITLE = "Metacognition"
NOTE = (
    "d′ says how well the stimuli are told apart. Meta-d′ says how well confidence tells right "
    "from wrong decisions, in the same unit (Maniscalco & Lau 2012). M-ratio is meta-d′ divided by "
    "d′, and is 1 for an ideal observer. Intervals are 95%."
)
REPORTED = "reported"
FROM_BEHAVIOUR = "decoded from behaviour alone"
FROM_CONTROL = f"decoded {WITHOUT_EEG}"
MEASURES = {
    "d_prime": "d′",
    "criterion": "criterion",
    "meta_d_prime": "meta-d′",
    "m_ratio": "M-ratio",
}
"""The printed name of each column, which is also a field of ``Sensitivity``."""
People = Mapping[tuple[str, str], Sensitivity]
"""By participant and task."""


def reported_decisions(trials: Iterable[LabelledTrial]) -> list[Decision]:
    """A rating of 0 is no label, but it is the lowest confidence."""
    decisions = []
    for trial in trials:
        rating = trial.answer if trial.label is None else trial.label
        confidence = None if rating is None else float(rating)
        decisions.append(Decision(trial.choice, trial.correct, confidence))
    return decisions


def decoded_decisions(outcomes: Sequence[Outcome], control: str = "") -> list[Decision]:
    """With the model's confidence, or with that of one of its controls."""
    decisions = []
    for outcome, prediction in predicted(outcomes):
        confidence = prediction.controls.get(control) if control else float(prediction.value)
        decisions.append(Decision(outcome.choice, outcome.correct, confidence))
    return decisions


def reported_in(days: Iterable[Day]) -> People:
    """A person's days are pooled, and their tasks are not."""
    trials: dict[tuple[str, str], list[LabelledTrial]] = {}
    for day in days:
        for trial in day.trials:
            trials.setdefault((day.participant, trial.task), []).append(trial)
    return {who: sensitivity(reported_decisions(own)) for who, own in trials.items()}


def decoded_in(people: Mapping[str, Sequence[Outcome]], control: str = "") -> People:
    outcomes: dict[tuple[str, str], list[Outcome]] = {}
    for person, own in people.items():
        for outcome in own:
            outcomes.setdefault((person, outcome.task), []).append(outcome)
    return {who: sensitivity(decoded_decisions(own, control)) for who, own in outcomes.items()}


def sources_of(
    reported: People, methods: Mapping[str, Mapping[str, Sequence[Outcome]]]
) -> dict[str, People]:
    """The ratings, each method's predictions, and the first method's control without EEG."""
    from bci_desk.online.controls import BEHAVIOUR  # the window opens without the decoders

    sources = {REPORTED: reported}
    if any(own.n_trials for own in reported.values()):
        sources |= {f"decoded by {name}": decoded_in(people) for name, people in methods.items()}
        first = next(iter(methods.values()))
        predictions = (prediction for own in first.values() for _, prediction in predicted(own))
        if all(WITHOUT_EEG in prediction.controls for prediction in predictions):
            sources[FROM_CONTROL] = decoded_in(first, WITHOUT_EEG)
        else:
            sources[FROM_BEHAVIOUR] = decoded_in(first, BEHAVIOUR)
    return sources


def with_interval(estimate: Estimate, digits: int = 2) -> str:
    value, low, high = (show(number, digits) for number in estimate)
    return value if np.isnan(estimate.low) else f"{value} ({low} to {high})"


def summary_table(sources: Mapping[str, People]) -> list[list[str]]:
    """Means over people, by whose confidence it is. It is empty if nobody has a d′."""
    rows = []
    for (source, task), people in _by_source_and_task(sources).items():
        if all(np.isnan(own.d_prime.value) for own in people):
            continue
        n_fitted = sum(not own.why_missing for own in people)
        cells = [
            with_interval(over_people(getattr(own, name) for own in people)) for name in MEASURES
        ]
        rows.append([source, task, *cells, f"{n_fitted} of {len(people)}"])
    if not rows:
        return []
    table = [["confidence", "task", *MEASURES.values(), "people with an M-ratio"], *rows]
    if len({task for _, task, *_ in rows}) == 1:
        table = [[row[0], *row[2:]] for row in table]
    is_one_person = len(sources[REPORTED]) == 1
    return [row[:-1] for row in table] if is_one_person else table


def missing_text(sources: Mapping[str, People]) -> str:
    """Why there is no M-ratio, where there is none. Sources with the same reasons go together."""
    sources_by_reasons: dict[str, list[str]] = {}
    for source, people in sources.items():
        if reasons := reasons_text(list(people.values())):
            sources_by_reasons.setdefault(reasons, []).append(source)
    return " ".join(
        f"There is no M-ratio ({', '.join(names)}): {reasons}."
        for reasons, names in sources_by_reasons.items()
    )


def reasons_text(people: Sequence[Sensitivity]) -> str:
    reasons = Counter(own.why_missing for own in people if own.why_missing)
    return "; ".join(
        why if n == len(people) else f"{why}, for {n} of {len(people)}"
        for why, n in reasons.most_common()
    )


def _by_source_and_task(sources: Mapping[str, People]) -> dict[tuple[str, str], list[Sensitivity]]:
    groups: dict[tuple[str, str], list[Sensitivity]] = {}
    for source, people in sources.items():
        for (_, task), own in people.items():
            groups.setdefault((source, task), []).append(own)
    return groups
