"""From what is chosen on the desk to the plan of a run."""

from dataclasses import replace

from bci_desk.protocols.languages import Language, translated, translated_design
from bci_desk.session.monitor import Monitor
from bci_desk.session.plan import Assignment, Demo, RunPlan
from bci_desk.session.recovery import FinalState
from bci_desk.session.settings import Settings
from bci_desk.simulation.link import LINKS


def as_it_is_run(who: Assignment, language: Language, demo: Demo | None) -> Assignment:
    """With the participant's texts and the seed of the trials. The demo shortens it."""
    if who.file is None:
        return who
    file = demo.shortened(who.file, who.design) if demo else who.file
    seed = demo.seed if demo else who.seed
    if sequence := file.protocol.trials.sequence:
        # Each day has its own trials, or a returning participant would know them.
        seed = 100 * sequence + who.day
    design = translated_design(who.design, language)
    return replace(who, file=translated(file, language), design=design, seed=seed)


def as_resumed(plan: RunPlan, state: FinalState, monitor: Monitor) -> RunPlan:
    """With the interrupted run's montage, which the monitor then shows too."""
    montage = state.montage_for(plan.amplifier)
    monitor.set_montage(montage.with_bad(set(state.bad_labels)))
    return replace(plan, montage=montage, marked_bad=state.bad_labels)


def with_task(plan: RunPlan, settings: Settings, demo: Demo | None) -> RunPlan:
    """With the task's classes and delays. Another program's markers have delays of their own."""
    file = plan.assignment.file
    if file is None:
        return plan
    timing = settings.timing_for(plan.amplifier)
    _, delay = settings.delays(plan.amplifier)
    if demo and timing is None:  # as if the timing check had been made
        delay = LINKS[demo.amplifier].delay
    return replace(plan, classes=file.protocol.classes, amplifier_delay=delay, timing=timing)
