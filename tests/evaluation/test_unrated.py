"""A finished model is validated on decisions that have no ratings."""

import numpy as np
import pandas as pd
import pytest
from other_labs import vhdr
from raters import rater
from sklearn.metrics import roc_auc_score
from support import ROOT
from trial_tables import rated_table, saved

from bci_desk import api
from bci_desk.core.errors import DeskError

RT_ALONE = "response time alone"


def decisions(people, n=150):
    """Correctness follows the EEG more than the response time."""
    table = rated_table(people, n)
    table["correct"] = (table.confidence > 0.5).astype(int)
    return table


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "lab.bcimodel"
    api.train(api.load_trials(decisions(range(3), 60))).save(path)
    return path


def test_a_table_is_validated_beside_response_time_alone(cli, model, tmp_path):
    table = decisions([7, 8]).drop(columns="confidence")
    files = {flag: tmp_path / f"{flag}.csv" for flag in ("scores", "predictions", "verdicts")}
    flags = [part for flag, path in files.items() for part in (f"--{flag}", path)]
    source = saved(table, tmp_path / "unrated.csv")
    status, output, notices = cli(
        "evaluate", source, "--model", model, *flags, "--report", tmp_path / "report.html"
    )
    assert status == 0, notices
    assert "Validation without ratings" in output and "NMSE" not in output
    assert RT_ALONE in (tmp_path / "report.html").read_text(encoding="utf-8")

    scores = pd.read_csv(files["scores"]).set_index(["method", "participant"])
    own = pd.read_csv(files["predictions"]).query("participant == 'p7'")
    assert len(own) == 150
    by_correctness = own.groupby("correct").prediction.mean()
    assert scores.loc[("lab", "p7"), "cΔ"] == pytest.approx(by_correctness.diff()[1])
    assert scores.loc[(RT_ALONE, "p7"), "AUC"] == pytest.approx(roc_auc_score(own.correct, -own.rt))
    assert scores.AUC["lab"].min() > 0.8 > scores.AUC[RT_ALONE].max()


def test_python_validates_too_and_nothing_is_trained_without_ratings(model):
    data = api.load_trials(decisions([7], 40).assign(confidence=np.nan))
    result = api.evaluate(data, {"lab": model})
    assert "40 unrated trials" in repr(data)
    assert result.validation.set_index("method").trials["lab"] == 40
    for needs_ratings in (api.train, api.evaluate):
        with pytest.raises(DeskError, match='no filled "confidence"'):
            needs_ratings(data)


def test_only_the_people_without_ratings_are_validated(model):
    table = decisions([7, 8], 60)
    table.loc[(table.participant == "p8") & (table.trial > 24), "confidence"] = np.nan
    result = api.evaluate(api.load_trials(table), {"lab": model})
    assert set(result.validation.participant) == {"p8"}
    assert "NMSE" in str(result) and "Validation without ratings" in str(result)
    assert not any("same label" in notice for notice in result.notices)


def test_without_correctness_there_are_only_predictions(model):
    table = decisions([7], 30).drop(columns=["confidence", "correct"])
    result = api.evaluate(api.load_trials(table), {"lab": model})
    assert "cannot be scored" in str(result)
    assert len(result.predictions) == 30 and result.scores.empty


@pytest.mark.parametrize("told_by", ["markers", "table"])
def test_a_recording_without_ratings(cli, tmp_path, told_by):
    own = rater(n=12)
    marks = [mark for mark in own.marks() if not mark[1].startswith("rating")]
    folder = tmp_path / "lab"
    vhdr(folder / "p1.vhdr", own.eeg, marks)
    flags = ["--scores", tmp_path / "scores.csv", "--report", tmp_path / "report.html"]
    if told_by == "table":
        saved(own.rows.drop(columns="confidence"), folder / "p1.csv")
    else:
        flags += ["--protocol", ROOT / "examples" / "own_task.toml"]
    status, _, notices = cli("evaluate", folder, "--model", "behaviour", *flags)
    assert status == 0, notices
    scores = pd.read_csv(tmp_path / "scores.csv").set_index("method")
    by_speed = roc_auc_score(own.rows.correct, -own.rows.response_time)
    assert scores.AUC[RT_ALONE] == pytest.approx(by_speed, abs=0.02)
    assert scores.trials["behaviour"] == 12
