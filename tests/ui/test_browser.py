"""The Review page's browser, by keys and clicks."""

import shutil

import pytest
from PySide6.QtCore import QPointF, Qt
from support import STORED

from bci_desk.recording.rejections import load_rejections
from bci_desk.recording.study import beside
from bci_desk.reports.run_summary import scored_summary
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.ui.browser.dialogs import MarkDialog, RejectDialog

pytestmark = pytest.mark.slow
LEFT = Qt.MouseButton.LeftButton


def browser_of(drive, path):
    scored_summary(path)
    drive.window.review_run(path)
    drive.until(lambda: not drive.window.review.opening.busy)
    assert not drive.window.jobs  # the one pass has kept all that it needs
    return drive.window.review.browser


def give_reason(drive, dialog, reason):
    drive.qtbot.keyClicks(dialog.reason, reason)
    drive.qtbot.keyClick(dialog.reason, Qt.Key.Key_Return)
    drive.until(lambda: not drive.window.review.opening.busy)


def test_a_trial_is_found_rejected_and_restored_and_a_channel_marked(open_desk, tmp_path):
    (path,) = write_cohort(tmp_path, CohortPlan(participants=1, trials=8))
    table = beside(path, "trials.tsv")
    table.touch()
    drive = open_desk()
    browser = browser_of(drive, path)
    traces = browser.signal.traces
    drive.qtbot.keyClicks(browser.trials.query, "trial > 2")
    drive.qtbot.keyClick(browser.trials.table, Qt.Key.Key_Down)
    assert traces.scene.trial.number == 4
    assert "Trial 4. The decoder predicted" in browser.about.text()

    drive.click(browser.reject)
    dialog = browser.findChild(RejectDialog)
    give_reason(drive, dialog, " ")
    assert "Give a reason" in dialog.problem.text()
    give_reason(drive, dialog, "blink")
    assert load_rejections(path).trials == {4: "blink"}
    assert browser.trials.count.text() == "6 of 8 trials; 1 rejected"
    drive.until(lambda: "rejected in review (blink)" in table.read_text(encoding="utf-8"))

    start, stop = traces.scene.trial.window
    y = traces.box(start, stop, "Cz").center().y()
    drive.qtbot.mousePress(traces, LEFT, pos=QPointF(traces.x_of(stop), y).toPoint())
    drive.qtbot.mouseMove(traces, QPointF(traces.x_of(start), y).toPoint())
    drive.qtbot.mouseRelease(traces, LEFT, pos=QPointF(traces.x_of(start), y).toPoint())
    give_reason(drive, browser.findChild(MarkDialog), "loose")
    (mark,) = load_rejections(path).marks
    assert mark.channel == "Cz"
    assert (mark.start, mark.stop) == pytest.approx((start, stop), abs=0.02)
    assert mark in traces.scene.marks

    browser.tabs.setCurrentWidget(browser.averages)
    assert browser.averages.image.caption.text().startswith("5 trials")
    drive.click(browser.reject)
    drive.until(lambda: browser.averages.image.caption.text().startswith("6 trials"))

    browser.tabs.setCurrentWidget(browser.quality)
    drive.click(browser.unmark)
    assert not load_rejections(path).marks
    overview = browser.quality.map
    seventh = browser.run.overview.trials[7].span
    drive.qtbot.mouseClick(overview, LEFT, pos=overview.box(*seventh, "Oz").center().toPoint())
    assert (traces.scene.trial.number, traces.channel) == (7, "Oz")
    assert browser.tabs.currentWidget() is browser.signal

    drive.pick(browser.trials.kind, "Kept")
    drive.click(browser.reject)
    drive.qtbot.keyClick(browser.findChildren(RejectDialog)[-1].reason, Qt.Key.Key_Return)
    drive.until(lambda: traces.scene.trial.number == 8)
    assert load_rejections(path).trials == {7: "blink"}
    assert not drive.message


def test_every_trial_of_the_stored_runs_is_shown_in_every_tab(open_desk, tmp_path):
    drive = open_desk()
    for name in ("run-1.xdf", "run-2.xdf", "run-3.xdf"):
        browser = browser_of(drive, shutil.copyfile(STORED / name, tmp_path / name))
        for index in reversed(range(browser.tabs.count())):
            browser.tabs.setCurrentIndex(index)
            for line, number in enumerate(browser.trials.numbers):
                browser.trials.table.selectRow(line)
                browser.tabs.grab()
                assert browser.about.text().startswith(f"Trial {number}.")
        assert len(browser.signal.traces.scene.excerpt.times) > 100
        assert not drive.message
