"""The two claims about a person, with the controls, and the statistics behind a disclosure."""

from collections.abc import Iterator

from PySide6.QtWidgets import QVBoxLayout, QWidget

from bci_desk.evaluation import tables
from bci_desk.online.scores import CLASS_SCORES, RATING_SCORES, explained, score_columns
from bci_desk.session.results import Results
from bci_desk.ui.widgets import Disclosure, Grid, label, say


class VerdictView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.claims, self.controls, self.scores = Grid(), Grid(header=True), Grid(header=True)
        self.figures = label(role="faint")
        self.control_warning = label(role="faint")
        self.statistics = Disclosure("Statistics", self.scores, self.figures)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        for part in (self.claims, self.controls, self.control_warning, self.statistics):
            layout.addWidget(part)

    def show_results(self, results: Results) -> Iterator[None]:
        """In steps, for ``Stepwise``."""
        verdict = results.verdict
        scores = score_columns(results.summary.columns)
        self.claims.show_rows(
            [
                *([["Gain over guessing", str(verdict.gain)]] if verdict.gain else []),
                ["Does it predict?", verdict.predicts],
                ["Does the EEG add?", verdict.eeg or "That cannot be judged yet."],
            ]
        )
        yield
        self.controls.show_rows(tables.control_rows(scores))
        say(self.control_warning, results.card.control_warning if results.card else "")
        yield
        self.scores.show_rows(tables.score_rows(scores))
        meanings = explained(
            CLASS_SCORES if results.card and results.card.classes else RATING_SCORES
        )
        say(self.figures, "\n\n".join([*verdict.statistics, "\n".join(meanings)]))
