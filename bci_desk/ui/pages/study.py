"""The whole study: participants by days, notes, exclusions, and what is done with all the runs."""

import time
from functools import partial
from pathlib import Path

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QTabWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.design.restoring import is_designed
from bci_desk.design.study_file import FILE as DESIGN_FILE
from bci_desk.design.study_file import read_study_file
from bci_desk.recording.study_notes import StudyNotes, change_remark
from bci_desk.reports.run_summary import known_summary
from bci_desk.reports.study import COLUMNS, Study
from bci_desk.reports.study_verdicts import StudyVerdicts
from bci_desk.session import jobs
from bci_desk.ui import theme
from bci_desk.ui.dialogs.study import ExclusionDialog, NoteDialog
from bci_desk.ui.dialogs.withdrawal import offer_withdrawal
from bci_desk.ui.page import Host, Page
from bci_desk.ui.people_tab import PeopleTab
from bci_desk.ui.study_exports import exports_of
from bci_desk.ui.widgets import DATA, Boxed, Grid, fit_columns, label, menu_button, row, say, tree

READING = "Reading the study's runs"
_LOOK_AGAIN_SECONDS = 1.0
_WIDEST_COLUMN = 320


class StudyPage(Page):
    title = "Study"
    most_width = 10_000

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Group report")
        self.study = Study(self.desk.settings.study, {}, StudyNotes())
        self.summary, self.problem, self.detail = (
            label(),
            label(role="warning"),
            label(role="faint"),
        )
        self.runs = tree("Runs", ("Participant", *COLUMNS))
        self.runs.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.runs.itemSelectionChanged.connect(self._describe)
        self.runs.itemActivated.connect(lambda: host.attempt(self._review))
        actions = {
            "Review": self._review,
            "Note…": self._note,
            "Exclude…": lambda: self._ask_exclusion(self._selected(), self._selected_codes()),
            "Include again": self._include_runs,
            "Withdraw…": lambda: self._withdraw(self._selected_codes()[0]),
        }
        self.buttons = {text: self.button(text, action) for text, action in actions.items()}
        self.train = self.button("Train on these…", self._train)
        self.export = menu_button("Export", partial(exports_of, self))
        self.open_design = self.button("Design…", host.edit_design)
        for index, each in enumerate((self.open_design, self.export, self.train)):
            self.footer.insertWidget(index, each)

        self.people = PeopleTab(self)
        self.people.exclude.connect(lambda code: self._ask_exclusion([], [code]))
        self.people.include.connect(lambda code: self._include([code]))
        self.people.withdraw.connect(lambda code: host.attempt(partial(self._withdraw, code)))
        self.tabs = QTabWidget(documentMode=True, tabBarAutoHide=True)
        self.tabs.addTab(self._runs_tab(), "Runs")
        self.verdicts = Grid(header=True)
        self.verdicts_note = label(role="faint")
        self.add(self.summary, self.problem, self.verdicts, self.verdicts_note)
        self.add(self.tabs, stretch=1)
        self._items: dict[Path, QTreeWidgetItem] = {}
        self._looked = 0.0

    def go_on(self) -> None:
        self.desk.require_idle()
        work = partial(jobs.group_report, self.study.folder)
        self.host.start_job("Writing the group report", work, self.host.open_outside)

    def enter(self) -> None:
        self._show(Study.as_known(self.desk.settings.study))
        if self.study.unscored and not self.desk.recording and not self.host.has_job(READING):
            self.host.start_job(READING, partial(jobs.read_study, self.study.folder), self._take)

    def refresh(self) -> None:
        if not self.host.has_job(READING) or time.monotonic() < self._looked + _LOOK_AGAIN_SECONDS:
            return
        for path in self.study.unscored:
            if (run := known_summary(path)) != self.study.runs[path]:
                self.study.runs[path] = run
                self._fill(path)
        fit_columns(self.runs, _WIDEST_COLUMN)
        self._show_verdicts()
        if self.tabs.indexOf(self.people) >= 0:
            self.people.show_runs(self.study)
        self._looked = time.monotonic()

    def _runs_tab(self) -> QWidget:
        tab = QWidget()
        layout = QVBoxLayout(tab)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.runs, 1)
        layout.addWidget(self.detail)
        layout.addLayout(row(*self.buttons.values(), None))
        return tab

    def _take(self, read: Study) -> None:
        if read.folder == self.study.folder:
            self._show(Study.with_notes(read.folder, self.study.runs | read.runs))

    def _show(self, study: Study) -> None:
        chosen, scrolled = self._selected(), self.runs.verticalScrollBar().value()
        self.runs.clear()
        self._items.clear()
        self.study = study
        for code, paths in study.by_participant().items():
            for path in paths:
                item = self._items[path] = QTreeWidgetItem(self.runs, [code])
                item.setData(0, DATA, Boxed(path))
                item.setSelected(path in chosen)
                self._fill(path)
        fit_columns(self.runs, _WIDEST_COLUMN)
        self.runs.verticalScrollBar().setValue(scrolled)
        say(self.summary, f'{study.describe()} Its folder is "{study.folder.name}".')
        self._show_verdicts()
        self._show_people()
        self._describe()

    def _show_verdicts(self) -> None:
        verdicts = StudyVerdicts.of(self.study)
        self.verdicts.show_rows(verdicts.table)
        say(self.verdicts_note, verdicts.note)

    def _show_people(self) -> None:
        """Only a study with a design has that tab."""
        folder = self.study.folder
        problem = self.study.problem
        has_people = False
        try:
            if is_designed(folder):
                self.people.show_study(read_study_file(folder / DESIGN_FILE), self.study)
                has_people = True
        except DeskError as error:
            problem = str(error)
        say(self.problem, problem)
        has_tab = self.tabs.indexOf(self.people) >= 0
        if has_people and not has_tab:
            self.tabs.insertTab(0, self.people, "Participants")
            self.tabs.setCurrentIndex(0)
        elif has_tab and not has_people:
            self.tabs.removeTab(0)

    def _fill(self, path: Path) -> None:
        item, is_out = self._items[path], bool(self.study.why_left_out(path))
        for column, text in enumerate([item.text(0), *self.study.cells(path)]):
            item.setText(column, text)
            if is_out:
                item.setForeground(column, QColor(theme.current().warning))

    def _selected(self) -> list[Path]:
        return [item.data(0, DATA).value for item in self.runs.selectedItems()]

    def _selected_codes(self) -> list[str]:
        return list(dict.fromkeys(self.study.runs[path].participant for path in self._selected()))

    def _describe(self) -> None:
        paths, study = self._selected(), self.study
        n_excluded = sum(bool(study.notes.why_excluded(path)) for path in paths)
        usable = {
            "Review": len(paths) == 1,
            "Note…": len(paths) == 1,
            "Exclude…": n_excluded < len(paths),
            "Include again": n_excluded > 0,
            "Withdraw…": len(self._selected_codes()) == 1,
        }
        for text, each in self.buttons.items():
            each.setEnabled(usable[text])
        for each in (self.next, self.train):
            each.setEnabled(bool(study.runs))
        hint = (
            "Select runs to exclude them, or to train on only those. Ctrl and Shift select several."
        )
        if len(paths) == 1:
            hint = ": ".join(filter(None, [paths[0].name, study.cells(paths[0])[-1]]))
        say(self.detail, hint if study.runs else "")

    def _review(self) -> None:
        self.host.review_run(self._selected()[0])

    def _note(self) -> None:
        (path,) = self._selected()
        code = self.study.runs[path].participant
        seen = self.study.notes
        dialog = NoteDialog(self, code, seen.of_participant(code), seen.of_run(path))

        def save() -> None:
            notes: dict[str | Path, str] = {
                code: dialog.person.text().strip(),
                path: dialog.run.text().strip(),
            }
            self._change({whom: {"note": text} for whom, text in notes.items()}, seen)

        dialog.accepted.connect(save)
        dialog.open()

    def _ask_exclusion(self, paths: list[Path], codes: list[str]) -> None:
        dialog = ExclusionDialog(self, len(paths), codes)
        seen = self.study.notes

        def exclude() -> None:
            whom: list[str] | list[Path] = codes if dialog.whole.isChecked() else paths
            self._change({own: {"excluded": dialog.reason.text().strip()} for own in whom}, seen)

        dialog.accepted.connect(exclude)
        dialog.open()

    def _include_runs(self) -> None:
        self._include([*self._selected(), *self._selected_codes()])

    def _include(self, whom: list[str | Path]) -> None:
        self._change({own: {"excluded": ""} for own in whom}, self.study.notes)

    def _change(self, changes: dict[str | Path, dict[str, str]], seen: StudyNotes) -> None:
        def change() -> None:
            for whom, own in changes.items():
                change_remark(self.study.folder, whom, seen, **own)

        self.host.attempt(change)
        self._show(Study.with_notes(self.study.folder, self.study.runs))

    def _withdraw(self, code: str) -> None:
        offer_withdrawal(self, self.host, code, then=self.enter)

    def _train(self) -> None:
        paths = [p for p in self._selected() or self.study.runs if not self.study.why_left_out(p)]
        if not paths:
            raise DeskError("All of these runs are left out. Select others.")
        self.host.train_on(paths)
