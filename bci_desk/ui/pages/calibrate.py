"""The wizard's page."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar

from bci_desk.session.results import Results
from bci_desk.session.signal_check import carry_over_findings, signal_findings, unmarked_poor
from bci_desk.session.wizard import Action, Step, Wizard
from bci_desk.ui import theme
from bci_desk.ui.marker_view import MarkerView
from bci_desk.ui.model_picker import ModelPicker
from bci_desk.ui.page import Host, Page
from bci_desk.ui.plots import Plot, draw_learning
from bci_desk.ui.stepwise import Stepwise
from bci_desk.ui.verdict_view import VerdictView
from bci_desk.ui.widgets import label, row, say

_LISTENING = "The desk is listening. Start the trials in the other program."
_REPEAT_IF_MOVED = "Repeat it if the cap or an electrode near the eyes has been moved since."
_EXPLANATIONS = {
    Step.MARKERS: "Select markers in the list, and add them to their roles.",
    Step.SIGNAL: "A channel that goes bad later can be marked on the Signals page during the run.",
    Step.EYES: (
        "The participant blinks and follows a dot, so that eye movements can be removed from "
        "the EEG."
    ),
    Step.PRACTICE: (
        "The participant reads the instructions, and does trials with feedback. The decoder "
        "does not learn from them."
    ),
    Step.MODEL: "Choose the pretrained model that this participant's trials will fine-tune.",
    Step.CALIBRATION: (
        "The model predicts each trial before it learns from it, so the curve is a fair test."
    ),
    Step.ONLINE: "The Run page shows the predictions. The participant never sees them.",
    Step.ENDED: "The run has ended. The Review page has its report.",
}


class CalibratePage(Page):
    title = "Calibrate"
    shows_traces = True

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Next")
        self._steps = label()
        self._steps.setTextFormat(Qt.TextFormat.RichText)  # the steps' own names only
        self.headline = label(role="heading")
        self.text = label()
        self.result = label()
        self.answers = label(role="warning")
        self.carried = label()
        self._doing = label(role="faint")
        self.picker = ModelPicker(host)
        self.verdict, self.markers = VerdictView(), MarkerView(host.attempt)
        self._curve, self._drawing = Plot("Learning curve"), Stepwise(self)
        self._progress = QProgressBar(format="%v of %m trials")
        self.mark = self.button("Mark the poor channels bad", self._mark_poor)
        self.hurry = self.button("Do not wait", self._give_up_history)
        self.others = [self.button("", lambda k=k: self._act(k)) for k in (1, 2)]  # type: ignore[misc]
        for other in self.others:
            self.footer.insertWidget(1, other)
        self.add(self._steps, self.answers, self.result, self.headline, self.text)
        self.add(row(self.mark, None), self.carried, row(self.hurry, None), self.picker)
        self.add(self.markers, stretch=100)
        self.add(self._progress, self.verdict, self._curve.caption)
        self.add(self._curve, stretch=100)
        self.body.addStretch(1)
        self.add(self._doing)
        self._drawn: object = None
        self._mapped: Wizard | None = None
        self._step: tuple[Wizard, Step] | None = None

    def go_on(self) -> None:
        wizard = self.desk.wizard
        if wizard is None:
            self.host.go_to("Participant")
        elif not wizard.actions():
            self.host.go_to("Review" if wizard.step is Step.ENDED else "Run")
        elif wizard.step is Step.MARKERS:
            wizard.mapping = self.markers.protocol()
            self._act(0)
        elif wizard.step is Step.MODEL:
            self.picker.choose(wizard, wizard.actions()[0].do)
        else:
            self._act(0)

    def enter(self) -> None:
        self.desk.read_history()  # a run may have been excluded meanwhile
        self._step = None

    def refresh(self) -> None:
        wizard = self.desk.wizard
        step = wizard.step if wizard else None
        self._show_actions(wizard, wizard.actions() if wizard else [])
        self.mark.setVisible(
            step is Step.SIGNAL and not self.desk.recording and bool(unmarked_poor(self.desk))
        )
        is_waiting = wizard is not None and wizard.awaits_history
        self.hurry.setVisible(is_waiting)
        self.picker.setVisible(step is Step.MODEL and not is_waiting)
        say(self.answers, wizard.run.answers.warning if wizard and wizard.run else "")
        say(self.carried, "\n\n".join(filter(None, self._taken_over(wizard))) if wizard else "")
        self.markers.setVisible(step is Step.MARKERS)
        learning = step in (Step.CALIBRATION, Step.VERDICT)
        if not learning:
            self._curve.set_shown(False)
        self.verdict.setVisible(step is Step.VERDICT)
        self._progress.setVisible(step is Step.CALIBRATION)
        say(self._doing, self._activity(wizard))
        say(
            self.result,
            wizard.result if wizard else "",
            "warning" if step is Step.EYES else "faint",
        )
        if wizard is None:
            say(self.headline, "No participant yet", "heading")
            say(self._steps, "")
            say(self.text, "")
            return
        if (wizard, wizard.step) != self._step and not is_waiting:
            self._step = (wizard, wizard.step)
            if step is Step.MODEL:
                self.picker.fill(wizard)
        if step is Step.MARKERS:
            self._show_markers(wizard)
        self._show_steps(wizard)
        if step is not Step.VERDICT:
            found = signal_findings(self.desk) if step is Step.SIGNAL else []
            say(self.headline, wizard.step, "heading")
            say(self.text, "\n\n".join([*found, _EXPLANATIONS[wizard.step]]))
        if learning and wizard.run:
            self._show_learning(wizard, wizard.run.results)

    def _taken_over(self, wizard: Wizard) -> list[str]:
        if wizard.awaits_history:
            return [f"The desk is reading the study's earlier runs ({wizard.reader.fraction:.0%})."]
        if wizard.step is Step.SIGNAL:
            return carry_over_findings(self.desk)
        if wizard.step is Step.EYES and not wizard.busy and not wizard.result:
            is_kept = wizard.carried.eye_weights is not None
            return [wizard.carried.eyes_text, _REPEAT_IF_MOVED if is_kept else ""]
        if wizard.step is Step.PRACTICE:
            return [wizard.carried.difficulty_text]
        return []

    def _give_up_history(self) -> None:
        if self.desk.wizard:
            self.desk.wizard.reader.give_up()

    def _show_markers(self, wizard: Wizard) -> None:
        if wizard is not self._mapped:  # a visit to the Signals page must not undo the pointing
            self._mapped = wizard
            self.markers.fill(wizard.assignment.external)
        self.markers.show_heard(self.desk.monitor.heard if self.desk.monitor else ())

    def _act(self, index: int) -> None:
        if self.desk.wizard and index < len(actions := self.desk.wizard.actions()):
            actions[index].do()

    def _mark_poor(self) -> None:
        if self.desk.monitor and self.desk.monitor.montage:
            self.desk.mark_bad(self.desk.monitor.montage.bad_labels | set(unmarked_poor(self.desk)))

    def _show_actions(self, wizard: Wizard | None, actions: list[Action]) -> None:
        onward = {
            None: "Choose a participant",
            Step.ONLINE: "Next: Run",
            Step.ENDED: "Next: Review",
        }
        text = actions[0].label if actions else onward.get(wizard.step if wizard else None, "")
        self.next.setEnabled(bool(text))
        self.next.setText(text or "In progress")
        for index, other in enumerate(self.others, 1):
            other.setVisible(index < len(actions))
            other.setText(actions[index].label if index < len(actions) else "")

    def _show_steps(self, wizard: Wizard) -> None:
        colours = theme.current()
        has_ended = wizard.step is Step.ENDED
        now = None if has_ended else wizard.steps.index(wizard.step)
        n_done = wizard.n_steps_done if now is None else now
        names = (
            (("✓ " if k < n_done else "") + step).replace(" ", "&nbsp;")
            for k, step in enumerate(wizard.steps)
        )
        styles = [
            f"color:{colours.accent};font-weight:600" if k == now else f"color:{colours.faint}"
            for k in range(len(wizard.steps))
        ]
        say(
            self._steps,
            " › ".join(f'<span style="{s}">{n}</span>' for s, n in zip(styles, names, strict=True)),
        )

    def _activity(self, wizard: Wizard | None) -> str:
        if wizard is None or wizard.run is None or wizard.run.ended:
            return ""
        if (task := wizard.run.task) is None or not wizard.run.ready:
            if not wizard.run.ready:
                return f"The desk is waiting for {wizard.run.state.awaited}…"
            return _LISTENING if wizard.assignment.rated and not wizard.run.results.outcomes else ""
        doing = "answer a question" if task.asking else "start"
        waiting = (
            f"Waiting for the participant to {doing}. " if task.busy and task.prompting else ""
        )
        return (
            f"{waiting}Task window: {task.describe_screen()}. "
            f"{wizard.run.results.tally.frames_text()}."
        )

    def _show_learning(self, wizard: Wizard, results: Results) -> None:
        self._progress.setMaximum(wizard.n_calibration)
        self._progress.setValue(len(results.outcomes))
        state = (id(results), results.version, wizard.step, self.answers.text(), theme.current())
        if state == self._drawn:
            return
        self._drawn = state
        if wizard.step is Step.VERDICT:
            advice, reason = wizard.recommendation()
            say(self.headline, f"Recommended: {advice.lower()}", "title")
            share = wizard.blocks.share_advice()
            say(self.text, f"{reason}\n\n{share.text}" if share else reason)
        self._drawing.start(self._draw(wizard.step, results))

    def _draw(self, step: Step, results: Results) -> Iterator[None]:
        yield
        if step is Step.VERDICT:
            yield from self.verdict.show_results(results)
            yield
        draw_learning(self._curve, results.summary.columns)
        if self._curve.isHidden():
            yield
            self._curve.set_shown(True)
