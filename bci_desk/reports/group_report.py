"""The report of a whole study: who counts, what they did, and how well each protocol is decoded."""

from dataclasses import replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, part_of
from bci_desk.core.workers import Workers
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.participants import BY_NAME
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.built_in import DEFAULT_METHOD, method_without_sources
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.online.loop import Schedule
from bci_desk.reports.cohort_report import cohort_sections, evaluation_sections
from bci_desk.reports.page import SIMULATED, Section, write_report
from bci_desk.reports.study import Study


def write_group_report(
    study: Study, out: Path, progress: Progress, workers: Workers = Workers()
) -> None:
    if study.problem:
        raise DeskError(study.problem)
    if not study.runs:
        raise DeskError(f"{study.folder} has no runs to report on.")
    study.score(part_of(progress, 0, 0.4))
    left_out = [(path.name, why) for path in study.runs if (why := study.why_left_out(path))]
    sections = [
        Section("Runs", [study.describe()], study.table()),
        Section("Who was left out, and why", [] if left_out else ["Nobody."], facts=left_out),
    ]
    groups: dict[str, list[Path]] = {}
    for path, run in study.runs.items():
        if run.trials and not study.why_left_out(path):
            # Simulated runs never share a score with real ones.
            groups.setdefault(
                f"{run.protocol}, simulated" if run.simulated else run.protocol, []
            ).append(path)
    for index, (name, paths) in enumerate(groups.items()):
        start = 0.4 + 0.6 * index / len(groups)
        try:
            own = _sections(paths, part_of(progress, start, start + 0.6 / len(groups)), workers)
        except DeskError as error:
            own = [Section("Not analysed", [str(error)])]
        sections += [replace(section, title=f"{name}: {section.title}") for section in own]
    banners = [SIMULATED] if any(run.simulated for run in study.runs.values()) else []
    write_report(out, f"Study {study.folder.absolute().name}", banners, sections)


def _sections(paths: list[Path], progress: Progress, workers: Workers) -> list[Section]:
    options = ReadOptions(participants_by=BY_NAME, waveforms=True)
    cohort = load_cohort(paths, options, part_of(progress, 0, 0.6), workers.jobs)
    alone = method_without_sources(cohort.rated)
    method = DEFAULT_METHOD if len(cohort.participants) > 1 else alone
    design = Design(Schedule() if cohort.rated else Schedule(0))
    try:
        evaluation = evaluate({method: cohort}, design, part_of(progress, 0.6, 1), workers)
    except DeskError as error:
        why = Section("Decoding", [f"There are too few trials to score a model. {error}"])
        return cohort_sections(cohort, [why], "")
    return evaluation_sections(evaluation)
