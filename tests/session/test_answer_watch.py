"""The early warnings of a participant's answers."""

from types import SimpleNamespace

import numpy as np
import pytest
from fake_lab import FakeLab

from bci_desk.core.system import until
from bci_desk.online.trials import Outcome
from bci_desk.session.answer_watch import AnswerWatch
from bci_desk.session.decoder_keeper import DecoderState
from bci_desk.session.task_listener import TaskListener
from bci_desk.session.wizard import Step
from bci_desk.streams.events import Event, Phase, details_header
from bci_desk.streams.outlet import Outlet

EVENTS = {
    "A": ("response/helmet", {"correct": True}),
    "a": ("response/helmet", {"correct": False}),
    "B": ("response/none", {"correct": True}),
    "b": ("response/none", {"correct": False}),
    "-": ("miss", {}),
    "P": ("block/start", {"phase": Phase.PRACTICE}),
    "C": ("block/start", {"phase": Phase.CALIBRATION}),
    "O": ("block/start", {"phase": Phase.ONLINE}),
    ".": ("block/end", {}),
    "<": ("key/left", {}),
    ">": ("key/right", {}),
    "M": ("move/correct", {"correct": True}),
    "m": ("move/wrong_key", {"correct": False}),
}


def events_of(script):
    return [Event(EVENTS[sign][0], time, EVENTS[sign][1]) for time, sign in enumerate(script)]


def told_in(script):
    watch = AnswerWatch()
    return [news for event in events_of(script) if (news := watch.add(event))]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("P" + "ab" * 4, "0 of the last 7 answers right"),
        ("C" + "ababaBababab", "at or below chance"),
        ("P" + "AbaB" * 3 + ".", "6 of the last 12 answers right"),
        ("O" + "AB" * 50 + "AbaB" * 16, "at or below chance"),
        ("P" + "Aa" * 5, "The last 10 answers were all the same"),
        ("O" + "AB" * 20 + "Aa" * 10, "The last 20 answers were all the same"),
        ("P" + "<M<m" * 5, "all the same"),
        ("P" + "<m>m" * 4, "at or below chance"),
        ("O" + "AB" * 20 + "-" * 5, "missed"),
        ("O" + "A-B" * 20, "missed"),
    ],
)
def test_each_fault_is_told_once(script, words):
    (told,) = told_in(script)
    assert words in told


@pytest.mark.parametrize(
    "script", ["P" + "A" * 40 + ".", "O" + "AbaB" * 3 + ".", "P" + "ab" * 2 + ".", "P--AB-AB."]
)
def test_what_may_be_chance_or_the_task_itself_is_not_told(script):
    assert told_in(script) == []


def test_a_usual_participant_is_seldom_warned_of():
    rng = np.random.default_rng(1)
    runs = rng.choice(list("ABab-"), (30, 200), p=[0.39, 0.39, 0.1, 0.1, 0.02])
    assert sum(bool(told_in("O" + "".join(run))) for run in runs) <= 1


def test_practice_is_not_held_against_the_main_trials():
    watch = AnswerWatch()
    for event in events_of("P" + "ab" * 8 + "."):
        watch.add(event)
    assert watch.warning
    for event in events_of("CAB"):
        watch.add(event)
    assert not watch.warning
    assert len(told_in("P" + "ab" * 8 + ".C" + "ab" * 8)) == 2


def test_a_resumed_run_remembers_its_answers():
    assert "0 of the last 12" in AnswerWatch(Outcome(k, correct=False) for k in range(12)).warning


def test_the_verdict_does_not_praise_a_model_while_the_answers_are_wrong(tmp_path):
    lab = FakeLab(tmp_path)
    lab.until(lambda: lab.wizard.step is Step.VERDICT)
    lab.run.results.outcomes.clear()
    lab.run.results.version += 1
    lab.updates += 2 * events_of("C" + "ababaBababab.")  # a new decoder tells it all again
    lab.until(lambda: lab.told, pressing=False)
    assert "1 of the last 12" in lab.run.answers.warning
    assert "scores mean little" in lab.wizard.recommendation().reason
    lab.step()
    assert len(lab.told) == len(lab.logged("fault")) == 1


def test_the_task_is_still_heard_when_the_decoder_has_been_given_up():
    outlet = Outlet(details_header("unheard"))
    heard = []
    run = SimpleNamespace(
        decoder=SimpleNamespace(state=DecoderState.GIVEN_UP),
        task=SimpleNamespace(streams=SimpleNamespace(details=outlet.header)),
        ended=False,
        hear=heard.append,
    )
    listener = TaskListener()

    def step():
        outlet.push_sample([Event("miss", 0).to_json()], 1.0)
        listener.follow(run)

    until(lambda: heard, step)
    listener.follow(None)
    assert heard[0].name == "miss"
