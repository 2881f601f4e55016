"""The desk without its window. As a script it runs the cursor task until it is killed."""

import json
import sys
from pathlib import Path

from support import quick, starter

from bci_desk.core.system import until
from bci_desk.session.desk import Desk
from bci_desk.session.plan import Assignment
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.settings import Display, Settings
from bci_desk.session.wizard import Choice, Step
from bci_desk.simulation.participant import Participant


class Headless(Desk):
    def __init__(self, study, amplifier_name):
        super().__init__(Settings(study=study, display=Display(window=(480, 270))))
        self.choose_amplifier(
            until(lambda: [s for s in self.streams() if s.name == amplifier_name])[0]
        )
        self.until(lambda: self.monitor.live and self.monitor.montage)

    def task_setup(self):
        return TaskSetup(self.settings.display, simulated=Participant(1))

    def until(self, condition):
        return until(condition, self.poll)

    def press(self, label):
        self.until(self.wizard.actions)
        {action.label: action.do for action in self.wizard.actions()}[label]()

    def start(self, file, model, eyes="Skip"):
        self.assign(Assignment(self.settings.study, "P1", 1, file))
        self.press("Start recording")
        self.press(eyes)
        self.until(self.wizard.actions)
        if self.wizard.step is Step.EYES:
            self.press("Go on")
        self.press("Start practice")
        self.wizard.choice = Choice(starter(model))
        self.press("Use this model")
        self.wizard.actions()[0].do()

    def start_cursor(self, protocol="cursor", **trials):
        self.start(quick(protocol, **trials), "cursor-tracking")

    def until_trials(self, count):
        self.until(lambda: self.run.results.answered >= count)

    def until_ended(self):
        self.until(lambda: self.wizard.step is Step.ENDED)


if __name__ == "__main__":
    desk = Headless(Path(sys.argv[1]), sys.argv[2])
    desk.start_cursor(limit=200)
    desk.until_trials(1)
    pids = {"recorder": desk.run.recording.child.pid, "task": desk.run.task.child.pid}
    print(json.dumps({**pids, "file": str(desk.run.files[0])}), flush=True)
    desk.until_ended()
