"""An export's XDF files hold nothing of other people, and nothing of an excluded day."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from made_runs import write_run
from support import STORED, load_xdf

from bci_desk.core import folders
from bci_desk.datasets.carried import without_excluded_trials
from bci_desk.models.model_file import load_model
from bci_desk.online.checkpoint import Checkpoint, EarlierDays, PartialCheckpoint
from bci_desk.online.replay import checkpoint_of, completed, decode_run, model_of
from bci_desk.recording.log_entries import LivePrediction, Note
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.recording.study_notes import change_remark
from bci_desk.reports.review import review_run
from bci_desk.reports.source_copy import write_source_copy
from bci_desk.session.run_files import model_entries


def opened(path):
    return completed(as_run(open_recording(path)))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_copy_has_all_but_the_labs_model(tmp_path, number):
    run, path = opened(STORED / f"run-{number}.xdf"), tmp_path / "copy.xdf"
    assert not write_source_copy(run, path, [run])
    copy = opened(path)
    assert model_of(run) and model_of(copy) is None and not copy.recording.warnings
    assert "without its model" in copy.logged(Note)[0].text
    assert copy.logged(LivePrediction) == run.logged(LivePrediction)
    assert copy.task_events == run.task_events
    assert np.array_equal(copy.signal.read_all().values, run.signal.read_all().values)
    assert len(load_xdf(path)) == len(load_xdf(run.recording.path))
    assert review_run(path).findings()


@pytest.fixture
def first(tmp_path):
    """A stored run, and its trials as a later file carries them."""
    run = opened(shutil.copy(STORED / "run-1.xdf", tmp_path / "first.xdf"))
    return run, decode_run(run, model_of(run)).today


@pytest.mark.parametrize("carrier", [EarlierDays, Checkpoint, PartialCheckpoint, "today"])
def test_an_earlier_day_stays_only_if_it_is_exported(tmp_path, first, carrier):
    earlier, trials = first
    entry = Checkpoint(today=trials) if carrier == "today" else carrier((trials,))
    starter = load_model(folders.assets() / "models" / "corridor-meta.bcimodel")
    log = [own.to_event() for own in (entry, *model_entries(starter, (), 0.0))]
    signal = (earlier.signal.header, earlier.signal.read_all())
    later = opened(write_run(tmp_path / "later.xdf", signal, log, participant="SIM99", day=2))

    assert write_source_copy(later, tmp_path / "both.xdf", [earlier, later])
    both = opened(tmp_path / "both.xdf")
    assert both.log[1] == later.log[1] and model_of(both).card == starter.card

    assert not write_source_copy(later, tmp_path / "alone.xdf", [later])
    alone = opened(tmp_path / "alone.xdf")
    assert '"rt"' in later.log[1].to_json() and '"rt"' not in alone.log[1].to_json()
    assert model_of(alone) is None and not checkpoint_of(alone).earlier_days


def test_a_day_that_was_excluded_later_is_not_carried_on(tmp_path, first):
    run, trials = first
    second = tuple(replace(trial, time=trial.time + 86_400) for trial in trials)
    assert len(without_excluded_trials((trials, second), tmp_path, "sim99")) == 2
    change_remark(tmp_path, run.recording.path, excluded="wrong cap")
    (kept,) = without_excluded_trials((trials, second), tmp_path, "sim99")
    assert kept[0].time == second[0].time
