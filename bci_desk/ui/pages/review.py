"""Past runs, their scores and their reports."""

from functools import partial
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.recording.study import beside, runs_in
from bci_desk.session import jobs
from bci_desk.ui.page import Host, Page
from bci_desk.ui.widgets import (
    Grid,
    add_item,
    ask_folder,
    label,
    listing,
    open_outside,
    row,
    say,
    selected,
)


class ReviewPage(Page):
    title = "Review"

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Next participant")
        self.runs = listing("Runs", 7)
        self.runs.itemSelectionChanged.connect(self._show)
        self.runs.itemActivated.connect(lambda: host.attempt(self._open))
        self.findings = label()
        self._caption = label(role="heading")
        self._scores = Grid(header=True)
        self._file = label(role="faint")
        self.reviews: dict[Path, jobs.RunSummary] = {}
        self._buttons = [
            self.button("Open report", self._open),
            self.button("Score again", lambda: self.review(self._run())),
            self.button("Show folder", lambda: open_outside(self._run().parent)),
        ]
        self.footer.insertWidget(0, self.button("Export as BIDS…", self._export))
        self.add(
            self.runs,
            row(*self._buttons, None),
            self.findings,
            self._caption,
            self._scores,
            self._file,
        )
        self.body.addStretch(1)

    def go_on(self) -> None:
        self.host.next_participant()

    def enter(self, wanted: Path | None = None) -> None:
        wanted = wanted or next(iter(selected(self.runs)), None)
        self.runs.clear()
        for path in sorted(runs_in(self.desk.settings.study), key=lambda p: -p.stat().st_mtime):
            item = add_item(
                self.runs,
                f"{path.stem.replace('_eeg', '')}  ({path.stat().st_size / 1e6:.0f} MB)",
                path,
            )
            if path == wanted or self.runs.count() == 1:
                self.runs.setCurrentItem(item)
        self._show()

    def review(self, path: Path, then_open: bool = False) -> None:
        """Rebuild a run's table and report from its file."""

        def done(result: jobs.RunSummary) -> None:
            self.reviews[path] = result
            self.enter(path)
            if then_open:
                open_outside(beside(path, "report.html"))

        self.enter(path)
        self.host.start_job("Scoring the run from its file", partial(jobs.review, path), done)

    def _run(self) -> Path:
        run = self.desk.run
        if (path := selected(self.runs)[0]) and run and not run.ended and path in run.files[-1:]:
            raise DeskError("That run is still being recorded.")
        return Path(path)

    def _show(self) -> None:
        paths = selected(self.runs)
        for each in self._buttons:
            each.setEnabled(bool(paths))
        found = self.reviews.get(paths[0]) if paths else None
        nothing = "" if self.runs.count() else "This study has no runs yet."
        say(self.findings, "\n\n".join(found.findings) if found else nothing)
        say(self._caption, found.caption if found else "")
        self._scores.show_rows(found.table if found else [])
        say(self._file, f"In {paths[0].parent}" if paths else "")

    def _open(self) -> None:
        if (report := beside(path := self._run(), "report.html")).is_file():
            open_outside(report)
        else:
            self.review(path, then_open=True)

    def _export(self) -> None:
        self.desk.require_idle()
        if out := ask_folder(self, "An empty folder for the BIDS data set"):
            work = partial(jobs.export, self.desk.settings.study, out)
            self.host.start_job("Exporting", work, self.host.tell)
