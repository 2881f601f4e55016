"""Commands that write a model file, and the options that ``evaluate`` shares with them."""

import os
from argparse import Namespace
from collections.abc import Sequence

from bci_desk.cli.console import progress_bar, tell
from bci_desk.cli.files import choices_of
from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing, require_writable
from bci_desk.core.text import counted
from bci_desk.core.types import part_of
from bci_desk.core.workers import Workers
from bci_desk.datasets.accounts import account_of
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort, load_cohorts, options_for
from bci_desk.decoders.methods import DEFAULT_METHOD, find_method
from bci_desk.evaluation import card_scores
from bci_desk.evaluation.studies import errp as paper
from bci_desk.features.recipe import LOG_RT
from bci_desk.models.model_file import Model, load_model, save_model
from bci_desk.protocols.catalogue import find_external
from bci_desk.training import merging
from bci_desk.training.pretraining import left_out_notices

_MOST_JOBS = 8


def train(arguments: Namespace) -> None:
    _check_out(arguments)
    reading, method, duplicates = read_options(arguments), arguments.method or DEFAULT_METHOD, 0
    workers = workers_of(arguments)
    require_known([method])
    with progress_bar() as progress:
        first, second = part_of(progress, 0, 0.5), part_of(progress, 0.5, 1)
        if arguments.add_to:
            old = load_model(arguments.add_to)
            _check_addition(old, arguments)
            cohort = load_cohort(arguments.sources, options_for(old, reading), first, workers.jobs)
            model, duplicates = merging.add_days(old, cohort, _name(arguments))
        else:
            cohort = load_cohorts(arguments.sources, [method], reading, first, workers.jobs)[method]
            model = card_scores.train(
                cohort, method, _name(arguments), second, not arguments.no_rt, workers
            )
    print(account_of([cohort]), end="\n\n")
    tell([*cohort.notices, *left_out_notices(cohort, model)])
    _save(model, arguments, duplicates)


def _check_addition(old: Model, arguments: Namespace) -> None:
    merging.require_addable(old)
    if (
        arguments.method not in (None, old.card.method)
        or arguments.recipe not in ("", old.card.recipe.name)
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
    model, duplicates = merging.merge_models(
        [load_model(p) for p in arguments.models], _name(arguments)
    )
    _save(model, arguments, duplicates)


def errp_study(arguments: Namespace) -> None:
    _check_out(arguments)
    workers = workers_of(arguments)
    with progress_bar() as progress:
        cohort = paper.load_public_recordings(
            arguments.folder, part_of(progress, 0, 0.3), workers.jobs
        )
        comparison = paper.compare(cohort, part_of(progress, 0.3, 0.9), workers)
        model = card_scores.train(
            cohort, DEFAULT_METHOD, _name(arguments), part_of(progress, 0.9, 1), workers=workers
        )
    tell(cohort.notices)
    print(paper.summary(comparison), account_of([cohort]), sep="\n\n", end="\n\n")
    _save(model, arguments)


def _check_out(arguments: Namespace) -> None:
    refuse_existing(arguments.out)
    require_writable(arguments.out)


def _name(arguments: Namespace) -> str:
    return str(arguments.name or arguments.out.stem)[:200]


def _save(model: Model, arguments: Namespace, duplicates: int = 0) -> None:
    save_model(model, arguments.out)
    if duplicates:
        tell([f"These days were given twice, and count once: {counted(duplicates, 'day')}."])
    print(f"{model.card.as_text()}\nWrote {arguments.out}.")


def read_options(arguments: Namespace, waveforms: bool = False) -> ReadOptions:
    if arguments.protocol and arguments.events:
        raise DeskError("Give --events for classes or --protocol for ratings, not both.")
    return ReadOptions(
        markers=find_external(arguments.protocol).markers if arguments.protocol else None,
        recipe=arguments.recipe,
        events=tuple(dict.fromkeys(arguments.events)),
        choices=choices_of(arguments),
        participants_by=arguments.participants_by,
        scale=arguments.scale and (arguments.scale[0], arguments.scale[1]),
        waveforms=waveforms,
    )


def require_known(methods: Sequence[str]) -> None:
    """Before the sources are read, which can take minutes."""
    for name in methods:
        find_method(name)


def workers_of(arguments: Namespace) -> Workers:
    return Workers(arguments.jobs or min(os.cpu_count() or 1, _MOST_JOBS), arguments.dask)
