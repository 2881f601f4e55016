"""The scripts in examples/, run as a user would run them."""

import os
import re

import pytest
from support import ROOT
from trial_tables import rated_table, saved

from bci_desk.api import evaluate, load_model, load_trials
from bci_desk.simulation.cohort import CohortPlan, write_cohort


def output_of(processes, name, *arguments):
    script = processes.python(ROOT / "examples" / f"{name}.py", *arguments)
    output, errors = script.communicate()
    assert script.returncode == 0, errors
    return output


@pytest.mark.slow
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


@pytest.mark.slow
def test_taking_a_run_into_mne(processes, tmp_path):
    (run,) = write_cohort(tmp_path, CohortPlan(participants=1, trials=40))
    output = output_of(processes, "run_into_mne", run)
    groups = re.findall(r"sure: (\d+) trials, (\S+) uV", output)
    assert len(groups) == 2 and sum(int(n) for n, _ in groups) == 40
    assert all(0 < abs(float(microvolts)) < 30 for _, microvolts in groups)


ON_FAKE_DATA = """
import runpy, sys

def refuse_the_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise SystemExit("It tried to download.")

sys.addaudithook(refuse_the_network)
from moabb.datasets.fake import FakeDataset

example = runpy.run_path(sys.argv[1])
real = example["BNCI2015_013"]()
assert real.event_id == {"Target": 1, "NonTarget": 2}  # its reader gives errors the code 2
fake = FakeDataset(
    list(real.event_id),
    n_subjects=2,
    paradigm=real.paradigm,
    channels=real.METADATA.acquisition.sensors,
    seed=0,
    duration=30,
    n_events=20,
)
example["write_model"](fake, sys.argv[2])
"""


@pytest.mark.extended
def test_a_cursor_model_from_moabbs_fake_data_set(processes, tmp_path):
    """The real data set would need a download. Only its events and electrodes are used."""
    example = ROOT / "examples" / "cursor_model_from_moabb.py"
    path = tmp_path / "cursor.bcimodel"
    folders = dict.fromkeys(("_MNE_FAKE_HOME_DIR", "MNE_DATA", "TMPDIR"), str(tmp_path))
    script = processes.python("-c", ON_FAKE_DATA, example, path, env=os.environ | folders)
    _, errors = script.communicate()
    assert script.returncode == 0, errors
    model = load_model(path)
    assert model.card.trained_on.days == 4
    assert model.card.trained_on.trials == 8 * 19  # a fake run begins with its first event

    runs = write_cohort(tmp_path / "study", CohortPlan(participants=1, trials=10, task="cursor"))
    result = evaluate(load_trials(runs), {"public": model}, calibration=0)
    assert len(result.predictions) == 10
