"""Runs with real processes. test_run_states.py has the many faults, with fake children."""

import contextlib
import json
import pickle
from pathlib import Path

import psutil
import pytest
from headless import Headless
from support import COUNTED_CAP, EYES, HERE, breaks_in, load_xdf

from bci_desk.core.errors import DeskError
from bci_desk.core.system import until
from bci_desk.core.types import no_progress
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.recording.log_entries import Note
from bci_desk.recording.readers import open_recording
from bci_desk.recording.repair import is_closed
from bci_desk.recording.run_log import as_run
from bci_desk.reports.review import review_run
from bci_desk.session.plan import Assignment
from bci_desk.session.recovery import FinalState, leftovers
from bci_desk.session.wizard import Step

pytestmark = pytest.mark.slow


@pytest.fixture
def amplifier(processes):
    return processes.amplifier(channels=COUNTED_CAP + EYES, rate=256)


@pytest.fixture
def desk(tmp_path, amplifier):
    with contextlib.closing(Headless(tmp_path, amplifier.name)) as opened:
        yield opened


def levels(outcomes):
    return {o.number: o.prediction and pytest.approx(o.prediction.level) for o in outcomes}


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.whole_run
def test_a_task_that_freezes_and_dies_is_resumed_at_the_next_block(desk, amplifier):
    desk.start_cursor(limit=4, per_block=3)
    desk.mark_bad({"Cz"})
    desk.until_trials(2)
    task = psutil.Process(desk.run.task.child.pid)
    task.suspend()
    desk.until(lambda: any("frozen" in alarm for alarm in desk.run.alarms.active))
    task.kill()
    desk.until_ended()
    assert "closed unexpectedly" in desk.run.failure
    assert not breaks_in(load_xdf(desk.run.files[0])[amplifier.name])

    (path,) = leftovers(desk.settings.study).unfinished
    before = desk.run.results.listed
    desk.resume(pickle.loads(pickle.dumps(FinalState.read(path, no_progress))))
    assert desk.wizard.steps == [Step.SIGNAL, Step.ONLINE]
    desk.press("Start recording")
    desk.press("Start the trials")
    desk.until_ended()
    outcomes = review_run(desk.run.files[0]).outcomes
    assert [(o.number, o.block) for o in outcomes] == [(1, 1), (2, 1), (3, 2), (4, 2)]
    assert levels(outcomes[:2]) == levels(before)
    assert review_run(desk.run.files[0]).run.bad_labels == {"Cz"}
    assert levels(outcomes) == levels(desk.run.results.listed)
    assert not leftovers(desk.settings.study).unfinished
    desk.assign(Assignment(desk.settings.study, "P1", 1, find_protocol("closed-loop")))
    own = desk.until(lambda: desk.wizard.reader.history.own_model)
    assert levels(own.earlier_days[0]) == levels(outcomes)


def test_a_desk_that_freezes_and_dies_costs_no_sample(tmp_path, amplifier, processes):
    desk = processes.python(HERE / "headless.py", tmp_path, amplifier.name)
    said = json.loads(desk.stdout.readline() or pytest.fail(desk.stderr.read()))
    path, children = Path(said["file"]), psutil.Process(desk.pid).children()
    psutil.Process(desk.pid).suspend()
    size = path.stat().st_size
    until(lambda: path.stat().st_size > size + 60_000)
    desk.kill()
    until(lambda: has_ended(said["task"]))
    found = leftovers(tmp_path)
    assert found.growing == [path]
    found.ask_to_close()
    until(lambda: all(has_ended(child.pid) for child in children))
    assert is_closed(path)
    stream = load_xdf(path)[amplifier.name]
    assert not breaks_in(stream)
    events = as_run(open_recording(path)).task_events
    assert [event.name for event in events[-2:]] == ["trial/end", "task/end"]
    assert stream["time_stamps"][-1] > events[-1].time
    assert leftovers(tmp_path).unfinished == [path]


def test_a_closed_loop_undoes_the_moves_above_the_threshold(desk):
    desk.start_cursor("closed-loop", limit=3, per_block=3)
    desk.run.set_threshold(0.0)
    desk.until(lambda: desk.run.results.tally.moves == 1)
    desk.run.set_threshold(1.01)
    desk.run.note("=1+1 <b>coughed</b>")
    desk.until_ended()
    review = review_run(desk.run.files[0])
    frames = [event.details for event in review.run.task_events if event.name.startswith("frame/")]
    frames = [frame for frame in frames if frame["phase"] == "online"]
    assert [frame["undone"] for frame in frames] == [True, False, False]
    assert all(frame["decoded_in_time"] for frame in frames)  # a late answer also undoes nothing
    right = sum(frame["undone"] == frame["machine_error"] for frame in frames)
    assert f"{right / 3:.0%} of its decisions were right" in review.correction
    reached = sum(not (frame["undone"] or frame["machine_error"]) for frame in frames)
    assert f"{reached / 3:.0%} with it" in review.correction
    assert review.run.logged(Note)[0].text == "=1+1 <b>coughed</b>"
    published = load_xdf(desk.run.files[0])["BCI Desk predictions"]["time_series"]
    assert dict(published[:, :2].tolist()) == levels(review.outcomes)
    desk.close()
    assert [child for child in psutil.Process().children() if "--child" in child.cmdline()] == []


@pytest.mark.whole_run
@pytest.mark.extended
def test_the_shipped_cursor_task_replays_after_practice_without_eye_calibration(
    tmp_path, processes
):
    amplifier = processes.amplifier(channels=COUNTED_CAP + EYES, rate=256, link="chunked")
    with contextlib.closing(Headless(tmp_path, amplifier.name)) as desk:
        desk.mark_bad({"T7"})
        desk.start(find_protocol("cursor"), "cursor-tracking")
        desk.until_trials(1)
        desk.mark_bad({"T7", "Cz"})
        with pytest.raises(DeskError, match="T7 was marked bad before this run"):
            desk.mark_bad({"Cz"})
        psutil.Process(amplifier.pid).suspend()  # a pause of the amplifier costs no trial
        (alarm,) = desk.until(lambda: desk.run.alarms.active)
        psutil.Process(amplifier.pid).resume()
        desk.until_trials(3)
    assert "has stopped sending" in alarm
    review = review_run(desk.run.files[0])
    assert all(outcome.prediction for outcome in review.outcomes[:3])
    assert levels(review.outcomes) == levels(desk.run.results.listed)
    assert review.run.bad_labels == {"T7", "Cz"}
