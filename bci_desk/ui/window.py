"""The desk's one window: the rail, a page, the traces and the status."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from PySide6.QtCore import QRect, QSize, Qt, QTimer, QUrl
from PySide6.QtGui import QCloseEvent, QCursor, QDesktopServices, QIcon
from PySide6.QtWidgets import (
    QApplication,
    QListWidget,
    QMainWindow,
    QSplitter,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.design.study_file import has_design
from bci_desk.models.library import list_models
from bci_desk.protocols.catalogue import list_protocols
from bci_desk.session.desk import Desk
from bci_desk.session.libraries import BACKGROUND, load_behind_the_window, scipy_is_loading
from bci_desk.session.processes.job import Job, T, Work
from bci_desk.session.processes.task_messages import Handover
from bci_desk.session.run import Run
from bci_desk.session.schedule import Slot
from bci_desk.session.wizard import Step
from bci_desk.ui.bars import Banner, JobBar, RunBar, StatusBar
from bci_desk.ui.dialogs.manual import ManualDialog
from bci_desk.ui.dialogs.setup import screen_origin
from bci_desk.ui.menus import build_menus
from bci_desk.ui.page import Page
from bci_desk.ui.pages.calibrate import CalibratePage
from bci_desk.ui.pages.models import ModelsPage
from bci_desk.ui.pages.participant import ParticipantPage
from bci_desk.ui.pages.review import ReviewPage
from bci_desk.ui.pages.run import RunPage
from bci_desk.ui.pages.signals import SignalsPage
from bci_desk.ui.pages.study import READING, StudyPage
from bci_desk.ui.plots import Plot, load_plotting, prepare_plots
from bci_desk.ui.stepwise import Stepwise
from bci_desk.ui.theme import apply_theme
from bci_desk.ui.traces.panel import TracePanel
from bci_desk.ui.widgets import confirm, row

log = logging.getLogger(__name__)

FRAME_MS = 33
_FRAMES_PER_REFRESH = 4
_STEPS = 5
_MOST_NOTICES = 3


class MainWindow(QMainWindow):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk = desk
        self.setWindowTitle("BCI Desk" + (" (simulated demo)" if desk.demo else ""))
        self.setWindowIcon(QIcon(str(folders.assets() / "icon.png")))
        self.alarm, self.message, self.status = Banner("alarm"), Banner("notice"), StatusBar(desk)
        self.run_bar, self.traces = RunBar(desk), TracePanel()
        self.jobs: list[JobBar] = []
        self.errors: list[str] = []
        self.reopening: tuple[str, ...] | None = None
        self.participant = ParticipantPage(self)
        self.signals = SignalsPage(self)
        self.calibrate = CalibratePage(self)
        self.run, self.review = RunPage(self), ReviewPage(self)
        self.study, self.models = StudyPage(self), ModelsPage(self)
        steps = (self.participant, self.signals, self.calibrate, self.run, self.review)
        listed = (*steps, self.study, self.models)
        self.pages: dict[str, Page] = {page.title: page for page in listed}
        self._lay_out()
        build_menus(self)
        self._frames = 0
        self._seen_online: Run | None = None
        self._seen_ended: Run | None = None
        self._timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self.go_to("Participant")

    @property
    def page(self) -> Page:
        return list(self.pages.values())[self._stack.currentIndex()]

    def warm_up(self) -> None:
        """Load and draw once, in short steps, what the window has opened without."""

        def steps() -> Iterator[None]:
            while not paradigms.done():
                yield
            self._guarded(self.participant.list_tasks)
            while scipy_is_loading():
                yield
            for page in self.pages.values():
                page.grab()
                yield
            yield from load_plotting()
            yield from prepare_plots(self.findChildren(Plot))

        paradigms = BACKGROUND.submit(list_protocols)
        load_behind_the_window()
        BACKGROUND.submit(list_models)
        Stepwise(self).start(steps())

    def go_to(self, title: str) -> None:
        self._rail.setCurrentRow(list(self.pages).index(title))

    def next_participant(self) -> None:
        """Or the same one again, who has another task on this day."""
        if self.desk.run and (slot := self.participant.person.next_task()):
            self.record_next(self.desk.run.plan.assignment.participant, slot)
            return
        self.desk.next_participant()
        self.go_to("Participant")
        self.participant.clear()

    def record_next(self, code: str, slot: Slot | None = None) -> None:
        self.desk.require_idle()
        self.go_to("Participant")
        self.participant.choose(code, slot)

    def edit_design(self) -> None:
        # Imported late, so that the window opens sooner.
        from bci_desk.ui.design.editor import DesignEditor

        self.desk.require_idle()
        if self.desk.demo and not has_design(self.desk.settings.study):
            raise DeskError(
                "Leave the demo, in the Desk menu, to design a study in its own folder."
            )
        editor = DesignEditor(self, self.desk)
        editor.accepted.connect(lambda: self.attempt(self.page.enter))
        editor.accepted.connect(self.desk.unassign)
        editor.open()

    def reopen(self, *arguments: str) -> None:
        """Close, and start ``bci-desk`` again with these arguments."""
        self.desk.require_idle()
        self.reopening = arguments
        QApplication.exit(0)

    def review_run(self, path: Path) -> None:
        self.review.choose(path)
        if self.page is self.review:
            self.review.enter()
        self.go_to("Review")

    def train_on(self, paths: list[Path]) -> None:
        self.go_to("Models")
        self.models.train(paths)

    def open_outside(self, path: Path) -> None:
        """A system may report success and open nothing, so the path is always given."""
        program = "file manager" if path.is_dir() else "web browser"
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.absolute()))):
            raise DeskError(f"No {program} could be started. Open {path} yourself.")
        self.tell(f"Your {program} should now show {path}. If it does not, open that yourself.")

    def has_job(self, title: str) -> bool:
        return any(bar.title == title for bar in self.jobs)

    def tell(self, text: str) -> None:
        self.message.show_text(text)

    def attempt(self, action: Callable[[], object]) -> None:
        """Do what the user asked for. It replaces the last message by its own, if any."""
        self.tell("")
        self._guarded(action)
        self._guarded(self._refresh)

    def report(self, error: BaseException) -> None:
        if isinstance(error, DeskError | OSError):
            self._complain(str(error))
            return
        if repr(error) not in self.message.text.text():
            log.error("The desk failed", exc_info=error)
        self._complain(f"Something went wrong in the desk ({error!r}). See {folders.log_file()}.")

    def start_job(self, title: str, work: Work[T], then: Callable[[T], object]) -> None:
        if self.has_job(title):
            raise DeskError(f"{title}: that is already under way.")
        self.jobs.append(JobBar(title, Job(self.desk.pool.take("job"), work), then))
        self._column.addWidget(self.jobs[-1])

    def help(self, topic: str) -> None:
        ManualDialog(self, topic).show()

    def set_theme(self, choice: Any) -> None:
        apply_theme(choice)
        self.desk.settings.theme = choice
        self.desk.save_settings()
        self.traces.view.rebuild(keep_sweep=True)

    def shut_down(self) -> None:
        """Without asking. A run is ended properly."""
        self._timer.stop()
        for bar in self.jobs:
            bar.cancel()
        self.desk.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.desk.recording and not confirm(
            self, "End the run and quit?", "Everything recorded so far is kept."
        ):
            event.ignore()

    def _lay_out(self) -> None:
        self._rail = QListWidget()
        self._stack = QStackedWidget()
        splitter = QSplitter()
        self._rail.setObjectName("rail")
        self._rail.setAccessibleName("Steps")
        self._rail.setFixedWidth(self.fontMetrics().horizontalAdvance("1  Participant") + 36)
        self._rail.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for number, page in enumerate(self.pages.values(), 1):
            self._rail.addItem(f"{number}  {page.title}" if number <= _STEPS else page.title)
            self._rail.item(number - 1).setSizeHint(QSize(0, self.fontMetrics().height() + 24))
            self._stack.addWidget(page)
        self._rail.currentRowChanged.connect(
            lambda index: self._guarded(lambda: self._turn_to(index))
        )
        self._stack.setMinimumWidth(440)
        splitter.addWidget(self._stack)
        splitter.addWidget(self.traces)
        splitter.setChildrenCollapsible(False)
        splitter.setSizes([5400, 7000])
        centre = QWidget()
        self._column = QVBoxLayout(centre)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(0)
        self._column.addWidget(self.run_bar)
        self._column.addWidget(self.alarm)
        self._column.addWidget(self.message)
        self._column.addLayout(row(self._rail, splitter, grow=splitter), 1)
        self.setCentralWidget(centre)
        self.setStatusBar(self.status)

    def _turn_to(self, index: int) -> None:
        self._stack.setCurrentIndex(index)
        self.page.enter()
        self._refresh_page()
        if self.desk.recording and not self._rail.hasFocus():
            self.run_bar.note.setFocus()
        elif not self._rail.hasFocus():
            self.page.next.setFocus()

    def _guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            self.report(error)

    def _complain(self, text: str) -> None:
        self.errors = [*self.errors[-9:], text]
        self.tell(text)

    def _tick(self) -> None:
        self._guarded(lambda: self.traces.show_new(self.desk.monitor, *self.desk.poll()))
        self._frames += 1
        if self._frames % _FRAMES_PER_REFRESH == 0:
            self._guarded(self._refresh)

    def _refresh(self) -> None:
        if run := self.desk.run:
            self._follow(run)
        else:
            self.alarm.show_text("")
        for bar in list(self.jobs):
            self._follow_job(bar)
        self.status.refresh()
        self.run_bar.refresh(self.page is self.review and self.review.shows_another_person)
        self._refresh_page()

    def _refresh_page(self) -> None:
        self.page.refresh()
        if self.page is self.review:
            self.review.next.setText(self._step_after_review())
        self.traces.setVisible(self.page.shows_traces or self.desk.recording)

    def _step_after_review(self) -> str:
        if self.desk.run and (slot := self.participant.person.next_task()):
            return f"Next task: {self.desk.run.plan.assignment.participant}, {slot.task}"
        return "Next participant"

    def _follow(self, run: Run) -> None:
        for bar in self.jobs if not run.ended else ():
            if bar.title == READING:  # the disk belongs to the recorder
                bar.cancel()
        if run.alarms.active and self.alarm.isHidden():
            QApplication.beep()
        self.alarm.show_text("\n".join(run.alarms.active))
        if run.alarms.notices:
            self._add_notices(run.alarms.notices)
            run.alarms.notices.clear()
        if run.task and run.task.handover:
            handover, run.task.handover = run.task.handover, None
            self._take_over(handover)
        if run.task and run.task.busy and not self.isActiveWindow():
            self.run_bar.note.setFocus()  # should the desk get a stray key, it presses nothing
        wizard = self.desk.wizard
        online = wizard is not None and wizard.step is Step.ONLINE and not wizard.actions()
        if online and run is not self._seen_online:
            self._seen_online = run
            self.go_to("Run")
        if run.ended and run is not self._seen_ended:
            self._seen_ended = run
            self._after(run)

    def _add_notices(self, notices: list[str]) -> None:
        """One fault often brings another, which must not hide it."""
        shown = self.message.text.text().splitlines()
        self.tell("\n".join([*dict.fromkeys([*shown, *notices])][-_MOST_NOTICES:]))

    def _take_over(self, handover: Handover) -> None:
        """The participant may still be pressing, so the input lands where it can do no harm."""
        if (display := self.desk.settings.display).window is None:
            self._leave_screen_at(display.origin)
        self.run_bar.note.setFocus()
        if handover.pointer:
            harmless = self.traces if self.traces.isVisible() else self.page.heading
            QCursor.setPos(harmless.mapToGlobal(harmless.rect().center()))
        if handover.keyboard:
            self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
            self.raise_()
            self.activateWindow()

    def _leave_screen_at(self, origin: tuple[int, int] | None) -> None:
        """With two screens, the desk does not belong on the participant's."""
        others = [screen for screen in QApplication.screens() if screen_origin(screen) != origin]
        if others and screen_origin(self.screen()) == origin:
            room, maximised = others[0].availableGeometry(), self.isMaximized()
            self.showNormal()
            self.setGeometry(QRect(room.topLeft(), self.size().boundedTo(room.size())))
            self.move(room.topLeft())
            if maximised:
                self.showMaximized()

    def _after(self, run: Run) -> None:
        if run.task and run.task.needs_input:
            self._take_over(
                Handover(pointer=run.plan.task_setup.display.window is None, keyboard=True)
            )
        if run.failure:
            self.errors.append(f"{run.failure} What was recorded is in {run.files[-1]}.")
            self._add_notices(self.errors[-1:])
            self.go_to("Participant")
            self.participant.enter()
        else:
            self.review_run(run.files[-1])
            self.review.score()

    def _follow_job(self, bar: JobBar) -> None:
        result, over = None, True
        try:
            result = None if bar.cancelled else bar.job.poll()
            over = bar.cancelled or result is not None
        finally:
            bar.refresh()
            if over:
                self.jobs.remove(bar)
                bar.deleteLater()
        if result is not None:
            bar.then(result)
