"""The report of a whole study: a summary, what happened online, and what is computed afresh."""

from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.core.types import Progress, part_of
from bci_desk.core.workers import Workers
from bci_desk.design.definition import Definition
from bci_desk.design.freezing import Frozen, load_frozen
from bci_desk.design.roster import load_roster
from bci_desk.design.study_file import FILE, has_design, read_study_file
from bci_desk.reports.group import people
from bci_desk.reports.group.afresh import afresh_section
from bci_desk.reports.group.methods import methods_section
from bci_desk.reports.group.online import online_section
from bci_desk.reports.group.results import Results
from bci_desk.reports.group.summary import summary_section
from bci_desk.reports.group.tasks import Task, tasks_of
from bci_desk.reports.page import Section, write_report
from bci_desk.reports.participant_fields import ParticipantFields
from bci_desk.reports.run_summary import REPLAYED, SIMULATED
from bci_desk.reports.study import Study
from bci_desk.reports.study_verdicts import StudyVerdicts
from bci_desk.reports.trial_table import study_table

_BANNERS = {
    SIMULATED: "Simulated runs say nothing about real people. No score mixes them with real runs.",
    REPLAYED: "A replayed run's signal came from a file, and not from its participant.",
}


def write_group_report(
    study: Study, out: Path, progress: Progress, workers: Workers = Workers()
) -> None:
    if study.problem:
        raise DeskError(study.problem)
    if not study.runs:
        raise DeskError(f"{study.folder} has no runs to report on.")
    frozen = load_frozen(study.folder)
    definition = _definition_of(study.folder, frozen)
    roster = load_roster(study.folder)
    fields = ParticipantFields.around(study.folder)
    study.score(part_of(progress, 0, 0.4))
    tasks = tasks_of(study, study_table(study, part_of(progress, 0.4, 0.45)))
    results = [Results.of(task, definition) for task in tasks]

    who = f"{people.who_text(tasks, fields)} {people.unfinished_text(tasks, definition)}"
    facts = [
        ("People", who.strip() or "No run counts."),
        ("Left out", people.left_out_text(study, roster, tasks)),
    ]
    if frozen and frozen.amendments:
        amended = counted(len(frozen.amendments), "amendment")
        facts.append(("Design", f"It has {amended}, which the methods describe."))
    sections = [
        summary_section(results, facts, StudyVerdicts.of(study)),
        *map(online_section, results),
        *_afresh_sections(tasks, part_of(progress, 0.45, 1), workers),
        people.runs_section(study, roster, fields),
        people.left_out_section(study, roster, tasks),
        methods_section(tasks, who, definition, frozen),
    ]
    title = definition.title if definition else f"Study {study.folder.absolute().name}"
    origins = {task.origin for task in tasks}
    banners = [text for origin, text in _BANNERS.items() if origin in origins]
    write_report(out, title, banners, sections, has_contents=True)


def _definition_of(folder: Path, frozen: Frozen | None) -> Definition | None:
    """A change that has not been made an amendment has not run."""
    if frozen:
        return frozen.design.definition
    return read_study_file(folder / FILE) if has_design(folder) else None


def _afresh_sections(tasks: list[Task], progress: Progress, workers: Workers) -> list[Section]:
    shares = (part_of(progress, k / len(tasks), (k + 1) / len(tasks)) for k in range(len(tasks)))
    return [afresh_section(task, share, workers) for task, share in zip(tasks, shares, strict=True)]
