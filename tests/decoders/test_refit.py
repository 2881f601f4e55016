"""Any scikit-learn estimator goes through the live loop, and sees only the past."""

import numpy as np
import pytest
from other_labs import CODES, person, xdf
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV, Ridge, RidgeClassifier
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from trial_tables import labelled_table, rated_table, saved

from bci_desk.core.errors import DeskError
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.refit import Refit
from bci_desk.evaluation.card_scores import train
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.training.pretraining import pretrain, pretrain_alone


@pytest.fixture
def cohort_of(tmp_path):
    return lambda table: load_cohort([saved(table, tmp_path / "trials.csv")])


def evaluated(cohort, estimator, calibration=10):
    return evaluate({"mine": cohort}, Design(Schedule(calibration)), methods={"mine": estimator})


class Spy(RegressorMixin, BaseEstimator):
    """It tells which trials it was fitted on, and which it was then asked about."""

    asked = None

    def fit(self, X, y):
        self.seen_ = X[:, -1].tolist()
        return self

    def predict(self, X):
        Spy.asked.append((X[0, -1], self.seen_))
        return np.full(len(X), 0.5)


class OnlyNames(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.inner_ = LinearDiscriminantAnalysis().fit(X, y)
        return self

    def predict(self, X):
        return self.inner_.predict(X)


@pytest.mark.parametrize(("every", "label_every"), [(7, 1), (1, 1), (4, 3), (None, 1)])
def test_it_is_fitted_on_the_others_and_the_past(cohort_of, monkeypatch, every, label_every):
    table = rated_table(range(3), n=40)
    table["zz"] = np.random.default_rng(0).permutation(len(table)) + 0.5
    cohort, schedule = cohort_of(table), Schedule(5, label_every)
    own = table.zz[table.participant == "p1"].tolist()
    others = table.zz[table.participant != "p1"].tolist()
    monkeypatch.setattr(Spy, "asked", [])
    loop = OnlineLoop(pretrain_alone(Refit(Spy(), every), cohort.without("p1")))
    for position, _ in enumerate(loop.play(cohort.days_of("p1"), schedule)):
        labelled = [own[k] for k in range(position) if schedule.reveals(k + 1)]
        n_fitted = len(labelled) // every * every if every else 0
        known = others + labelled[:n_fitted]
        first, *of_copies = (seen for asked, seen in Spy.asked if asked == own[position])
        assert first == known
        assert all(seen == known[: len(seen)] for seen in of_copies)  # they lack the last ratings
        Spy.asked.clear()
    assert position == 39


@pytest.mark.parametrize(
    "estimator",
    [
        LogisticRegression(),
        make_pipeline(StandardScaler(), SVC()),
        RidgeClassifier(),
        OnlyNames(),
        make_pipeline(StandardScaler(copy=False), LinearDiscriminantAnalysis()),
    ],
    ids=repr,
)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_classifiers_stand_beside_the_controls_and_the_verdict(cohort_of, estimator, n_classes):
    table = labelled_table(range(2))
    table["eog"] = np.random.default_rng(0).normal(size=len(table))
    if n_classes == 3:
        table.loc[table.fz > 4, "label"] = "doubt"
    evaluation = evaluated(cohort_of(table), Refit(estimator))
    scores = evaluation.mean("mine")
    assert scores.model["AUC"] > 0.7 and scores.controls
    assert evaluation.n_claimed("mine")


def test_a_regressor_gets_the_response_time_and_stays_on_the_scale(cohort_of):
    cohort = cohort_of(rated_table())
    assert evaluated(cohort, Ridge()).mean("mine").model["NMSE"] < 0.6
    decoder = pretrain(Ridge(), cohort).new_decoder()
    assert decoder.estimator_.n_features_in_ == 3
    assert sorted(decoder.predict(np.array([[0, 1e3, 0], [0, -1e3, 0]]))) == [0, 1]


@pytest.mark.parametrize(
    ("table", "estimator"),
    [
        (rated_table, KNeighborsRegressor(8)),
        (labelled_table, LinearDiscriminantAnalysis()),
        (labelled_table, make_pipeline(StandardScaler(), SVC())),
    ],
)
def test_one_person_alone_is_guessed_at_until_it_can_be_fitted(cohort_of, table, estimator):
    evaluation = evaluated(cohort_of(table([0])), Refit(estimator, every=1), calibration=0)
    levels = [outcome.prediction.level for outcome in evaluation.outcomes["mine"]["p0"]]
    assert levels[0] == 0.5 and len(levels) == 60
    assert evaluation.mean("mine").beats_baseline and not evaluation.notices


def test_if_it_never_can_be_a_notice_says_so(cohort_of):
    cohort = cohort_of(rated_table([0], n=15))
    (notice,) = evaluated(cohort, Refit(KNeighborsRegressor(16), every=5)).notices
    assert "mine, for p0: There are too few labels" in notice and "n_neighbors" in notice


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (Ridge(alpha=-1), "alpha"),
        (make_pipeline(FunctionTransformer(lambda X: X * np.nan), Ridge()), "NaN"),
    ],
)
def test_its_errors_reach_the_user(cohort_of, estimator, words):
    with pytest.raises(ValueError, match=words):
        evaluated(cohort_of(rated_table([0])), Refit(estimator))


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (Refit(Ridge()), "predicts confidence ratings, and these trials have class labels"),
        (Refit(KMeans()), "classifier or regressor"),
        (LogisticRegressionCV, "classifier or regressor"),
        (Refit(SVC(), every=0), "every must be a whole number"),
        (Refit(SVC(), epochs=True), "takes epochs, and these trials have only features"),
    ],
)
def test_what_cannot_work_is_refused_in_words(cohort_of, method, words):
    with pytest.raises(DeskError, match=words):
        evaluated(cohort_of(labelled_table()), method)


def test_chance_in_an_estimator_is_seeded():
    X, y = np.random.default_rng(0).normal(size=(40, 3)), ["a", "b"] * 20
    forest = Refit(make_pipeline(RandomForestClassifier(3)))
    np.testing.assert_equal(forest.fit(X, y).predict_proba(-X), forest.fit(X, y).predict_proba(-X))


def test_epochs_arrive_as_trials_channels_and_times(tmp_path):
    paths = [xdf(tmp_path / f"sub-{seed}.xdf", person(seed)) for seed in range(2)]
    cohort = load_cohort(paths, ReadOptions(events=CODES, epochs=True))
    given = []

    def flatten(epochs):
        given.append(epochs)
        return epochs.reshape(len(epochs), -1)

    pipeline = make_pipeline(FunctionTransformer(flatten), RidgeClassifier())
    pretrain(Refit(pipeline, epochs=True), cohort.as_epochs())
    np.testing.assert_equal(given[0], [t.epoch for day in cohort.days for t in day.trials])


def test_an_estimator_that_is_not_registered_trains_but_cannot_be_saved(cohort_of, tmp_path):
    model = train(cohort_of(rated_table()), Refit(Ridge()), "mine")
    assert model.card.scores.beats_baseline
    with pytest.raises(DeskError, match="holds no code"):
        model.save(tmp_path / "mine.bcimodel")
    assert not list(tmp_path.glob("*bcimodel*"))


SCRIPT = """
import sys
from pathlib import Path
from sklearn.linear_model import Ridge
from bci_desk.core.workers import Workers
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.refit import Refit
from bci_desk.evaluation.leave_one_out import Design, evaluate

class Mine(Ridge):
    pass

cohorts = {"mine": load_cohort([Path(sys.argv[1])])}
for jobs in (1, 2):
    result = evaluate(cohorts, Design(), workers=Workers(jobs), methods={"mine": Refit(Mine())})
    print(result.mean("mine").model["NMSE"])
"""


@pytest.mark.slow
def test_a_class_from_a_script_works_in_worker_processes(processes, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    script = processes.python(tmp_path / "script.py", saved(rated_table(), tmp_path / "t.csv"))
    output, errors = script.communicate()
    assert script.returncode == 0, errors
    alone, in_workers = map(float, output.split())
    assert alone == in_workers < 0.6
