"""The reports of ``evaluate``."""

from collections.abc import Iterable
from pathlib import Path

from bci_desk.core.text import counted
from bci_desk.datasets.cohort import Cohort
from bci_desk.decoders.methods import CROSS_VALIDATION, find_method
from bci_desk.evaluation import tables
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.evaluation.studies import random_design
from bci_desk.evaluation.studies.random_design import METRICS, Study
from bci_desk.reports import figures
from bci_desk.reports.behaviour import behaviour_sections
from bci_desk.reports.erp_sections import erp_sections, people_stacks
from bci_desk.reports.methods_text import features_text, method_text, software_text
from bci_desk.reports.page import (
    SIMULATED,
    Section,
    metacognition_section,
    score_note,
    write_report,
)
from bci_desk.training.pretraining import unused_features


def write_evaluation_report(evaluation: Evaluation, path: Path) -> None:
    cohort, how = evaluation.cohort, f"Scores come from {evaluation.design.describe()}."
    coverage = (
        f"Of {m}, the {t}"
        for m in evaluation.outcomes
        if (t := tables.coverage_text(evaluation.mean(m)))
    )
    added = tables.added_table(evaluation)
    sections = [
        Section(
            "Scores",
            [how, score_note(cohort.rated), *coverage, *evaluation.notices],
            tables.method_table(evaluation),
        ),
        Section("What the EEG adds", ([tables.ADDED_NOTE] if added else []), added),
        metacognition_section(tables.metacognition_table(evaluation)),
        Section("Learning curves", figures=[figures.methods_learning_figure(evaluation)]),
        Section(
            "By participant",
            table=tables.participant_table(evaluation),
            figures=[figures.participants_figure(evaluation)],
        ),
    ]
    how = f"{_methods(evaluation.outcomes, cohort, evaluation.design.use_rt)} {how}"
    _write(path, "Evaluation", cohort, sections, how)


def write_study_report(study: Study, path: Path) -> None:
    sections = [Section("Design", [random_design.how(study), score_note(True)])]
    sections += [
        Section(
            m, table=random_design.metric_table(study, m), figures=[figures.study_figure(study, m)]
        )
        for m in METRICS
    ]
    sections += [Section(caption, table=table) for caption, table in random_design.sections(study)]
    how = f"{_methods(study.methods, study.cohort, study.design.use_rt)} {random_design.how(study)}"
    _write(path, "Calibration study", study.cohort, sections, how)


def _methods(names: Iterable[str], cohort: Cohort, use_rt: bool) -> str:
    def text(name: str) -> str:
        if name == CROSS_VALIDATION:
            return method_text(name, {}, ())
        kind = find_method(name, cohort.rated)
        unused = unused_features(kind, cohort.recipe, use_rt)
        own = f" Its recipe is {kind.recipe} unless another was named." if kind.recipe else ""
        return method_text(name, kind.estimator().get_params(), unused) + own

    return " ".join(map(text, names))


def _write(path: Path, title: str, cohort: Cohort, sections: list[Section], how: str) -> None:
    days = {person: cohort.days_of(person) for person in cohort.participants}
    trials = {person: [t for day in own for t in day.trials] for person, own in days.items()}
    sections.insert(0, Section("Data", tables.heading(cohort)[-1:]))
    sections += behaviour_sections(trials, cohort.rated)
    if any(waves := [[w for day in own for w in day.waves] for own in days.values()]):
        sections += erp_sections(*people_stacks(waves), "participants")
    health = [
        (f"{day.participant} {day.session}", ". ".join([own.file, *own.facts]) + ".")
        for day in cohort.days
        for own in day.health
    ]
    sections.append(Section("Signal and timing", facts=health))
    counts = counted(len(cohort.days), "day"), counted(len(days), "participant")
    data = f"The data were {' of '.join(counts)}."
    sections.append(Section("Notices from reading the data", cohort.notices))
    sections.append(
        Section("Methods", [" ".join([data, features_text(cohort.recipe), how, software_text()])])
    )
    write_report(path, title, ([SIMULATED] if cohort.simulated else []), sections)
