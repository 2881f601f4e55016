"""The scripts in examples/, run as a user would run them."""

import re

import pytest
from support import ROOT
from trial_tables import rated_table, saved


def output_of(processes, name, *arguments):
    script = processes.python(ROOT / "examples" / f"{name}.py", *arguments)
    output, errors = script.communicate()
    assert script.returncode == 0, errors
    return output


def test_predicting_trial_by_trial(processes):
    model = ROOT / "assets" / "models" / "corridor-tracking.bcimodel"
    assert float(output_of(processes, "predict_trial_by_trial", model).split()[-1]) < 0.9


@pytest.mark.slow
def test_training_and_inspecting(processes, tmp_path):
    assert "It tells correct from error" in output_of(processes, "train_and_inspect", tmp_path)


@pytest.mark.slow
def test_scoring_a_table(processes, tmp_path):
    table = saved(rated_table(), tmp_path / "trials.csv")
    output = output_of(processes, "score_a_table", table, tmp_path / "predictions.csv")
    found = [float(r) for r in re.findall(r"^p\d: r = (\S+)", output, re.MULTILINE)]
    assert len(found) == 4 and min(found) > 0.5
