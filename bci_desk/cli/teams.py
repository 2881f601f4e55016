"""``team``."""

from argparse import Namespace

from bci_desk.cli.console import progress_bar, tell
from bci_desk.cli.models import read_options, require_known, workers_of
from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_writable
from bci_desk.datasets.sources import load_cohorts
from bci_desk.decoders.methods import DEFAULT_METHOD
from bci_desk.evaluation import teams
from bci_desk.evaluation.finished_model import cohort_for, fitted_to
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.features.recipe import BEHAVIOUR
from bci_desk.models.library import find_model
from bci_desk.online.loop import Schedule

_WITHOUT_EEG = "behaviour"


def team(arguments: Namespace) -> None:
    if (out := arguments.report) and out.suffix.lower() not in (".html", ".htm"):
        raise DeskError(f"--report must end in .html; got {out}.")
    if out:
        require_writable(out)
    name, sources = arguments.model or arguments.method or DEFAULT_METHOD, arguments.sources
    model = find_model(arguments.model) if arguments.model else None
    require_known([] if model else [name])
    options, workers = read_options(arguments), workers_of(arguments)
    with progress_bar() as progress:
        if model:
            cohort = cohort_for(model, sources, options, progress, workers.jobs)
        else:
            cohort = load_cohorts(sources, [name], options, progress, workers.jobs)[name]
        trials = (trial for day in cohort.days for trial in day.trials)
        if not cohort.rated or all(trial.correct is None for trial in trials):
            raise DeskError("Teams need ratings, and must know which decisions were correct.")
        has_signals = cohort.recipe.features != cohort.recipe.of_kind(BEHAVIOUR)
        if not (model or arguments.method or arguments.no_rt or has_signals):
            name, model = _WITHOUT_EEG, find_model(_WITHOUT_EEG)
            cohort = fitted_to(model, cohort, sources)
        schedule = Schedule(arguments.calibration, arguments.label_every)
        design, models = (
            Design(schedule, use_rt=not arguments.no_rt),
            {name: model} if model else {},
        )
        study = teams.run_teams(evaluate({name: cohort}, design, progress, workers, models))
    print(teams.summary(study))
    if out:
        from bci_desk.reports.cohort_report import write_team_report

        write_team_report(study, out)
    tell([*cohort.notices, *study.evaluation.notices, *study.notices])
