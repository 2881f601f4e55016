"""The list of trials, beside four views of the run."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog, QSplitter, QTabWidget, QVBoxLayout, QWidget

from bci_desk.features.extractor import central_site
from bci_desk.recording.rejections import restore_trial, unmark_channel
from bci_desk.reports.browsing.averages import TrialWaves, locks_of
from bci_desk.reports.browsing.excerpt import span_around
from bci_desk.reports.browsing.feature_grid import feature_grid
from bci_desk.reports.browsing.kept import kept_features, kept_waves
from bci_desk.reports.browsing.opening import OpenedRun
from bci_desk.reports.browsing.overview import RunOverview, ShownTrial, Span
from bci_desk.ui.browser.averages_tab import AveragesTab
from bci_desk.ui.browser.dialogs import MarkDialog, RejectDialog
from bci_desk.ui.browser.features_tab import FeaturesTab
from bci_desk.ui.browser.quality_tab import QualityTab
from bci_desk.ui.browser.signal_tab import SignalTab
from bci_desk.ui.browser.trial_list import TrialList
from bci_desk.ui.widgets import button, chosen, label, say, selected

_SECONDS_AROUND_A_MOMENT = 5.0
_REJECT = "Reject trial…"
_RESTORE = "Restore trial"


class Browser(QSplitter):
    """``show_run`` must be called before it is shown."""

    changed = Signal()
    """A rejection or a mark has been stored or undone."""
    run: OpenedRun

    def __init__(self, attempt: Callable[[Callable[[], object]], None]) -> None:
        """``attempt`` runs an action, and shows its error."""
        super().__init__(childrenCollapsible=False)
        self._attempt = attempt
        self.trial: ShownTrial | None = None
        self._span: Span | None = None
        self._waves: TrialWaves | None = None
        self._last_reason = ""
        self.reject = button(_REJECT, partial(attempt, self._reject_or_restore))
        self.reject.setMinimumWidth(self.reject.sizeHint().width())
        self.mark = button("Mark channel…", self._mark_by_keyboard)
        self.unmark = button("Remove mark", partial(attempt, self._unmark))
        self.trials = TrialList(self.reject)
        self.about = label()
        self.about.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.signal = SignalTab(attempt, self.mark)
        self.features = FeaturesTab()
        self.averages = AveragesTab()
        self.quality = QualityTab(self.unmark)
        self.tabs = QTabWidget()
        self._lay_out()
        self._connect()

    def _lay_out(self) -> None:
        self.tabs.addTab(self.signal, "&Signal")
        self.tabs.addTab(self.features, "&Features")
        self.tabs.addTab(self.averages, "&Averages")
        self.tabs.addTab(self.quality, "&Quality")
        right = QWidget()
        layout = QVBoxLayout(right)
        layout.setContentsMargins(4, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.about)
        self.addWidget(self.trials)
        self.addWidget(right)
        self.setSizes([3100, 6900])

    def _connect(self) -> None:
        redraw = partial(self._attempt, self._show_tab)
        self.trials.picked.connect(lambda number: self._attempt(partial(self.show_trial, number)))
        self.trials.rearranged.connect(self._follow_list)
        self.tabs.currentChanged.connect(lambda: redraw())
        self.averages.lock.activated.connect(lambda: redraw())
        self.averages.picked.connect(self._open_trial)
        self.signal.traces.dragged.connect(self._ask_to_mark)
        self.quality.map.picked.connect(self._open_moment)
        self.quality.marks.itemActivated.connect(self._open_mark)
        keys: dict[str, Callable[[], None]] = {
            "R": self.reject.click,
            "M": self.mark.click,
            "N": partial(self.trials.step, 1),
            "P": partial(self.trials.step, -1),
        }
        for view in (self.trials.table, self.signal.traces, self.quality.map):
            for key, action in keys.items():
                QShortcut(QKeySequence(key), view, action, Qt.ShortcutContext.WidgetShortcut)
        QShortcut(QKeySequence.StandardKey.Find, self, self.trials.query.setFocus)

    def show_run(self, run: OpenedRun, is_another_run: bool) -> None:
        self.run = run
        self.averages.offer_locks(locks_of(run.overview.classes))
        scene = self.signal.traces.scene
        if is_another_run:
            self._start_with(run.overview)
        elif scene and scene.trial == self.trial:
            self._span = scene.span  # the user may have moved it
        self.trials.setVisible(bool(run.rows))
        for tab in (self.features, self.averages):
            self.tabs.setTabVisible(self.tabs.indexOf(tab), bool(run.rows))
        self.trials.show_rows(run.rows)
        self._show_tab()

    def _start_with(self, overview: RunOverview) -> None:
        """The first trial that is in this file, or else the file's beginning."""
        start = overview.span.start
        number = overview.trial_near(start)
        self._waves = None
        self.trial = None if number is None else overview.trials[number]
        self._span = Span(start, start + 2 * _SECONDS_AROUND_A_MOMENT)
        if self.trial:
            self._span = span_around(self.trial)
        self.trials.start_at(number)

    def show_trial(self, number: int) -> None:
        self.trial = self.run.overview.trials.get(number)
        self._span = self.trial and span_around(self.trial)
        if self.tabs.currentWidget() is self.averages:
            self._describe()
        else:
            self._show_tab()

    def _show_tab(self) -> None:
        """Only what is in view is read and drawn."""
        overview = self.run.overview
        rejections = self.run.rejections
        tab = self.tabs.currentWidget()
        self._describe()
        if tab is self.signal and self._span:
            marks = [*overview.live_marks, *rejections.marks]
            self.signal.show_span(overview, self._span, self.trial, marks)
        elif tab is self.signal:
            self.signal.traces.show_scene(None)
        elif tab is self.features:
            self.features.show_features(None)
            features = kept_features(overview, self.trial) if self.trial else None
            if features is not None:
                self.features.show_features(feature_grid(overview.feature_names, features))
        elif tab is self.averages:
            self._show_averages()
        else:
            self.quality.show_run(overview, rejections, sum(self._span or overview.span) / 2)

    def _show_averages(self) -> None:
        lock = chosen(self.averages.lock)
        if self._waves is None or self._waves.lock != lock:
            self.averages.show_waves(None)
            self._waves = kept_waves(self.run.overview, lock)
        self.averages.show_waves(self._waves.of_trials(self.trials.numbers, self.run.rejections))

    def _follow_list(self) -> None:
        if self.tabs.currentWidget() is self.averages:
            self._attempt(self._show_averages)

    def _describe(self) -> None:
        trial = self.trial
        reason = self.run.rejections.trials.get(trial.number) if trial else None
        self.reject.setText(_RESTORE if reason else _REJECT)
        self.reject.setEnabled(trial is not None)
        self.mark.setEnabled(self._span is not None and bool(self.run.overview.labels))
        if trial is None:
            say(self.about, "No trial is chosen." if self.run.rows else "This run has no trials.")
            return
        rejected = f" is rejected ({reason})" if reason else ""
        elsewhere = "" if trial.span else " Its signal is in an earlier file of this run."
        say(self.about, f"Trial {trial.number}{rejected}. {trial.decoder_text}{elsewhere}")

    def _open_trial(self, number: int) -> None:
        self.trials.select(number)
        self.show_trial(number)
        self.tabs.setCurrentWidget(self.signal)

    def _open_moment(self, time: float, channel: str) -> None:
        overview = self.run.overview
        number = overview.trial_near(time)
        self.trials.select(number)
        self.trial = None if number is None else overview.trials[number]
        self._span = Span(time - _SECONDS_AROUND_A_MOMENT, time + _SECONDS_AROUND_A_MOMENT)
        self.signal.traces.channel = channel
        self.tabs.setCurrentWidget(self.signal)
        self.signal.traces.setFocus()

    def _open_mark(self) -> None:
        for mark in selected(self.quality.marks):
            self._open_moment(mark.start, mark.channel)

    def _reject_or_restore(self) -> None:
        assert self.trial is not None
        path = self.run.overview.path
        if self.trial.number in self.run.rejections.trials:
            restore_trial(path, self.trial.number)
            self.changed.emit()
            return
        dialog = RejectDialog(self, path, self.trial.number, self._last_reason)
        dialog.accepted.connect(lambda: self._remember(dialog.reason.text()))
        self._ask(dialog)

    def _remember(self, reason: str) -> None:
        self._last_reason = reason

    def _mark_by_keyboard(self) -> None:
        """It offers the decoder's window if that is in view, and else all that is."""
        self.tabs.setCurrentWidget(self.signal)
        span = self.signal.traces.span
        window = self.trial and self.trial.window
        is_in_view = window and span.start <= window.start and window.stop <= span.stop
        self._ask_to_mark(window if window and is_in_view else span)

    def _ask_to_mark(self, span: Span) -> None:
        overview = self.run.overview
        channel = self.signal.traces.channel or central_site(overview.labels)
        self._ask(MarkDialog(self, overview, channel, span))

    def _ask(self, dialog: QDialog) -> None:
        dialog.accepted.connect(self.changed)
        dialog.open()

    def _unmark(self) -> None:
        for mark in selected(self.quality.marks):
            unmark_channel(self.run.overview.path, mark)
        self.changed.emit()
