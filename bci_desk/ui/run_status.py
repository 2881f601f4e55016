"""What the experimenter must know of a run, before any prediction."""

from bci_desk.core.text import clock_time
from bci_desk.features.quality import FAULTS
from bci_desk.session.desk import Desk
from bci_desk.session.run import Run
from bci_desk.session.signal_check import unmarked_poor
from bci_desk.session.wizard import Wizard
from bci_desk.ui.widgets import Grid

_MOST_NAMED = _MOST_NOTES = 3


class RunStatus(Grid):
    def show_run(self, desk: Desk) -> None:
        wizard, run = desk.wizard, desk.run
        if wizard is None or run is None:
            self.show_rows([])
            return
        rows = [("Participant", wizard.assignment.describe())]
        if wizard.protocol:
            rows += [("Progress", _progress(wizard, run)), ("Answers", _answers(run))]
            if wizard.carried.difficulty_text:
                rows.append(("Task", wizard.carried.difficulty_text))
        elif wizard.assignment.rated:
            rows.append(("Answers", _answers(run)))
        if not run.ended:
            rows.append(("Signal", _signal(desk)))
        notes = [f"{clock_time(seconds)}  {text}" for seconds, text in run.notes[-_MOST_NOTES:]]
        earlier = [f"({n} earlier)"] if (n := len(run.notes) - len(notes)) else []
        rows.append(("Notes", "\n".join([*earlier, *notes]) or "There are none yet."))
        self.show_rows(rows)


def _progress(wizard: Wizard, run: Run) -> str:
    if run.ended:
        return "The run has ended."
    blocks = wizard.blocks
    minutes = blocks.minutes_left(max(run.results.outcomes, default=0), wizard.is_calibrating)
    left = f"About {minutes:.0f} minutes are left." if minutes >= 1.5 else "About a minute is left."
    n_blocks = blocks.n_blocks(wizard.is_calibrating)
    if not blocks.number:
        return f"The first of {n_blocks} blocks has not begun. {left}"
    trial = f", trial {run.task.place}" if run.task and run.task.busy and run.task.place else ""
    return f"Block {blocks.number} of {n_blocks}{trial}. {left}"


def _answers(run: Run) -> str:
    tally = run.results.tally
    missed = f"{tally.misses} missed."
    return (
        missed
        if tally.accuracy is None
        else f"{tally.accuracy:.0%} of {tally.answers} correct, {missed}"
    )


def _signal(desk: Desk) -> str:
    monitor = desk.monitor
    if monitor is None or not monitor.live or monitor.montage is None:
        return "No samples are arriving."
    poor = [f"{label} is {FAULTS[why]}" for label, why in unmarked_poor(desk).items()]
    more = f", and {len(poor) - _MOST_NAMED} more are poor" if len(poor) > _MOST_NAMED else ""
    text = f"{', '.join(poor[:_MOST_NAMED])}{more}." if poor else "It is good."
    bad = ", ".join(sorted(monitor.montage.bad_labels))
    return f"{text} Marked bad: {bad}." if bad else text
