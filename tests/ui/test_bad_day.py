"""The main job, with real processes, while one part after the other fails."""

import shutil

import psutil
import pytest
from amplifier_program import PERSON
from PySide6.QtWidgets import QLabel
from support import COUNTED_CAP, DATA, HERE, STORED, load_xdf, quick

from bci_desk.recording.log_entries import GapEnd, LivePrediction
from bci_desk.reports.review import review_run
from bci_desk.session.decoder_keeper import DecoderState
from bci_desk.session.plan import Assignment
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.recovery import leftovers
from bci_desk.session.settings import Display
from bci_desk.session.wizard import Step
from bci_desk.simulation.amplifier import STREAM_NAME

pytestmark = pytest.mark.slow


@pytest.mark.whole_run
def test_the_amplifier_restarts_the_decoder_freezes_and_the_recorder_dies(
    open_desk, processes, tmp_path
):
    """The EEG is real where the shared data are, and simulated elsewhere."""

    def start_amplifier():
        background = sorted((DATA / "background").glob("S001*.edf"))
        program = processes.python(HERE / "amplifier_program.py", *background)
        drive.until(lambda: program.stdout.readline() == "ready\n")
        return program

    def next_live_prediction():
        drive.until(lambda: run.decoder.state is DecoderState.DECODING and not run.alarms.active)
        before = len(heard)
        drive.until(lambda: len(heard) > before)
        return heard[-1]

    drive = open_desk()
    window, desk, amplifier = drive.window, drive.desk, start_amplifier()
    desk.task_setup = lambda: TaskSetup(Display(window=(480, 270)), simulated=PERSON)
    desk.assign(Assignment(tmp_path, "P1", 1, quick("corridor", calibration=2, limit=200)))
    window.go_to("Signals")
    drive.pick(window.signals.amplifier, f"{STREAM_NAME} (")
    drive.until(lambda: desk.monitor.quality and desk.extras)
    for text in ("Next: Calibrate", "Start recording"):
        drive.press(text)
    run, heard = desk.run, []
    desk.mark_bad({"T7"})  # before the decoder is set up
    take = run.results.take

    def listen(update):
        take(update)
        if getattr(update, "is_late", True) is False and update.outcome.prediction:
            heard.append(update.outcome.number)

    run.results.take = listen
    for text in ("Start eye calibration", "Start practice", "Use this model", "Start calibration"):
        drive.press(text)
    drive.press("Go online")
    after = [next_live_prediction()]

    amplifier.kill()
    drive.until(lambda: window.alarm.text.text().count("no longer available") == 2)
    start_amplifier()
    after.append(next_live_prediction())

    psutil.Process(run.decoder.link.child.pid).suspend()
    desk.mark_bad({"T7", "Cz"})
    drive.until(lambda: "The decoder froze" in drive.message)
    after.append(next_live_prediction())

    drive.until(lambda: not run.recording.unsaved())
    psutil.Process(run.recording.child.pid).kill()
    drive.until(lambda: "new file" in drive.message and "The decoder froze" in drive.message)
    drive.until(lambda: run.decoder.link.readiness.joined.number == 2)
    after.append(next_live_prediction())
    drive.until(lambda: run.results.answered >= after[-1])
    run.end()
    drive.until(lambda: window.review.reviews)
    assert desk.wizard.step is Step.ENDED and not run.failure and not window.errors

    # From the files alone.
    first, second = (review_run(path) for path in run.files)
    outcomes = {outcome.number: outcome for outcome in second.outcomes}
    assert list(outcomes) == list(range(1, len(outcomes) + 1))
    with_signal = {n for review in (first, second) for n in _trials_with_signal(review)}
    assert with_signal <= {n for n, outcome in outcomes.items() if outcome.prediction}
    assert with_signal - set(heard), "the freeze must have cost a live prediction"
    for review in (first, second):
        for live in review.run.logged(LivePrediction):
            replayed = outcomes[live.trial].prediction
            assert (replayed and replayed.level) == pytest.approx(live.prediction, abs=1e-9)
    assert first.run.bad_labels == second.run.bad_labels == {"T7", "Cz"}
    streams = [load_xdf(path, strict=False) for path in run.files]
    assert second.run.info.continues == run.files[0].name
    assert [len(review.signal.gaps.gaps) for review in (first, second)] == [1, 0]
    assert [gap.stream for gap in first.run.logged(GapEnd)].count(STREAM_NAME) == 1
    assert "pause" in [event.name for event in first.run.task_events]
    found = leftovers(tmp_path)
    assert (found.cut + found.growing, found.unfinished) == (run.files[:1], [])
    restarted = outcomes[after[1]].time
    assert streams[0]["Its markers"]["time_stamps"][-1] > restarted
    assert len(streams[1]["Its markers"]["time_stamps"]) > 0
    assert set(after[:3]) <= set(streams[0]["BCI Desk predictions"]["time_series"][:, 0])


def _trials_with_signal(review):
    """Those whose epoch, from 2 s before the response to 0.5 s after it, has every sample."""
    times, rate = review.run.signal.read_all().times, review.run.signal.header.sfreq
    for event in review.run.task_events:
        if event.name.startswith("response/") and event.details["phase"] != "practice":
            n_samples = ((times > event.time - 2.1) & (times < event.time + 0.6)).sum()
            if n_samples >= 2.7 * rate - 1:
                yield event.details["trial"]


def test_a_start_that_fails_ticks_no_step_and_shows_nobody_elses_run(
    open_desk, processes, tmp_path
):
    (folder := tmp_path / "sub-sim99" / "ses-01" / "eeg").mkdir(parents=True)
    shutil.copy(STORED / "run-2.xdf", earlier := folder / "sub-sim99_ses-01_task-a_run-01_eeg.xdf")
    task = processes.amplifier(name="Their markers", format="string", channels=1, rate=0, words="a")
    amplifier, drive = processes.amplifier(channels=COUNTED_CAP), open_desk()
    window, desk = drive.window, drive.desk
    window.participant.code.setEditText("P2")
    drive.pick(window.participant.protocol, "record only")
    drive.press("Next: Signals")
    drive.pick(window.signals.amplifier, amplifier.name)
    drive.until(lambda: desk.monitor.quality and len(desk.streams()) == 2)
    desk.choose_extras([header for header in desk.streams() if header.name == task.name])
    task.kill()
    drive.press("Next: Calibrate")
    drive.until(lambda: "untick it" in window.calibrate.text.text())
    drive.press("Start recording")
    assert '"Their markers" is no longer available' in drive.message and desk.run is None

    desk.choose_extras([])
    (tmp_path / "sub-P2").write_text("in the way")
    drive.press("Start recording")
    drive.until(lambda: "you can start again" in drive.message)
    assert desk.wizard.step is Step.SIGNAL and window.page is window.calibrate
    assert not [label for label in window.findChildren(QLabel) if "✓" in label.text()]
    window.go_to("Review")
    assert window.review.who.text() == "Participant P2 has no runs yet."
    window.review_run(earlier)
    drive.until(lambda: "sim99" in window.review.who.text() and not window.run_bar.who.text())
