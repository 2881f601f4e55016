"""The long jobs. Each takes a ``Progress`` last, and its result goes through a pipe.

They import the decoders late, so that the window opens without them.
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from bci_desk.core import staging
from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.core.types import Progress, part_of
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.options import ReadOptions
from bci_desk.decoders.methods import find_method
from bci_desk.evaluation import tables
from bci_desk.models.card import ModelCard
from bci_desk.models.library import keep_model
from bci_desk.models.model_file import Model, load_model
from bci_desk.online.trials import Outcome
from bci_desk.recording import repair as repairing
from bci_desk.reports.review import review_run
from bci_desk.reports.run_summary import RunSummary, states_of_run, summary_of
from bci_desk.reports.study import Study
from bci_desk.session import doctor as checking
from bci_desk.session.processes.job import WithCleanUp, Work
from bci_desk.streams.network import choose_private_loopback

_MOST_NOTICES_SHOWN = 2


class Reviewed(NamedTuple):
    summary: RunSummary
    text: str
    """All of it, with the names of the files, for a terminal."""


class KeptModel(NamedTuple):
    path: Path
    text: str
    account: str
    """What was read for each person, and every notice."""


class TableContents(NamedTuple):
    participants: list[str]
    rated: bool
    notices: tuple[str, ...]


def review(path: Path, progress: Progress) -> Reviewed:
    from bci_desk.reports.run_report import write_run_report

    states = states_of_run(path)
    reviewed = review_run(path, part_of(progress, 0, 0.9))
    progress(0.9, "Writing the report")
    write_run_report(reviewed)
    summary = summary_of(reviewed, states)
    lines = reviewed.findings()
    if summary.scores and summary.scores.table:
        lines += [f"{summary.scores.caption}:", tables.as_text(summary.scores.table)]
    lines.append(f"Recording: {path}")
    if reviewed.has_trials:
        lines.append(f"Trials: {reviewed.trials}")
    lines.append(f"Report: {reviewed.report}")
    return Reviewed(summary, "\n".join(lines))


def read_study(folder: Path, progress: Progress) -> Study:
    """The cache fills run by run, so that the page can follow."""
    study = Study.as_known(folder)
    study.read(part_of(progress, 0, 0.1))
    study.score(part_of(progress, 0.1, 1))
    return study


def group_report(folder: Path, progress: Progress) -> Path:
    from bci_desk.reports.group_report import write_group_report

    out = folder / "study-report.html"
    write_group_report(Study.as_known(folder), out, progress)
    return out


def repair(paths: list[Path], progress: Progress) -> str:
    sentences = []
    for index, path in enumerate(paths):
        progress(index / len(paths), f"Repairing {path.name}")
        try:
            sentences.append(repairing.repair(path).describe())
        except DeskError as error:
            sentences.append(str(error))
    return " ".join(sentences)


def exporting(study: Path, out: Path) -> Work[str]:
    return WithCleanUp(partial(export, study, out), partial(staging.clean_up, out))


def export(study: Path, out: Path, progress: Progress) -> str:
    from bci_desk.reports.bids import export_study

    count, notices = export_study(study, out, progress)
    return " ".join([f"Wrote {count} runs as EEG-BIDS under {out}.", *notices])


def train(
    paths: list[Path],
    options: ReadOptions,
    method: str,
    name: str,
    use_rt: bool,
    progress: Progress,
) -> KeptModel:
    from bci_desk import api
    from bci_desk.api.trials import Trials
    from bci_desk.datasets.sources import CohortReader
    from bci_desk.evaluation.inputs import cohort_for

    reader = CohortReader(paths, options)
    cohort = cohort_for(reader, find_method(method), part_of(progress, 0, 0.6))
    data = Trials(reader, logs_notices=False)
    model = api.train(data, method, name=name, use_rt=use_rt, progress=part_of(progress, 0.6, 1))
    return _kept(model, 0, cohort)


def add_days(
    model: Path, sources: list[Path], options: ReadOptions, progress: Progress
) -> KeptModel:
    from bci_desk.datasets.sources import load_cohort, options_for
    from bci_desk.training import merging

    old = load_model(model)
    cohort = load_cohort(sources, options_for(old, options), progress)
    new, duplicates = merging.add_days(old, cohort, old.card.name.removesuffix(" +")[:190] + " +")
    return _kept(new, duplicates, cohort)


def merge(paths: list[Path], progress: Progress) -> KeptModel:
    from bci_desk.training import merging

    models = [load_model(path) for path in paths]
    name = " + ".join(model.card.name for model in models)[:200]
    merged, duplicates = merging.merge_models(models, name)
    return _kept(merged, duplicates, None)


def _kept(model: Model, duplicates: int, cohort: Cohort | None) -> KeptModel:
    from bci_desk.datasets.accounts import account_of
    from bci_desk.training.pretraining import left_out_notices

    sentences = [f'Model "{model.card.name}" is in the library.']
    if duplicates:
        sentences.append(f"These days were given twice, and count once: {duplicates}.")
    if cohort is None:
        return KeptModel(keep_model(model), " ".join(sentences), "")
    notices = list(dict.fromkeys([*left_out_notices(cohort, model), *cohort.notices]))
    sentences += notices[:_MOST_NOTICES_SHOWN]
    if n_more := len(notices[_MOST_NOTICES_SHOWN:]):
        sentences.append(f'"What was read" has {counted(n_more, "more notice")}.')
    account = "\n\n".join([account_of([cohort]), *(f"Notice: {notice}" for notice in notices)])
    return KeptModel(keep_model(model), " ".join(sentences), account)


def table_contents(path: Path, progress: Progress) -> TableContents:
    from bci_desk.datasets.sources import load_cohort

    cohort = load_cohort([path], progress=progress)
    return TableContents(cohort.participants, cohort.rated, cohort.notices)


def play_table(
    path: Path, participant: str, method: str, calibration: int, progress: Progress
) -> tuple[ModelCard, list[Outcome]]:
    """One person's trials through the loop, with a model of everybody else."""
    from bci_desk.datasets.sources import load_cohort
    from bci_desk.online.loop import OnlineLoop, Schedule
    from bci_desk.training.pretraining import pretrain

    cohort = load_cohort([path])
    progress(0.2, "Pretraining on the other participants")
    model = pretrain(method, cohort.without(participant), f"{method}, on the others in the table")
    return model.card, list(
        OnlineLoop(model).play(cohort.days_of(participant), Schedule(calibration))
    )


def doctor(support_file: Path | None, progress: Progress) -> str:
    choose_private_loopback()
    findings = checking.examine(progress)
    if support_file:
        checking.write_support_file(support_file, findings)
    return checking.as_text(findings)
