"""``simulate``."""

from argparse import Namespace

from bci_desk.cli.console import progress_bar, tell
from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.design.simulated import imbalances, write_simulated_study
from bci_desk.design.study_file import load_design
from bci_desk.simulation.cohort import CohortPlan, write_cohort


def simulate(arguments: Namespace) -> None:
    if arguments.null > arguments.participants:
        raise DeskError(
            f"--null is {arguments.null}, and there are only {arguments.participants} participants."
        )
    design = load_design(arguments.study) if arguments.study else None
    plan = CohortPlan(
        participants=arguments.participants,
        days=arguments.days or (len(design.definition.days) if design else 1),
        trials=arguments.trials,
        sfreq=arguments.rate,
        seed=arguments.seed,
        null=arguments.null,
        background=tuple(arguments.background),
        task=arguments.protocol,
    )
    with progress_bar() as progress:
        if design:
            paths = write_simulated_study(arguments.out, design, plan, progress)
        else:
            paths = write_cohort(arguments.out, plan, progress)
    if design:
        tell(imbalances(design, plan.trials))
    print(f"Wrote {counted(len(paths), 'simulated recording')} under {arguments.out}.")
