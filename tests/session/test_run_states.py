"""Faults in every state of a run, with fake children and a stepped clock."""

import contextlib
import errno
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from fake_lab import STEP_SECONDS, FakeLab
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_desk.recording.study import unfinished_mark, unfinished_runs
from bci_desk.session.decoder_keeper import DecoderState
from bci_desk.session.run_state import ENDING, RunState
from bci_desk.session.wizard import Step

ROLES = ("recorder", "decoder", "task")
LONGEST_ENDING = sum(state.limit for state in ENDING[:-1]) + 4 * STEP_SECONDS


@pytest.fixture
def lab(tmp_path):
    return FakeLab(tmp_path)


def at_trial(lab, number):
    lab.until(lambda: lab.run and lab.run.results.answered >= number)


def to_the_end(lab, seconds=60):
    lab.until(lambda: lab.is_over, seconds)


def failing(*names):
    """These methods of every path fail, as in a folder that cannot be used."""
    stack = contextlib.ExitStack()
    for name in names:
        error = PermissionError(errno.EACCES, "Permission denied", "the study")
        stack.enter_context(mock.patch.object(Path, name, side_effect=error))
    return stack


def test_a_good_day_goes_through_the_states_in_order_and_tells_nothing(lab, tmp_path):
    states = []
    lab.press()
    lab.until(lambda: states.append(lab.run.state) or lab.is_over)
    assert [*dict.fromkeys(states)] == [s for s in RunState if s is not RunState.REOPENING]
    assert lab.told == []
    assert list(lab.run.results.outcomes) == [1, 2, 3, 4, 5, 6]
    assert lab.wizard.n_steps_done == len(lab.wizard.steps)
    assert unfinished_runs(tmp_path) == []


@pytest.mark.parametrize("state", list(RunState)[:4])
def test_a_mark_in_any_early_state_is_recorded_and_the_decoder_goes_on(lab, state):
    lab.press()
    lab.until(lambda: lab.run.state is state)
    lab.run.mark_bad({"Cz"})
    lab.run.note("early")
    to_the_end(lab)
    assert (lab.told, len(lab.run.results.outcomes)) == ([], 6)
    assert lab.logged("bad_channels")[-1].details["labels"] == ["Cz"]
    assert [event.details["text"] for event in lab.logged("note")] == ["early"]


def test_a_folder_that_turns_read_only_does_not_keep_the_run_from_ending(lab):
    at_trial(lab, 5)
    with failing("unlink"):
        to_the_end(lab)
    assert lab.wizard.step is Step.ENDED and lab.was_told("Permission denied")


@pytest.mark.parametrize(
    ("fault", "words"),
    [("frozen", "froze"), ("killed", "ended unexpectedly"), ("hung", "no further")],
)
def test_a_decoder_that_fails_in_calibration_is_replaced(lab, fault, words):
    at_trial(lab, 1)
    decoder = lab.child("decoder")
    decoder.frozen = fault == "frozen"
    decoder.busy_seconds = float(fault == "hung")
    if fault == "killed":
        decoder.stop()
    lab.run.mark_bad({"Cz"})
    lab.until(lambda: lab.wizard.step is Step.VERDICT, 140)
    assert list(lab.run.results.outcomes) == [1, 2]
    assert lab.was_told(words) and lab.was_told("starting again") and not decoder.running
    assert lab.logged("bad_channels")[-1].details["labels"] == ["Cz"]
    assert not lab.child("task").held


def test_a_decoder_that_keeps_dying_is_given_up_and_the_task_goes_on(lab):
    at_trial(lab, 1)
    lab.until(lambda: lab.child("decoder").stop() or lab.is_over)
    assert lab.run.decoder.state is DecoderState.GIVEN_UP and len(lab.children["decoder"]) == 4
    assert lab.was_told("no more live predictions") and not lab.run.failure
    assert len(lab.updates) == 1 + 2 * 6


def test_only_a_closed_loop_waits_for_a_new_decoder(tmp_path):
    lab = FakeLab(tmp_path, "closed-loop")
    at_trial(lab, 3)
    lab.child("decoder").stop()
    lab.until(lambda: lab.child("task").held)
    lab.until(lambda: not lab.child("task").held)
    assert lab.run.decoder.state is DecoderState.DECODING


def test_calibration_does_not_wait_for_a_trial_that_was_never_recorded(lab):
    lab.until(lambda: len(lab.updates) == 3)  # the eyes, and the first trial
    lab.loses_trials = True
    lab.until(lambda: lab.wizard.step is Step.VERDICT, 20)
    assert list(lab.run.results.outcomes) == [1]


def test_a_recorder_that_dies_while_the_amplifier_is_away_is_replaced(lab):
    at_trial(lab, 3)
    lab.run.mark_bad({"Cz"})
    lab.away = "The amplifier is away."
    lab.child("recorder").frozen = True
    lab.run.note("not yet written")
    lab.child("recorder").stop()
    lab.until(lambda: lab.run.task.pause_wanted)
    later = lab.now + 100
    lab.until(lambda: lab.now > later, 101)
    assert len(lab.children["decoder"]) == 1  # it is not blamed
    lab.away = ""
    lab.run.task.pause(False)
    to_the_end(lab)
    second = [event.name for event in lab.logs[lab.run.files[1]]]
    assert {"model", "carry/partial", "bad_channels", "note", "screen", "gap/end"} <= set(second)
    assert not lab.run.failure and len(lab.run.results.outcomes) == 6


def test_a_failed_start_returns_to_the_signal_check_and_can_be_tried_again(lab):
    lab.away = 'Stream "markers" is no longer available.'
    to_the_end(lab)
    assert lab.wizard.step is Step.SIGNAL and lab.wizard.run is None
    assert lab.was_told("no longer available. No trial was run")
    lab.away = ""
    lab.press()
    to_the_end(lab)
    assert len(lab.run.results.outcomes) == 6


def test_a_start_without_a_clock_offset_ends_and_says_why(lab):
    lab.decoder_problem = "the amplifier's clock could not be measured"
    to_the_end(lab)
    assert "could not start, because the amplifier's clock" in lab.run.failure


def test_a_run_that_ends_early_ticks_only_the_steps_that_were_done(lab):
    at_trial(lab, 1)
    lab.child("task").stop()
    to_the_end(lab)
    assert lab.wizard.steps[lab.wizard.n_steps_done] is Step.CALIBRATION


def test_a_run_whose_folder_was_deleted_and_saved_again_can_still_be_resumed(lab, tmp_path):
    at_trial(lab, 1)
    unfinished_mark(lab.run.files[0]).unlink()
    lab.child("recorder").notices = ("All of it is saved again.",)
    lab.until(lambda: lab.was_told("saved again"))
    lab.child("task").stop()
    to_the_end(lab)
    assert unfinished_runs(tmp_path) == lab.run.files


FAULTS = [
    *((kind, role) for kind in ("kill", "freeze") for role in ROLES),
    *(("fail", name) for name in ("touch", "unlink", "exists")),
    *((kind, "") for kind in ("mark", "note", "pause", "away", "read-only", "no memory", "quit")),
]


def throw(lab, kind, what, failures):
    """Returns whether the experimenter must now hear of it, unless the run is ended first."""
    run = lab.run
    if kind in ("kill", "freeze") and lab.children[what] and lab.child(what).running:
        lab.child(what).frozen = True
        if kind == "kill":
            lab.child(what).stop()
        return not run.ending
    if kind == "fail":
        failures.enter_context(failing(what))
    elif kind == "mark":
        run.mark_bad(run.bad_labels ^ {"Cz"})
    elif kind == "note":
        run.note("a note")
    elif kind == "pause" and run.task.busy:
        run.task.pause(True)
    elif kind == "away":
        lab.away = "The amplifier is away."
    elif kind == "quit":
        run.end()
    lab.is_read_only |= kind == "read-only"
    lab.cannot_spawn |= kind == "no memory"
    return False


@settings(max_examples=150)
@given(
    protocol=st.sampled_from(["cursor", "closed-loop"]),
    first_state=st.sampled_from(list(RunState)[:-1]),
    faults=st.lists(st.tuples(st.integers(0, 24), st.sampled_from(FAULTS)), min_size=1, max_size=6),
)
def test_whatever_happens_the_run_ends_and_the_experimenter_is_told(protocol, first_state, faults):
    with tempfile.TemporaryDirectory() as study, contextlib.ExitStack() as failures:
        lab = FakeLab(Path(study), protocol)
        lab.press()
        if first_state is RunState.REOPENING:
            at_trial(lab, 1)
            lab.child("recorder").stop()
        lab.until(lambda: lab.run.state is first_state)
        lab.step()
        run, n_told = lab.run, None
        for index, (steps, fault) in enumerate(faults):
            due = lab.now + steps * STEP_SECONDS * (index > 0)
            lab.until(lambda: lab.now >= due or lab.is_over)  # noqa: B023
            if not lab.is_over and throw(lab, *fault, failures):
                n_told = len(lab.told)
        was_asked_to_end = ("quit", "") in (fault for _, fault in faults)

        # The experimenter resumes a pause, and gives up on an alarm after five minutes.
        patience = lab.now + 300
        lab.until(lambda: run.task.pause(False) or run.ending or lab.now > patience, 301)
        if not run.ending:
            assert run.alarms.active, "the run is stuck in silence"
            run.end()
        lab.until(lambda: lab.is_over, LONGEST_ENDING)

        is_complete = len(run.results.outcomes) == 6 and len(lab.updates) == 13
        if not (was_asked_to_end or is_complete):
            assert lab.told[n_told or 0 :]
        assert not [child for own in lab.children.values() for child in own if child.running]
        assert not lab.wizard.under_way and not lab.wizard.busy
        if run.recording and run.recording.closed:
            marks = [e.details["labels"] for e in lab.logs[run.files[-1]] if "labels" in e.details]
            if not was_asked_to_end and first_state not in ENDING and not run.failure:
                assert set([[], *marks][-1]) == run.bad_labels
