"""`evaluate` in trial order: no look ahead, the table of predictions, and what is reached."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from trial_tables import labelled_table, printed_score, rated_table, saved

from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.methods import find_method, list_methods
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.studies.random_design import StudyDesign, run_study
from bci_desk.evaluation.tables import rivals_table
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.scores import Scores
from bci_desk.training.pretraining import pretrain, pretrain_for_all, without_person


@pytest.fixture
def predict(cli, tmp_path):
    def run(table, *options):
        source, out = saved(table, tmp_path / "table.csv"), tmp_path / "predictions.csv"
        status, run.output, run.notices = cli(
            "evaluate", source, "--predictions", out, "--jobs", 1, *options
        )
        assert status == 0, run.notices
        return pd.read_csv(out)

    return run


@pytest.mark.parametrize(
    "method", [m for m in list_methods() if m.is_live and not m.neural], ids=lambda m: m.location
)
def test_a_prediction_knows_neither_its_own_label_nor_any_later_trial(method, tmp_path):
    table = rated_table if method.rated else labelled_table
    model = pretrain(method.name, load_cohort([saved(table(), tmp_path / "sources.csv")]))

    def played(own, schedule):
        days = load_cohort([saved(own, tmp_path / "own.csv")]).days
        return [outcome.prediction for outcome in OnlineLoop(model).play(days, schedule)]

    own, column = table([9], 40), "confidence" if method.rated else "label"
    flip = (lambda y: 1 - y) if method.rated else {"correct": "error", "error": "correct"}
    changed = own.copy()
    changed.loc[30:, column] = own[column][30:].map(flip)
    unrevealed = played(changed, Schedule(30, 0))
    changed.loc[31:, "pz"] *= 50
    before, after = (played(each, Schedule(10)) for each in (own, changed))
    assert before[:31] == after[:31]
    assert before[31:] != after[31:]
    assert unrevealed == played(own, Schedule(30, 0))


def test_a_method_and_the_control_of_its_name_have_their_own_scores(cli, tmp_path):
    path = saved(rated_table(range(2), 30), tmp_path / "table.csv")
    outs = ("--scores", tmp_path / "scores.csv", "--behaviour", tmp_path / "behaviour.csv")
    assert cli("evaluate", path, "--method", "behaviour", *outs, "--jobs", 1)[0] == 0
    scores = pd.read_csv(tmp_path / "scores.csv")
    methods = [
        "behaviour",
        "baseline",
        "moving average",
        "behaviour control",
        "response time alone",
    ]
    assert scores.groupby("participant").method.agg(list).tolist() == [methods, methods]
    assert set(pd.read_csv(tmp_path / "behaviour.csv").participant) == {"p0", "p1"}


def test_the_table_of_predictions(predict):
    table = rated_table(n=30, sessions=(1, 2)).drop(columns="trial")
    table.loc[25, "pz"] = np.nan
    found = predict(table, "--method", "naive", "--method", "meta", "--label-every", 5)
    assert list(found) == [
        *("participant", "session", "trial", "method", "prediction", "p_correct"),
        *("confidence", "correct", "rt", "interval_low", "interval_high", "p_correct_by_rt"),
    ]
    truth = ["confidence", "correct", "rt"]
    np.testing.assert_allclose(found[truth][:1], table[truth][24:25].astype(float), atol=1e-6)
    assert found.method.value_counts().to_dict() == {"naive": 143, "meta": 143}
    own = found.query("participant == 'p0' and method == 'naive'")
    assert own.trial.tolist() == [25, 27, 28, 29, 30, *range(1, 31)]
    assert own.session.tolist() == [1] * 5 + [2] * 30
    seen = table.confidence.to_numpy()
    expected = [seen[:24].mean()] * 4 + [seen[[*range(24), 28]].mean()] * 5
    assert own.prediction[:9].tolist() == pytest.approx(expected)
    assert "1 of 240 rows lack a feature" in predict.notices


@pytest.mark.slow
def test_printed_scores_are_those_of_the_predictions(predict):
    table = rated_table()
    both = predict(table).merge(table)
    errors = ((both.prediction - both.confidence) ** 2).groupby(both.participant).mean()
    nmse = (errors / both.groupby("participant").confidence.var(ddof=0)).mean()
    assert printed_score(predict.output, "tracking") == pytest.approx(nmse, abs=5e-4)
    assert "with the table columns fz, log rt, pz." in predict.output
    assert "against behaviour" in predict.output
    predict(table, "--no-rt")
    assert printed_score(predict.output, "tracking") > nmse + 0.05


def test_classes_get_a_probability_each(predict):
    table = labelled_table()
    found = predict(table, "--calibration", 0, "--method", "tracking", "--method", "within-person")
    assert list(found)[4:7] == ["prediction", "p_correct", "p_error"]
    assert len(found) == 2 * len(table)
    np.testing.assert_allclose(found.p_correct + found.p_error, 1)
    people = found.query("method == 'tracking'").merge(table).groupby("participant")
    auc = np.mean([roc_auc_score(own.label == "error", own.p_error) for _, own in people])
    assert printed_score(predict.output, "tracking") == pytest.approx(auc, abs=5e-4)


def test_a_task_that_is_left_out_is_nobodys_source(predict):
    table, options = rated_table(range(2)), ("--leave-out", "task", "--calibration", 5)
    before = predict(table, *options)
    assert before.query("participant == 'p0'").trial.tolist() == [*range(6, 31), *range(36, 61)]
    table.loc[(table.participant != "p0") & (table.task == "dots"), "confidence"] /= 2
    same = (predict(table, *options).prediction == before.prediction)[before.participant == "p0"]
    assert same.tolist() == [True] * 25 + [False] * 25


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--method best", 'no method "best"'),
        ("--method generic", "for confidence ratings"),
        ("--calibration 30", "the most anyone has is 30"),
        ("--leave-out task", "two tasks or more"),
        ("--proportions 10", "need --design random"),
        ("--design random --random-trials 28 --method naive", "No day has enough"),
        ("--predictions SOURCE", "will not be overwritten"),
    ],
)
def test_options_that_cannot_work_are_refused(refusal, tmp_path, options, cause):
    path = saved(rated_table(n=30).drop(columns="task"), tmp_path / "table.csv")
    options = [path if option == "SOURCE" else option for option in options.split()]
    assert cause in refusal("evaluate", path, "--jobs", 1, *options)


def test_one_participant_is_no_cohort(refusal, tmp_path):
    path = saved(rated_table([0]), tmp_path / "table.csv")
    assert "use single-subject" in refusal("evaluate", path, "--jobs", 1)


def test_a_mistyped_marker_is_refused(refusal, data):
    first = data / "p300" / "sub-01_task-p300_eeg.edf"
    said = refusal("evaluate", first, "--events", "target", "nontargt", "--method", "minimal")
    assert '"nontargt"' in said and '"nontarget" (1050)' in said


def test_someone_who_cannot_be_scored_is_named_and_not_counted(predict):
    table = rated_table()
    table.loc[table.participant == "p1", "confidence"] = 1
    predict(table)
    assert " of 3 people" in predict.output
    assert "the same label: p1." in predict.notices


@pytest.mark.extended
def test_meta_beats_single_subject_on_few_real_trials(data):
    people = load_cohort([data / "tables" / "confidence_eeg.csv"])
    cohorts = dict.fromkeys(("meta", "single-subject"), people)
    study = run_study(cohorts, StudyDesign(sizes=(12, 24), seeds=10))
    meta, single = (study.of(method)[:, :, 0] for method in cohorts)
    for differences in (meta - single).T:
        assert mean_interval(list(differences))[2] < 0


def test_methods_whose_recipes_have_different_controls_share_one_table():
    scores = {"a": {"behaviour": 0.9}, "b": {"behaviour": 0.9, "behaviour and EOG": 0.8}}
    evaluation = SimpleNamespace(
        outcomes=scores,
        is_baseline=lambda method: False,
        scores=lambda m: {
            p: Scores(9, {"NMSE": 0.7 + p / 10}, {"NMSE": 1}, scores[m]) for p in (0, 1)
        },
    )
    rows = {(row[0], row[1]): row[2:] for row in rivals_table(evaluation)}
    assert rows["against behaviour and EOG", "b"] == ["0.800", "-0.050 (-0.685 to 0.585)"]
    assert ("against behaviour and EOG", "a") not in rows and ("against b", "a") in rows


@pytest.mark.extended
def test_real_ratings_with_few_labels(data):
    cohort = load_cohort([data / "tables" / "confidence_eeg.csv"])
    study = run_study({"tracking": cohort}, StudyDesign(sizes=(24,)))
    assert study.of("tracking")[:, 0, 0].mean() <= 0.95
    found = evaluate({"tracking": cohort}, Design(Schedule(24, 5)))
    assert found.mean("tracking").model["NMSE"] <= 0.86


@pytest.mark.extended
def test_meta_on_real_ratings(data):
    cohort, found = load_cohort([data / "tables" / "confidence_eeg.csv"]), []
    for person in cohort.participants:
        decoder = pretrain("meta", cohort.without(person)).new_decoder()
        X, y, *_ = replace(cohort, days=tuple(cohort.days_of(person))).training_arrays()
        # Refitting after every 24th trial only is harder than the product's loop, and far quicker.
        predicted = [
            decoder.partial_fit(X[n - 24 : n], y[n - 24 : n]).predict(X[n : n + 24])
            for n in range(24, len(y), 24)
        ]
        found.append(np.mean((np.concatenate(predicted) - y[24:]) ** 2) / y[24:].var())
    assert np.mean(found) <= 0.93


@pytest.mark.extended
def test_real_p300_from_raw_waveforms(cli, data):
    files = sorted((data / "p300").glob("*.edf"))
    options = ("--events", "target", "nontarget", "--calibration", 0, "--jobs", 1)
    _, output, _ = cli("evaluate", *files, *options)
    assert "6000 trials of 5 participants (nontarget 5250, target 750)" in output
    assert printed_score(output, "tracking") >= 0.90


@pytest.mark.parametrize(
    ("method", "table"),
    [("tracking", rated_table), ("linear", rated_table), ("tracking", labelled_table)],
)
def test_taking_a_person_out_equals_training_without_them(tmp_path, method, table):
    cohort = load_cohort([saved(table(), tmp_path / "table.csv")])
    everybody = pretrain_for_all(find_method(method, cohort.rated), cohort, True)
    for person in cohort.participants[:2]:
        refitted = without_person(everybody, person).arrays
        trained = pretrain(method, cohort.without(person)).arrays
        assert refitted.keys() == trained.keys()
        for name, array in trained.items():
            np.testing.assert_allclose(refitted[name], array, rtol=1e-4, atol=1e-9, err_msg=name)


def test_tables_are_pooled_although_only_one_has_a_choice(tmp_path):
    first, second = rated_table().assign(choice=1), rated_table().iloc[::-1]
    second = second.assign(participant="other " + second.participant.astype(str), rt=second.rt + 1)
    cohort = load_cohort([saved(first, tmp_path / "a.csv"), saved(second, tmp_path / "b.csv")])
    assert "choice" not in cohort.recipe.features and cohort.days[0].trials[0].choice == "1"
    assert any("Only some tables have a choice" in notice for notice in cohort.notices)
