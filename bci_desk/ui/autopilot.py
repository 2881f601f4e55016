"""The hands-free demo: it presses the buttons that an experimenter would."""

import time
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

from bci_desk.session.wizard import Step
from bci_desk.ui.window import MainWindow

_PAUSE_MS = 500
_PATIENCE_SECONDS = 90.0
_MOST_EYE_CALIBRATIONS = 2


class Autopilot(QObject):
    """Calls ``done`` with the run's summary, or ``failed`` with the reason."""

    def __init__(
        self, window: MainWindow, done: Callable[[str], None], failed: Callable[[str], None]
    ) -> None:
        super().__init__(window)
        self._window, self._done, self._failed = window, done, failed
        self._state: object = None
        self._changed, self._eye_calibrations = time.monotonic(), 0
        self._timer = QTimer(window, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._step)
        self._timer.start()

    def _step(self) -> None:
        window = self._window
        if summaries := [review.text for review in window.review.reviews.values()]:
            self._timer.stop()
            self._done(summaries[-1])
        elif problem := self._problem():
            self._timer.stop()
            self._failed(problem)
        elif (
            window.page in (window.participant, window.signals, window.calibrate)
            and not window.jobs
        ):
            self._press()

    def _problem(self) -> str:
        window = self._window
        state = (window.page.title, window.status.place.text(), window.page.next.text())
        if state != self._state:
            self._state, self._changed = state, time.monotonic()
        if time.monotonic() > self._changed + _PATIENCE_SECONDS:
            return f"The demo is stuck on the {state[0]} page. {window.alarm.text.text()}".strip()
        return window.errors[0] if window.errors else ""

    def _press(self) -> None:
        window, desk = self._window, self._window.desk
        if window.page is window.signals and not (desk.monitor and desk.monitor.quality):
            return
        if window.page is window.calibrate and desk.wizard and desk.wizard.actions():
            if desk.wizard.step is Step.SIGNAL and not (desk.monitor and desk.monitor.live):
                return
            if window.calibrate.mark.isVisible():
                window.calibrate.mark.click()
            if desk.wizard.step is Step.VERDICT:  # the demo has a set number of trials
                window.attempt(desk.wizard.go_online)
                return
            if desk.wizard.step is Step.EYES:
                self._eye_calibrations += 1
                if self._eye_calibrations > _MOST_EYE_CALIBRATIONS:
                    self._go_on_anyway(desk.wizard.result)
                    return
        window.page.next.click()

    def _go_on_anyway(self, why: str) -> None:
        if (other := self._window.calibrate.others[0]).isVisible():
            other.click()
        else:
            self._window.errors.append(why)
