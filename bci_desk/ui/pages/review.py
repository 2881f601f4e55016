"""One run: its result in short, and a browser of its trials."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from bci_desk.core.errors import DeskError
from bci_desk.online.scores import CLASS_SCORES, RATING_SCORES, explained
from bci_desk.recording.identity import identity_of
from bci_desk.recording.study import beside, runs_in
from bci_desk.reports.browsing.opening import OpenedRun, open_for_browser, update_table
from bci_desk.reports.run_summary import RunSummary, known_summary
from bci_desk.reports.study import COLUMNS, Study
from bci_desk.session import jobs
from bci_desk.session.libraries import BACKGROUND
from bci_desk.session.wizard import Wizard
from bci_desk.ui.page import Host, Page
from bci_desk.ui.plots import load_plotting
from bci_desk.ui.stepwise import Stepwise
from bci_desk.ui.widgets import Disclosure, Grid, label, row, say

if TYPE_CHECKING:  # the window opens without pyqtgraph
    from bci_desk.ui.browser.browser import Browser

_WHILE_RECORDING = "The trials can be browsed when the recording has ended."
_NOT_SCORED = "The trials can be browsed once the run is scored."


class ReviewPage(Page):
    title = "Review"
    most_width = 10_000

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Next participant")
        self.path: Path | None = None
        self.reviews: dict[Path, jobs.Reviewed] = {}
        self.browser: Browser | None = None
        """It is made when it is first needed."""
        self.opening = Stepwise(self)
        self._updating = Stepwise(self)
        self._chosen_under: Wizard | None = None
        self._browsed: Path | None = None
        self.who = label(role="heading", wrap=False)
        self.facts = label(role="faint")
        self.findings = label()
        self.why_no_browser = label(role="faint")
        self._caption = label(role="heading")
        self._scores = Grid(header=True)
        self._scores.setMaximumWidth(Page.most_width)
        self._meanings = label(role="faint")
        self._file = label(role="faint")
        details = (self._caption, self._scores, self._meanings, self._file)
        self.statistics = Disclosure("Statistics", *details)
        self._filler = QWidget()
        self._buttons = [
            self.button("Open report", self._open_report),
            self.button("Score again", self.score),
            self.button("Show folder", lambda: host.open_outside(self._run().parent)),
        ]
        all_runs = self.button("All runs", lambda: host.go_to("Study"))
        self.footer.insertLayout(0, row(all_runs, *self._buttons))
        self.body.setSpacing(4)
        self.add(row(self.who, self.facts, grow=self.facts), self.findings, self.statistics)
        self.add(self.why_no_browser)
        self.add(self._filler, stretch=1)

    def go_on(self) -> None:
        self.host.next_participant()

    @property
    def shows_another_person(self) -> bool:
        """Than the one who is chosen on the Participant page."""
        return self.path is not None and not self._is_of_the_chosen_person(self.path)

    def choose(self, path: Path) -> None:
        self.path = path
        self._chosen_under = self.desk.wizard

    def enter(self) -> None:
        """It shows the participant's newest run, unless another has been chosen since."""
        folder = self.desk.settings.study
        wizard = self.desk.wizard
        is_in_study = self.path and (wizard or self.path.is_relative_to(folder))
        is_chosen = is_in_study and wizard in (None, self._chosen_under)
        if not (is_chosen and self.path and self.path.is_file()):
            runs = filter(self._is_of_the_chosen_person, runs_in(folder))
            self.path = max(runs, key=lambda path: path.stat().st_mtime, default=None)
        self._show_summary()
        if self.path != self._browsed:
            self._hide_browser("")
        if self.path and self.desk.recording:
            self._hide_browser(_WHILE_RECORDING)
        elif self.path and known_summary(self.path).is_done:
            self._browse(self.path, may_score=True)
        elif self.path:
            self._hide_browser(_NOT_SCORED)
            self.score()

    def score(self, then_open: bool = False) -> None:
        """Rebuild the run's table and report from its file."""
        path = self._run()

        def done(result: jobs.Reviewed) -> None:
            self.reviews[path] = result
            self._show_summary()
            if path == self.path and not self.desk.recording:
                self._browse(path)
            if then_open:
                self.host.open_outside(beside(path, "report.html"))

        title = f"Scoring {path.name}"
        if not self.host.has_job(title) or then_open:
            self.host.start_job(title, partial(jobs.review, path), done)

    def _is_of_the_chosen_person(self, path: Path) -> bool:
        wizard = self.desk.wizard
        return not wizard or identity_of(path).is_of(wizard.assignment.participant)

    def _run(self) -> Path:
        assert self.path is not None
        if (run := self.desk.run) and not run.ended and self.path in run.files[-1:]:
            raise DeskError("That run is still being recorded.")
        return self.path

    def _show_summary(self) -> None:
        for each in self._buttons:
            each.setVisible(self.path is not None)
        run = known_summary(self.path) if self.path else None
        if self.path in self.reviews and run and not run.scores:  # not every result is cached
            run = self.reviews[self.path].summary
        scores = run.scores if run else None
        wizard = self.desk.wizard
        nobody = f"Participant {wizard.assignment.participant}" if wizard else "This study"
        say(self.who, f"Participant {run.participant}" if run else f"{nobody} has no runs yet.")
        say(self.facts, self._facts_text(self.path, run) if self.path and run else "")
        say(self.findings, "\n".join(scores.findings) if scores else "")
        self.statistics.setVisible(scores is not None)
        say(self._caption, scores.caption if scores else "")
        self._scores.show_rows(scores.table if scores else [])
        meanings = explained(CLASS_SCORES if run and run.classes else RATING_SCORES)
        say(self._meanings, "\n".join(meanings) if scores and scores.table else "")
        say(self._file, f"The recording is {self.path.name}." if self.path else "")

    def _facts_text(self, path: Path, run: RunSummary) -> str:
        cells = Study.with_notes(self.desk.settings.study, {path: run}).cells(path)
        facts = zip(COLUMNS, cells, strict=True)
        return "  ·  ".join(f"{name}: {cell}" for name, cell in facts if cell)

    def _browse(self, path: Path, may_score: bool = False) -> None:
        """The cache may have lost what the browser needs, although it still has the scores."""

        def steps() -> Iterator[None]:
            loading = BACKGROUND.submit(open_for_browser, path)
            while not loading.done():
                yield
            if self.browser is None:
                yield from load_plotting()
            if path != self.path or self.desk.recording:
                return
            try:
                run = loading.result()
            except (DeskError, OSError) as error:
                self._hide_browser(str(error), "warning")
                return
            if run:
                self._show_browser(path, run)
                return
            self._hide_browser(_NOT_SCORED)
            if may_score:
                self.score()

        self.opening.start(steps())

    def _show_browser(self, path: Path, run: OpenedRun) -> None:
        from bci_desk.ui.browser.browser import Browser

        if self.browser is None:
            self.browser = Browser(self._attempt)
            self.browser.changed.connect(self._after_a_change)
            self.add(self.browser, stretch=1)
        self._attempt(partial(self.browser.show_run, run, is_another_run=path != self._browsed))
        self._browsed = path
        self.why_no_browser.hide()
        self._filler.hide()
        self.browser.show()

    def _hide_browser(self, why: str, role: str = "faint") -> None:
        self._browsed = None
        say(self.why_no_browser, why, role)
        self._filler.show()
        if self.browser:
            self.browser.hide()

    def _attempt(self, action: Callable[[], object]) -> None:
        """The browser also acts unasked, so it must not clear the desk's last message."""
        try:
            action()
        except (DeskError, OSError) as error:
            self.host.tell(str(error))

    def _after_a_change(self) -> None:
        def steps() -> Iterator[None]:
            while not writing.done():
                yield
            self._attempt(writing.result)

        path = self._browsed
        if path is None:  # the desk has turned to another run behind a dialog
            return
        self._browse(path)
        writing = BACKGROUND.submit(update_table, path)
        self._updating.start(steps())

    def _open_report(self) -> None:
        if (report := beside(self._run(), "report.html")).is_file():
            self.host.open_outside(report)
        else:
            self.score(then_open=True)
