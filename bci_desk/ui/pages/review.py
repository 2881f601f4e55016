"""One run's result, and its report."""

from functools import partial
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.online.scores import CLASS_SCORES, RATING_SCORES, explained
from bci_desk.recording.study import beside, runs_in
from bci_desk.recording.study_notes import code_in
from bci_desk.reports.run_summary import known_summary
from bci_desk.reports.study import COLUMNS, Study
from bci_desk.session import jobs
from bci_desk.session.wizard import Wizard
from bci_desk.ui.page import Host, Page
from bci_desk.ui.widgets import Disclosure, Grid, label, row, say


class ReviewPage(Page):
    title = "Review"

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Next participant")
        self.path: Path | None = None
        self._chosen_under: Wizard | None = None
        self.reviews: dict[Path, jobs.Reviewed] = {}
        self.who, self.facts, self.findings = label(role="heading"), Grid(), label()
        self._caption, self._scores = label(role="heading"), Grid(header=True)
        self._meanings, self._file = label(role="faint"), label(role="faint")
        self.statistics = Disclosure("Statistics", self._caption, self._scores, self._meanings)
        self._buttons = [
            self.button("Open report", self._open),
            self.button("Score again", self.score),
            self.button("Show folder", lambda: host.open_outside(self._run().parent)),
        ]
        self.footer.insertWidget(0, self.button("All runs", lambda: host.go_to("Study")))
        self.body.setSpacing(12)
        self.add(self.who, self.facts, self.findings, row(*self._buttons, None))
        self.add(self.statistics, self._file)
        self.body.addStretch(1)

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
        folder, wizard = self.desk.settings.study, self.desk.wizard
        is_in_study = self.path and (wizard or self.path.is_relative_to(folder))
        is_chosen = is_in_study and wizard in (None, self._chosen_under)
        if not (is_chosen and self.path and self.path.is_file()):
            runs = filter(self._is_of_the_chosen_person, runs_in(folder))
            self.path = max(runs, key=lambda path: path.stat().st_mtime, default=None)
        self._show()
        if self.path and not self.desk.recording and not known_summary(self.path).is_done:
            self.score()

    def score(self, then_open: bool = False) -> None:
        """Rebuild the run's table and report from its file."""
        path = self._run()

        def done(result: jobs.Reviewed) -> None:
            self.reviews[path] = result
            self._show()
            if then_open:
                self.host.open_outside(beside(path, "report.html"))

        if not self.host.has_job(title := f"Scoring {path.name}") or then_open:
            self.host.start_job(title, partial(jobs.review, path), done)

    def _is_of_the_chosen_person(self, path: Path) -> bool:
        wizard = self.desk.wizard
        return not wizard or code_in(path).casefold() == wizard.assignment.participant.casefold()

    def _run(self) -> Path:
        assert self.path is not None
        if (run := self.desk.run) and not run.ended and self.path in run.files[-1:]:
            raise DeskError("That run is still being recorded.")
        return self.path

    def _show(self) -> None:
        for each in self._buttons:
            each.setVisible(self.path is not None)
        run = known_summary(self.path) if self.path else None
        scores = run.scores if run else None
        wizard = self.desk.wizard
        nobody = f"Participant {wizard.assignment.participant}" if wizard else "This study"
        say(self.who, f"Participant {run.participant}" if run else f"{nobody} has no runs yet.")
        facts: list[tuple[str, str]] = []
        if self.path and run:
            cells = Study.with_notes(self.desk.settings.study, {self.path: run}).cells(self.path)
            facts = [pair for pair in zip(COLUMNS, cells, strict=True) if pair[1]]
            say(
                self._meanings, "\n".join(explained(CLASS_SCORES if run.classes else RATING_SCORES))
            )
        self.facts.show_rows(facts)
        say(self.findings, "\n\n".join(scores.findings) if scores else "")
        self.statistics.setVisible(bool(scores and scores.table))
        say(self._caption, scores.caption if scores else "")
        self._scores.show_rows(scores.table if scores else [])
        say(self._file, f"The recording is {self.path.name}." if self.path else "")

    def _open(self) -> None:
        if (report := beside(self._run(), "report.html")).is_file():
            self.host.open_outside(report)
        else:
            self.score(then_open=True)
