"""``export``, judged by the BIDS validator and read back by mne-bids."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from made_files import eeg_header, marker_stream, write_xdf
from support import STORED

from bci_desk.core.system import until
from bci_desk.design.roster import enrol
from bci_desk.design.study_file import load_design
from bci_desk.recording.log_entries import LivePrediction, Note
from bci_desk.recording.readers import open_recording
from bci_desk.recording.rejections import ChannelMark, mark_channel, reject_trial
from bci_desk.recording.run_log import RunInfo, as_run
from bci_desk.recording.study import run_path, runs_in
from bci_desk.reports.bids import export_study
from bci_desk.reports.source_copy import CANNOT_REPLAY
from bci_desk.session import jobs
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.job import Job
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.streams import events
from bci_desk.streams.header import Chunk
from bci_desk.streams.roles import guess_montage

DEMO_RUN = STORED / "run-1.xdf"
EXAMPLE = Path(__file__).parents[2] / "examples" / "study.toml"
FIELDS = {
    "sim01": {"age": 93, "sex": "female", "handedness": "left", "consent": True},
    "p1": {"age": 24, "sex": "F", "handedness": "mixed", "species": "a\tstudent"},
    "absent": {"age": 30},
}
NOTE = '=cap "slipped"\tat Fz,\nrefitted (Zoë)'


def write_awkward_run(path, code="P1", last_label="Counter"):
    """In volts, at 499.83 Hz, with a gap, a bad channel, triggers, foreign markers and a note."""
    header = eeg_header(["Fz", "Cz", "Pz,b", "M1", "VEOG", "Status", last_label], "V", rate=500)
    times = 100 + np.delete(np.arange(30_000), slice(5000, 5500)) / 499.83
    values = np.random.default_rng(0).normal(0, 1e-5, (len(times), 7))
    values[:, 5], values[:, 6] = 0, np.arange(len(times))
    values[[1000, 29_000], 5] = 7
    info = RunInfo(
        participant=code,
        day=1,
        protocol={"name": "listen-only"},
        seed=0,
        amplifier=header.identity,
        montage=guess_montage(header).with_bad({"Cz"}),
        simulated=False,
    )
    log = [info.to_event(100), Note(NOTE, time=times[3000]).to_event()]
    texts = {-1: "too early", 2000: "", 2001: "n/a", 29_000: "grün\tS 4", 29_499: "last"}
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_xdf(
        path,
        (header, Chunk(times, values)),
        (events.log_header("a"), marker_stream([(e.time, e.to_json()) for e in log])[1]),
        marker_stream([(times[row] if row > 0 else 50, text) for row, text in texts.items()]),
    )


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    study = tmp_path_factory.mktemp("export") / "étude 1"
    write_cohort(study, CohortPlan(participants=1, days=2, trials=4))
    write_cohort(study, CohortPlan(participants=1, trials=4, task="cursor"))
    shutil.copyfile(DEMO_RUN, study / "demo.xdf")
    write_awkward_run(run_path(study, "P1", 1, "listen-only", 1))
    write_awkward_run(study / "zz copy.xdf", "p1")
    write_xdf(study / "foreign.xdf")
    shutil.copyfile(EXAMPLE, study / "study.toml")
    for code, fields in FIELDS.items():
        enrol(study, load_design(study).definition, code, fields)
    reject_trial(run_path(study, "sim01", 1, "corridor", 1), 2, "sneezed")
    mark = ChannelMark(channel="Cz", start=1003, stop=1004, reason="loose")
    mark_channel(run_path(study, "sim01", 1, "corridor", 1), mark)
    (study / "crashed.xdf").touch()
    out = study.with_name("résultats BIDS")
    return study, out, export_study(study, out)


def read_back(out, **entities):
    (path,) = mne_bids.find_matching_paths(out, extensions=".vhdr", **entities)
    table = path.copy().update(suffix="events", extension=".tsv").fpath
    with mne.use_log_level("error"):
        return mne_bids.read_raw_bids(path), pd.read_csv(table, sep="\t")


@pytest.mark.slow
def test_the_validator_finds_no_error(exported):
    command = [sys.executable, "-c", "from bids_validator_deno import cli; cli()"]
    done = subprocess.run(
        [*command, exported[1], "--format", "json"],
        capture_output=True,
        env={**os.environ, "DENO_NO_UPDATE_CHECK": "1"},
    )
    report = json.loads(done.stdout)
    issues = {(issue["severity"], issue["code"]) for issue in report["issues"]["issues"]}
    assert issues <= {("warning", "JSON_KEY_RECOMMENDED"), ("warning", "SIDECAR_KEY_RECOMMENDED")}
    assert len(report["summary"]["subjects"]) == 3


def test_the_participants_are_in_the_terms_of_bids(exported):
    table = pd.read_csv(exported[1] / "participants.tsv", sep="\t", dtype=str).fillna("")
    assert table.to_dict("list") == {
        "participant_id": ["sub-P1", "sub-sim01", "sub-sim99"],
        "age": ["24", "89", ""],
        "sex": ["female", "female", ""],
        "hand": ["", "L", ""],
        "weight": [""] * 3,
        "height": [""] * 3,
        "handedness": ["", "left", ""],
        "field_handedness": ["mixed", "left", ""],
        "consent": ["", "yes", ""],
        "field_species": ["a student", "", ""],
    }
    sidecar = json.loads((exported[1] / "participants.json").read_text(encoding="utf-8"))
    assert list(sidecar) == list(table) and sidecar["age"]["Units"] == "year"


def test_what_is_no_run_is_left_out_with_a_notice(exported):
    count, notices = exported[2]
    assert count == len(list(exported[1].glob("sub-*/*/eeg/*.vhdr"))) == 6
    assert "is empty" in notices[0] and "foreign.xdf" in notices[1]
    assert notices[2:] == [CANNOT_REPLAY]  # the stored run has a model of its own


@pytest.mark.parametrize(("task", "day"), [("corridor", "02"), ("cursor", "01")])
def test_a_simulated_run_reads_back_equal(task, day, exported):
    study, out, _ = exported
    path = run_path(study, "sim01", int(day), task, 1)
    run = as_run(open_recording(path))
    raw, table = read_back(out, subjects="sim01", sessions=day, tasks=task)
    signal = run.signal.read_all()
    assert raw.ch_names == [channel.label for channel in run.info.montage.channels]
    columns = run.info.montage.picks("eeg", "eog", "reference")
    np.testing.assert_allclose(1e6 * raw.get_data(columns).T, signal.values[:, columns], rtol=1e-6)
    assert list(raw.annotations.description) == [event.name for event in run.task_events]
    onsets = [event.time - signal.times[0] for event in run.task_events]
    np.testing.assert_allclose(raw.annotations.onset, onsets, atol=0.501 / raw.info["sfreq"])
    for column in ("confidence", "label"):
        given = [e.details[column] for e in run.task_events if column in e.details]
        assert table[column].dropna().tolist() == given
    assert next((out / "sourcedata").rglob(path.name)).read_bytes() == path.read_bytes()
    assert "(simulated)" in (out / "README").read_text(encoding="utf-8")


def test_a_live_runs_predictions_stand_beside_their_trials(exported):
    run = as_run(open_recording(DEMO_RUN))
    table = read_back(exported[1], subjects=run.info.participant)[1].dropna(subset="prediction")
    live = {e.trial: e.prediction for e in run.logged(LivePrediction)}
    assert live and dict(zip(table.trial, table.prediction, strict=True)) == pytest.approx(live)
    assert table.trial_type.str.startswith(events.MOVE).all()


def test_an_awkward_run_keeps_its_units_roles_marks_and_samples(exported):
    raw, table = read_back(exported[1], subjects="P1", runs="01")
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "eeg", "eog", "stim", "misc"]
    assert (raw.ch_names[2], raw.info["bads"]) == ("Pz,b", ["Cz"])
    assert raw.get_data("Fz").std() == pytest.approx(1e-5, rel=0.02)
    np.testing.assert_array_equal(raw.get_data("Counter")[0], np.arange(29_500))
    assert list(zip(table["sample"], raw.annotations.description, strict=True)) == [
        *((1000, "7"), (2000, "unnamed"), (2001, "unnamed"), (3000, "note"), (5000, "BAD_gap")),
        *((29_000, "grün S 4"), (29_000, "7"), (29_499, "last")),
    ]
    assert table.text.dropna().tolist() == ["'=cap 'slipped' at Fz, refitted (Zoë)"]


def test_nothing_is_overwritten_and_a_stopped_export_leaves_nothing(exported, refusal, tmp_path):
    study, out, _ = exported
    assert "not an empty folder" in refusal("export", study, "--out", out)
    assert "inside the study" in refusal("export", study, "--out", study / "bids")
    assert "not a study folder" in refusal("export", runs_in(study)[0], "--out", tmp_path)
    assert "holds no run" in refusal("export", tmp_path, "--out", out.with_name("new"))

    def cancel(fraction, _):
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export_study(study, tmp_path, cancel)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("label", ["=1+1", '"=1+1"', "@SUM(A1)", " -A1"])
def test_no_table_holds_a_formula(label, tmp_path):
    write_awkward_run(tmp_path / "study" / "a.xdf", last_label=label)
    export_study(tmp_path / "study", tmp_path / "out")
    for path in (tmp_path / "out").rglob("*.tsv"):
        cells = pd.read_csv(path, sep="\t", dtype=str, header=None).stack().dropna()
        assert not cells.str.match(r"\s*[=@+-]").any(), path.name
    assert len(read_back(tmp_path / "out")[0].ch_names) == 7


@pytest.mark.slow
def test_a_killed_export_leaves_no_data_set_and_can_be_done_again(exported, tmp_path, processes):
    code = (
        "import os, pathlib, sys; from bci_desk.reports.bids import export_study; "
        "export_study(*map(pathlib.Path, sys.argv[1:]), lambda done, _: done and os._exit(9))"
    )
    assert processes.python("-c", code, exported[0], tmp_path / "out").wait() == 9
    assert not list((tmp_path / "out").glob("[!.]*"))
    write_awkward_run(tmp_path / "study" / "a.xdf")
    assert export_study(tmp_path / "study", tmp_path / "out")[0] == 1
    assert not list((tmp_path / "out").glob(".*"))
    assert len(list((tmp_path / "out").rglob("*.vhdr"))) == 1


@pytest.mark.slow
def test_a_cancelled_export_leaves_nothing(exported, tmp_path):
    job = Job(Child("job"), jobs.exporting(exported[0], tmp_path))
    until(lambda: any(names for *_, names in os.walk(tmp_path) if "README" in names))
    job.cancel()
    assert until(lambda: not any(tmp_path.iterdir()), seconds=30)
