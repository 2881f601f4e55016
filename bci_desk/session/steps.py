"""Which steps the wizard has for a run."""

from enum import StrEnum

from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.trials import online_only
from bci_desk.session.blocks import Blocks
from bci_desk.session.plan import Assignment
from bci_desk.streams.events import Phase


class Step(StrEnum):
    MARKERS = "Markers"
    SIGNAL = "Signal check"
    EYES = "Eyes"
    PRACTICE = "Practice"
    MODEL = "Model"
    CALIBRATION = "Calibration"
    VERDICT = "Verdict"
    ONLINE = "Online"
    ENDED = "Ended"


def steps_of(
    who: Assignment, blocks: Blocks | None, checkpoint: Checkpoint, has_model: bool
) -> list[Step]:
    """A resumed run lacks those that it had finished."""
    if who.rated:
        return [Step.MARKERS, Step.MODEL, Step.SIGNAL, Step.CALIBRATION, Step.ONLINE]
    if who.file is None or blocks is None:
        return [*([Step.MODEL] if who.listening else []), Step.SIGNAL, Step.ONLINE]
    trials = who.file.protocol.trials
    calibrates = trials.calibration > 0 and not online_only(checkpoint.today)
    wanted = {
        Step.SIGNAL: True,
        Step.EYES: checkpoint.eye_weights is None and not has_model,
        Step.PRACTICE: trials.practice > 0 and not has_model,
        Step.MODEL: not has_model,
        Step.CALIBRATION: calibrates and blocks.n_left(Phase.CALIBRATION) > 0,
        Step.VERDICT: calibrates,
        Step.ONLINE: True,
    }
    return [step for step, needed in wanted.items() if needed]
