"""A lab's own PsychoPy script, run against the desk."""

import os
import re
import sys

import numpy as np
import pytest
from lab import xdotool
from PySide6.QtCore import Qt
from support import COUNTED_CAP, ROOT, load_xdf

from bci_desk.datasets.sources import load_cohort
from bci_desk.protocols.catalogue import find_external
from bci_desk.protocols.external import Role
from bci_desk.reports.review import review_run
from bci_desk.session.wizard import Step
from bci_desk.streams.events import Event
from bci_desk.ui.marker_view import rating_pattern


def test_one_rating_stands_for_all_unless_it_is_a_bare_code():
    names = ("rating/4", "conf 0.5", "Conf3", "sure=6", "21", "Stimulus/S 21", "R3")
    assert [*map(rating_pattern, names)] == ["rating/*", "conf *", "Conf*", "sure=*", *names[4:]]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="xdotool presses the keys")
@pytest.mark.whole_run
def test_the_example_is_mapped_by_pointing_and_gets_its_predictions(open_desk, processes, home):
    amplifier, drive = processes.amplifier(channels=COUNTED_CAP), open_desk()
    window, desk, view = drive.window, drive.desk, drive.window.calibrate.markers
    (loopback := home / "lsl_api.cfg").write_text(os.environ["BCI_DESK_LSL_CONFIG"])
    environment = os.environ | {"LSLAPICFG": str(loopback), "HOME": str(home)}
    script = processes.python(ROOT / "examples" / "own_task.py", 5, env=environment)
    window.participant.code.setEditText("P1")
    drive.pick(window.participant.protocol, "Another program")
    drive.press("Next: Signals")
    drive.pick(window.signals.amplifier, amplifier.name)
    extras = window.signals.extras
    drive.until(lambda: desk.monitor.quality and extras.findItems("Dots", Qt.MatchStartsWith))
    extras.findItems("Dots", Qt.MatchStartsWith)[0].setCheckState(Qt.CheckState.Checked)
    drive.press("Next: Calibrate")
    drive.press("Save and use")
    assert "cannot be saved" in drive.message

    # As if a few trials had been tried out.
    tried = ("stimulus/left", "response/left", "correct", "rating/2")
    tried += ("stimulus/right", "response/right", "wrong", "rating/5")
    desk.monitor.heard += [Event(name, time) for time, name in enumerate(tried)]
    drive.until(lambda: view.heard.findItems("rating/5", Qt.MatchExactly))
    for role in Role:
        view.heard.clearSelection()
        for item in view.heard.findItems(role, Qt.MatchStartsWith):
            item.setSelected(True)
        drive.click(view.buttons[role])
    for field, text in zip((*view.ends, view.name), ("1", "6", "dots"), strict=True):
        drive.qtbot.keyClicks(field, text)
    view.calibration.setValue(2)
    drive.until(lambda: "2 trials and 2 ratings" in view.summary.text())
    for text in ("Save and use", "Use this model", "Start recording"):
        drive.press(text)
    assert find_external("dots").markers.rating == ("rating/*",)
    drive.until(lambda: desk.wizard.step is Step.CALIBRATION)

    task = xdotool("search", "--sync", "--onlyvisible", "--name", "PsychoPy")

    def press(key):
        xdotool("windowfocus", "--sync", task, "key", key)

    desk.monitor.heard.clear()
    ratings, last = iter("14625"), "ready"
    drive.qtbot.wait(2500)  # the first epoch reaches so far back
    while last != "end":
        if last.startswith("stimulus"):
            drive.qtbot.wait(400)
            press("Left")
        elif last in ("ready", "scale", "hint"):
            press(next(ratings) if last == "scale" else "space")
        drive.until(lambda: desk.monitor.heard)
        last = desk.monitor.heard.popleft().name
    drive.until(lambda: desk.run.results.answered == 5)
    assert window.page is window.run and "Chance of being right" in window.run.view.detail.text()
    desk.run.end()
    drive.until(lambda: window.review.reviews)

    live, (path,) = desk.run.results.listed, desk.run.files
    assert [o.label for o in live] == [0, 0.6, 1, 0.2, 0.8] and not window.errors[1:]
    printed = re.findall(r"Trial (\d): confidence (\S+)", script.communicate()[0])
    assert printed == [(str(o.number), f"{o.prediction.value:.2f}") for o in live[2:]]
    review = review_run(path)
    assert "reproduces 5 of its 5" in review.agreement
    assert review.tally.accuracy == np.mean([o.correct for o in live])
    published = load_xdf(path)["BCI Desk predictions"]["time_series"]
    assert published[:, 4] == pytest.approx([o.prediction.p_correct for o in review.outcomes[2:]])
    assert [t.label for t in load_cohort([path]).days[0].trials] == [o.label for o in live]
