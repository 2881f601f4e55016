"""What the wizard recommends."""

from dataclasses import replace

import numpy as np
import pytest
from fake_lab import AMPLIFIER, FakeLab
from fake_stage import FakeRun
from made_runs import write_run

from bci_desk.core.types import no_progress
from bci_desk.online.trials import Claim
from bci_desk.online.verdict import Conclusion, Verdict
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.protocols.conditions import RunDesign, with_values
from bci_desk.protocols.fewer_ratings import advise_share
from bci_desk.recording.log_entries import RatingShare
from bci_desk.session.advice import Advice, recommend
from bci_desk.session.blocks import Blocks
from bci_desk.session.recovery import FinalState
from bci_desk.session.wizard import Step, Wizard
from bci_desk.streams.header import Chunk


@pytest.mark.parametrize(
    ("change", "gain", "labels_go_on", "advice"),
    [
        ({"conclusion": Conclusion.TOO_FEW}, 0.0, True, Advice.COLLECT_MORE),
        ({"problem": "All ratings were alike."}, 0.0, True, Advice.COLLECT_MORE),
        ({"ahead": True}, 0.0, True, Advice.GO_ONLINE),
        ({"ahead": True}, 0.0, False, Advice.COLLECT_MORE),
        ({"ahead": True, "n_scored": 288}, 0.0, False, Advice.GO_ONLINE),
        ({"n_scored": 96}, 0.0, False, Advice.GO_ONLINE),
        ({"conclusion": Conclusion.PREDICTS}, 0.05, False, Advice.COLLECT_MORE),
        ({"conclusion": Conclusion.PREDICTS}, 0.05, True, Advice.GO_ONLINE),
    ],
)
def test_there_is_one_recommendation(change, gain, labels_go_on, advice):
    verdict = replace(Verdict(Conclusion.NOT_SHOWN, 24, ""), **change)
    assert recommend(verdict, gain, labels_go_on).advice is advice


def corridor(**values):
    changes = {key.replace("_", ".", 1): value for key, value in values.items()}
    return with_values(find_protocol("corridor").protocol, changes, "The test")


def test_the_advice_says_what_the_share_saves_or_costs():
    """A rating takes 2.55 s here, and a trial without one still waits 0.55 s for its epoch."""
    fewer = advise_share(corridor(rating_delay_seconds=1.25), 1000)
    assert not fewer.is_more and "saves about 30 minutes" in fewer.text
    more = advise_share(corridor(rating_every=0, rating_delay_seconds=1.25), 900)
    assert more.is_more and "takes about 3 minutes more" in more.text


def test_no_share_is_offered_that_would_change_nothing_or_change_the_task():
    assert advise_share(corridor(rating_every=10), 800) is None
    assert advise_share(corridor(), 9) is None
    for name in ("cursor", "patrol2", "patrol3", "simple-search"):
        assert advise_share(find_protocol(name).protocol, 800) is None


def test_a_designed_run_is_offered_no_other_share():
    assert Blocks(corridor(), ()).share_advice()
    assert Blocks(corridor(), (), RunDesign(study="Frozen")).share_advice() is None


@pytest.mark.parametrize(("every", "advice"), [(0, Advice.TAKE_SHARE), (1, Advice.GO_ONLINE)])
def test_few_ratings_are_recommended_in_place_of_none(every, advice):
    blocks = Blocks(corridor(rating_every=every), ())
    verdict = Verdict(Conclusion.NOT_SHOWN, 24, "")
    assert recommend(verdict, 0, blocks.has_labels_online, blocks.share_advice()).advice is advice


def test_one_click_takes_the_share_and_every_file_of_the_run_has_it(tmp_path):
    lab = FakeLab(tmp_path, "corridor", limit=22, per_block=10)
    lab.until(lambda: lab.wizard.step is Step.VERDICT)
    (take,) = [action for action in lab.wizard.actions() if action.label == Advice.TAKE_SHARE]
    take.do()
    assert lab.child("task").inbox[-1].rating_share == 0.1
    lab.step()
    lab.child("recorder").stop()
    lab.until(lambda: lab.is_over)
    assert len(lab.logs) == 2
    assert [event.details["share"] for event in lab.logged("rating_share")] == [0.1, 0.1]


def test_a_resumed_run_keeps_the_share_and_asks_for_it(tmp_path, monkeypatch):
    trials = {"trials_calibration": 4, "trials_per_block": 4, "trials_limit": 44}
    protocol = corridor(rating_every=0, gap_shortest=0, gap_longest=0, **trials)
    path = write_run(
        tmp_path / "run.xdf",
        (AMPLIFIER, Chunk(np.arange(256) / 256, np.zeros((256, len(AMPLIFIER.channels))))),
        protocol=protocol.model_dump(mode="json"),
        log=[RatingShare.of(0.25, 0.0).to_event()],
    )
    assignment = FinalState.read(path, no_progress).assignment(tmp_path)
    run = FakeRun(monkeypatch, assignment.file)
    run.blocks = Wizard(assignment, None, None).blocks
    phases = run.play().details("rating/", "phase")
    assert phases.count("calibration") >= 3
    assert 4 < phases.count("online") < 18


def test_a_model_that_may_only_read_the_response_time_is_not_said_to_work():
    verdict = Verdict(Conclusion.PREDICTS, 200, "", is_denied=True)
    assert "response time alone" in recommend(verdict, 0, labels_go_on=False).reason
    with_eeg = replace(verdict, shown=frozenset({Claim.PREDICTS, Claim.EEG}))
    assert "works" in recommend(with_eeg, 0, labels_go_on=False).reason
