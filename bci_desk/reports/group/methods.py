"""The methods of a study, from what its recordings, its design and its amendments say."""

from collections import Counter
from collections.abc import Sequence

from bci_desk.core.text import counted
from bci_desk.design.definition import Definition
from bci_desk.design.freezing import Frozen
from bci_desk.online.group_verdict import NEEDED
from bci_desk.reports.behaviour_table import TrialRow
from bci_desk.reports.group.setups import Setup
from bci_desk.reports.group.tasks import Task, run_of, without_practice
from bci_desk.reports.group.wording import listed, participants, span, variants
from bci_desk.reports.page import Section, features_text, method_text, software_text
from bci_desk.streams.events import Phase

_MOST_MODELS = 3
_SCOPES = {
    "participant": "between people",
    "day": "by day",
    "block": "by block",
    "trial": "by trial",
}
_MOMENTS = {"before": "Before a run", "between": "After each block", "after": "After a run"}
_ANALYSIS = (
    "Each measure was computed for each person, and then averaged. Intervals are 95% confidence "
    "intervals over people from Student's t; for a single person, they are over trials. Contrasts "
    "are paired t tests, or Welch's tests between people, with no correction for their number."
)
_VERDICT = (
    "The claims that the model predicts and that the EEG adds were tested by betting on each "
    "labelled trial. Wealth was multiplied over days and people into an e-value, which may be "
    "looked at while a study grows. In a group, the strongest person was left out of it. A claim "
    f"needed {NEEDED:.0f}."
)
_META_D = (
    "Meta-d′ was fitted by maximum likelihood (Maniscalco & Lau 2012), without padding empty cells."
)


def methods_section(
    tasks: Sequence[Task], who: str, definition: Definition | None, frozen: Frozen | None
) -> Section:
    if not tasks:
        return Section("Methods")
    has_ratings = not all(task.classes for task in tasks)
    paragraphs = [
        who,
        _design_text(definition) if definition else "",
        *map(_task_text, tasks),
        _amendments_text(frozen, tasks) if frozen else "",
        " ".join(filter(None, [_ANALYSIS, _META_D if has_ratings else ""])),
        f"{_VERDICT} {software_text()}",
    ]
    return Section("Methods", paragraphs)


def _design_text(definition: Definition) -> str:
    days = [listed(tasks) for tasks in definition.days]
    if len(set(days)) == 1:
        planned = f"{counted(len(days), 'day')} of {days[0]}"
    else:
        planned = "; ".join(f"{tasks} on day {day}" for day, tasks in enumerate(days, 1))
    sentences = [f"The design planned {planned}."]
    for factor in definition.factors:
        sentences.append(
            f'The factor "{factor.name}" changed {_SCOPES[factor.by]}, with the conditions '
            f"{listed([_condition_text(*pair) for pair in factor.conditions.items()])}."
        )
    if any(factor.by in ("day", "block") for factor in definition.factors):
        sentences.append("The order of conditions was counterbalanced by a Latin square.")
    if definition.counterbalance_buttons:
        sentences.append("The response buttons were counterbalanced.")
    for question in definition.questions:
        answers = ", ".join(question.choices) or f"{question.lowest} to {question.highest}"
        sentences.append(
            f'{_MOMENTS[question.when]}, people answered "{question.text}" ({answers}).'
        )
    return " ".join(sentences)


def _condition_text(name: str, changes: dict[str, object]) -> str:
    values = ", ".join(f"{key} = {value}" for key, value in changes.items())
    return f"{name} ({values})" if values else name


def _task_text(task: Task) -> str:
    summaries = dict.fromkeys(setup.info.protocol.get("summary") for setup in task.setups)
    about = "; ".join(filter(None, summaries))
    did = f'{participants(len(task.people), task.origin)} did the task "{task.protocol}"'
    sentences = [
        f"{did}: {about.removesuffix('.')}." if about else f"{did}.",
        schedule_text(task),
        variants(map(_amplifier_text, task.setups)),
        _decoder_text(task.setups),
    ]
    return " ".join(filter(None, sentences))


def schedule_text(task: Task) -> str:
    """As the runs really went, whatever their protocol planned."""
    runs: dict[object, list[TrialRow]] = {}
    for trial in without_practice(task.trials):
        runs.setdefault(run_of(trial), []).append(trial)
    n_trials = span(map(len, runs.values()))
    n_blocks = span(len({trial["block"] for trial in run}) for run in runs.values())
    n_calibrating = span(
        sum(trial["phase"] == Phase.CALIBRATION for trial in run) for run in runs.values()
    )
    blocks = "" if n_blocks == "1" else f" in {n_blocks} blocks"
    calibration = (
        "no calibration" if n_calibrating == "0" else f"the first {n_calibrating} for calibration"
    )
    text = f"A run had {n_trials} trials{blocks}, with {calibration}."
    online = [t for t in task.trials if t["phase"] == Phase.ONLINE and not t["left_out"]]
    if task.classes or not online:
        return text
    share = sum(trial["confidence"] is not None for trial in online) / len(online)
    rated = f"Confidence was rated after {share:.0%} of the answered online trials."
    return " ".join([text, rated, *_chosen_shares(online, len(runs))])


def _chosen_shares(online: Sequence[TrialRow], n_runs: int) -> list[str]:
    shares = {run_of(trial): trial.get("rating_share") for trial in online}
    return [
        f"In {n} of the {counted(n_runs, 'run')}, the experimenter chose after calibration to "
        f"have a random {share:.0%} of the online trials rated."
        for share, n in Counter(filter(None, shares.values())).items()
    ]


def _amplifier_text(setup: Setup) -> str:
    roles = Counter(channel.role for channel in setup.info.montage.channels)
    return (
        f"{roles['eeg']} EEG, {roles['eog']} EOG and {roles['reference']} reference electrodes "
        f'were recorded from the amplifier "{setup.amplifier.name}" at '
        f"{setup.amplifier.sfreq:g} Hz by {setup.info.software}."
    )


def _decoder_text(setups: Sequence[Setup]) -> str:
    cards = [setup.card for setup in setups if setup.card]
    if not cards:
        return ""
    titles = [f'"{title}"' for title in dict.fromkeys(card.title for card in cards)]
    models = listed(titles) if len(titles) <= _MOST_MODELS else counted(len(titles), "model")
    sentences = [
        variants(features_text(card.recipe) for card in cards),
        variants(method_text(card.find_method(), card.settings, card.unused) for card in cards),
        f"The live decoder began from {models}.",
    ]
    return " ".join(sentences)


def _amendments_text(frozen: Frozen, tasks: Sequence[Task]) -> str:
    if not frozen.amendments:
        return f"The design was frozen on {frozen.date}, and has not been amended."
    sentences = [f"The design was frozen on {frozen.date}."]
    real = (setup for task in tasks for setup in task.setups if not setup.info.simulated)
    setups = [setup for setup in real if not setup.info.continues]
    for number, amendment in enumerate(frozen.amendments, 1):
        n_before = sum(setup.design.amendments < number for setup in setups)
        sentences.append(
            f"Amendment {number} was made on {amendment.date}, after {n_before} of the "
            f'{counted(len(setups), "run")}, for the reason "{amendment.reason}".'
        )
        sentences += amendment.changes
    return " ".join([*sentences, "The results pool the runs before and after an amendment."])
