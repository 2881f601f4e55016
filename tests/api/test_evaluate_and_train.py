"""``evaluate`` and ``train`` in Python give what the commands give."""

import re
import shutil
from dataclasses import replace

import numpy as np
import other_labs as labs
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import ROOT, STORED
from trial_tables import labelled_table, printed_score, rated_table, saved

from bci_desk.api import DeskError, Refit, evaluate, load_model, load_trials, train
from bci_desk.decoders import methods
from bci_desk.decoders.methods import find_method

CLASSES = ("nontarget", "target")


@pytest.fixture(scope="module")
def p300(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings") / "p300"
    for seed in range(3):
        p = labs.person(seed, n_trials=36)
        labs.edf(folder / f"sub-P{seed}_eeg.edf", p, p.marks(CLASSES))
    return folder


def read_csv(path):
    table = pd.read_csv(path, dtype={"session": str})
    return table.fillna({"session": ""})


def assert_as_the_command(result, cli, folder, *arguments):
    files = ("--predictions", folder / "p.csv", "--verdicts", folder / "v.csv")
    files += ("--scores", folder / "s.csv")
    status, printed, errors = cli("evaluate", *arguments, *files, "--jobs", 1)
    assert status == 0, errors
    pd.testing.assert_frame_equal(result.scores, pd.read_csv(folder / "s.csv"))
    pd.testing.assert_frame_equal(result.predictions, read_csv(folder / "p.csv"), check_exact=True)
    pd.testing.assert_frame_equal(result.verdicts, pd.read_csv(folder / "v.csv"))
    assert printed.endswith(f"{result}\n")
    assert errors.splitlines() == [f"Notice: {notice}" for notice in result.notices]
    return printed


@pytest.mark.slow
def test_a_table_scores_as_on_the_command_line(cli, tmp_path):
    table = rated_table(range(3), 40)
    path = saved(table.assign(confidence=1 + 10 * table.confidence), tmp_path / "a.csv")
    result = evaluate(load_trials(path), ["tracking", "meta"], calibration=10, label_every=2)
    flags = ("--method", "tracking", "--method", "meta", "--calibration", 10, "--label-every", 2)
    printed = assert_as_the_command(result, cli, tmp_path, path, *flags)
    assert result.notices

    scores = result.scores
    assert list(scores) == ["participant", "method", "trials", "NMSE", "MAE", "r", "FDR"]
    assert set(scores.groupby("method").size()) == {3} and set(scores.trials) == {30}
    means = scores.groupby("method").NMSE.mean()
    for method, row in (("tracking", "tracking"), ("meta", "meta"), ("baseline", "(baseline)")):
        assert means[method] == pytest.approx(printed_score(printed, row), abs=5e-4)
    (control,) = re.findall(r"against moving average +tracking +(\S+)", printed)
    assert means["moving average"] == pytest.approx(float(control), abs=5e-4)
    assert scores.notna().all(axis=None)


@pytest.mark.slow
def test_so_do_recordings_with_a_methods_own_recipe_and_a_model(p300, cli, tmp_path, monkeypatch):
    own = replace(find_method("minimal", False), name="own", recipe="schoenleitner-2020")
    monkeypatch.setattr(methods, "BUILT_IN", (*methods.BUILT_IN, own))
    data = load_trials(p300, CLASSES)
    path = tmp_path / "done.bcimodel"
    train(data, "generic").save(path)
    result = evaluate(data, {"minimal": "minimal", "own": "own", "done": path}, calibration=12)
    flags = ("--method", "minimal", "--method", "own", "--model", path, "--calibration", 12)
    assert_as_the_command(result, cli, tmp_path, p300, "--events", *CLASSES, *flags)

    asked_for = load_trials(p300, CLASSES, recipe="schoenleitner-2020")
    expected = evaluate(asked_for, "minimal", calibration=12).predictions.p_target.tolist()
    by_method = result.predictions.groupby("method").p_target.agg(list)
    assert by_method["own"] == expected != by_method["minimal"]


@pytest.mark.slow
def test_the_method_column_holds_the_keys(tmp_path):
    chosen = {"one": "meta", "meta": "naive", "mine": Refit(Ridge(), every=5), "again": "meta"}
    result = evaluate(load_trials(rated_table(range(3), 30)), chosen)
    for table in (result.predictions, result.verdicts, result.scores[:12]):
        assert table.method.unique().tolist() == list(chosen)
    by_key = result.predictions.groupby("method").prediction.agg(list)
    assert by_key["one"] == by_key["again"] != by_key["meta"]


@pytest.mark.slow
def test_an_estimator_of_epochs_gets_those_of_to_epochs(p300):
    seen = []

    def means(epochs):
        seen.extend(epochs)
        return epochs.mean(axis=2)

    data = load_trials(p300, CLASSES)
    estimator = make_pipeline(FunctionTransformer(means), LogisticRegression())
    result = evaluate(data, {"mine": Refit(estimator, every=None, epochs=True)}, calibration=0)
    assert len(result.predictions) == len(data.y)
    # The first fit is on the last two people. The verdict later asks about made-up epochs too.
    expected = data.to_epochs()["participant != 'P0'"].get_data(units="uV")
    np.testing.assert_allclose(seen[: len(expected)], expected)


def test_a_trained_model_is_the_commands(cli, tmp_path, caplog):
    table = pd.concat([labelled_table(range(3)), labelled_table([3], n=10)])
    path = saved(table, tmp_path / "a.csv")
    train(load_trials(path), "tracking", name="ours").save(tmp_path / "python.bcimodel")
    assert "Left out of the model" in caplog.text
    assert cli("train", path, "--jobs", 1, "--out", tmp_path / "ours.bcimodel")[0] == 0
    python, command = (load_model(tmp_path / f"{n}.bcimodel") for n in ("python", "ours"))
    assert python.card == command.card
    np.testing.assert_equal(python.arrays, command.arrays)
    with pytest.raises(DeskError, match="exists"):
        python.save(tmp_path / "ours.bcimodel")


def test_a_recipe_file_travels_in_the_model_and_must_stay_for_an_addition(
    p300, cli, refusal, tmp_path
):
    recipe = tmp_path / "mine.toml"
    recipe.write_text('format = 1\nlock = "marker"\nwindow = [0, 0.5]\n', encoding="utf-8")
    first, second, third = sorted(p300.glob("*.edf"))
    train(load_trials([first, second], CLASSES, recipe=recipe)).save(tmp_path / "a.bcimodel")
    add = ("train", third, "--add-to", tmp_path / "a.bcimodel", "--recipe", recipe, "--out")
    assert cli(*add, tmp_path / "b.bcimodel")[0] == 0
    assert load_model(tmp_path / "b.bcimodel").card.trained_on.participants == 3
    recipe.write_text('format = 1\nlock = "marker"\nwindow = [0, 0.6]\n', encoding="utf-8")
    assert "keeps the model's" in refusal(*add, tmp_path / "c.bcimodel")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"methods": {}}, "as its key"),
        ({"methods": Refit(Ridge())}, "as its key"),
        ({"methods": "trakking"}, 'no method "trakking"'),
        ({"methods": {"a": LogisticRegression()}}, "predicts class labels"),
        ({"methods": {"a": Refit(Ridge(), epochs=True)}}, "no epochs"),
        ({"methods": {"a": 3}}, "is neither"),
        ({"methods": {"a": ROOT / "assets/models/behaviour.bcimodel"}, "use_rt": False}, "use_rt"),
        ({"calibration": -1}, "calibration must be"),
        ({"calibration": 60}, "No participant has a trial left"),
        ({"label_every": 0.5}, "label_every must be"),
        ({"leave_out": "day"}, "leave_out must be"),
        ({"data": rated_table()}, "what load_trials returns"),
    ],
)
def test_bad_arguments_name_their_cause(keywords, cause):
    with pytest.raises(DeskError, match=cause):
        evaluate(**{"data": load_trials(rated_table(range(2)))} | keywords)


@pytest.mark.slow
def test_the_manuals_examples_run(p300, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(p300, "p300")
    shutil.copy(STORED / "run-3.xdf", "run.xdf")
    names = {
        "path": ROOT / "assets" / "models" / "corridor-tracking.bcimodel",
        "trials": [(np.zeros(121), 0.2)] * 30,
    }
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for code in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(code, names)
    assert names["result"].scores.query("method == 'default'").AUC.mean() > 0.6
    assert load_model("p300.bcimodel").card.classes == CLASSES
    assert len(names["online"]) and len(names["raw"].annotations)
    assert names["prediction"] == pytest.approx(0.2, abs=0.05)


PLAIN_SCRIPT = """
import sys
from sklearn.linear_model import Ridge
from bci_desk.api import Refit, evaluate, load_trials, read_run

class Mine(Ridge):
    pass

print("started")
read_run(sys.argv[2]).to_raw()
data = load_trials(sys.argv[1])
alone, shared = (evaluate(data, {"mine": Refit(Mine())}, n_jobs=n).predictions for n in (1, 2))
print(alone.equals(shared), [*{"PySide6", "pylsl", "torch", "psychopy"} & set(sys.modules)])
"""


@pytest.mark.slow
def test_a_script_needs_no_guard_loads_no_window_and_sees_its_notices(processes, tmp_path):
    table = saved(rated_table().rename(columns={"participant": "subject"}), tmp_path / "a.csv")
    (tmp_path / "script.py").write_text(PLAIN_SCRIPT, encoding="utf-8")
    script = processes.python(tmp_path / "script.py", table, STORED / "run-3.xdf")
    output, errors = script.communicate()
    assert output.splitlines() == ["started", "True []"], errors
    assert errors.count('Notice: a.csv: column "subject" was read as participant.') == 1
