"""The whole desk around a fake lab: the study's folder is real, and no stream or child is."""

from dataclasses import replace

from fake_lab import AMPLIFIER, FakeChild, FakeLab

from bci_desk.core.errors import DeskError
from bci_desk.core.types import no_progress
from bci_desk.session import desk as desk_module
from bci_desk.session.desk import Desk
from bci_desk.session.monitor import Monitor
from bci_desk.session.processes.pipe import Failure
from bci_desk.session.settings import Settings
from bci_desk.streams.presets import described_montage


class FakeMonitor(Monitor):
    header = None
    live = True
    problem = ""

    def __init__(self, header):
        self.header = header
        self.montage = None
        self.quality = None
        self.marks = []

    def poll(self):
        self.montage = self.montage or described_montage(self.header)

    def set_montage(self, montage):
        self.montage = montage

    def set_extras(self, extras):
        pass

    def look_for_impedances(self, offered):
        pass

    def close(self):
        pass


class FakeJob(FakeChild):
    def life(self):
        work = yield from self.next_order()
        yield from self.wait(2)
        try:
            self.say(work(no_progress))
        except DeskError as error:
            self.say(Failure(str(error)))
        while True:
            yield


class NoStreams:
    def streams(self):
        return []


class DeskLab(FakeLab):
    def __init__(self, study, monkeypatch, amplifier=AMPLIFIER, demo=None):
        monkeypatch.setattr(desk_module, "Monitor", FakeMonitor)
        monkeypatch.setattr(desk_module, "Finder", NoStreams)
        self.desk = Desk(Settings(study=study), demo)
        super().__init__(study)
        self.children["job"] = []
        self.desk.pool = self
        self.desk.clock = lambda: self.now
        self.desk.choose_amplifier(amplifier)
        self.desk.poll()

    def assign(self, assignment, **changes):
        self.desk.assign(replace(assignment, **changes))
        self.run = None
        self.updates.clear()
        self.follow()

    def follow(self):
        """The desk's wizard, with the blank model unless another is chosen."""
        if self.wizard is not self.desk.wizard:
            self.desk.wizard.choice = self.wizard.choice
            self.wizard = self.desk.wizard
        self.desk.poll()

    def take(self, role):
        if role != "job":
            return super().take(role)
        self.children[role].append(FakeJob(self))
        return self.child(role)

    def step(self):
        super().step()
        with self._telling_errors():
            self.follow()

    def reach(self, step):
        self.until(lambda: self.wizard.step is step and self.wizard.actions())

    def do(self, label):
        self.until(self.wizard.actions, pressing=False)
        {action.label: action.do for action in self.wizard.actions()}[label]()
        self.run = self.wizard.run
