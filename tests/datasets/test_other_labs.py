"""Other labs' recordings are read rightly, or the command stops and says why."""

import json
import shutil
from dataclasses import replace

import mne
import numpy as np
import other_labs as labs
import pytest
from made_files import marker_stream, write_xdf
from other_labs import CAP, CODES, N_TRIALS, person
from scipy.signal import butter, sosfiltfilt

from bci_desk.core.errors import DeskError
from bci_desk.core.files import expanded
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.recording.choices import Choices
from bci_desk.recording.identity import who_by_path
from bci_desk.recording.readers import open_recording
from bci_desk.recording.replay import Replay
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader

P = person()
EVALUATE = ("--events", *CODES, "--method", "minimal", "--calibration", 0, "--jobs", 1)


def load(*sources, events=CODES, by="", **choices):
    return load_cohort(
        sources, ReadOptions(events=events, choices=Choices(**choices), participants_by=by)
    )


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Asserts that a cohort has the very trials that a plain file of ``P`` gives."""
    X = load(labs.xdf(tmp_path_factory.mktemp("plain") / "a.xdf", P)).training_arrays()[0]

    def check(cohort, names=CODES, atol=0.01):
        found, labels, *_ = cohort.training_arrays()
        assert labels.tolist() == P.labels(names)
        np.testing.assert_allclose(found, X, atol=atol)
        return " ".join(cohort.notices)

    return check


def trials_by_person(cohort):
    return {p: sum(len(day.trials) for day in cohort.days_of(p)) for p in cohort.participants}


def bids(root, code, p=P, name="task-oddball_eeg.edf"):
    path = labs.edf(root / f"sub-{code}" / "eeg" / f"sub-{code}_{name}", p)
    (root / "dataset_description.json").write_text("{}")
    return path


def table(path, *rows):
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")


def test_a_recording_counts_once_wherever_its_copies_lie(tmp_path):
    original = labs.edf(tmp_path / "anna.edf", P)
    labs.edf(tmp_path / "ben.edf", person(1))
    shutil.copy(original, tmp_path / "anna - Copy.edf")
    band = butter(2, (0.5, 15), "bandpass", fs=P.rate, output="sos")
    filtered = {label: sosfiltfilt(band, own) for label, own in P.signals.items()}
    labs.vhdr(tmp_path / "cleaned" / "first.vhdr", replace(P, signals=filtered), P.marks()[5:20])
    cohort = load(tmp_path)
    assert trials_by_person(cohort) == {"anna": N_TRIALS, "ben": N_TRIALS}
    assert sum("is a copy of" in notice for notice in cohort.notices) == 2


def test_people_with_one_sequence_and_a_huge_response_are_no_copies(tmp_path):
    for seed in range(6):
        labs.edf(tmp_path / f"p{seed}.edf", person(seed, microvolts=100))
    assert len(load(tmp_path).participants) == 6


def test_one_recording_under_two_codes_is_refused(tmp_path):
    with pytest.raises(DeskError, match="under two participants' codes"):
        load(bids(tmp_path, "01"), bids(tmp_path, "02"))


def test_derivatives_and_sourcedata_are_left_out_unless_they_are_asked_for(tmp_path):
    bids(tmp_path, "A")
    bids(tmp_path / "derivatives" / "ica", "A", person(1))
    labs.xdf(tmp_path / "sourcedata" / "pilot.xdf", person(2))
    table(tmp_path / "participants.tsv", ["participant_id", "age"], ["sub-A", 20], ["sub-B", 30])
    cohort = load(tmp_path)
    assert (
        trials_by_person(cohort)
        == trials_by_person(load(tmp_path / "derivatives"))
        == {"A": N_TRIALS}
    )
    assert load(*expanded([tmp_path / "*"])).participants == ["A"]
    assert "2 recordings in the derivatives" in cohort.notices[0]
    assert cohort.notices[1].endswith("no recording was found: B.")


@pytest.mark.parametrize(
    ("path", "who"),
    [
        ("sub-old/study/sub-07/ses-b/eeg/rest.edf", ("07", "b")),
        ("sub-01_task-p300_eeg.edf", ("01", "")),
        ("sub-P-02_ses-1.edf", ("P-02", "1")),
        ("sub-ctrl_03/sub-ctrl_03_eeg.edf", ("ctrl_03", "")),
        ("sub-1/sub-12_eeg.edf", ("12", "")),
        ("sub-projects/2020/study/raw/Zoë 2.edf", ("", "")),
    ],
)
def test_codes_in_the_path(path, who, tmp_path):
    assert who_by_path(tmp_path / path) == who


@pytest.mark.parametrize(
    ("paths", "unasked", "by_name", "by_folder"),
    [
        ("a/eeg/x b/eeg/x", "a b", "x", "a b"),
        ("day1/x day2/x", None, "x", "day1 day2"),
        ("a/x a/y b/x b/y", None, "x y", "a b"),
        ("a/1/x a/2/x b/1/x", None, "x", "a b"),
        ("a/sub-x_eeg b/sub-x_eeg", None, "x", "a/x b/x"),
        ("a/sub-x_ses-1 b/sub-x_ses-2", "x", "x", "a/x b/x"),
        ("sub-1_eeg sub-01_eeg", "01 1", "01 1", "01 1"),
    ],
)
def test_two_people_never_become_one(tmp_path, paths, unasked, by_name, by_folder):
    for seed, path in enumerate(paths.split()):
        labs.edf(tmp_path / f"{path}.edf", person(seed, n_trials=8))
    for by, people in (("", unasked), ("name", by_name), ("folder", by_folder)):
        if people:
            assert load(tmp_path, by=by).participants == people.split()
        else:
            with pytest.raises(DeskError, match="--participants-by folder"):
                load(tmp_path)


def test_two_data_sets_do_not_share_their_participants(tmp_path):
    bids(tmp_path / "north", "01")
    bids(tmp_path / "south", "01", person(1), "task-speller_eeg.edf")
    with pytest.raises(DeskError, match='have a participant "01"'):
        load(tmp_path)
    assert load(tmp_path, by="folder").participants == ["north/01", "south/01"]


def test_wildcards_are_expanded(tmp_path, cli, refusal):
    folder = tmp_path / "study [2020]"
    for run in (10, 2):
        labs.vhdr(folder / f"sub-a_run-{run}.vhdr", person(run))
    assert [path.stem[-1] for path in expanded([folder / "*.vhdr"])] == ["2", "0"]
    assert "Participant a: 48 trials found" in cli("evaluate", folder / "sub-?_*", *EVALUATE)[1]
    assert "matches no file" in refusal("evaluate", folder / "*.edf", *EVALUATE)


def test_bids_events_replace_the_files_own_and_are_inherited(tmp_path, sound):
    path = bids(tmp_path, "01")
    labs.edf(path, P, P.marks(late=0.3))
    names = ("often", "rare")
    rows = [
        [time, "n/a", names[k], CODES[k], 6]
        for (time, _), k in zip(P.marks(), P.is_target, strict=True)
    ]
    header = ["onset", "duration", "trial_type", "value", "set_size"]
    table(tmp_path / "task-other_events.tsv", header, rows[0])
    table(tmp_path / "task-oddball_events.tsv", header, *reversed(rows), ["n/a", *rows[0][1:]])
    assert "no onset in 1 of its rows" in sound(load(tmp_path))
    sound(load(tmp_path, events=names), names)
    table(
        path.with_name("sub-01_task-oddball_events.tsv"), header, *rows, [2.2, 0, "boundary", 0, 0]
    )
    assert "gap" in load(tmp_path).days[0].trials[0].reason


def test_bids_channels_give_types_and_bad_marks(tmp_path, cli):
    path = bids(tmp_path, "01", P.plus(Oz=P.line() * 50.0, X7=P.signals["Fz"], Fp1=P.signals["F3"]))
    kinds = dict.fromkeys([*CAP, "X7"], "EEG") | {"Oz": "MISC", "Fp1": "VEOG"}
    rows = [
        [label, kind, "µV", "bad" if label in ("Pz", "X7") else "good"]
        for label, kind in kinds.items()
    ]
    table(path.with_name("sub-01_channels.tsv"), ["name", "type", "units", "status"], *rows)
    channels = json.loads(cli("inspect", path, "--json")[1])["streams"][0]["channels"]
    assert [channel["role"] for channel in channels[-3:]] == ["other", "eeg", "eog"]
    assert "1 EOG (Fp1), 2 bad (Pz, X7), 1 unused (Oz)" in cli("evaluate", tmp_path, *EVALUATE)[1]


def test_a_channel_that_the_file_marks_bad_is_interpolated(tmp_path):
    spoilt = P.plus(Cz=P.signals["Cz"] + 90 * P.line())
    cohorts = (
        load(labs.fif(tmp_path / f"{k}.fif", p, bad=["Cz"])) for k, p in enumerate((P, spoilt))
    )
    np.testing.assert_array_equal(*(cohort.training_arrays()[0] for cohort in cohorts))


@pytest.mark.parametrize(
    ("headers", "name"),
    [
        ([{"name": "left"}, {"name": "right"}], "right"),
        ([{"source_id": "7"}, {"source_id": "8"}], "amp@8"),
        ([{}, {}], "amp#2"),
    ],
)
def test_two_amplifiers_are_never_chosen_between(tmp_path, cli, refusal, sound, headers, name):
    streams = person(1).amplifier(**headers[0]), P.amplifier(**headers[1])
    path = write_xdf(tmp_path / "a.xdf", *streams, marker_stream(P.marks()))
    assert f'and "{name}". Choose one with --stream' in refusal("evaluate", path, *EVALUATE)
    assert "2 EEG streams" in cli("inspect", path)[1]
    assert "Warning" not in cli("inspect", path, "--stream", name)[1]
    assert f'"{name}"' in refusal(
        "train", path, "--events", *CODES, "--stream", "x", "--out", tmp_path / "m"
    )
    sound(load(path, streams=("absent", name)))
    assert len(Replay(open_recording(path, Choices(streams=(name,)))).outlets) == 2


def test_a_restarted_amplifier_is_one_signal_with_a_gap(tmp_path):
    cuts = (slice(0, 1300), slice(1400, 3000), slice(3100, None))
    parts = [P.amplifier(cuts[k], source_id=str(k)) for k in (1, 0, 2)]
    markers = marker_stream(P.marks()[:9]), marker_stream(P.marks()[9:])
    cohort = load(write_xdf(tmp_path / "a.xdf", *parts, *markers))
    lost = [trial.number for trial in cohort.days[0].trials if "gap" in trial.reason]
    assert (len(cohort.days[0].trials), lost) == (N_TRIALS, [6, 7, 15])
    assert "its 3 parts are joined" in cohort.notices[0]


@pytest.mark.parametrize("late", [0.015, 0.4])
def test_marker_sources_that_disagree_are_never_chosen_between(tmp_path, refusal, sound, late):
    streams = P.plus(TRIG=P.line()).amplifier(), marker_stream(P.marks(late=late), "task")
    path = write_xdf(tmp_path / "a.xdf", *streams)
    said = refusal("evaluate", path, *EVALUATE)
    assert '"TRIG" (24 trials) and from "task" (24 trials)' in said and "--markers" in said
    assert 'From "task" it has "6" (16), "9" (8)' in refusal("inspect", path, "--markers", "x")
    sound(load(path, markers=("trig",)))
    assert len(Replay(open_recording(path, Choices(markers=("TRIG",)))).outlets) == 1


def test_marker_sources_that_agree_or_share_no_class_need_no_choice(tmp_path, sound):
    each = [marker_stream([m for m in P.marks() if m[1] == code], code) for code in CODES]
    sound(load(write_xdf(tmp_path / "a.xdf", P.plus(TRIG=P.line()).amplifier(), *each)))


def markers(labels, rows, kind="Markers", form="string"):
    header = StreamHeader("task", kind, 0, form, tuple(map(ChannelHeader, labels)))
    return header, Chunk(P.times[P.rows], np.array(rows, object if form == "string" else float))


NUMBERED = list(enumerate(P.labels(), 1))


@pytest.mark.parametrize(
    "stream",
    [
        markers(["", ""], [[code, str(k)] for k, code in NUMBERED]),
        markers(["a", "b"], [[k, code] for k, code in NUMBERED], "Triggers", "float32"),
        markers([""], [[code] for _, code in NUMBERED], "Paradigm", "int16"),
        markers([""], [[f"{code}.000"] for _, code in NUMBERED]),
        markers(
            [""], [[json.dumps({"n": k, "block": 6, "s": {"id": int(c)}})] for k, c in NUMBERED]
        ),
        (
            StreamHeader("task", "Markers", P.rate, "int32", (ChannelHeader(),)),
            Chunk(P.times, P.line()[:, None]),
        ),
    ],
    ids=["channels", "numbers", "any type", "decimals", "json", "continuous"],
)
def test_markers_however_they_are_sent(tmp_path, sound, stream):
    sound(load(write_xdf(tmp_path / "a.xdf", P.amplifier(), stream)))


def test_two_fields_that_both_hold_the_classes_need_a_choice(tmp_path, sound):
    stream = markers(["shown", "answered"], [[code, "6"] for code in P.labels()])
    path = write_xdf(tmp_path / "a.xdf", P.amplifier(), stream)
    with pytest.raises(DeskError, match=r"task/shown.*task/answered"):
        load(path)
    sound(load(path, markers=("shown",)))


def test_an_analogue_line_alone_says_why_there_are_no_trials(tmp_path, refusal):
    path = labs.xdf(tmp_path / "a.xdf", P.plus(Trigger=500 * P.line() + P.signals["Fz"]), [])
    assert '"Trigger" that holds no codes' in refusal("evaluate", path, *EVALUATE)


@pytest.mark.parametrize(
    ("name", "write", "factor", "unit"),
    [
        ("a.xdf", labs.xdf, 1e-6, "V"),
        ("a.xdf", labs.xdf, 1e-3, "mV"),
        ("a.xdf", labs.xdf, 1e3, "nV"),
        ("a.edf", lambda path, p: labs.edf(path, p, unit="mV"), 1, "uV"),
        ("a.fif", labs.fif, 1e6, "uV"),
        ("a.set", labs.eeglab, 1e-6, "V"),
    ],
)
def test_the_likely_unit_is_named_and_can_be_set(tmp_path, cli, refusal, name, write, factor, unit):
    path = write(tmp_path / name, P.times_by(factor))
    assert f"pass --unit {unit}." in refusal("evaluate", path, *EVALUATE)
    assert f"pass --unit {unit}." in cli("inspect", path)[1]
    assert "Warning" not in cli("inspect", path, "--unit", unit)[1]
    assert "24 used" in cli("evaluate", path, *EVALUATE, "--unit", unit)[1]


def test_a_unit_may_be_a_step_and_reaches_a_replay(tmp_path, refusal, sound):
    path = labs.xdf(tmp_path / "a.xdf", P.times_by(10))
    sound(load(path, microvolts=0.1))
    header = Replay(open_recording(path, Choices(microvolts=0.1))).outlets[0].header
    assert {(channel.unit, channel.scaling_factor) for channel in header.channels} == {("µV", 0.1)}
    assert "is not a unit" in refusal("inspect", path, "--unit", "0 uV")


def test_strong_mains_and_drift_are_no_wrong_unit(tmp_path, cli):
    hum = 8000 * np.sin(2 * np.pi * 50 * P.times) + 3000 * P.times
    path = labs.xdf(tmp_path / "a.xdf", P.plus(**{k: own + hum for k, own in P.signals.items()}))
    assert "Warning" not in cli("inspect", path)[1]


def test_a_channel_that_gives_the_classes_away_is_named(tmp_path):
    leaking = labs.xdf(tmp_path / "a.xdf", P.plus(P3=P.signals["P3"] + P.line((0, 150))))
    assert 'Channel "P3" alone reveals the classes' in load(leaking).notices[0]
    assert not load(labs.xdf(tmp_path / "b.xdf", person(microvolts=100))).notices


@pytest.mark.parametrize("command", ["evaluate", "train"])
def test_every_trial_is_accounted_for_and_inspects_warnings_are_repeated(tmp_path, cli, command):
    rows = np.delete(np.arange(len(P.times)), range(1000, 1050))
    streams = P.plus(ECG=P.signals["Fz"]).amplifier(rows, unit=""), marker_stream([], "empty")
    path = write_xdf(tmp_path / "sub-7.xdf", *streams, marker_stream([*P.marks(), (39.9, "6")]))
    own = EVALUATE if command == "evaluate" else (*EVALUATE[:5], "--out", tmp_path / "m.bcimodel")
    status, output, notices = cli(command, path, *own)
    assert status == 0
    assert output.splitlines()[:2] == [
        "Participant 7: 25 trials found, 23 used, 2 dropped (1: the signal has a gap in this "
        "trial; 1: the signal ended before this trial did).",
        f'  {path}: stream "amp"; markers from "markers"; channels: 7 EEG ({", ".join(CAP)}), '
        "1 unused (ECG)",
    ]
    warnings = json.loads(cli("inspect", path, "--json")[1])["warnings"]
    assert len(warnings) == 3 and all(warning in notices for warning in warnings)


@pytest.mark.parametrize("suffix", [".bdf", ".fif"])
def test_a_pause_in_biosemis_status_is_a_gap_after_which_filters_start_afresh(tmp_path, suffix):
    join, rows = P.rows[9] + P.rate // 3, np.arange(len(P.times))
    status = P.line() | 1 << 20
    status[: P.rate] |= 1 << 16
    status[join : join + P.rate] |= 1 << 16
    features = []
    for offset in (0, 300):
        shifted = {label: own + offset * (rows >= join) for label, own in P.signals.items()}
        paused = P.plus(**shifted, Status=status)
        path = labs.edf(tmp_path / str(offset) / "a.bdf", paused, marks=[])
        if suffix == ".fif":
            raw = mne.io.read_raw_bdf(path, verbose="error")
            raw.save(path := path.with_name("a_raw.fif"), verbose="error")
        cohort = load(path)
        reasons = {k: t.reason for k, t in enumerate(cohort.days[0].trials) if t.reason}
        assert reasons == {9: "the signal has a gap in this trial"}
        assert "marks 1 pause in the saving" in " ".join(cohort.notices)
        features.append(cohort.training_arrays()[0])
    np.testing.assert_allclose(*features, atol=0.01)


def test_a_status_channel_that_idles_at_minus_one_marks_no_pause(tmp_path, sound):
    path = labs.edf(tmp_path / "a.bdf", P.plus(Status=np.where(P.line(), P.line(), -1)), marks=[])
    assert "pause" not in sound(load(path))
