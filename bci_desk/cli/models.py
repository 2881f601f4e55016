"""Commands that write a model file."""

from argparse import Namespace

from bci_desk import api
from bci_desk.api.trials import Trials
from bci_desk.cli.console import progress_bar, tell
from bci_desk.cli.options import reader_of, require_html, workers_of
from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing, require_writable
from bci_desk.core.text import counted
from bci_desk.core.types import part_of
from bci_desk.datasets.accounts import account_of
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import options_for
from bci_desk.decoders.methods import DEFAULT_METHOD, find_method
from bci_desk.evaluation import card_scores
from bci_desk.evaluation.inputs import cohort_for
from bci_desk.evaluation.studies import errp as paper
from bci_desk.features.recipe import LOG_RT
from bci_desk.models.model_file import Model
from bci_desk.reports.outputs import require_outputs
from bci_desk.training import merging
from bci_desk.training.pretraining import left_out_notices


def train(arguments: Namespace) -> None:
    _check_out(arguments)
    reader = reader_of(arguments)
    method = find_method(arguments.method or DEFAULT_METHOD)
    workers = workers_of(arguments)
    n_duplicates = 0
    with progress_bar() as progress:
        reading = part_of(progress, 0, 0.5)
        if arguments.add_to:
            old = api.load_model(arguments.add_to)
            _check_addition(old, reader.options, arguments)
            cohort = reader.read(options_for(old, reader.options), reading)
            model, n_duplicates = merging.add_days(old, cohort, _name(arguments))
        else:
            cohort = cohort_for(reader, method, reading)
            model = api.train(
                Trials(reader, logs_notices=False),
                method,
                name=_name(arguments),
                use_rt=not arguments.no_rt,
                n_jobs=workers.jobs,
                dask=workers.dask,
                progress=part_of(progress, 0.5, 1),
            )
    print(account_of([cohort]), end="\n\n")
    tell([*cohort.notices, *left_out_notices(cohort, model)])
    _save(model, arguments, n_duplicates)


def _check_addition(old: Model, options: ReadOptions, arguments: Namespace) -> None:
    merging.require_addable(old)
    recipe = old.card.recipe
    if (
        arguments.method not in (None, old.card.method)
        or options.recipe not in ("", recipe.name, recipe.definition)
        or (arguments.no_rt and LOG_RT in old.card.inputs)
    ):
        raise DeskError(
            "--add-to keeps the model's method, recipe and use of response time. Leave out "
            "--method, --recipe and --no-rt."
        )


def merge(arguments: Namespace) -> None:
    _check_out(arguments)
    if len(arguments.models) < 2:
        raise DeskError("Merging takes two model files or more.")
    models = [api.load_model(path) for path in arguments.models]
    model, n_duplicates = merging.merge_models(models, _name(arguments))
    _save(model, arguments, n_duplicates)


def errp_study(arguments: Namespace) -> None:
    if arguments.out:
        _check_out(arguments)
    require_html(arguments.report)
    require_outputs({"--report": arguments.report}, [arguments.source])
    workers = workers_of(arguments)
    with progress_bar() as progress:
        cohort = paper.load_study(arguments.source, part_of(progress, 0, 0.3), workers.jobs)
        comparison = paper.compare(cohort, part_of(progress, 0.3, 1), workers)
    tell(cohort.notices)
    print(paper.summary(cohort, comparison), account_of([cohort]), sep="\n\n", end="\n\n")
    if arguments.report:
        from bci_desk.reports.errp_report import write_errp_report

        write_errp_report(cohort, comparison, arguments.report)
    if arguments.out:
        with progress_bar() as progress:
            name = _name(arguments)
            model = card_scores.train(cohort, DEFAULT_METHOD, name, progress, workers=workers)
        _save(model, arguments)


def _check_out(arguments: Namespace) -> None:
    refuse_existing(arguments.out)
    require_writable(arguments.out)


def _name(arguments: Namespace) -> str:
    return str(arguments.name or arguments.out.stem)[:200]


def _save(model: Model, arguments: Namespace, n_duplicates: int = 0) -> None:
    model.save(arguments.out)
    if n_duplicates:
        tell([f"These days were given twice, and count once: {counted(n_duplicates, 'day')}."])
    print(f"{model.card.as_text()}\nWrote {arguments.out}.")
