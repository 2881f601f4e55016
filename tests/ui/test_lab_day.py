"""A day in a lab, in which both people use the real mouse and keyboard."""

import contextlib
import sys

import pandas as pd
import pytest
from lab import DESK_SCREEN, TASK_SCREEN, Lab, desktop, task_window, xdotool

from bci_desk.protocols.catalogue import find_protocol, protocol_text
from bci_desk.protocols.schema import Span
from bci_desk.recording.log_entries import Note
from bci_desk.recording.study import runs_in
from bci_desk.reports.review import review_run
from bci_desk.session import doctor
from bci_desk.session.settings import Display, Settings

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="it needs X11")]


def labs_copy(home, name, **changes):
    """Fewer trials, and no time limit: a press that goes astray cannot pass for an answer."""
    protocol = find_protocol(name).protocol
    trials = protocol.trials.changed(practice=1, blocks=2, per_block=4, rest_seconds=1)
    tables = {
        "trials": trials.changed(calibration=min(trials.calibration, 4)),
        "eyes": protocol.eyes.changed(repeats=1, seconds_per_cue=1.3),
        "gap": Span(shortest=0.6, longest=0.8),
        **{table: getattr(protocol, table).changed(**values) for table, values in changes.items()},
    }
    (home / "protocols").mkdir()
    text = protocol_text(protocol.changed(name="ours", **tables))
    (home / "protocols" / "ours.toml").write_text(text, encoding="utf-8")
    Settings(protocol="ours").save()


@pytest.fixture
def open_lab(data, tmp_path):
    with contextlib.ExitStack() as stack:

        def opened(*screens):
            stack.enter_context(desktop(*screens))
            background = sorted((data / "background").glob("S001*.edf"))
            return stack.enter_context(contextlib.closing(Lab(tmp_path, background)))

        yield opened


def welcome(lab, code):
    lab.click("code")
    xdotool("type", code)
    lab.click("Next: Signals")
    lab.sees(f"{code}, day 1, ours")


def decide(lab, steps, confirm=("click", 1), meanwhile=lambda: None):
    """The participant's hand slides toward the desk's screen, as it may with no pointer to see."""
    lab.next_event("stimulus/")
    meanwhile()
    for _ in range(4):
        xdotool("mousemove_relative", "--", -150, 0, "sleep", 0.1)
    xdotool("click", 1)
    assert lab.next_event(("response/", "interrupted")).name == "response/helmet"
    xdotool("sleep", 0.1, "click", "--repeat", steps, "--delay", 30, 4, *confirm)
    assert lab.next_event(("rating/", "interrupted")).name == f"rating/{50 + 10 * steps}"


@pytest.mark.whole_run
@pytest.mark.extended
def test_a_day_on_two_screens(open_lab, home):
    labs_copy(home, "corridor", response={"timeout_seconds": 0}, rating={"timeout_seconds": 3600})
    lab = open_lab(DESK_SCREEN, TASK_SCREEN)
    lab.click("Set-up…")
    lab.click("screen")
    xdotool("sleep", 0.3, "key", "Down", "Return")
    lab.click("Save")
    lab.sees("Screen 2, full screen")
    welcome(lab, "P01")
    lab.connect()
    lab.click("FC5")
    lab.click("Next: Calibrate")
    lab.start_run()
    lab.click("Start eye calibration")
    lab.go_on("key", "space")
    assert task_window() == TASK_SCREEN
    lab.click("Start practice")
    lab.go_on("key", "Return")
    lab.go_on("click", 1)
    lab.go_on("key", "KP_Enter")
    decide(lab, 1, ("key", "Return"))
    lab.click("Use this model")
    lab.click("Start calibration")
    lab.go_on("click", 1)
    decide(lab, 1, ("key", "space"))

    # The experimenter asks for a pause in the middle of a trial, and that trial is not spoilt.
    decide(lab, 2, meanwhile=lambda: xdotool("key", "p"))
    lab.sees("The task is paused")
    lab.click("note")
    xdotool("type", "FC3 came loose")
    xdotool("key", "Return")
    lab.click("2  Signals")
    lab.click("FC3")
    lab.click("3  Calibrate")
    lab.click("Resume")
    lab.go_on("key", "space")
    decide(lab, 3, ("key", "space"))
    decide(lab, 4)
    lab.click("Go online")
    lab.go_on("click", 3)
    decide(lab, 1)

    # Now the experimenter barges in, and the participant goes on pressing.
    lab.next_event("stimulus/")
    xdotool("keydown", "alt", "key", "Tab", "sleep", 0.2, "keyup", "alt")
    assert lab.next_event(("response/", "interrupted")).details["trial"] == 6
    lab.sees("has lost the mouse and keyboard, and is waiting. Trial 6 is marked")
    xdotool("key", "space", "space", "space", "sleep", 0.5)
    assert "resume" not in [event.name for event in lab.events[-2:]]
    lab.click("Resume")
    lab.go_on("click", 1)
    decide(lab, 2)
    decide(lab, 3)
    lab.sees("reproduces 7 of its 7 live predictions")

    lab.click("Next participant")
    lab.until(lambda: (lab.shown["code"], lab.shown["bad"]) == ("", []))
    assert lab.shown["errors"] == []

    (first,) = map(review_run, runs_in(Settings().study))
    assert (first.run.info.participant, first.run.info.day) == ("P01", 1)
    assert first.run.recording.path.name.startswith("sub-P01_ses-01_")
    assert first.run.bad_labels == {"FC5", "FC3"}
    assert [note.text for note in first.run.logged(Note)] == ["FC3 came loose"]
    assert first.signal.gaps.latest_by > 0.1 and not first.signal.gaps.gaps
    trials = pd.read_csv(first.trials, sep="\t", index_col="trial")
    assert set(trials["participant"]) == {"P01"}
    assert trials["confidence"].dropna().tolist() == [0.6, 0.7, 0.8, 0.9, 0.6, 0.7, 0.8]
    assert trials["interrupted"].dropna().to_dict() == {6: "the task lost the mouse and keyboard"}
    assert trials["prediction"].dropna().index.tolist() == [5, 7, 8]
    assert trials["undecodable"].dropna().index.tolist() == [6]


def steer(lab):
    side = lab.next_event("stimulus/").name.removeprefix("stimulus/")
    xdotool("key", side.title())
    assert lab.next_event(("key/", "interrupted")).name == f"key/{side}"


def test_a_laptop_alone_is_enough(open_lab, home):
    labs_copy(home, "cursor", cursor={"timeout_seconds": 3600})
    lab = open_lab(DESK_SCREEN)

    def desk_is_in_view():
        lab.until(lambda: task_window() is None and lab.shown["active"])

    welcome(lab, "P01")
    lab.connect()
    lab.click("Next: Calibrate")
    lab.start_run()
    for text in ("Skip", "Skip", "Use this model"):
        lab.until(lambda: text in lab.shown["places"])  # noqa: B023
        desk_is_in_view()
        lab.click(text)
    lab.click("Start the trials")
    lab.go_on("key", "space")
    lab.go_on("key", "space")
    assert task_window() == DESK_SCREEN
    steer(lab)
    lab.next_event("stimulus/")
    xdotool("key", "Escape")
    assert lab.next_event("interrupted").details["text"] == "Escape was pressed"
    desk_is_in_view()
    lab.click("Resume")
    lab.go_on("click", 1)
    steer(lab)
    lab.next_event("stimulus/")
    xdotool("keydown", "alt", "key", "Tab", "sleep", 0.2, "keyup", "alt")
    desk_is_in_view()
    lab.click("End run")
    lab.click("&Yes")
    lab.sees("reproduces 2 of its 2 live predictions")
    assert lab.shown["errors"] == []


@pytest.mark.parametrize("chosen", [DESK_SCREEN, TASK_SCREEN])
def test_the_doctor_opens_the_task_on_the_participants_screen(chosen):
    other = TASK_SCREEN if chosen == DESK_SCREEN else DESK_SCREEN
    Settings(display=Display(origin=chosen[:2])).save()
    with desktop(DESK_SCREEN, TASK_SCREEN):
        xdotool("mousemove", other[0] + 100, 100)  # where a window manager opens new windows
        said = doctor.as_text(doctor.examine())
    assert "[ok] Screens: The task opens at ({}, {}), with {} × {} pixels".format(*chosen) in said
