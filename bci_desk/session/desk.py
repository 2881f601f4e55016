"""The state behind the desk's window."""

import time
from dataclasses import replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix
from bci_desk.models.model_file import Model
from bci_desk.models.study_pack import MONTAGE
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.recording.study import packed_files, runs_in
from bci_desk.session.designed import renewed, what_changed
from bci_desk.session.history_reader import HistoryReader
from bci_desk.session.libraries import scipy_is_loading
from bci_desk.session.monitor import Monitor
from bci_desk.session.plan import Assignment, Demo, RunPlan, is_real
from bci_desk.session.planning import as_it_is_run, as_resumed, with_task
from bci_desk.session.processes.children import ProcessPool
from bci_desk.session.processes.replayer import Replayer
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.recovery import FinalState
from bci_desk.session.run import Run
from bci_desk.session.settings import Settings
from bci_desk.session.study_montage import StudyMontage
from bci_desk.session.task_listener import TaskListener
from bci_desk.session.wizard import Step, Wizard
from bci_desk.streams import network
from bci_desk.streams.discovery import Finder, companions
from bci_desk.streams.events import Event, is_desks_own
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import fit_montage, load_montage, presets, remember_montage

_COMPANIONS_SECONDS = 1.0


class Desk:
    """Call ``poll`` at the frame rate of the traces."""

    def __init__(self, settings: Settings, demo: Demo | None = None) -> None:
        self.settings = settings
        self.demo = demo
        self.simulator = demo.start_amplifier() if demo else None
        self.simulate_participant = demo is not None
        self.replayer: Replayer | None = None
        self.pool = ProcessPool()
        self.clock = network.clock
        self.monitor: Monitor | None = None
        self.study_montage = StudyMontage()
        self.extras: tuple[StreamHeader, ...] = ()
        self.wizard: Wizard | None = None
        # An earlier demo in the same folder was of another simulated person.
        self._reader = HistoryReader(ignored=runs_in(settings.study) if demo else ())
        self._task_events = TaskListener()
        self._chosen: Assignment | None = None
        """As the Participant page gave it; None for a resumed run."""
        self._resumed: FinalState | None = None
        self._recorded: tuple[Path, str, int] | None = None
        """The study, participant and day of the last run, to which the bad marks belong."""
        self._offered_with: set[tuple[str, ...]] = set()
        self._finder = Finder()
        self._companions_due = 0.0

    @property
    def run(self) -> Run | None:
        return self.wizard.run if self.wizard else None

    @property
    def recording(self) -> bool:
        return self.wizard is not None and self.wizard.under_way

    @property
    def is_real(self) -> bool:
        return is_real(self.monitor.header if self.monitor else None, self.task_setup())

    def save_settings(self) -> None:
        if self.demo is None:
            self.settings.save()

    def streams(self) -> list[StreamHeader]:
        """Those on offer, without the desk's own."""
        return [header for header in self._finder.streams() if not is_desks_own(header)]

    def missing_extra(self) -> str:
        """What to tell of a stream that is ticked, and no longer on offer; else empty."""
        offered = {header.identity for header in self.streams()}
        for header in self.extras:
            if header.identity not in offered:
                return (
                    f'Stream "{header.name}" is no longer available. Start its program, or untick '
                    'it under "Record also" on the Signals page.'
                )
        return ""

    def choose_amplifier(self, header: StreamHeader) -> None:
        self.require_idle()
        if self.monitor:
            self.monitor.close()
        self.monitor = Monitor(header)
        self._offered_with.clear()
        self.choose_extras([s for s in self.extras if s.identity != header.identity])
        self._add_companions()
        self.study_montage.expect(self.settings.study)
        self.read_history()

    def replay(self, path: Path | None) -> None:
        """Play a file again and again in place of an amplifier; or stop that, with None."""
        self.require_idle()
        if self.replayer:
            self.replayer.child.stop(0)
        if self.monitor and (path or self.monitor.header.replayed):
            self.monitor.close()
            self.monitor = None
            self.extras = ()
        self.replayer = Replayer(path) if path else None

    def choose_extras(self, extras: list[StreamHeader]) -> None:
        self.require_idle()
        self.extras = tuple({header.identity: header for header in extras}.values())
        if self.monitor:
            self.monitor.set_extras(self.extras)

    def montages(self) -> list[Montage]:
        """Those of the study's packs, then the presets."""
        return [*map(load_montage, packed_files(self.settings.study, MONTAGE)), *presets()]

    def choose_montage(self, montage: Montage) -> None:
        self.require_idle()
        monitor = self.live_monitor()
        monitor.set_montage(fit_montage(montage, monitor.header))
        if monitor.montage and self.demo is None:
            remember_montage(monitor.header, monitor.montage)

    def montage_problem(self) -> str:
        """Empty unless a designed run is next, and would be refused with the montage in use."""
        is_next = self._chosen and self._chosen.is_designed and self.wizard and not self.run
        return self.study_montage.problem(self.monitor, self.is_real) if is_next else ""

    def mark_bad(self, labels: set[str]) -> None:
        if self.run and self.recording:
            self.run.mark_bad(labels)
        if self.monitor:
            self.monitor.mark_bad(labels)

    def assign(self, assignment: Assignment) -> None:
        self.require_idle()
        self._chosen = assignment
        self._resumed = None
        self.study_montage.expect(assignment.study)
        self._begin(as_it_is_run(assignment, self.settings.language, self.demo))

    def resume(self, state: FinalState) -> None:
        self.require_idle()
        assignment = state.assignment(self.settings.study)
        self._chosen = None
        self._resumed = state
        self._begin(assignment, state.model, state.checkpoint)

    def read_history(self) -> None:
        """For the run that is next, unless nothing has changed since the last time."""
        wizard = self.wizard
        if wizard is None or wizard.run is not None:
            return
        if Step.MODEL in wizard.steps:
            self._reader.read(wizard.assignment, self.is_real, self.pool)
        else:
            self._reader.forget()

    def unassign(self) -> None:
        """The Participant page no longer says what was chosen, so that choice must not be run."""
        if self.wizard and self.wizard.run is None:
            self.wizard = self._resumed = None

    def next_participant(self) -> None:
        """Forget all that belongs to the last person."""
        self.require_idle()
        self.wizard = self._resumed = self._recorded = None
        self._reader.forget()
        self.mark_bad(set())

    def task_setup(self) -> TaskSetup:
        delay = self.settings.delays(self.monitor.header)[0] if self.monitor else 0.0
        person = self.demo.person if self.demo and self.simulate_participant else None
        return TaskSetup(self.settings.display, delay, person)

    def show_to_simulator(self, task: TaskWindow | None) -> None:
        if self.simulator and task and task.streams:
            self.simulator.follow(task.streams.details)

    def poll(self) -> tuple[Matrix | None, list[Event]]:
        """New rows for the traces, and new marks."""
        marks: list[Event] = []
        self._reader.poll()
        if self.wizard:
            self.wizard.poll()
        self._task_events.follow(self.run)
        if run := self.run:
            self.show_to_simulator(run.task)
            delay = run.plan.amplifier_delay
            marks = [replace(mark, time=mark.time + delay) for mark in run.results.marks]
            run.results.marks = []
        if self.simulator:
            self.simulator.poll()
        if self.replayer:
            self._follow_replay(self.replayer)
        if self.monitor is None or scipy_is_loading():
            return None, marks
        if not self.recording and time.monotonic() > self._companions_due:
            self._add_companions()
        rows = self.monitor.poll()
        if not self.recording:
            self.study_montage.apply_if_due(self.monitor, self.is_real)
        marks = marks + self.monitor.marks
        self.monitor.marks = []
        return rows, marks

    def close(self) -> None:
        """Ends a run properly, and leaves no child behind."""
        if self.run:
            self.run.end_and_wait()
        self._reader.forget()
        self._task_events.close()
        self.pool.close()
        if self.monitor:
            self.monitor.close()
        if self.simulator:
            self.simulator.child.stop(0)
        if self.replayer:
            self.replayer.child.stop(0)

    def require_idle(self) -> None:
        if self.recording:
            raise DeskError("That cannot be changed during a run. End the run first.")

    def live_monitor(self) -> Monitor:
        if self.monitor is None:
            raise DeskError(
                "No amplifier is chosen. Start its LSL program, and pick its stream on "
                "the Signals page."
            )
        if not self.monitor.live or self.monitor.montage is None:
            raise DeskError(self.monitor.problem or "The amplifier is still connecting.")
        return self.monitor

    def _follow_replay(self, replayer: Replayer) -> None:
        """Its amplifier is chosen, if it has only one."""
        try:
            replayer.poll()
        except DeskError:
            replayer.child.stop(0)
            self.replayer = None
            raise
        if self.monitor is None and len(own := replayer.amplifiers or []) == 1:
            for offered in self.streams():
                if (offered.source_id, offered.type) == (own[0].source_id, own[0].type):
                    self.choose_amplifier(offered)

    def _add_companions(self) -> None:
        """Each is ticked once, so that it can be unticked. It may appear later than the EEG."""
        assert self.monitor is not None
        self._companions_due = time.monotonic() + _COMPANIONS_SECONDS
        found = companions(self.monitor.header, offered := self.streams())
        self.monitor.look_for_impedances(offered)
        if new := [stream for stream in found if stream.identity not in self._offered_with]:
            self._offered_with.update(stream.identity for stream in new)
            self.choose_extras([*self.extras, *new])

    def _begin(
        self, who: Assignment, model: Model | None = None, checkpoint: Checkpoint = Checkpoint()
    ) -> None:
        if self._recorded not in (None, (who.study, who.participant, who.day)):
            self._recorded = None
            self.mark_bad(set())
        if self._reader.has_failed:
            self._reader.forget()
        self.wizard = Wizard(
            who, self._plan, self.pool, model, checkpoint, self.clock, self._reader
        )
        self.read_history()
        self.pool.start("recorder")
        if who.file:
            self.pool.start("task")
        if who.decodes:
            self.pool.start("decoder")

    def _plan(self) -> RunPlan:
        assert self.wizard is not None
        monitor = self.live_monitor()
        assert monitor.montage is not None
        if self._chosen and self._chosen.is_designed:
            self._require_current(self._chosen)
        if problem := self.missing_extra():
            raise DeskError(problem)
        who = self.wizard.assignment
        plan = RunPlan(who, monitor.header, monitor.montage, self.extras, self.task_setup())
        if self._resumed:
            plan = as_resumed(plan, self._resumed, monitor)
        self._recorded = (who.study, who.participant, who.day)
        return with_task(plan, self.settings, self.demo)

    def _require_current(self, chosen: Assignment) -> None:
        """What the design gives this person may have changed since the Participant page."""
        current = renewed(chosen)
        self.study_montage.load(chosen.study)
        if change := what_changed(chosen, current):
            self.assign(current)
            raise DeskError(change)
