"""What is computed from a task's recordings for the report, and never ran with a participant."""

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.core.types import Progress, part_of
from bci_desk.core.workers import Workers
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.participants import BY_NAME
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.built_in import DEFAULT_METHOD
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.online.loop import Schedule
from bci_desk.online.scores import score
from bci_desk.reports.erp_sections import cohort_erp_sections
from bci_desk.reports.group import predictions
from bci_desk.reports.group.tasks import Task
from bci_desk.reports.group.wording import without_flags
from bci_desk.reports.page import Section, features_text
from bci_desk.streams.events import Phase

_NOTE = "None of this ran with a participant. It was computed from the recordings afterwards."
_LATER_NOTE = (
    "No decoder predicted these trials during their run. They were predicted afterwards, in trial "
    "order, by the run's own model. A run without a model was learnt from its own trials alone."
)
_OTHERS = "A model of the other participants"


def afresh_section(task: Task, progress: Progress, workers: Workers) -> Section:
    parts = _later_sections(task)
    paths = [setup.path for setup in task.setups]
    options = ReadOptions(participants_by=BY_NAME, waveforms=True)
    try:
        cohort = load_cohort(paths, options, part_of(progress, 0, 0.6), workers.jobs)
    except DeskError as error:
        why = f"The signals of these runs cannot be pooled. {without_flags(str(error))}"
        parts.append(Section("ERPs", [why]))
    else:
        parts.append(_others_section(cohort, part_of(progress, 0.6, 1), workers))
        parts += cohort_erp_sections(cohort)
        notices = dict.fromkeys(map(without_flags, cohort.notices))
        parts.append(Section("Notices from reading the signals", list(notices)))
    is_empty = all(part.is_empty for part in parts)
    return Section(f"Computed afresh: {task.name}", [] if is_empty else [_NOTE], parts=parts)


def _later_sections(task: Task) -> list[Section]:
    trials = predictions.later_trials(task.trials)
    people = predictions.scores_by_person(trials, task)
    if not people:
        return []
    return [
        predictions.scores_section("Predictions made afterwards", [_LATER_NOTE], people),
        predictions.decoded_section(trials, task),
    ]


def _others_section(cohort: Cohort, progress: Progress, workers: Workers) -> Section:
    """Each person gets the labels that they really gave, and is scored where the run was online."""
    if len(cohort.participants) < 2:
        return Section(_OTHERS)
    try:
        evaluation = evaluate({DEFAULT_METHOD: cohort}, Design(Schedule(0)), progress, workers)
    except DeskError as error:
        return Section(_OTHERS, [f"It cannot be scored. {without_flags(str(error))}"])
    people = {}
    for person, outcomes in evaluation.outcomes[DEFAULT_METHOD].items():
        trials = [trial for day in cohort.days_of(person) for trial in day.trials]
        pairs = zip(trials, outcomes, strict=True)
        online = [outcome for trial, outcome in pairs if trial.phase is Phase.ONLINE]
        people[person] = score(online, cohort.classes)
    extent = f"{counted(len(cohort.days), 'day')} of {len(cohort.participants)} participants"
    note = (
        f'Each person in turn was left out, and the method "{DEFAULT_METHOD}" was trained on the '
        "others. It then met that person's trials in order, with the calibration and the labels "
        f"that they really had. The data were {extent}. {features_text(cohort.recipe)}"
    )
    scored = predictions.with_a_score(people)
    return predictions.scores_section(_OTHERS, [note], scored) if scored else Section(_OTHERS)
