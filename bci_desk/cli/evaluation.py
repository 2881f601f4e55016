"""``evaluate``."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from bci_desk import api
from bci_desk.api.results import evaluation_of, rows_of_scores
from bci_desk.api.trials import Trials
from bci_desk.cli.console import progress_bar, tell
from bci_desk.cli.options import reader_of, workers_of
from bci_desk.core.errors import DeskError
from bci_desk.datasets.accounts import account_of
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.files import is_table
from bci_desk.datasets.rating_tables import table_paths
from bci_desk.datasets.sources import CohortReader
from bci_desk.decoders.built_in import BASELINE_METHOD
from bci_desk.decoders.method import Method
from bci_desk.decoders.methods import DEFAULT_METHOD, find_method
from bci_desk.evaluation.group_tables import method_rows
from bci_desk.evaluation.inputs import cohorts_for, network_notices
from bci_desk.evaluation.studies import random_tables, shots
from bci_desk.evaluation.studies.random_design import StudyDesign, run_study
from bci_desk.models.library import find_model
from bci_desk.models.model_file import SUFFIX, Model
from bci_desk.reports.behaviour_table import cohort_behaviour_rows
from bci_desk.reports.outputs import require_outputs, require_table_name
from bci_desk.reports.table_output import prediction_rows, verdict_rows, write_rows


def evaluate(arguments: Namespace) -> None:
    _check(arguments)
    chosen = _chosen(arguments)
    reader = reader_of(arguments, waveforms=bool(arguments.report))
    with progress_bar() as progress:
        cohorts = cohorts_for(reader, chosen, progress)
    print(account_of(cohorts.values()), end="\n\n")
    if arguments.behaviour:
        write_rows(arguments.behaviour, cohort_behaviour_rows(next(iter(cohorts.values()))))
    if arguments.design == "live":
        tell(_live(arguments, reader, chosen))
        return
    notices = [notice for cohort in cohorts.values() for notice in cohort.notices]
    if arguments.design == "random":
        _random(arguments, cohorts)
    else:
        notices += _shots(arguments, cohorts)
    methods = [find_method(name, cohort.rated) for name, cohort in cohorts.items()]
    tell([*notices, *network_notices(reader, methods)])


def _chosen(arguments: Namespace) -> dict[str, Method | Model]:
    """By the name that their rows get."""
    usual = shots.USUAL_METHODS if arguments.design == "shots" else (DEFAULT_METHOD,)
    names = arguments.method or ([] if arguments.model else usual)
    chosen: dict[str, Method | Model] = {name: find_method(name) for name in names}
    for given in dict.fromkeys(arguments.model or []):
        name = Path(given).name.removesuffix(SUFFIX)
        chosen[f"model {given}" if name in chosen else name] = find_model(given)
    return chosen


def _check(arguments: Namespace) -> None:
    require_table_name(arguments.scores, "--scores")
    require_table_name(arguments.behaviour, "--behaviour")
    require_table_name(arguments.group_verdicts, "--group-verdicts")
    flags = ("predictions", "scores", "behaviour", "verdicts", "report")
    outputs = {f"--{flag}": getattr(arguments, flag) for flag in flags}
    require_outputs(outputs | {"--group-verdicts": arguments.group_verdicts}, _inputs(arguments))
    if arguments.group_verdicts and arguments.design != "live":
        raise DeskError("--group-verdicts goes with the live design only.")
    if arguments.proportions and arguments.random_trials:
        raise DeskError("Give --proportions or --random-trials, not both.")
    if arguments.seeds and arguments.design == "live":
        raise DeskError(
            "--seeds needs --design random or shots. The live design has no random part."
        )
    if arguments.model and (arguments.design != "live" or arguments.no_rt or arguments.recipe):
        raise DeskError(
            "--model goes with the live design, and keeps the model's own recipe and use of "
            "response time. Leave out --design, --recipe and --no-rt."
        )
    has_live_tables = arguments.predictions or arguments.scores or arguments.verdicts
    if arguments.design != "live" and (has_live_tables or arguments.leave_out == "task"):
        raise DeskError(
            "--predictions, --scores, --verdicts and --leave-out task go with the live design only."
        )
    drawn = (
        arguments.proportions or arguments.random_trials or arguments.source_proportions != [100]
    )
    if drawn and arguments.design != "random":
        raise DeskError(
            "--proportions, --random-trials and --source-proportions need --design random."
        )


def _inputs(arguments: Namespace) -> list[Path]:
    named = (arguments.protocol, arguments.recipe, arguments.montage, *(arguments.model or ()))
    recordings = (path for path in arguments.sources if path.is_file() and not is_table(path))
    ratings = (table for recording in recordings for table in table_paths(recording))
    return [*arguments.sources, *ratings, *(Path(name) for name in named if name)]


def _live(
    arguments: Namespace, reader: CohortReader, chosen: dict[str, Method | Model]
) -> list[str]:
    workers = workers_of(arguments)
    with progress_bar() as progress:
        result = api.evaluate(
            Trials(reader, logs_notices=False),
            chosen,
            calibration=arguments.calibration,
            label_every=arguments.label_every,
            leave_out=arguments.leave_out,
            use_rt=not arguments.no_rt,
            n_jobs=workers.jobs,
            dask=workers.dask,
            progress=progress,
        )
    print(result)
    evaluation = evaluation_of(result)
    if arguments.predictions:
        write_rows(arguments.predictions, prediction_rows(evaluation))
    if arguments.scores:
        write_rows(arguments.scores, rows_of_scores(evaluation))
    if arguments.verdicts:
        write_rows(arguments.verdicts, verdict_rows(evaluation))
    if arguments.group_verdicts:
        write_rows(arguments.group_verdicts, method_rows(evaluation.group_verdicts()))
    if arguments.report:
        from bci_desk.reports.cohort_report import write_evaluation_report

        write_evaluation_report(evaluation, arguments.report)
    return result.notices


def _random(arguments: Namespace, cohorts: dict[str, Cohort]) -> None:
    shares = tuple(sorted({percent / 100 for percent in arguments.source_proportions}))
    design = StudyDesign(
        seeds=arguments.seeds or 30, source_shares=shares, use_rt=not arguments.no_rt
    )
    sizes = arguments.random_trials or [percent / 100 for percent in arguments.proportions or ()]
    if sizes:
        design = replace(design, sizes=tuple(sorted(set(sizes))))
    if (first := next(iter(cohorts.values()))).rated:  # every score stands beside its baseline
        cohorts = cohorts | {BASELINE_METHOD: cohorts.get(BASELINE_METHOD, first)}
    with progress_bar() as progress:
        study = run_study(cohorts, design, progress, workers_of(arguments))
    print(random_tables.summary(study))
    if arguments.report:
        from bci_desk.reports.cohort_report import write_study_report

        write_study_report(study, arguments.report)


def _shots(arguments: Namespace, cohorts: dict[str, Cohort]) -> tuple[str, ...]:
    design = shots.ShotDesign(use_rt=not arguments.no_rt)
    design = replace(design, seeds=arguments.seeds or design.seeds)
    with progress_bar() as progress:
        study = shots.run_shots(cohorts, design, progress, workers_of(arguments))
    print(shots.summary(study))
    if arguments.report:
        from bci_desk.reports.cohort_report import write_shot_report

        write_shot_report(study, arguments.report)
    return study.notices
