"""``load_trials``: files, DataFrames and Raws give the same trials, and their very epochs."""

import mne
import numpy as np
import other_labs as labs
import pandas as pd
import pytest
from other_labs import CAP, CODES, person
from trial_tables import labelled_table, rated_table, saved

from bci_desk.api import DeskError, load_trials
from bci_desk.simulation.cohort import CohortPlan, write_cohort

PEOPLE = {f"P{seed}": person(seed) for seed in (1, 2)}


def raw_of(p, first_samp=0):
    info = mne.create_info(list(p.signals), p.rate, "eeg")
    raw = mne.io.RawArray(p.values.T * 1e-6, info, first_samp, verbose=False)
    times, names = zip(*p.marks(), strict=True)
    return raw.set_annotations(mne.Annotations(times, 0, names))


def raws():
    return {code: raw_of(p) for code, p in PEOPLE.items()}


@pytest.fixture
def files(tmp_path):
    return [labs.fif(tmp_path / f"sub-{code}_eeg.fif", p) for code, p in PEOPLE.items()]


def assert_same(data, other, atol=0.0):
    np.testing.assert_allclose(data.X, other.X, rtol=0, atol=atol)
    np.testing.assert_array_equal(data.y, other.y)
    pd.testing.assert_frame_equal(data.metadata, other.metadata)


@pytest.mark.parametrize("table", [rated_table(sessions=(1, 2)), labelled_table()])
def test_a_dataframe_is_read_as_its_file_is(tmp_path, table):
    table = table.assign(pz=table.pz.mask(table.trial == 5) / 3)
    before = table.copy()
    from_file = load_trials(saved(table, tmp_path / "a.csv"))
    for frame in (table, table.convert_dtypes(), table.set_index(["participant", "trial"])):
        assert_same(load_trials(frame), from_file)
    pd.testing.assert_frame_equal(table, before)


def test_rows_line_up_where_trials_are_dropped(caplog):
    table = rated_table().sample(frac=1, random_state=0)
    table.loc[table.trial == 3, "pz"] = np.nan
    table.loc[table.trial == 4, "confidence"] = np.nan
    data = load_trials(table)
    rows = data.metadata[["participant", "trial"]].merge(table, how="left")
    assert len(rows) == len(table) - 8 and data.feature_names == ["fz", "log rt", "pz"]
    np.testing.assert_array_equal(data.X, np.column_stack([rows.fz, np.log(rows.rt), rows.pz]))
    np.testing.assert_array_equal(data.y, rows.confidence)
    for name in ("confidence", "rt", "correct", "task"):
        assert data.metadata[name].tolist() == rows[name].tolist()
    assert len(data.notices) == 2 and all(notice in caplog.text for notice in data.notices)
    assert "60 trials found, 58 used" in str(data)


def test_a_table_has_no_epochs():
    with pytest.raises(DeskError, match="Epochs come only from recordings"):
        load_trials(rated_table()).to_epochs()


def test_paths_folders_wildcards_and_raws_give_the_same(files, tmp_path):
    data = load_trials(files, events=CODES)
    assert data.y.tolist() == 2 * PEOPLE["P1"].labels()
    for sources in (tmp_path, str(tmp_path / "*.fif"), tmp_path.glob("*.fif")):
        assert_same(load_trials(sources, CODES), data)
    later = {code: raw_of(p, first_samp=1000) for code, p in PEOPLE.items()}
    for sources in (raws(), later):
        assert_same(load_trials(sources, CODES), data, atol=1e-4)


def test_a_list_of_raws_is_sessions_and_triggers_may_be_numbers():
    def with_trigger(p):
        info = mne.create_info([*CAP, "STI"], p.rate, [*["eeg"] * len(CAP), "stim"])
        return mne.io.RawArray(np.vstack([p.values.T * 1e-6, p.line()]), info, verbose=False)

    data = load_trials({7: [with_trigger(p) for p in PEOPLE.values()]}, events=[6, 9])
    sizes = data.metadata.groupby(["participant", "session"]).size()
    assert sizes.to_dict() == {("7", "01"): 24, ("7", "02"): 24}


def test_the_epochs_are_those_behind_the_features(files):
    data = load_trials(files, CODES, recipe="fine-windows")
    epochs = data.to_epochs()
    assert epochs.ch_names == list(CAP) and epochs.get_montage()
    pd.testing.assert_frame_equal(epochs.metadata, data.metadata)
    assert set(epochs["9"].metadata.label) == {"9"} and len(epochs["9"]) == 16
    window = (epochs.times >= 0.25) & (epochs.times < 0.3)
    means = epochs.get_data("Pz", units="uV")[:, 0, window].mean(axis=1)
    np.testing.assert_allclose(means, data.X[:, data.feature_names.index("Pz 250-300 ms")])


def test_a_rated_study_has_epochs_too(tmp_path):
    write_cohort(tmp_path, CohortPlan(participants=2, trials=8))
    data = load_trials(tmp_path)
    epochs = data.to_epochs()
    assert len(epochs) == len(data.X) == 16 and "simulated" in repr(data)
    np.testing.assert_array_equal(epochs.metadata.confidence, data.y)
    assert 1e-6 < epochs.get_data().std() < 1e-4


def test_the_reading_keywords_take_effect(files, tmp_path):
    usual = load_trials(files, CODES)
    np.testing.assert_allclose(load_trials(files, CODES, unit="0.5V").X, usual.X / 2, atol=1e-6)
    table = rated_table()
    np.testing.assert_allclose(load_trials(table, scale=(0, 2)).y, table.confidence / 2)
    for keywords, cause in (
        ({"markers": "buttons"}, 'no markers from "buttons"'),
        ({"montage": "none"}, 'no montage "none"'),
        ({"protocol": tmp_path / "a.toml"}, "not both"),
        ({"recipe": tmp_path / "a.toml"}, "does not exist"),
        ({"participants_by": "code"}, '"name" or "folder"'),
        ({"scale": 6}, "lowest and the highest"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ):
        with pytest.raises(DeskError, match=cause):
            load_trials(files, CODES, **keywords)


def test_a_source_that_changes_afterwards_gives_no_other_epochs(files, tmp_path):
    held = raws()
    of_raws = load_trials(held, CODES)
    of_files = load_trials(files, CODES)
    held["P2"].apply_function(lambda signal: 2 * signal)
    labs.fif(tmp_path / "other_raw.fif", person(5)).replace(files[1])
    for data in (of_raws, of_files):
        with pytest.raises(DeskError, match=r"P2.* has changed"):
            data.to_epochs()


def test_a_recording_that_is_added_afterwards_is_not_read(files, tmp_path):
    data = load_trials(tmp_path, CODES)
    labs.fif(tmp_path / "sub-P0_eeg.fif", person(5))
    assert len(data.to_epochs()) == len(data.y)


def test_bad_spans_get_a_notice():
    held = raws()
    held["P1"].annotations.append(3, 2, "BAD_muscle")
    (notice,) = load_trials(held, CODES).notices
    assert "P1" in notice and "drop no trial" in notice


RAW = raw_of(PEOPLE["P1"])


@pytest.mark.parametrize(
    ("sources", "events", "cause"),
    [
        (RAW, CODES, r"\{code: mne.io.Raw\}"),
        ([RAW], CODES, r"\{code: mne.io.Raw\}"),
        ({"a": "a.fif"}, CODES, "needs an mne.io.Raw"),
        ({"a": []}, CODES, "needs an mne.io.Raw"),
        ({"a": RAW, "A": RAW}, CODES, "a code of their own"),
        ({"a": RAW, "b": RAW.copy()}, CODES, "the same recording under two"),
        ({"a": RAW}, None, '--events.*Its markers are "6"'),
        ({"a": RAW}, ["6", "target"], 'No recording has a trial of "target"'),
        ({}, None, "no sources"),
        ([], None, "no sources"),
        (np.zeros((3, 2)), None, "sources must be"),
        (rated_table().drop(columns="participant"), None, 'no "participant" column'),
        (rated_table()[:0], None, "no rows"),
        (rated_table().replace({"trial": {3: 2.5}}), None, "row 2: trial"),
    ],
)
def test_bad_sources_name_their_cause(sources, events, cause):
    with pytest.raises(DeskError, match=cause):
        load_trials(sources, events)
