"""`evaluate` scores a person as a live run would have met them, and prints what it defines."""

import numpy as np
import pandas as pd
import pytest
from made_trials import CLASSES, made_day, played, trained
from sklearn import metrics
from trial_tables import labelled_table, printed_score, rated_table, saved

from bci_desk.online.scores import AUC, BALANCED, NMSE, score


@pytest.fixture
def evaluated(cli, tmp_path):
    """Gives the table of predictions, and what was printed."""

    def run(table, method, calibration):
        source = saved(table, tmp_path / "table.csv")
        out = tmp_path / "predictions.csv"
        options = ("--method", method, "--calibration", calibration, "--jobs", 1)
        status, printed, notices = cli("evaluate", source, "--predictions", out, *options)
        assert status == 0, notices
        return pd.read_csv(out), printed

    return run


@pytest.mark.parametrize(
    ("method", "rated"),
    [("tracking", True), ("multi-subject", True), ("tracking", False), ("generic", False)],
)
def test_the_person_who_is_left_out_is_not_trained_on(evaluated, method, rated):
    """Their last label follows all their predictions, so only training could pass it on."""
    table = (rated_table if rated else labelled_table)(range(2), 22)
    before, _ = evaluated(table, method, 18)
    if rated:
        table.loc[21, "confidence"] = 0.1
    else:
        table.loc[21, "label"] = CLASSES[1 - CLASSES.index(table.label[21])]
    after, _ = evaluated(table, method, 18)
    predicted = before.columns.difference(["confidence", "label"])  # the truth has changed
    is_equal = before[predicted].fillna(-1) == after[predicted].fillna(-1)
    is_same = is_equal.all(axis=1).groupby(before.participant).all()
    assert is_same.to_dict() == {"p0": True, "p1": False}


def test_a_second_session_goes_on_from_the_first_and_calibration_is_not_scored(evaluated):
    table = rated_table(range(2), 12, sessions=(1, 2))
    predictions, printed = evaluated(table, "naive", 8)
    errors = []
    for code, person in table.groupby("participant"):
        ratings = person.confidence.to_numpy()
        expected = [ratings[:n].mean() for n in range(8, 24)]
        predicted = predictions.prediction[predictions.participant == code]
        assert predicted.tolist() == pytest.approx(expected)
        errors.append(np.mean((expected - ratings[8:]) ** 2) / ratings[8:].var())
    assert printed_score(printed, "naive") == pytest.approx(np.mean(errors), abs=5e-4)


def test_the_scores_of_ratings_are_those_of_the_textbook():
    outcomes = played(trained(True), made_day(True, 30))
    ratings = [outcome.label for outcome in outcomes]
    predictions = [outcome.prediction for outcome in outcomes]
    scores = score(outcomes)
    for scored, values in (
        (scores.model, [prediction.value for prediction in predictions]),
        (scores.baseline, [prediction.baseline for prediction in predictions]),
    ):
        assert scored[NMSE] == pytest.approx(1 - metrics.r2_score(ratings, values))
        assert scored["MAE"] == pytest.approx(metrics.mean_absolute_error(ratings, values))
        assert scored["r"] == pytest.approx(np.corrcoef(ratings, values)[0, 1])
    for name, error in scores.controls.items():
        values = [prediction.controls[name] for prediction in predictions]
        assert error == pytest.approx(1 - metrics.r2_score(ratings, values))
    low, high = np.transpose([prediction.interval for prediction in predictions])
    assert scores.coverage == pytest.approx(np.mean((low <= ratings) & (ratings <= high)))


def test_the_scores_of_classes_are_those_of_the_textbook():
    outcomes = played(trained(False), made_day(False, 31))
    labels = [outcome.label for outcome in outcomes]
    decided = [outcome.prediction.value for outcome in outcomes]
    chances = [outcome.prediction.probabilities["error"] for outcome in outcomes]
    scores = score(outcomes, CLASSES).model
    assert scores[AUC] == pytest.approx(metrics.roc_auc_score(labels, chances))
    assert scores[BALANCED] == pytest.approx(metrics.balanced_accuracy_score(labels, decided))
    assert scores["accuracy"] == pytest.approx(metrics.accuracy_score(labels, decided))
    assert scores[BALANCED] != scores["accuracy"]
