"""Two people with opposite buttons go through a designed study, by real clicks and keys."""

import contextlib
import sys

import pandas as pd
import pytest
from lab import DESK_SCREEN, TASK_SCREEN, Lab, desktop, xdotool
from made_designs import write_study

from bci_desk.session.settings import Display, Settings

pytestmark = [pytest.mark.whole_run, pytest.mark.skipif(sys.platform != "linux", reason="X11")]
LEFT, RIGHT, WHEEL_UP = 1, 3, 4
SHORT = {
    "trials": {"practice": 0, "calibration": 0, "blocks": 2, "per_block": 2, "rest_seconds": 0},
    "eyes": {"cues": ["blink", "left", "blink", "right"], "repeats": 1, "seconds_per_cue": 1.3},
    "gap": {"shortest": 0.3, "longest": 0.4},
    "feedback": {"seconds": 0.2},
    # Without time limits, a press that goes astray cannot pass for an answer.
    "response": {"timeout_seconds": 0},
    "rating": {"timeout_seconds": 3600},
}


def welcome(lab, code, age, gets):
    lab.until(lambda: lab.shown["code"] == code)
    lab.sees(gets)
    lab.click("age")
    xdotool("type", age)
    lab.click("consent")
    lab.click("Next: Signals")


def decide(lab, helmet_button, is_right):
    has_helmet = lab.next_event("stimulus/").name == "stimulus/helmet"
    other_button = LEFT + RIGHT - helmet_button
    xdotool("sleep", 0.4, "click", helmet_button if has_helmet == is_right else other_button)
    lab.next_event("slider")
    xdotool("sleep", 0.1, "click", WHEEL_UP, "click", LEFT)
    lab.next_event("rating/")


def take_part(lab, helmet_button, sleepiness):
    """The last answer is wrong on purpose."""
    lab.click("Next: Calibrate")
    lab.start_run()
    lab.click("Start eye calibration")
    lab.go_on("key", "space")
    lab.click("Use this model")
    lab.click("Start the trials")
    lab.go_on("click", LEFT)
    lab.go_on("click", LEFT)
    for block, answer in enumerate(sleepiness, 1):
        lab.go_on("click", LEFT)
        decide(lab, helmet_button, is_right=True)
        decide(lab, helmet_button, is_right=block == 1)
        lab.until(lambda: lab.shown["question"])
        xdotool("sleep", 0.6, "key", answer, "space")
        lab.next_event("answer/sleepiness")
    lab.sees("reproduces 4 of its 4 live predictions")


def test_each_person_gets_their_own_order_and_is_scored_rightly(tmp_path, cli):
    study = tmp_path / "study"
    task = {"protocol": "corridor", "model": "corridor-erp-tracking", "values": SHORT}
    write_study(study, tasks={"corridor": task})
    Settings(study=study, display=Display(origin=TASK_SCREEN[:2])).save()
    with desktop(DESK_SCREEN, TASK_SCREEN), contextlib.closing(Lab(tmp_path)) as lab:
        welcome(lab, "P01", 24, "left click for helmet")
        lab.connect()
        take_part(lab, LEFT, sleepiness=(2, 3))
        lab.click("Next participant")
        welcome(lab, "P02", 31, "right click for helmet")
        take_part(lab, RIGHT, sleepiness=(7, 8))
        assert lab.shown["errors"] == []
        told = [e.details["condition"] for e in lab.events if e.name.startswith("feedback/")]

    assert told == ["told"] * 4
    assert cli("study", study, "--trials", tmp_path / "trials.csv")[0] == 0
    trials = pd.read_csv(tmp_path / "trials.csv")
    by_person = trials.groupby("participant").agg(list)
    assert by_person["condition"].to_dict() == {
        "P01": ["silent", "silent", "told", "told"],
        "P02": ["told", "told", "silent", "silent"],
    }
    assert by_person["correct"].tolist() == [[1, 1, 1, 0]] * 2
    assert by_person["sleepiness"].tolist() == [[2, 2, 3, 3], [7, 7, 8, 8]]
    assert by_person["age"].tolist() == [[24] * 4, [31] * 4]
    helmets = trials[trials["response"] == "helmet"]
    pressed = set(zip(helmets["participant"], helmets["button"], strict=True))
    assert pressed == {("P01", "left click"), ("P02", "right click")}
