"""What each column of the trial table means. The codebook and BIDS's sidecars are made of this."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bci_desk.online.trials import INTERVAL_LEVEL
from bci_desk.protocols.questions import ParticipantField, Question

Cell = int | float | str | None
"""None is an empty cell. Yes and no are 1 and 0."""
Row = dict[str, Cell]

LIVE = "live"
AFTERWARDS = "afterwards"
CARRIED = "carried over"


class Column(NamedTuple):
    description: str
    unit: str = ""
    levels: Mapping[str, str] = {}
    """Every value that it can have, with its meaning, which may be empty."""


def _yes_or_no(description: str) -> Column:
    return Column(description, levels={"1": "yes", "0": "no"})


FIRST = {
    "participant": Column("The participant's code."),
    "session": Column("The participant's day."),
    "protocol": Column("The name of the protocol. In a designed study, it is the task's name."),
    "condition": Column("The trial's condition. Those of several factors are joined by +."),
    "block": Column("The number of the block. Practice is block 0."),
    "trial": Column("The number of the trial in its run. Practice is counted apart."),
    "phase": Column(
        "What the trial was for.",
        levels={
            "practice": "it teaches the participant, and not the decoder",
            "calibration": "the decoder learns from it, and is not scored on it",
            "online": "the decoder is scored on it, and then learns from it",
        },
    ),
    "onset": Column(
        "The time of the stimulus, from the first sample of the recording in the column file. "
        "It is clock time, so it also counts gaps in the signal.",
        "s",
    ),
    "stimulus": Column("The name of the stimulus's marker."),
    "response": Column("The name of the response's marker: the answer, whichever button gave it."),
    "button": Column("The mouse button or the key that was pressed."),
    "correct": _yes_or_no("Whether the participant's first response was right."),
    "rt": Column("The time from the stimulus to the response.", "s"),
    "confidence": Column(
        "The participant's rating, from 0 to 1. In the desk's own tasks, 0 means a known mistake, "
        "which the decoder neither learns nor is scored on."
    ),
    "difficulty": Column("The difficulty of the stimulus, from 0 (easiest) to 1 (hardest)."),
    "prediction": Column(
        "The decoder's prediction for an online trial, made without this trial's answer: a "
        "confidence from 0 to 1, or a class. The column predicted says when it was made."
    ),
    "predicted": Column(
        "When the prediction was made.",
        levels={
            LIVE: "during the run",
            AFTERWARDS: "from the recording, in trial order, as no decoder predicted it live",
            CARRIED: "not known, as the earlier file of this run is missing",
        },
    ),
    "left_out": Column("Why the trial should be left out of analyses. It is empty if it counts."),
}
"""Every table begins with these."""

OF_PREDICTIONS = {
    "calibration_prediction": Column("As prediction, but for a calibration trial."),
    "scored": _yes_or_no(
        "Whether the trial is in the run's own scores: it is online, and has a prediction and an "
        "answer to learn. A later rejection or exclusion does not change this."
    ),
    "baseline": Column(
        "The baseline's prediction: the mean rating, or the most frequent class, so far. It and "
        "the controls are not logged, so they come from a replay of the recording."
    ),
}
OF_RATINGS = {
    "interval_low": Column(f"The lower end of the prediction's {INTERVAL_LEVEL:.0%} interval."),
    "interval_high": Column(f"The upper end of the prediction's {INTERVAL_LEVEL:.0%} interval."),
    "p_correct": Column("The decoder's probability that the response was right."),
    "p_correct_by_rt": Column("That probability, from the response time alone."),
}
P_CORRECT_OF_BOTH = Column(
    "In a rated task, the decoder's probability that the response was right. In a task with "
    'classes, its probability of the class "correct".'
)
LABEL = {"label": Column("The trial's true class.")}

OF_PARADIGMS = {
    "staircase_level": Column("The difficulty before a condition changed it."),
    "rating_share": Column(
        "The chance that this online trial asked for a rating, where the experimenter chose it "
        "after calibration in place of the protocol's."
    ),
    "confirmed": _yes_or_no("Whether the rating was confirmed before its time ran out."),
    "slider_start": Column("Where the slider began, from 0 to 1."),
    "slider_reversed": _yes_or_no("Whether the slider's sure end was on the left."),
    "feedback_shown": Column("The feedback that was shown after the trial."),
    "feedback_value": Column("Signed feedback: the rating, which is negative after a mistake."),
    "opinion_target": _yes_or_no("Whether the second opinion said that the target was there."),
    "opinion_confidence": Column("The confidence of the second opinion, from 0 to 1."),
    "opinion_simulated": _yes_or_no("Whether the second opinion was simulated."),
    "final_response": Column("The participant's answer after the second opinion."),
    "final_button": Column("The mouse button or the key of that answer."),
    "final_correct": _yes_or_no("Whether that answer was right."),
    "final_changed": _yes_or_no("Whether that answer differs from the first response."),
    "assistant_side": Column("The side that the assistant named."),
    "assistant_audible": _yes_or_no("Whether this computer could play the assistant's voice."),
    "moved_to": Column("Where the cursor moved."),
    "machine_error": _yes_or_no("Whether the cursor went wrong although the key was right."),
    "undone": _yes_or_no("Whether the closed loop undid the move."),
    "decoded_in_time": _yes_or_no("Whether a closed loop had the decoder's answer in time."),
    "late_frames": Column("How many of the trial's frames were shown late."),
}
"""A table has those that one of its trials has."""

OF_STIMULI = {
    "image": Column("The name of the picture's file."),
    "row": Column(
        "The picture's row in its table, or the pair of doors that the figure uses. Both count "
        "from 0."
    ),
    "rows": Column("The pair of doors that each figure uses. The nearest is 0."),
    "from_left": Column("Whether a figure comes from the left: 1 or 0, or a list for several."),
    "helmet_on": Column("Which of the figures wears the helmet, counted from 0."),
    "cue": Column("How the assistant gave its cue."),
    "bars": Column("Each bar's x and y, whether it is red and whether it is vertical."),
}
"""What the shipped paradigms record with a stimulus."""

LAST = {
    "undecodable": Column("Why the trial has no prediction. Its behaviour may still count."),
    "interrupted": Column("Why the task stopped during this trial, if it did."),
    "simulated": Column("Whether the participant was simulated.", levels={"yes": "", "no": ""}),
    "run": Column("The number of the run's first file, among the day's files of this protocol."),
    "file": Column("The recording that holds the trial's response."),
}

RESERVED = frozenset(FIRST | LABEL | OF_PREDICTIONS | OF_RATINGS | OF_PARADIGMS | LAST)
"""Nothing that a lab names can take one of these names."""


def free_name(name: str, kind: str, taken: Iterable[str]) -> str:
    """A name that is taken, in any letter case, gets its ``kind`` in front."""
    lowered = {other.casefold() for other in taken}
    name = "_".join(name.split())
    while not name or name.casefold() in lowered:
        name = f"{kind}_{name}"
    return name


def of_classes(classes: Sequence[str]) -> dict[str, Column]:
    return {f"p_{name}": Column(f'The decoder\'s probability of "{name}".') for name in classes}


def control_column(control: str, of_class: str = "") -> str:
    """The name of the column of one of ``online.controls``."""
    name = "control_" + control.lower().replace(" ", "_")
    return f"{name}_p_{of_class}" if of_class else name


def of_control(control: str, classes: Sequence[str]) -> dict[str, Column]:
    source = f'by the control "{control}", which uses no EEG'
    if not classes:
        return {control_column(control): Column(f"The confidence as predicted {source}.")}
    return {
        control_column(control, name): Column(f'The probability of "{name}" {source}.')
        for name in classes
    }


def of_factor(factor: str, conditions: Iterable[str]) -> Column:
    levels = dict.fromkeys(sorted(conditions), "")
    return Column(f'The trial\'s condition of the factor "{factor}".', levels=levels)


def of_question(question: Question) -> Column:
    moments = {
        "before": "before the run's first block",
        "between": "after the trial's block",
        "after": "after the run's last block",
    }
    levels = dict.fromkeys(map(str, question.options), "")
    if not question.choices:
        levels[str(question.lowest)] = question.lowest_label
        levels[str(question.highest)] = question.highest_label
    description = f'The participant\'s answer to "{question.text}", {moments[question.when]}.'
    return Column(description, levels=levels)


def of_field(field: ParticipantField) -> Column:
    choices = {"choice": field.choices, "yes or no": ("yes", "no")}.get(field.kind, ())
    description = f"{field.title}, as the experimenter entered it."
    return Column(description, field.unit, dict.fromkeys(choices, ""))


def first_in_run_table(classes: Sequence[str]) -> list[str]:
    """A script may know these columns of ``trials.tsv`` by their position."""
    names = ["participant", "session", "trial", "block", "phase", "correct", "rt"]
    names += ["label" if classes else "confidence", "prediction", "calibration_prediction"]
    names += ["baseline", *([f"p_{name}" for name in classes] or ["interval_low", "interval_high"])]
    return [*names, "undecodable", "simulated", "interrupted", "p_correct"]
