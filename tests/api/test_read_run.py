"""``read_run``: a run's trials as a DataFrame, and its signal as MNE's Raw."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from made_files import marker_stream, write_xdf
from made_runs import opening_entries, write_run
from other_labs import CAP, CODES, person
from support import STORED

from bci_desk.api import DeskError, read_run
from bci_desk.features.recipes import usual_extractor
from bci_desk.recording.log_entries import BadChannels
from bci_desk.streams.events import Event
from bci_desk.streams.presets import described_montage
from bci_desk.training.pretraining import blank_model

P = person(n_trials=12)


def listening_run(path, p=P, rows=slice(None), log=(), unit="uV", **more):
    """Its decoder has logged no trial."""
    header, signal = p.amplifier(rows, unit=unit)
    model = blank_model(usual_extractor(CODES, header, described_montage(header)).recipe, CODES)
    more = {"markers": [marker_stream(p.marks())], "classes": CODES} | more
    return write_run(path, (header, signal), [*opening_entries(model), *log], **more)


@pytest.mark.parametrize("name", ["run-1.xdf", "run-3.xdf"])
def test_trials_are_the_runs_table(cli, tmp_path, name):
    path = shutil.copy(STORED / name, tmp_path)
    assert cli("report", path)[0] == 0
    (table,) = tmp_path.glob("*trials.tsv")
    written = pd.read_csv(table, sep="\t", dtype={"session": str})
    pd.testing.assert_frame_equal(read_run(path).trials, written, check_like=True)


def test_the_trials_that_a_dead_decoder_missed_are_there(tmp_path, caplog):
    run = read_run(listening_run(tmp_path / "a.xdf"))
    assert run.trials.label.tolist() == P.labels()
    assert "No prediction was made during the run" in caplog.text and "Simulated" in caplog.text
    notes = run.to_raw().annotations
    assert [extras["label"] for extras in notes.extras if "label" in extras] == P.labels()


def test_the_raw_has_volts_types_bad_channels_and_positions(tmp_path):
    more = P.plus(VEOG=P.signals["Fz"] / 2).times_by(1e-3).plus(Counter=np.arange(len(P.times)))
    log = [BadChannels.of({"P4"}, 5.0).to_event()]
    raw = read_run(listening_run(tmp_path / "a.xdf", more, log=log, unit="mV")).to_raw()
    assert raw.ch_names == [*CAP, "VEOG", "Counter"] and raw.info["bads"] == ["P4"]
    assert raw.get_channel_types() == [*["eeg"] * len(CAP), "eog", "misc"]
    np.testing.assert_allclose(raw.get_data(CAP).T, 1e-6 * P.values, rtol=1e-6)
    np.testing.assert_array_equal(raw.get_data("Counter")[0], np.arange(raw.n_times))
    places = raw.get_montage().get_positions()["ch_pos"]
    assert places["F3"][0] < 0 < places["F4"][0] and places["Pz"][1] < places["Fz"][1]


def test_annotations_keep_their_samples_across_a_gap_which_drops_its_epoch(tmp_path):
    counted = P.plus(Counter=np.arange(len(P.times)))
    lost = np.arange(P.rows[3] + 20, P.rows[3] + 100)
    kept = np.delete(np.arange(len(P.times)), lost)
    raw = read_run(listening_run(tmp_path / "a.xdf", counted, kept)).to_raw()
    counter = raw.get_data("Counter")[0]
    events, _ = mne.events_from_annotations(raw, {"6": 6, "9": 9}, verbose=False)
    np.testing.assert_array_equal(counter[events[:, 0]], P.rows)
    (gap,) = raw.annotations.onset[raw.annotations.description == "BAD_gap"]
    assert counter[round(gap * P.rate)] == lost[-1] + 1
    epochs = mne.Epochs(raw, events, preload=True, verbose=False)
    assert epochs.selection.tolist() == [k for k in range(len(P.rows)) if k != 3]


def test_the_amplifiers_delay_moves_the_tasks_events(tmp_path):
    details = [Event("cue", 4.0, {"trial": 1})]
    path = listening_run(tmp_path / "a.xdf", details=details, markers=[], amplifier_delay=0.25)
    (note,) = read_run(path).to_raw().annotations
    assert note["onset"] == 4.25 and note["extras"] == {"trial": 1}


def test_the_raw_can_be_saved(tmp_path):
    raw = read_run(STORED / "run-3.xdf").to_raw()
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    again = mne.io.read_raw_fif(tmp_path / "a_raw.fif", verbose=False)
    assert list(again.annotations.description) == list(raw.annotations.description)
    assert again.info["description"] == "Simulated"


def test_what_is_no_run_is_refused(tmp_path):
    for path, cause in (
        (write_xdf(tmp_path / "a.xdf"), "not recorded by the desk"),
        (tmp_path / "none.xdf", "does not exist"),
        (None, "must be a path"),
    ):
        with pytest.raises(DeskError, match=cause):
            read_run(path)


def test_marking_a_channel_bad_drops_no_epoch():
    raw = read_run(STORED / "run-2.xdf").to_raw()
    (marked, _) = [note["onset"] for note in raw.annotations if "Marked bad" in str(note)]
    events = np.array([[round(marked * raw.info["sfreq"]), 0, 1]])
    assert len(mne.Epochs(raw, events, tmin=-0.1, tmax=0.1, preload=True, verbose=False)) == 1
