"""Runs of a designed study: places, freezing, the montage and the model."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from fake_desk import DeskLab
from fake_lab import AMPLIFIER, MONTAGE
from made_files import eeg_header
from support import CAP

from bci_desk.core.errors import DeskError
from bci_desk.design.freezing import load_frozen, save_design
from bci_desk.design.roster import enrol, load_roster
from bci_desk.design.study_file import load_design
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.protocols.conditions import RunDesign
from bci_desk.recording.run_log import RunInfo
from bci_desk.session.designed import assignment_for
from bci_desk.session.plan import Assignment, Demo
from bci_desk.session.recovery import FinalState
from bci_desk.session.signal_check import signal_findings
from bci_desk.session.wizard import Step

STUDY = """
format = 1
title = "Two speeds"
days = [["cursor"], ["cursor"]]
[tasks.cursor]
protocol = "cursor"
values.trials = {practice = 1, blocks = 2, per_block = 2}
[[factors]]
name = "speed"
by = "block"
conditions.quick.cursor.timeout_seconds = 1.0
conditions.slow.cursor.timeout_seconds = 4.0
[[fields]]
name = "consent"
kind = "yes or no"
required = true
"""
CONSENT = {"consent": True}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "draft.toml").write_text(STUDY)
    save_design(load_design(tmp_path / "draft.toml"), tmp_path / "study")
    return tmp_path / "study"


@pytest.fixture
def lab(study, monkeypatch):
    lab = DeskLab(study, monkeypatch)
    lab.assign(assignment_for(study, "P1", 1, "cursor", CONSENT))
    return lab


def changed(montage, label, /, **values):
    channels = (c.model_copy(update=values) if c.label == label else c for c in montage.channels)
    return montage.model_copy(update={"channels": tuple(channels)})


def fix_montage(study, montage):
    save_design(replace(load_design(study), montage=montage), study)


def test_a_real_run_enrols_freezes_and_records_its_design(lab, study, monkeypatch):
    design = lab.wizard.assignment.design
    assert not load_roster(study).participants and load_frozen(study) is None
    lab.desk.mark_bad({"Cz"})
    lab.reach(Step.MODEL)
    assert load_roster(study).member("P1").fields == CONSENT
    assert load_frozen(study) and load_design(study).montage == MONTAGE
    assert load_design(study).tasks["cursor"].model is None
    lab.until(lambda: lab.is_over)
    assert load_design(study).tasks["cursor"].model.is_file() and not lab.told

    info = RunInfo.model_validate(lab.logged("run/start")[0].details)
    assert RunDesign.model_validate(info.design) == design == lab.run.plan.assignment.design
    state = FinalState(lab.run.files[0], info, None, Checkpoint(), frozenset())
    lab.desk.resume(state)
    lab.desk.wizard.actions()[0].do()
    assert lab.child("task").inbox[0].design == design


@pytest.mark.parametrize("made_up", ["simulated", "replayed"])
def test_a_rehearsal_freezes_nothing(lab, study, made_up):
    lab.desk.choose_amplifier(replace(AMPLIFIER, **{made_up: True}))
    lab.follow()
    lab.until(lambda: lab.is_over)
    assert load_frozen(study) is None and load_design(study).tasks["cursor"].model is None


def test_a_run_that_cannot_start_takes_no_place(lab, study):
    lab.is_read_only = True
    lab.press()
    lab.until(lambda: lab.wizard.run is None, pressing=False)
    assert not load_roster(study).participants and load_frozen(study) is None


def test_required_fields_are_needed_but_not_in_the_demo(study):
    with pytest.raises(DeskError, match="must be yes"):
        assignment_for(study, "P1", 1, "cursor", {"consent": False})
    assert assignment_for(study, "P1", 1, "cursor", requires_fields=False).fields == {}


def test_recording_without_a_task_stores_the_fields_and_freezes_nothing(lab, study):
    lab.assign(Assignment(study, "P2", 1, None, fields=CONSENT))
    lab.until(lambda: lab.wizard.step is Step.ONLINE)
    assert load_roster(study).member("P2").fields == CONSENT and load_frozen(study) is None


def test_a_place_that_another_pc_took_meanwhile_is_not_run(lab, study):
    before = lab.wizard.assignment.design
    enrol(study, load_design(study).definition, "P9")
    with pytest.raises(DeskError, match="P1 now gets place 2 instead of 1"):
        lab.press()
    assert list(load_roster(study).participants) == ["P9"]
    lab.follow()
    lab.reach(Step.EYES)
    assert lab.run.plan.assignment.design.by_block == before.by_block[::-1]
    assert load_roster(study).member("P1").allotment.place == 2


@pytest.mark.parametrize(("is_frozen", "told"), [(False, "task was chosen"), (True, "Undo that")])
def test_a_design_that_was_changed_by_hand_is_not_run(lab, study, is_frozen, told):
    if is_frozen:
        lab.until(lambda: lab.is_over)
        lab.assign(assignment_for(study, "P2", 1, "cursor", CONSENT))
        lab.reach(Step.SIGNAL)
    path = study / "design" / "cursor" / "protocol.toml"
    path.write_text(path.read_text().replace("blocks = 2", "blocks = 4"))
    with pytest.raises(DeskError, match=told):
        lab.press()
    assert lab.desk.run is None


def test_the_studys_montage_is_applied_and_another_is_refused(lab, study):
    wanted = changed(MONTAGE, "Fp1", role="eog", eye="up")
    fix_montage(study, wanted)
    lab.desk.choose_amplifier(AMPLIFIER)
    lab.follow()
    assert lab.desk.monitor.montage == wanted and not lab.desk.montage_problem()

    lab.desk.choose_montage(MONTAGE)
    lab.desk.mark_bad({"Cz"})
    lab.follow()
    with pytest.raises(DeskError, match=r"Fp1 has another role.*Use the study's montage"):
        lab.press()
    assert lab.desk.montage_problem() and not load_roster(study).participants
    lab.desk.study_montage.apply(lab.desk.monitor)
    lab.reach(Step.EYES)
    assert lab.run.plan.montage == wanted.with_bad({"Cz"})


def test_the_demo_shortens_a_design_and_still_has_every_condition(study, monkeypatch):
    who = assignment_for(study, "demo", 1, "cursor", CONSENT)
    monkeypatch.setattr(Demo, "start_amplifier", lambda _: None)
    lab = DeskLab(study, monkeypatch, demo=Demo(who.file, 1, study))
    lab.assign(who)
    lab.until(lambda: lab.is_over)
    assert [outcome.block for outcome in lab.run.results.listed] == [1, 2]
    assert load_frozen(study) is None and not lab.told


def test_an_unmeasured_timing_is_told_but_not_of_a_replay(lab):
    for header, is_told in ((AMPLIFIER, True), (replace(AMPLIFIER, replayed=True), False)):
        lab.desk.choose_amplifier(header)
        lab.follow()
        lab.desk.monitor.quality = SimpleNamespace(poor={}, unit_problem="")
        assert ("has not been measured" in " ".join(signal_findings(lab.desk))) == is_told


def test_another_amplifier_needs_the_same_electrodes(lab, study):
    fix_montage(study, changed(MONTAGE, "Fp1", source="EX1", role="eog", eye="up"))
    lab.desk.choose_amplifier(eeg_header(CAP.split()[1:], rate=256))
    lab.follow()
    assert "it lacks Fp1" in lab.desk.montage_problem()
    lab.desk.choose_amplifier(AMPLIFIER)
    lab.follow()
    lab.desk.choose_montage(changed(MONTAGE, "Fp1", role="eog", eye="up"))
    assert not lab.desk.montage_problem()
