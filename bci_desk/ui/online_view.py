"""The latest prediction, the running score beside its baseline, and the plots."""

from collections.abc import Iterator

from PySide6.QtWidgets import QVBoxLayout, QWidget

from bci_desk.evaluation import tables
from bci_desk.features.extractor import central_site
from bci_desk.features.recipes import outline_of
from bci_desk.online.erps import scalp_difference
from bci_desk.online.scores import (
    BALANCED,
    CLASS_SCORES,
    RATING_SCORES,
    RT_ALONE,
    explained,
    score_columns,
)
from bci_desk.online.trials import Outcome
from bci_desk.session.results import Results
from bci_desk.ui import theme
from bci_desk.ui.head_map import ScalpMap
from bci_desk.ui.plots import SHOWN_TRIALS, Plot, draw_erps, draw_learning, draw_trials
from bci_desk.ui.stepwise import Stepwise
from bci_desk.ui.widgets import Disclosure, Grid, label, row, say


class OnlineView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.latest, self.detail = label(role="big", wrap=False), label()
        self.verdict = label()
        self.remarks = label(role="faint")
        self.scores, self._meanings = Grid(header=True), label(role="faint")
        self.statistics = Disclosure("Statistics", self.scores, self._meanings)
        self._trials, self._learning, self._erps = (
            Plot(name) for name in ("Trials", "Learning curve", "ERPs")
        )
        self._scalp = ScalpMap()
        self._scalp.setFixedWidth(140)
        self._shown: object = None
        self.drawing = Stepwise(self)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(row(self.latest, self.detail, grow=self.detail))
        for part in (self.verdict, self.remarks, self.statistics, self._trials.caption):
            layout.addWidget(part)
        layout.addWidget(self._trials, 3)
        for part in (self._learning.caption, self._erps.caption):
            layout.addWidget(part)
        layout.addWidget(self._learning, 2)
        layout.addLayout(row(self._erps, self._scalp, grow=self._erps), 2)
        for plot in (self._trials, self._learning, self._erps):
            plot.set_shown(False)  # all at once, their first painting would stall the window
        self.detail.setContentsMargins(10, 0, 0, 0)
        # With room for all its lines, the plots below need not move at every trial.
        self.detail.setMinimumHeight(3 * self.fontMetrics().lineSpacing() + 4)

    def show_results(self, results: Results) -> None:
        state = (id(results), results.version, theme.current())
        if state != self._shown and not self.drawing.busy:
            self._shown = state
            self.drawing.start(self._draw(results))

    def _draw(self, results: Results) -> Iterator[None]:
        card, summary = results.card, results.summary
        classes, latest = card.classes if card else (), results.latest(SHOWN_TRIALS)
        self._show_latest(latest[-1] if latest else None, classes, summary.n_judged > 0)
        outline = outline_of(card.recipe) if card else None
        lower, unused = (self._erps, self._learning)[:: 1 if outline else -1]
        unused.set_shown(False)
        if not (outline and classes):
            self._scalp.hide()
        yield
        self._show_scores(results)
        yield
        draw_trials(self._trials, latest, summary.n_trials, classes)
        self._trials.set_shown(True)
        yield
        if lower.isHidden():
            lower.set_shown(True)
            yield
        if card is None or outline is None:
            draw_learning(self._learning, summary.columns)
            return
        channels = card.recipe.channels
        title = central_site(channels or ("",)) if classes else f"{outline.lock.title()} ERP"
        draw_erps(self._erps, summary.erps, classes, outline.erp_times, title)
        if classes:
            yield
            start, stop = outline.scalp_window
            self._scalp.show()
            self._scalp.show_values(
                channels,
                scalp_difference(summary.scalps),
                f"{1000 * start:.0f} to {1000 * stop:.0f} ms",
            )

    def _show_latest(
        self, outcome: Outcome | None, classes: tuple[str, ...], is_judged: bool
    ) -> None:
        if outcome is None or (prediction := outcome.prediction) is None:
            self.latest.setText("–")
            why = f"Trial {outcome.number} was not decoded: {outcome.reason}." if outcome else ""
            say(self.detail, why or "No trial yet.", "warning" if outcome else "")
            return
        self.latest.setText(f"{prediction.level:.0%}")
        what = f"probability of {classes[-1]}" if classes else "predicted confidence"
        limits = " ({:.0%} to {:.0%})".format(*prediction.interval) if prediction.interval else ""
        if prediction.p_correct is not None and is_judged:
            limits += f"\nChance of being right: {prediction.p_correct:.0%}"
            if prediction.p_correct_by_rt is not None:
                limits += f" ({RT_ALONE}: {prediction.p_correct_by_rt:.0%})"
        answer = outcome.answer
        truth = (
            ""
            if answer is None
            else f"\nIts true class was {answer}."
            if classes
            else f"\nReported: {answer:.0%}"
        )
        say(self.detail, f"Trial {outcome.number}: {what}{limits}{truth}", "")

    def _show_scores(self, results: Results) -> None:
        card, columns, online = results.card, results.summary.columns, results.summary.n_online
        classes, verdict = columns.classes, results.verdict
        scores = score_columns(columns.only_online() if online else columns)
        say(self.verdict, verdict.headline)
        table = tables.score_rows(scores)
        table[0][0] = f"{scores.n} online" if online else f"{scores.n} calibration"
        self.scores.show_rows(
            [[cell.replace(BALANCED, "balanced acc.") for cell in cells] for cells in table]
        )
        meanings = explained(CLASS_SCORES if classes else RATING_SCORES)
        details = [
            *verdict.statistics[1:],
            tables.controls_text(scores),
            card.control_warning if card else "",
            *meanings,
            card.warning if card else "",
        ]
        say(self._meanings, "\n".join(filter(None, details)))
        remarks = [*verdict.statistics[:1], verdict.eeg]
        if card and classes and scores.model[BALANCED] < card.find_method().warns_below:
            remarks.append(card.find_method().warning)
        say(self.remarks, " ".join(filter(None, remarks)))
