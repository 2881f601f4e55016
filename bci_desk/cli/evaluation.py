"""``evaluate``."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from bci_desk.cli.console import progress_bar, tell
from bci_desk.cli.models import read_options, require_known, workers_of
from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_writable
from bci_desk.datasets.accounts import account_of
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohorts
from bci_desk.decoders.methods import DEFAULT_METHOD
from bci_desk.evaluation import leave_one_out, rating_analyses, tables
from bci_desk.evaluation.finished_model import cohort_for, studies_seen
from bci_desk.evaluation.studies import random_tables, shots
from bci_desk.evaluation.studies.random_design import StudyDesign, run_study
from bci_desk.models.library import find_model
from bci_desk.models.model_file import SUFFIX, Model
from bci_desk.online.loop import Schedule
from bci_desk.reports.table_output import write_predictions, write_verdicts


def evaluate(arguments: Namespace) -> None:
    _check(arguments)
    usual = shots.USUAL_METHODS if arguments.design == "shots" else (DEFAULT_METHOD,)
    methods = list(dict.fromkeys(arguments.method or ([] if arguments.model else usual)))
    require_known(methods)
    models = _models(arguments.model or [], methods)
    with progress_bar() as progress:
        options, jobs = read_options(arguments, bool(arguments.report)), workers_of(arguments).jobs
        cohorts = load_cohorts(arguments.sources, methods, options, progress, jobs)
        for name, model in models.items():
            cohorts[name] = cohort_for(model, arguments.sources, options, progress, jobs)
    print(account_of(cohorts.values()), end="\n\n")
    if arguments.design == "live":
        notices = _live(arguments, cohorts, models)
    else:
        notices = (_random if arguments.design == "random" else _shots)(arguments, cohorts)
    if {DEFAULT_METHOD, "behaviour"} & set(methods) and cohorts[methods[0]].rated:
        notices += tuple(studies_seen(find_model("behaviour"), arguments.sources))
    tell([*(notice for cohort in cohorts.values() for notice in cohort.notices), *notices])


def _models(wanted: list[str], methods: list[str]) -> dict[str, Model]:
    """By the name that their rows get."""
    models: dict[str, Model] = {}
    for given in dict.fromkeys(wanted):
        model, name = find_model(given), Path(given).name.removesuffix(SUFFIX)
        models[f"model {given}" if name in (*models, *methods) else name] = model
    return models


def _check(arguments: Namespace) -> None:
    sources = {source.resolve() for source in arguments.sources}
    outs = [out for out in (arguments.predictions, arguments.verdicts, arguments.report) if out]
    for out in outs:
        if out.resolve() in sources or out.suffix.lower() in (".xdf", ".bcimodel"):
            raise DeskError(
                f"{out} is a source, a recording or a model, and will not be overwritten."
            )
        require_writable(out)
    if len({out.resolve() for out in outs}) < len(outs):
        raise DeskError("Two of --predictions, --verdicts and --report name the same file.")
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
    live_only = arguments.predictions or arguments.verdicts or arguments.leave_out == "task"
    if arguments.design != "live" and live_only:
        raise DeskError(
            "--predictions, --verdicts and --leave-out task go with the live design only."
        )
    drawn = (
        arguments.proportions or arguments.random_trials or arguments.source_proportions != [100]
    )
    if drawn and arguments.design != "random":
        raise DeskError(
            "--proportions, --random-trials and --source-proportions need --design random."
        )


def _live(
    arguments: Namespace, cohorts: dict[str, Cohort], models: dict[str, Model]
) -> tuple[str, ...]:
    schedule = Schedule(arguments.calibration, arguments.label_every)
    design = leave_one_out.Design(schedule, arguments.leave_out == "task", not arguments.no_rt)
    with progress_bar() as progress:
        evaluation = leave_one_out.evaluate(
            cohorts, design, progress, workers_of(arguments), models
        )
    print(tables.summary(evaluation))
    if medians := rating_analyses.median_table(evaluation):
        print(f"\n{rating_analyses.MEDIAN_NOTE}\n{tables.as_text(medians)}")
    if arguments.predictions:
        write_predictions(evaluation, arguments.predictions)
    if arguments.verdicts:
        write_verdicts(evaluation, arguments.verdicts)
    if arguments.report:
        from bci_desk.reports.cohort_report import write_evaluation_report

        write_evaluation_report(evaluation, arguments.report)
    return evaluation.notices


def _random(arguments: Namespace, cohorts: dict[str, Cohort]) -> tuple[str, ...]:
    shares = tuple(sorted({percent / 100 for percent in arguments.source_proportions}))
    design = StudyDesign(
        seeds=arguments.seeds or 30, source_shares=shares, use_rt=not arguments.no_rt
    )
    if sizes := arguments.random_trials or [
        percent / 100 for percent in arguments.proportions or ()
    ]:
        design = replace(design, sizes=tuple(sorted(set(sizes))))
    if (first := next(iter(cohorts.values()))).rated:  # every score stands beside its baseline
        cohorts = cohorts | {"naive": cohorts.get("naive", first)}
    with progress_bar() as progress:
        study = run_study(cohorts, design, progress, workers_of(arguments))
    print(random_tables.summary(study))
    if arguments.report:
        from bci_desk.reports.cohort_report import write_study_report

        write_study_report(study, arguments.report)
    return ()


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
