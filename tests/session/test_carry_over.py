"""What a run takes over from earlier tasks and days, and which model is preselected."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from fake_desk import DeskLab
from made_runs import opening_entries, write_run
from support import quick, starter

from bci_desk.core.errors import DeskError
from bci_desk.datasets.sources import load_cohort
from bci_desk.design.definition import Definition, Design, StudyTask
from bci_desk.design.freezing import save_design
from bci_desk.design.study_file import load_design
from bci_desk.models.library import keep_model
from bci_desk.models.model_file import Model, load_model
from bci_desk.models.source_days import summarised_days
from bci_desk.recording.log_entries import BadChannels
from bci_desk.recording.rejections import reject_trial
from bci_desk.recording.stored import join_chunks
from bci_desk.recording.study import run_path
from bci_desk.recording.study_notes import change_remark
from bci_desk.recording.withdrawals import Withdrawal, record_withdrawal
from bci_desk.reports.review import review_run
from bci_desk.session.designed import assignment_for
from bci_desk.session.model_offers import Choice, list_offers, preselected
from bci_desk.session.plan import Assignment, Demo
from bci_desk.session.run_files import model_entries
from bci_desk.session.signal_check import carry_over_findings
from bci_desk.session.wizard import Step
from bci_desk.simulation.cohort import day_amplifier, day_events, play_day
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import Event
from bci_desk.streams.presets import described_montage
from bci_desk.training.pretraining import pretrain

CORRIDOR = quick("corridor", calibration=2, per_block=2)
PRACTICE_END = Event("block/end", 1001.0, {"block": 0, "accuracy": 0.8, "difficulty": 0.62})


@pytest.fixture(scope="module")
def day():
    """An amplifier's header and signal, and the events of an eye calibration and four trials."""
    who = Participant(3)
    amplifier = day_amplifier(who, 128.0)
    events = day_events(who, 4)
    signal = join_chunks(amplifier.header, list(play_day(amplifier, events)))
    return replace(amplifier.header, simulated=False), signal, [PRACTICE_END, *events]


@pytest.fixture(scope="module")
def meta():
    return starter("corridor-meta")


@pytest.fixture
def record(tmp_path, day, meta):
    def recorded(
        code="P1", number=1, run=1, model=meta, log=(), minutes_ago=10, has_trials=True, **info
    ):
        header, signal, events = day
        events = events if has_trials else []
        path = run_path(tmp_path, code, number, "corridor", run)
        path.parent.mkdir(parents=True, exist_ok=True)
        usual = {"protocol": CORRIDOR.protocol.model_dump(mode="json"), "simulated": False}
        log = [*opening_entries(model), *log]
        write_run(path, (header, signal), log, events, participant=code, day=number, **usual | info)
        began = datetime.now().astimezone() - timedelta(minutes=minutes_ago)
        stamp = began.strftime("<datetime>%Y-%m-%dT%H:%M:%S%z").encode()
        path.write_bytes(re.sub(rb"<datetime>[^<]+", stamp, path.read_bytes(), count=1))
        return path

    return recorded


@pytest.fixture
def lab(tmp_path, monkeypatch, day):
    return DeskLab(tmp_path, monkeypatch, day[0])


def ready(lab, code="P1", day=1, file=CORRIDOR):
    """What the signal check says of earlier runs."""
    lab.assign(Assignment(lab.desk.settings.study, code, day, file))
    lab.reach(Step.SIGNAL)
    return " ".join(carry_over_findings(lab.desk))


def offers_of(lab):
    signal = (lab.desk.monitor.header, lab.desk.monitor.montage)
    return list_offers(lab.wizard.assignment, lab.wizard.reader.history, signal)


def usual_offer(lab):
    offers = offers_of(lab)
    return offers[preselected(offers)]


def with_difficulty(**values):
    protocol = CORRIDOR.protocol
    return replace(
        CORRIDOR, protocol=protocol.changed(difficulty=protocol.difficulty.changed(**values))
    )


def test_a_second_task_takes_over_all_three_and_its_file_stands_alone(lab, record, day, tmp_path):
    first = record()
    before = review_run(first).outcomes
    ready(lab, file=replace(CORRIDOR, protocol=CORRIDOR.protocol.changed(name="second")))
    lab.do("Start recording")
    assert lab.child("task").inbox[0].difficulty == 0.62
    lab.do("Keep it")
    lab.do("Skip")
    assert "0.62, from the practice of corridor on day 1" in lab.wizard.result
    lab.wizard.choice = usual_offer(lab).source
    lab.until(lambda: lab.is_over)
    texts = [event.details["text"] for event in lab.logged("taken_over")]
    assert len(texts) == 3 and all("corridor on day 1" in text for text in texts)
    assert len(lab.children["job"]) == 1

    first.unlink()
    header, signal, events = day
    trials = [event for event in events if "trial" in event.details]
    log = lab.logs[lab.run.files[0]][1:]
    second = write_run(tmp_path / "second.xdf", (header, signal), log, trials)
    after = review_run(second).outcomes
    assert np.array_equal([o.features for o in after], [o.features for o in before])
    assert after[0].prediction.baseline == pytest.approx(
        np.mean([o.label for o in before if o.label])
    )
    assert len(load_cohort([second]).training_arrays()[0]) == sum(bool(o.label) for o in before)


def test_the_next_day_takes_over_all_but_the_eyes(lab, record):
    record()
    told = ready(lab, day=2)
    assert "0.62" in told and "The model can go on" in told and "eye" not in told
    lab.do("Start recording")
    lab.reach(Step.EYES)
    assert [action.label for action in lab.wizard.actions()] == ["Start eye calibration"]


@pytest.mark.parametrize("cause", ["two hours", "amplifier", "montage", "bad", "marked bad"])
def test_an_eye_calibration_that_does_not_fit_is_named_and_not_taken(lab, record, day, cause):
    marks = [BadChannels.of({"Cz"}, 1030.0).to_event()] if cause == "marked bad" else []
    record(model=None, log=marks, minutes_ago=200 if cause == "two hours" else 10)
    if cause == "amplifier":
        lab.desk.choose_amplifier(replace(day[0], source_id="another"))
    elif cause == "montage":
        montage = described_montage(day[0])
        fewer = [channel for channel in montage.channels if channel.label != "Cz"]
        lab.desk.choose_montage(montage.model_copy(update={"channels": tuple(fewer)}))
    elif cause == "bad":
        lab.desk.mark_bad({"Cz"})
    assert re.search(f"not taken over, because [^.]*{cause}", ready(lab))
    lab.do("Start recording")
    lab.reach(Step.EYES)
    assert lab.logged("carry")[0].details["eye_weights"] is None


def test_a_repeated_eye_calibration_replaces_the_carried_one_even_if_it_fails(lab, record):
    record(model=None)
    ready(lab)
    lab.do("Start recording")
    lab.do("Repeat eye calibration")
    lab.until(lambda: lab.updates, pressing=False)
    lab.updates.append(replace(lab.updates[0], weights=None))
    lab.until(lab.wizard.actions, pressing=False)
    assert [action.label for action in lab.wizard.actions()] == ["Repeat eye calibration"]


@pytest.mark.parametrize(
    ("file", "told"),
    [
        (with_difficulty(target=0.7), "aims at another accuracy"),
        (with_difficulty(staircase=False), "does not adjust it"),
        (quick("patrol1"), "0.25, the protocol's starting value"),
    ],
)
def test_a_difficulty_that_does_not_fit_is_not_taken(lab, record, file, told):
    record(model=None)
    assert told in ready(lab, day=2, file=file)
    lab.do("Start recording")
    assert lab.child("task").inbox[0].difficulty is None


def test_practice_sets_the_difficulty_anew(lab):
    ready(lab)
    lab.reach(Step.MODEL)
    assert lab.wizard.result.endswith("The difficulty is 0.50, from this run's practice.")
    assert not lab.children["job"]


@pytest.mark.parametrize("why_not", ["run", "person", "simulated", "later day", "somebody else"])
def test_runs_that_do_not_count_never_serve(lab, record, tmp_path, why_not):
    path = record(
        "P2" if why_not == "somebody else" else "P1",
        2 if why_not == "later day" else 1,
        simulated=why_not == "simulated",
    )
    if why_not in ("run", "person"):
        change_remark(tmp_path, path if why_not == "run" else "P1", excluded="slept")
    assert ("from 1 excluded run" in ready(lab)) == (why_not in ("run", "person"))
    history = lab.wizard.reader.history
    assert (history.eyes, history.difficulty, history.own_model) == (None, None, None)
    assert bool(history.study_model) == (why_not in ("later day", "somebody else"))


def test_it_is_read_again_only_after_a_change(lab, record, tmp_path):
    record(minutes_ago=20)
    newer = record(run=2)
    ready(lab)
    ready(lab)
    assert len(lab.children["job"]) == 1
    change_remark(tmp_path, newer, excluded="slept")
    lab.desk.read_history()
    assert not lab.wizard.actions()
    lab.wizard.reader.give_up()
    assert lab.wizard.actions() and "did not wait" in carry_over_findings(lab.desk)[-1]
    assert "The difficulty is 0.62" in ready(lab)


def test_trials_that_were_rejected_or_excluded_since_are_not_learnt(lab, record, tmp_path, meta):
    first = record()
    ready(lab, day=2)
    own = lab.wizard.reader.history.own_model
    reject_trial(first, 1, "blink")
    ready(lab, day=2)
    assert lab.wizard.reader.history.own_model.n_labels == own.n_labels - 1

    carrying = [entry.to_event() for entry in model_entries(meta, own.earlier_days, 0.0)]
    record(number=2, log=carrying, has_trials=False)
    ready(lab, day=3)
    assert lab.wizard.reader.history.own_model.origin == "corridor on day 2"
    change_remark(tmp_path, first, excluded="slept")
    ready(lab, day=3)
    assert lab.wizard.reader.history.own_model is None


def test_a_design_freezes_the_file_of_the_persons_own_model(lab, record, tmp_path):
    definition = Definition(title="A", days=(("corridor",),) * 2)
    save_design(Design(definition, {"corridor": StudyTask(CORRIDOR)}), tmp_path)
    whole = starter("corridor-tracking")
    record(model=whole, design={"study": "A"})
    lab.assign(assignment_for(tmp_path, "P1", 2, "corridor"))
    lab.reach(Step.MODEL)
    lab.wizard.choice = usual_offer(lab).source
    lab.press()
    frozen = load_model(load_design(tmp_path).tasks["corridor"].model)
    assert summarised_days(frozen) == summarised_days(whole) != []


def test_a_damaged_run_is_named_and_the_one_before_it_serves(lab, record):
    record(minutes_ago=20)
    damaged = record(run=2, log=[Event("model", 1000.0, {"name": "a", "file": "AAAA"})])
    told = ready(lab, day=2)
    assert damaged.name in told and "The model can go on" in told


def test_a_demo_takes_nothing_from_an_earlier_demo(record, tmp_path, monkeypatch, day):
    record(simulated=True)
    monkeypatch.setattr(Demo, "start_amplifier", lambda _: None)
    lab = DeskLab(tmp_path, monkeypatch, day[0], Demo(CORRIDOR, 4, tmp_path))
    assert "day 1" not in ready(lab)
    record(run=2, simulated=True)
    assert "day 1" in ready(lab)


def renamed(model, name):
    return Model(model.card.model_copy(update={"name": name, "scores": None}), model.arrays)


def test_the_studys_model_is_preselected_then_a_packs_and_never_a_new_one(
    lab, record, meta, tmp_path
):
    keep_model(renamed(meta, "new"))
    ready(lab)
    assert usual_offer(lab).card == starter("corridor-erp-tracking").card
    (tmp_path / "packs" / "a").mkdir(parents=True)
    renamed(meta, "packed").save(tmp_path / "packs" / "a" / "model.bcimodel")
    assert usual_offer(lab).card.name == "packed"
    record("P2", model=renamed(meta, "used"))
    ready(lab)
    assert usual_offer(lab).title.startswith("used")


def test_a_model_of_this_very_person_is_not_preselected(lab, record, tmp_path):
    (trials,) = (cohort := load_cohort([record(model=None)])).days
    longer = replace(cohort, days=(replace(trials, trials=trials.trials * 20),))
    model = pretrain("tracking", longer, "of P1", lab_key="key")
    keep_model(renamed(model, "kept"))
    record("P2", model=model)
    ready(lab, day=2)
    assert [offer.title for offer in offers_of(lab) if offer.objection] == [
        "of P1: trained on this participant",
        "kept: trained on this participant",
    ]
    assert usual_offer(lab).card == starter("corridor-erp-tracking").card
    ready(lab, "P3")
    assert usual_offer(lab).card.name == "of P1"
    record_withdrawal(
        tmp_path, "P1", Withdrawal(date="2026-01-01", recordings=model.card.days[0].recordings)
    )
    assert "withdrawn" in offers_of(lab)[0].objection and usual_offer(lab).card.name != "of P1"


@pytest.mark.parametrize("own_model", [True, False])
def test_a_design_allows_only_its_model_or_the_persons_own(lab, record, meta, tmp_path, own_model):
    definition = Definition(title="A", days=(("corridor",),) * 2, own_model=own_model)
    task = StudyTask(CORRIDOR, keep_model(renamed(meta, "fixed")))
    save_design(Design(definition, {"corridor": task}), tmp_path)
    record(design={"study": "A"})
    lab.assign(assignment_for(tmp_path, "P1", 2, "corridor"))
    lab.reach(Step.MODEL)
    titles = [offer.title.split()[0] for offer in offers_of(lab)]
    assert titles == (["This", "fixed"] if own_model else ["fixed"])
    lab.wizard.choice = Choice(meta)
    with pytest.raises(DeskError, match='starting model is "fixed"'):
        lab.press()


def test_a_study_of_the_earlier_recipe_does_not_change_it_unnoticed(lab, record):
    path = record("P2", model=starter("corridor-tracking"))
    ready(lab)
    assert usual_offer(lab).card.recipe.name == "tremmel-2022"
    (newer,) = (offer for offer in offers_of(lab) if offer.objection)
    assert newer.card.recipe.name == "whitened-erp" and "tremmel-2022" in newer.objection
    assert any("--recipe tremmel-2022" in notice for notice in load_cohort([path]).notices)
