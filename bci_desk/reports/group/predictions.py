"""The scores of predictions, beside their baseline and their controls."""

from collections.abc import Mapping

import numpy as np

from bci_desk.core.text import counted
from bci_desk.core.types import Array, Matrix
from bci_desk.evaluation import metacognition, tables
from bci_desk.evaluation.contrasts import ByPerson, contrast
from bci_desk.evaluation.statistics import Estimate, over_people
from bci_desk.online.columns import Columns
from bci_desk.online.controls import BEHAVIOUR, EYES, MOVING_AVERAGE
from bci_desk.online.scores import (
    NMSE,
    RT_ALONE,
    WITH_EOG,
    WITHOUT_EEG,
    Scores,
    mean_scores,
    score_columns,
    show,
)
from bci_desk.reports.behaviour_table import TrialRow
from bci_desk.reports.group.dots import dots_figure
from bci_desk.reports.group.measures import Measure, Values, sensitivity_of
from bci_desk.reports.group.tasks import Task, Trials, grouped
from bci_desk.reports.page import Section
from bci_desk.reports.trial_columns import LIVE, control_column

MODEL = "model"
BASELINE = "baseline"
_CONTROLS = (MOVING_AVERAGE, BEHAVIOUR, WITH_EOG, EYES, WITHOUT_EEG)
_MOST_SCORES = 3
_RATINGS_NOTE = (
    "NMSE is the squared error divided by the variance of the ratings, and MAE the mean absolute "
    "error: lower is better. r is the correlation with the ratings. The baseline predicts the mean "
    "rating so far, and the controls below it use no EEG."
)
_CLASSES_NOTE = (
    "Higher is better, and guessing gives an AUC of 0.5. The baseline chooses the most common "
    "class so far, and a control uses no EEG."
)
_CONTROL_NOTE = (
    f'Only "{WITHOUT_EEG}" shows what the EEG adds: it is the same method, trained on the same '
    "people."
)
People = Mapping[str, Scores]


def live_trials(trials: Trials) -> list[TrialRow]:
    """A later rejection does not change what was predicted live."""
    return [trial for trial in _predicted(trials) if trial["predicted"] == LIVE]


def later_trials(trials: Trials) -> list[TrialRow]:
    """Those that no decoder is known to have predicted during the run."""
    predicted = _predicted(trials)
    return [trial for trial in predicted if trial["predicted"] != LIVE and not trial["left_out"]]


def _predicted(trials: Trials) -> list[TrialRow]:
    return [trial for trial in trials if trial["prediction"] is not None]


def scores_of(trials: Trials, classes: tuple[str, ...]) -> Scores:
    scored = [trial for trial in trials if trial["scored"]]
    has_baseline = all(trial["baseline"] is not None for trial in scored)
    # The baseline is not logged, so it is missing where the replay has no prediction.
    baseline = "baseline" if has_baseline else "prediction"
    names = ("prediction", baseline, "label" if classes else "confidence")
    labels = _numbered(scored, names, classes) if classes else _matrix(scored, *names)
    low, high, rating = _matrix(scored, "interval_low", "interval_high", "confidence").T
    rts = _matrix(scored, "rt")[:, 0]
    columns = Columns(
        classes,
        labels,
        probabilities=_matrix(scored, *(f"p_{name}" for name in classes)),
        correct=_matrix(scored, "correct")[:, 0],
        inside=np.where(np.isnan(low), np.nan, (low <= rating) & (rating <= high)),
        online=np.ones(len(scored), bool),
        controls=_controls(scored, classes),
        log_rt=np.log(np.where(rts > 0, rts, np.nan)),
        rating_by_rt=np.full(len(scored), np.nan),
    )
    scores = score_columns(columns)
    if not has_baseline:
        scores.baseline.update(dict.fromkeys(scores.baseline, np.nan))
    return scores


def _matrix(trials: Trials, *columns: str) -> Matrix:
    """An empty cell is NaN."""
    cells = [[trial.get(name) for name in columns] for trial in trials]
    return np.array(cells, float).reshape(len(trials), len(columns))


def _numbered(trials: Trials, columns: tuple[str, ...], classes: tuple[str, ...]) -> Array:
    numbers = [[classes.index(trial[name]) for name in columns] for trial in trials]
    return np.array(numbers, int).reshape(len(trials), len(columns))


def _controls(trials: Trials, classes: tuple[str, ...]) -> dict[str, Array]:
    """Those that ran on every one of these trials."""
    controls = {}
    for control in _CONTROLS:
        values = _matrix(trials, *(control_column(control, name) for name in classes or [""]))
        if trials and not np.isnan(values).any():
            controls[control] = values if classes else values[:, 0]
    return controls


def scores_by_person(trials: Trials, task: Task) -> dict[str, Scores]:
    people = grouped(trials, "participant").items()
    return with_a_score({person: scores_of(own, task.classes) for person, own in people})


def with_a_score(people: People) -> dict[str, Scores]:
    return {person: own for person, own in people.items() if not np.isnan(own.model[own.main])}


def main_measure(scores: Scores, predictor: str) -> Measure:
    return score_measure(scores.main)._replace(name=f"{scores.main} of {_named(predictor)}")


def score_measure(name: str) -> Measure:
    return Measure(name, 3, 0, np.inf if name == NMSE else 1)


def _named(predictor: str) -> str:
    return f"the {predictor}" if predictor in (MODEL, BASELINE) else f'"{predictor}"'


def main_scores(scores: Scores) -> dict[str, float]:
    """Of the model, the baseline and each control."""
    return {
        MODEL: scores.model[scores.main],
        BASELINE: scores.baseline[scores.main],
        **scores.controls,
    }


def live_values(trials: Trials, task: Task) -> Values:
    """One person's live predictions, for a contrast."""
    live = live_trials(trials)
    if not live:
        return {}
    scores = scores_of(live, task.classes)
    values = {
        main_measure(scores, predictor): Estimate(value)
        for predictor, value in main_scores(scores).items()
    }
    if not task.classes:
        values[Measure("M-ratio of the model")] = sensitivity_of(live, "prediction").m_ratio
    return values


def by_predictor(people: People) -> Mapping[str, ByPerson]:
    """Each person's main score. A rival that nobody has is left out."""
    predictors: dict[str, dict[str, Estimate]] = {}
    for person, scores in people.items():
        for predictor, value in main_scores(scores).items():
            if not np.isnan(value):
                predictors.setdefault(predictor, {})[person] = Estimate(value)
    return predictors


def scores_section(title: str, paragraphs: list[str], people: People) -> Section:
    if not people:
        return Section(title, [*paragraphs, "Too few of these trials have an answer to score."])
    mean = mean_scores(list(people.values()))
    predictors = by_predictor(people)
    extent = f"{counted(mean.n, 'trial')} of {counted(len(people), 'participant')}"
    note = _RATINGS_NOTE if mean.main == NMSE else _CLASSES_NOTE
    if WITHOUT_EEG in predictors:
        note = f"{note} {_CONTROL_NOTE}"
    figure = dots_figure({score_measure(mean.main): predictors}, paired=True)
    return Section(
        title,
        [*paragraphs, f"The scores are of {extent}. {note} {tables.coverage_text(mean)}"],
        _rivals_table(predictors, mean),
        figures=[figure] if len(people) > 1 else [],
    )


def _rivals_table(predictors: Mapping[str, ByPerson], mean: Scores) -> tables.Table:
    """A control has only the main score."""
    main = score_measure(mean.main)
    others = list(mean.model)[1:_MOST_SCORES]
    further = {MODEL: mean.model, BASELINE: mean.baseline}
    rows = [["", main.name, "model minus this", *others, "people"]]
    for predictor, values in predictors.items():
        lead = contrast(values, predictors[MODEL]).difference
        row = [predictor, main.show(over_people(values.values()))]
        row.append("" if predictor == MODEL else main.show_difference(lead))
        row += [
            show(further[predictor][name], 3) if predictor in further else "" for name in others
        ]
        rows.append([*row, str(len(values))])
    if rival := mean.rt_alone:
        cells = [show(rival[name], 3) if name in rival else "" for name in others]
        rows.append([RT_ALONE, "", "", *cells, ""])
    return rows


def decoded_section(trials: Trials, task: Task) -> Section:
    """Reported and decoded confidence on the online trials. Predictions need no rating for this."""
    title = "Metacognition of the predictions"
    if task.classes or not trials:
        return Section(title)
    columns = {
        metacognition.REPORTED: "confidence",
        "decoded by the model": "prediction",
    }
    if all(trial.get(control_column(WITHOUT_EEG)) is not None for trial in trials):
        columns[metacognition.FROM_CONTROL] = control_column(WITHOUT_EEG)
    else:
        columns[metacognition.FROM_BEHAVIOUR] = control_column(BEHAVIOUR)
    people = grouped(trials, "participant").items()
    sources = {
        source: {(person, task.name): sensitivity_of(own, column) for person, own in people}
        for source, column in columns.items()
    }
    if all(own.why_missing for own in sources["decoded by the model"].values()):
        return Section(title)
    note = "These are of the trials that have such a prediction."
    return Section(
        title,
        [f"{note} {metacognition.missing_text(sources)}"],
        metacognition.summary_table(sources),
    )
