"""What is rejected after a run is stored beside it, and all that learns from the run obeys it."""

import shutil

import numpy as np
import pytest
from made_runs import write_run
from support import STORED

from bci_desk.core.errors import DeskError
from bci_desk.datasets.sources import load_cohort
from bci_desk.features.pipeline import Pipeline, Trial
from bci_desk.features.recipes import usual_extractor
from bci_desk.online.replay import decode_run, model_of, pipeline_outputs
from bci_desk.recording.log_entries import BadChannels
from bci_desk.recording.rejections import (
    ChannelMark,
    Rejections,
    load_rejections,
    mark_channel,
    reject_trial,
    rejection_files,
    restore_trial,
    unmark_channel,
)
from bci_desk.recording.repaired_copies import repaired_path
from bci_desk.reports.review import open_run, review_run
from bci_desk.simulation.cohort import CohortPlan, write_cohort

MARK = ChannelMark(channel="Oz", start=2653.906, stop=2655.406, reason="Electrode popped")


@pytest.fixture
def run(tmp_path):
    return shutil.copyfile(STORED / "run-3.xdf", tmp_path / "run_eeg.xdf")


def test_a_stored_file_holds_also_for_a_renamed_or_repaired_copy_and_for_no_other_run(run):
    stored = shutil.copyfile(STORED / "rejections-1.json", run.with_name("run_rejections.json"))
    for copy in (repaired_path(run), run.with_name("run - Copy.xdf")):
        shutil.copyfile(run, copy)
        assert load_rejections(copy) == Rejections(trials={6: "Sneezed"}, marks=[MARK])
    shutil.copyfile(STORED / "run-2.xdf", run)
    assert load_rejections(run) == Rejections()
    with pytest.raises(DeskError, match="belongs to another recording"):
        reject_trial(run, 1, "Blink")
    assert stored.read_bytes() == (STORED / "rejections-1.json").read_bytes()


def test_each_can_be_undone_and_the_recording_and_its_live_result_stay(run):
    before = review_run(run).findings()
    reject_trial(run, 6, " Sneezed\n")
    mark_channel(run, MARK)
    assert load_rejections(run) == Rejections(trials={6: "Sneezed"}, marks=[MARK])
    assert review_run(run).findings() == before
    assert run.read_bytes() == (STORED / "run-3.xdf").read_bytes()
    restore_trial(run, 6)
    unmark_channel(run, MARK)
    assert load_rejections(run) == Rejections()


def test_no_reason_a_damaged_file_and_a_newer_one_are_refused(run):
    with pytest.raises(DeskError, match="Give a reason"):
        reject_trial(run, 6, " ")
    reject_trial(run, 6, "Sneezed")
    (path,) = rejection_files(run)
    text = path.read_text()
    path.write_text(text.replace('"format": 1', '"format": 9'))
    with pytest.raises(DeskError, match="is in format 9"):
        load_cohort([run])
    path.write_text(text[:20])
    with pytest.raises(DeskError, match="not known which trials are rejected"):
        load_cohort([run])


def test_the_files_of_one_run_share_its_trials_and_not_its_marks(run):
    first = shutil.copyfile(STORED / "run-2.xdf", run.with_name(open_run(run).info.continues))
    reject_trial(first, 1, "Blink")
    reject_trial(run, 2, "Cough")
    mark_channel(run, MARK)
    assert load_rejections(first) == Rejections(trials={1: "Blink", 2: "Cough"})
    restore_trial(run, 1)
    assert load_rejections(first).trials == load_rejections(run).trials == {2: "Cough"}


def log_rts(cohort):
    """They tell the trials apart. The EEG's features also depend on the trials before."""
    return cohort.training_arrays()[0][:, -1]


def test_training_leaves_out_a_rejected_trial_although_the_features_were_cached(tmp_path):
    (path,) = write_cohort(tmp_path, CohortPlan(participants=1, trials=12))
    before = load_cohort([path]).training_arrays()[0]
    reject_trial(path, 3, "Blink")
    cohort = load_cohort([path])
    np.testing.assert_array_equal(log_rts(cohort), np.delete(before[:, -1], 2))
    assert cohort.days[0].trials[2].label is None
    assert "1 of 12 trials were not decoded: rejected in review." in cohort.notices
    restore_trial(path, 3)
    np.testing.assert_array_equal(load_cohort([path]).training_arrays()[0], before)


def test_a_trial_of_a_runs_first_file_is_rejected_from_its_second(tmp_path):
    (whole,) = write_cohort(tmp_path / "whole", CohortPlan(participants=1, trials=6))
    run = open_run(whole)
    signal = run.signal.read_all()
    cut = next(event.time for event in run.task_events if event.details.get("trial") == 4) - 1

    def part(name, start, stop, **info):
        amplifier = (run.signal.header, signal[(start <= signal.times) & (signal.times < stop)])
        events = [event for event in run.task_events if start <= event.time < stop]
        return write_run(tmp_path / name, amplifier, details=events, **info)

    files = [part("1.xdf", 0, cut), part("2.xdf", cut, np.inf, continues="1.xdf")]
    before = log_rts(load_cohort(files))
    reject_trial(files[1], 2, "Blink")
    np.testing.assert_array_equal(log_rts(load_cohort(files)), np.delete(before, 1))


def test_a_later_day_learns_nothing_from_a_rejected_trial_even_if_it_was_carried_over(run):
    opened = open_run(run)
    rejections = Rejections(trials={1: "Blink", 6: "Cough"})
    today = decode_run(opened, model_of(opened), rejections=rejections).today
    assert [trial.number for trial in today if trial.features is None] == [1, 6]
    assert [trial.number for trial in today if trial.label is None] == [1, 6]


def features_of(run, rejections):
    stream = (run.signal.header, run.info.montage)
    pipeline = Pipeline(*stream, usual_extractor((), *stream))
    pipeline.rejections = rejections
    trials = [output for output in pipeline_outputs(run, pipeline) if isinstance(output, Trial)]
    return np.array([trial.features for trial in trials])


def test_a_mark_inside_an_epoch_does_what_a_live_mark_over_its_trial_does(tmp_path):
    (path,) = write_cohort(tmp_path, CohortPlan(participants=1, trials=4))
    run = open_run(path)
    time = [event.time for event in run.task_events if event.name.startswith("response/")][-2]
    mark = ChannelMark(channel="Cz", start=time - 0.3, stop=time - 0.2, reason="Pop")
    marked = features_of(run, Rejections(marks=[mark]))
    live = run.with_entries([BadChannels.of(["Cz"], time - 0.1), BadChannels.of([], time + 0.1)])
    np.testing.assert_array_equal(marked, features_of(live, Rejections()))
    assert not np.array_equal(marked[-2], features_of(run, Rejections())[-2])
