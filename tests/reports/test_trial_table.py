"""One table of every trial: ``study --trials``, a run's table, and the same in BIDS."""

import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from made_files import marker_stream
from made_runs import write_run
from other_labs import person
from scipy.stats import norm
from support import STORED, load_xdf

from bci_desk.api import read_run
from bci_desk.core.errors import DeskError
from bci_desk.core.types import no_progress
from bci_desk.design.roster import load_roster
from bci_desk.online import replay
from bci_desk.protocols.catalogue import find_external
from bci_desk.recording.log_entries import LivePrediction
from bci_desk.recording.rejections import ChannelMark, mark_channel, reject_trial
from bci_desk.recording.repair import repair
from bci_desk.recording.study import run_path
from bci_desk.recording.study_notes import change_remark
from bci_desk.reports import run_summary
from bci_desk.reports.bids import export_study
from bci_desk.reports.study import Study
from bci_desk.reports.trial_table import run_table, study_table
from bci_desk.session.trial_export import export_trials
from bci_desk.streams.events import Event
from bci_desk.streams.markers import labelled_event

EXAMPLE = Path(__file__).parents[2] / "examples" / "study.toml"
FIRST_COLUMNS = (
    "participant,session,protocol,condition,block,trial,phase,onset,stimulus,response,button,"
    "correct,rt,confidence,difficulty,prediction,"
)
AMPLIFIER = person(n_trials=20).amplifier()
START = AMPLIFIER[1].times[0]
PROTOCOL = {"name": "task", "response": {"left_click": "helmet", "right_click": "none"}}


def trial(number, at, *more, phase="online", shown=None, rating=0.7):
    """Its stimulus comes ``at`` seconds after the first sample. ``more`` follow the rating."""
    known = {"trial": number, "block": int(phase != "practice"), "phase": phase}
    marks = [
        ("stimulus/cap", {"difficulty": 0.25, **(shown or {})}),
        ("response/helmet", {"rt": 0.25, "correct": False}),
        (f"rating/{100 * rating:.0f}", {"confidence": rating}),
        *more,
        ("trial/end", {"late_frames": 0}),
    ]
    return [
        Event(name, START + at + 0.25 * step, known | details)
        for step, (name, details) in enumerate(marks)
    ]


def recorded(study, details, number=1, **info):
    path = run_path(study, "P1", 1, "task", number)
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_run(path, AMPLIFIER, details=details, **{"protocol": PROTOCOL} | info)


def frame(table):
    return pd.DataFrame(table.rows, dtype=object)


def of_study(folder):
    return frame(study_table(Study.as_known(folder)))


def bids_events(study):
    out = study.with_name(f"{study.name} BIDS")
    export_study(study, out)
    (path,) = out.rglob("*_events.tsv")
    return pd.read_csv(path, sep="\t"), json.loads(path.with_suffix(".json").read_text("utf-8"))


def test_a_designed_study_gives_d_prime_with_pandas_alone(cli, tmp_path):
    study = tmp_path / "study"
    size = ("--participants", 2, "--days", 1, "--trials", 32)
    assert cli("simulate", "--study", EXAMPLE, "--out", study, *size)[0] == 0
    outs = ("--trials", study / "all.csv", "--behaviour", tmp_path / "behaviour.csv")
    assert cli("study", study, *outs)[0] == 0
    table = pd.read_csv(study / "all.csv")
    assert ",".join(table).startswith(FIRST_COLUMNS) and len(table) == 64
    assert table.condition.equals(table.feedback) and set(table.feedback) == {"silent", "told"}
    assert table.sleepiness.between(1, 9).all()
    assert (table.groupby(["participant", "block"]).sleepiness.nunique() == 1).all()
    ages = {code: own.fields["age"] for code, own in load_roster(study).participants.items()}
    assert table.groupby("participant").age.first().to_dict() == ages
    assert set(table.predicted.dropna()) == {"afterwards"}
    helmets = table[table.response == "helmet"].groupby("participant").button.unique()
    assert sorted(map(list, helmets)) == [["left click"], ["right click"]]

    counted = table[table.left_out.isna()]
    said_helmet = counted.response == "helmet"
    assert (counted.correct == (said_helmet == (counted.stimulus == "helmet"))).all()
    said = said_helmet.groupby([counted.participant, counted.stimulus])
    z = ((said.sum() + 0.5) / (said.size() + 1)).map(norm.ppf).unstack()
    assert (z.helmet - z.cap).between(0.3, 4).all()
    assert pd.read_csv(tmp_path / "behaviour.csv").participant.tolist() == list(ages)

    codebook = pd.read_csv(study / "all_codebook.csv", index_col="column")
    assert list(codebook.index) == list(table) and codebook.description.notna().all()
    assert (codebook.unit.rt, codebook.unit.age) == ("s", "years")
    assert codebook.levels.stimulus == "cap; helmet"
    assert codebook.levels.sleepiness.startswith("1 = Very alert; 2; ")


def test_left_out_says_why_and_follows_changes_without_decoding_again(tmp_path, monkeypatch):
    known = {"block": 1, "phase": "online"}
    details = [
        *trial(1, 2, phase="practice"),
        *trial(1, 4),
        *trial(2, 6)[:1],
        Event("miss", START + 7, {"trial": 2, **known}),
        *trial(3, 8)[:2],
        Event("interrupted", START + 9, {"trial": 3, **known, "text": "Escape was pressed"}),
        *trial(4, 10, rating=0),
        *trial(5, 12)[:1],
    ]
    log = [LivePrediction(number, "online", "", 0.5, 0.5).to_event() for number in (1, 3, 4)]
    path = recorded(tmp_path, details, log=log, amplifier_delay=0.5)
    table = of_study(tmp_path)
    assert table.onset.tolist() == pytest.approx([2.5, 4.5, 6.5, 8.5, 10.5, 12.5], abs=1e-3)
    assert table.left_out.tolist() == [
        *("practice", None, "no response", "interrupted (Escape was pressed)", None),
        "the recording ended before its response",
    ]
    assert table.scored.tolist() == [0, 1, 0, 0, 0, 0]
    assert table.button.tolist()[:3] == ["left click", "left click", None]

    monkeypatch.setattr(run_summary, "open_run", None)
    reject_trial(path, 1, "sneezed")
    assert of_study(tmp_path).left_out.tolist()[:2] == ["practice", "rejected in review (sneezed)"]
    change_remark(tmp_path, "p1", excluded="asleep")
    later = of_study(tmp_path)
    assert later.left_out.str.startswith("excluded (asleep)").all()
    assert later.drop(columns="left_out").equals(table.drop(columns="left_out"))


@pytest.mark.parametrize(
    ("end", "beginning", "shown_anew"),
    [(5, 5, False), (6, 4, False), (6, 6, False), (8, 8, False), (5, 4, True)],
)
def test_a_run_in_two_files_has_each_trial_once(tmp_path, end, beginning, shown_anew):
    details = [*trial(1, 2), *trial(2, 4), *trial(3, 8)]
    details.append(Event("answer/mood", START + 11, {"value": 3, "when": "between", "block": 1}))
    first = recorded(tmp_path, details[:end])
    later = [*trial(2, 6), *details[8:]] if shown_anew else details[beginning:]
    second = recorded(tmp_path, later, 2, continues=first.name)
    for table in (frame(run_table(second)), of_study(tmp_path)):
        assert table.trial.tolist() == [1, 2, 3] and set(table.run) == {1}
        whole = table[["stimulus", "response", "confidence", "mood", "left_out"]]
        assert whole.to_numpy().tolist() == [["cap", "helmet", 0.7, 3, None]] * 3
        assert table.onset[1] == pytest.approx(6 if shown_anew else 4, abs=1e-3)


def test_trials_whose_numbers_start_again_in_the_next_file_are_kept_apart(tmp_path):
    def file(number, at, label, **info):
        live = LivePrediction(1, "online", "", at / 10, "a")
        log = [labelled_event(1, START + at, label), live.to_event()]
        return recorded(tmp_path, None, number, log=log, classes=("a", "b"), **info)

    file(2, 8, "b", continues=file(1, 2, "a").name)
    table = of_study(tmp_path)
    assert table[["trial", "label", "p_b"]].to_numpy().tolist() == [[1, "a", 0.2], [1, "b", 0.8]]


def test_copies_count_once_and_a_damaged_file_hides_no_other(tmp_path):
    path = recorded(tmp_path, trial(1, 2))
    shutil.copy(path, tmp_path / "a - Copy.xdf")
    repair(path)
    (tmp_path / "crashed.xdf").write_bytes(b"XDF")
    table = study_table(Study.as_known(tmp_path))
    assert [row["trial"] for row in table.rows] == [1]
    assert "is a copy of" in table.notices[0] and "crashed.xdf" in table.notices[1]


def test_a_labs_own_values_overwrite_no_column(tmp_path):
    shown = {
        "confidence": "high",
        "factors": [1, 2],
        "columns": {"RT": "9", "value": "=x"},
    }
    opinion = ("feedback/opinion", {"target": False, "confidence": 0.2, "simulated_opinion": True})
    final = ("final/none", {"correct": True, "changed": True, "pressed": "j"})
    probe = ("probe/tone", {"correct": True, "rt": 2.0})
    recorded(tmp_path / "study", trial(1, 2, opinion, final, probe, shown=shown))
    expected = {"confidence": 0.7, "own_confidence": "high", "opinion_confidence": 0.2}
    expected |= {"correct": 0, "final_correct": 1, "probe_correct": 1, "probe": "tone"}
    expected |= {"rt": 0.25, "own_RT": "9", "probe_rt": 2.0, "factors": "[1, 2]", "value": "=x"}
    expected |= {"final_response": "none", "final_button": "j"}
    assert of_study(tmp_path / "study").iloc[0][list(expected)].to_dict() == expected

    events, sidecar = bids_events(tmp_path / "study")
    assert events.confidence.dropna().tolist() == [0.7]
    assert events.correct.dropna().tolist() == [0]
    assert events.response_time.dropna().tolist() == [0.25]
    assert set(events.opinion_confidence) == {0.2} and set(events.own_value) == {"'=x"}
    assert list(sidecar) == list(events)


def test_bids_and_mne_respect_rejections(tmp_path):
    path = recorded(tmp_path / "study", [*trial(1, 2), *trial(2, 6), *trial(3, 10)])
    reject_trial(path, 2, "sneezed")
    for channel, start, stop in (("Cz", 9, 12), ("Pz", -5, 500)):
        mark = ChannelMark(channel=channel, start=START + start, stop=START + stop, reason="loose")
        mark_channel(path, mark)
    events, _ = bids_events(tmp_path / "study")
    spans = events[events.duration > 0]
    assert spans.trial_type.tolist() == ["channel_span", "BAD_rejected", "channel_span"]
    assert spans.channel.dropna().tolist() == ["Pz", "Cz"]
    np.testing.assert_allclose(spans[["onset", "duration"]][1:], [[6, 0.5], [9, 3]], atol=0.02)
    assert set(events.dropna(subset="left_out").trial) == {2}
    raw = read_run(path).to_raw()
    stimuli, _ = mne.events_from_annotations(raw, {"stimulus/cap": 1}, verbose=False)
    assert mne.Epochs(raw, stimuli, preload=True, verbose=False).selection.tolist() == [0, 2]
    assert raw.info["bads"] == ["Pz"]


def test_another_programs_trials_have_their_stimulus(tmp_path):
    protocol = find_external(str(STORED / "protocol-2-external.toml"))
    names = ["stimulus/left", "response/right", "wrong", "rating/2", "stimulus/up"]
    names += ["stimulus/down", "response/left", "correct", "rating/6", "stimulus/last"]
    marks = [(START + 2 + step, name) for step, name in enumerate(names)]
    fields = {"markers": [marker_stream(marks)], "protocol": protocol.model_dump(mode="json")}
    table = frame(run_table(recorded(tmp_path, None, **fields)))
    assert table[["stimulus", "response", "correct", "confidence"]].to_numpy().tolist() == [
        ["left", "right", 0, 0.2],
        ["up", None, None, None],
        ["down", "left", 1, 1.0],
        ["last", None, None, None],
    ]
    assert table.onset.tolist() == pytest.approx([2, 6, 7, 11], abs=1e-3)


def test_old_recordings_give_what_they_hold(tmp_path):
    for path in STORED.glob("run-[123].xdf"):
        shutil.copy(path, tmp_path)
    runs = dict(list(of_study(tmp_path).groupby("file")))
    assert runs["run-1.xdf"].iloc[0][["stimulus", "button", "moved_to", "undone"]].tolist() == [
        *("left", "left", "up", 0)
    ]
    assert runs["run-2.xdf"].left_out.dropna().tolist() == ["interrupted (Escape was pressed)"]
    assert runs["run-3.xdf"].predicted.tolist() == [
        *("carried over", "carried over", "live", "live", "afterwards", "afterwards"),
        *("live", "live"),
    ]


def test_the_live_predictions_stand_when_the_model_cannot_be_used(monkeypatch):
    def missing(run):
        raise DeskError("Its plug-in is not installed.")

    monkeypatch.setattr(replay, "model_of", missing)
    live = read_run(STORED / "run-3.xdf").trials.query("predicted == 'live'")
    published = load_xdf(STORED / "run-3.xdf")["BCI Desk predictions"]["time_series"]
    columns = ["trial", "prediction", "interval_low", "interval_high"]
    np.testing.assert_array_equal(live[columns], published)
    assert live.query("trial > 3").p_correct.isna().all()  # trial 3 was carried over whole


def test_damaged_notes_stop_the_studys_table_and_not_a_runs(tmp_path):
    path = recorded(tmp_path, trial(1, 2))
    (tmp_path / "study-notes.json").write_text("{")
    with pytest.raises(DeskError, match="who is excluded"):
        export_trials(tmp_path, tmp_path / "all.csv", no_progress)
    assert "who is excluded" in run_table(path).rows[0]["left_out"]


def test_outputs_are_checked_first_and_overwrite_no_input(tmp_path, refusal, monkeypatch):
    path = recorded(tmp_path, trial(1, 2))
    pictures = tmp_path / "pictures.csv"
    pictures.write_text("image,target\n")
    for _ in range(2):  # a result may be replaced
        assert "Wrote 1 trial to" in export_trials(tmp_path, tmp_path / "all.csv", no_progress)
    monkeypatch.setattr(Study, "read", None)
    for arguments, cause in (
        (("--trials", path), "must end in .csv or .tsv"),
        (("--trials", pictures), "is not a result of the desk"),
        (("--behaviour", pictures / "a.csv"), "cannot be written"),
        (("--trials", "a.csv", "--behaviour", "a_codebook.csv"), "name the same file"),
    ):
        assert cause in refusal("study", tmp_path, *arguments)
    assert "will not be overwritten" in refusal("evaluate", pictures, "--scores", pictures)
    assert pictures.read_text() == "image,target\n"
