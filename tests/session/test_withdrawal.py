"""A withdrawal removes all of one person, nothing of another, and can be begun again."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from made_runs import opening_entries, write_run

from bci_desk.core import folders
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.design import freezing, roster
from bci_desk.design.study_file import load_design
from bci_desk.models.library import keep_model, lab_key
from bci_desk.models.model_file import Model, load_model
from bci_desk.recording.readers import open_recording
from bci_desk.recording.rejections import reject_trial
from bci_desk.recording.run_log import as_run
from bci_desk.recording.study import beside, runs_in, runs_of
from bci_desk.recording.study_notes import change_remark, load_notes, why_excluded
from bci_desk.recording.withdrawals import load_withdrawals
from bci_desk.session.withdrawal import steps
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.training.pretraining import pretrain

QUICK = ReadOptions(channels=("Cz", "Pz"))
TABLE = '\ufeffparticipant;prediction;note\r\nsim01;0,5;"é\r\nsim02"\r\n{}sim03;0,1;\r\n'


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Two studies of one lab, and their trials. Each has a sim02."""
    folder = tmp_path_factory.mktemp("recorded")
    for seed, name in enumerate(("ours", "theirs")):
        write_cohort(folder / name, CohortPlan(participants=3 - seed, trials=24, seed=seed + 3))
    return folder


@pytest.fixture(scope="module")
def cohorts(recorded):
    return [load_cohort([recorded / name], QUICK) for name in ("ours", "theirs")]


@pytest.fixture
def study(recorded, tmp_path):
    return shutil.copytree(recorded / "ours", tmp_path / "étude")


def trained(cohort, method="tracking"):
    return pretrain(method, cohort, method, lab_key=lab_key())


def as_released(model):
    return Model(model.card.model_copy(update={"days": ()}), model.arrays)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def put(source, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(source, path))


def test_it_lists_and_then_removes_one_persons_files(cli, study):
    (own,), (other,) = runs_of(study, "sim02"), runs_of(study, "sim01")
    misnamed = put(other, own.with_name(own.name.replace("run-01", "run-02")))
    beside(misnamed, "report.html").write_text("of sim01")
    (study / "trials.csv").write_bytes(TABLE.format("").encode())
    (study / "public.csv").write_text("participant,rt\nsim02,1\n")
    change_remark(study, other, note="stays")
    expected = contents(study)
    del expected[own.relative_to(study).as_posix()]

    renamed = put(own, study / "a" / "b" / "c" / "d" / "pilot.xdf")
    reject_trial(renamed, 2, "a sneeze")
    renamed.rename(renamed.with_name("again.xdf"))
    hidden = put(own, other.with_name(other.name.replace("run-01", "run-07")))
    for path in (beside(hidden, "report.html"), beside(own, "trials.tsv"), own.with_name("x.jpg")):
        path.write_text("data")
    own.with_name(f"{own.stem}_repaired.xdf").write_bytes(own.read_bytes()[:-9])
    (study / "copy.tsv").write_text("participant\tprediction\nsim02\t1\n", encoding="utf-16")
    (study / "trials.csv").write_bytes(TABLE.format("SIM02;0,7;\r\n").encode())
    (study / "study-report.html").write_text("sim01 and sim02")
    change_remark(study, "sim02", note="left-handed")
    change_remark(study, own, excluded="headache")
    rescued = put(own, folders.home() / "rescued" / "a.xdf")
    for path in study.rglob("*.xdf"):
        os.utime(path, (1e9, 1e9))

    before = contents(study)
    status, listed, _ = cli("withdraw", study, "SIM02")
    assert status == 0 and contents(study) == before
    removed, left = listed.split("cannot reach")
    assert all(name in removed for name in ("again.xdf", "pilot_rejections", "x.jpg", "trials.csv"))
    assert hidden.name in removed.partition("another person's code")[2]
    assert all(name in left for name in (misnamed.name, "public.csv", "packs, exports"))

    assert cli("withdraw", study, "SIM02", "--yes")[0] == 0
    after = contents(study)
    assert b"headache" not in after.pop("study-withdrawals.json")
    assert after == expected and not rescued.exists()
    assert not contents(folders.home() / "cache")
    assert "Nothing of sim02 is left" in cli("withdraw", study, "sim02", "--yes")[1]


def test_a_copy_that_comes_back_is_excluded_and_the_code_is_not_used_again(cli, recorded, study):
    assert cli("withdraw", study, "sim03", "--yes")[0] == 0
    assert not (study / "sub-sim03").exists()
    roster.set_site(study, "sim")
    assert roster.next_code(study) == "sim04"
    copy = put(runs_of(recorded / "ours", "sim03")[0], study / "from the laptop.xdf")
    assert "withdrew" in why_excluded(copy)


def test_an_unknown_code_or_study_is_refused(refusal, study):
    assert "no participant sim0" in refusal("withdraw", study, "sim0", "--yes")
    assert "letters" in refusal("withdraw", study, "*", "--yes")
    assert "not a study folder" in refusal("withdraw", study / "none", "sim01")
    assert not load_withdrawals(study).participants


@pytest.mark.parametrize("has_notes", [False, True])
def test_another_studys_namesake_stays(cli, recorded, study, has_notes):
    inner = shutil.copytree(recorded / "theirs", study / "pilot")
    backup = shutil.copytree(recorded / "ours", study / "backup")
    if has_notes:
        for folder in (inner, backup):
            change_remark(folder, "sim01", note="a study of its own")
    before = contents(inner)
    for _ in range(2):
        status, printed, _ = cli("withdraw", study, "sim02", "--yes")
        assert status == 0 and "    pilot\n" in printed
        assert contents(inner) == before and not runs_of(backup, "sim02")
    assert not why_excluded(runs_of(inner, "sim02")[0])


@pytest.mark.parametrize("form", [replace, as_released])
def test_the_labs_models_lose_only_this_persons_days(cli, study, cohorts, form):
    ours, theirs = cohorts
    alone = replace(ours, days=tuple(ours.days_of("sim02")))
    models = {"lab": ours, "theirs": theirs, "alone": alone}
    paths = {name: keep_model(form(trained(cohort))) for name, cohort in models.items()}
    fixed = keep_model(form(trained(ours, "naive")))
    untouched = {path: path.read_bytes() for path in (paths["theirs"], fixed)}
    signal = as_run(open_recording(runs_in(study)[0])).signal
    amplifier = (signal.header, signal.read_all()[:256])
    write_run(study / "later.xdf", amplifier, opening_entries(form(trained(ours))))
    change_remark(study, "sim02", excluded="asked to withdraw")

    status, printed, _ = cli("withdraw", study, "sim02", "--yes")
    left = printed.partition("cannot reach")[2]
    assert status == 0 and fixed.name in left and "later.xdf" in left
    assert paths["lab"].name not in left and not paths["alone"].exists()
    assert untouched == {path: path.read_bytes() for path in untouched}
    changed, expected = load_model(paths["lab"]), form(trained(ours.without("sim02")))
    assert changed.card == expected.card and changed.arrays.keys() == expected.arrays.keys()
    for name, array in expected.arrays.items():
        assert np.allclose(changed.arrays[name], array), name


@pytest.mark.parametrize("step", ["write_whole", "_remove"])
def test_a_frozen_study_is_amended_once_even_if_interrupted(cli, study, cohorts, monkeypatch, step):
    as_released(trained(cohorts[0])).save(study / "start.bcimodel")
    design = 'format = 1\ntitle = "T"\ndays = [["corridor"]]\n[tasks.corridor]\n'
    (study / "study.toml").write_text(design + 'protocol = "corridor"\nmodel = "start.bcimodel"\n')
    roster.enrol(study, freezing.freeze(study).definition, "sim02", {"age": 30})
    change_remark(study, "sim02", note="left-handed")

    def fail(*_):
        raise PermissionError(13, "It is open in another program", "a file")

    with monkeypatch.context() as patch:
        patch.setattr(steps, step, fail)
        status, _, errors = cli("withdraw", study, "sim02", "--yes")
    assert status == 2 and "not finished" in errors
    assert why_excluded(runs_of(study, "sim02")[0])
    assert cli("withdraw", study, "sim02", "--yes")[0] == 0

    (amendment,) = freezing.amendments_of(study)
    assert "withdrew" in amendment.reason and not freezing.changes_in(load_design(study), study)
    assert {load_model(path).card.trained_on.days for path in study.rglob("*.bcimodel")} == {2}
    assert not roster.load_roster(study).participants and not load_notes(study).participants
    assert not runs_of(study, "sim02") and load_withdrawals(study).of("sim02").is_finished


def test_a_group_table_in_the_study_loses_an_excluded_person_in_training(tmp_path):
    rows = [f"{code},{trial},0.{trial}" for code in ("P01", "P02") for trial in (1, 2, 3)]
    (tmp_path / "all.csv").write_text("\n".join(["participant,x,confidence", *rows]))
    change_remark(tmp_path, "p01", excluded="fell asleep")
    cohort = load_cohort([tmp_path / "all.csv"])
    assert cohort.participants == ["P02"] and "fell asleep" in " ".join(cohort.notices)
