"""``team``."""

from argparse import Namespace

from bci_desk.cli.console import progress_bar, tell
from bci_desk.cli.options import reader_of, require_html, workers_of
from bci_desk.core.files import require_writable
from bci_desk.decoders.method import Method
from bci_desk.decoders.methods import find_method
from bci_desk.evaluation import teams
from bci_desk.evaluation.leave_one_out import Design
from bci_desk.models.library import find_model
from bci_desk.models.model_file import Model
from bci_desk.online.loop import Schedule


def team(arguments: Namespace) -> None:
    require_html(arguments.report)
    if arguments.report:
        require_writable(arguments.report)
    chosen: dict[str, Method | Model] = {}
    if arguments.model:
        chosen[arguments.model] = find_model(arguments.model)
    elif arguments.method:
        chosen[arguments.method] = find_method(arguments.method)
    schedule = Schedule(arguments.calibration, arguments.label_every)
    design = Design(schedule, use_rt=not arguments.no_rt)
    reader = reader_of(arguments)
    with progress_bar() as progress:
        study = teams.study_teams(reader, chosen, design, progress, workers_of(arguments))
    print(teams.summary(study))
    if arguments.report:
        from bci_desk.reports.cohort_report import write_team_report

        write_team_report(study, arguments.report)
    tell([*study.evaluation.cohort.notices, *study.evaluation.notices, *study.notices])
