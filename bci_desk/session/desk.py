"""The state behind the desk's window."""

from dataclasses import replace

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix
from bci_desk.recording.study import packed_files
from bci_desk.session.children import Spares
from bci_desk.session.demo import Demo, Simulator
from bci_desk.session.monitor import Monitor
from bci_desk.session.plan import Assignment, RunPlan
from bci_desk.session.recovery import FinalState
from bci_desk.session.run import Run
from bci_desk.session.settings import Settings
from bci_desk.session.study_pack import MONTAGE
from bci_desk.session.task_window import Staging, TaskWindow
from bci_desk.session.wizard import Wizard
from bci_desk.streams.discovery import Finder
from bci_desk.streams.events import Event
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import fit_montage, load_montage, presets, remember_montage


class Desk:
    """Call ``poll`` at the frame rate of the traces."""

    def __init__(self, settings: Settings, demo: Demo | None = None) -> None:
        self.settings, self.demo = settings, demo
        self.simulator = demo and Simulator(demo)
        self.simulate_participant = demo is not None
        self.spares = Spares()
        self.monitor: Monitor | None = None
        self.extras: tuple[StreamHeader, ...] = ()
        self.wizard: Wizard | None = None
        self._resumed: FinalState | None = None
        self._finder = Finder()

    @property
    def run(self) -> Run | None:
        return self.wizard.run if self.wizard else None

    @property
    def recording(self) -> bool:
        return self.wizard is not None and self.wizard.under_way

    def save_settings(self) -> None:
        if self.demo is None:
            self.settings.save()

    def streams(self) -> list[StreamHeader]:
        """Those on offer, without the desk's own."""
        return [
            header for header in self._finder.streams() if not header.name.startswith("BCI Desk ")
        ]

    def choose_amplifier(self, header: StreamHeader) -> None:
        self.require_idle()
        if self.monitor:
            self.monitor.close()
        self.monitor = Monitor(header)
        # Brain Products and replays send their markers under the EEG's source id.
        own = [
            s
            for s in self.streams()
            if s.source_id and (s.source_id, s.host) == (header.source_id, header.host)
        ]
        self.choose_extras([s for s in (*self.extras, *own) if s.identity != header.identity])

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

    def mark_bad(self, labels: set[str]) -> None:
        self.require_idle()
        if self.monitor and self.monitor.montage:
            self.monitor.set_montage(self.monitor.montage.with_bad(labels))

    def assign(self, assignment: Assignment) -> None:
        self.require_idle()
        if self.demo and assignment.file:
            assignment = replace(
                assignment, file=self.demo.shortened(assignment.file), seed=self.demo.seed
            )
        self._resumed = None
        self.wizard = Wizard(assignment, self._plan, self.spares)
        self._warm_up(assignment)

    def resume(self, state: FinalState) -> None:
        self.require_idle()
        assignment, self._resumed = state.assignment(self.settings.study), state
        self.wizard = Wizard(assignment, self._plan, self.spares, state.model, state.carry)
        self._warm_up(assignment)

    def staging(self) -> Staging:
        delay = self.settings.delay_seconds(self.monitor.header.name) if self.monitor else 0.0
        person = self.demo.person if self.demo and self.simulate_participant else None
        return Staging(self.settings.display, delay, person)

    def show_to_simulator(self, task: TaskWindow | None) -> None:
        if self.simulator and task and task.streams:
            self.simulator.follow(task.streams[1])

    def poll(self) -> tuple[Matrix | None, list[Event]]:
        """New rows for the traces, and new marks."""
        marks: list[Event] = []
        if self.wizard:
            self.wizard.poll()
        if run := self.run:
            self.show_to_simulator(run.task)
            marks, run.marks = run.marks, []
        if self.simulator:
            self.simulator.poll()
        if self.monitor is None:
            return None, marks
        rows = self.monitor.poll()
        marks, self.monitor.marks = marks + self.monitor.marks, []
        return rows, marks

    def close(self) -> None:
        """Ends a run properly, and leaves no child behind."""
        if self.run:
            self.run.end_and_wait()
        self.spares.close()
        if self.monitor:
            self.monitor.close()
        if self.simulator:
            self.simulator.child.stop(0)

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

    def _warm_up(self, assignment: Assignment) -> None:
        self.spares.start("recorder")
        if assignment.file:
            self.spares.start("task")

    def _plan(self) -> RunPlan:
        assert self.wizard is not None
        monitor, assignment = self.live_monitor(), self.wizard.assignment
        if self._resumed:
            monitor.set_montage(self._resumed.montage_for(monitor.header))
        assert monitor.montage is not None
        classes = assignment.file.protocol.classes if assignment.file else ()
        return RunPlan(
            assignment, monitor.header, monitor.montage, self.extras, self.staging(), classes
        )
