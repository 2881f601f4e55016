"""A wizard and its run, with fake children and a clock that the test steps."""

import contextlib

import numpy as np
from made_files import eeg_header
from support import CAP, quick

from bci_desk.core.errors import DeskError
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.recipes import usual_extractor
from bci_desk.online.messages import Answered, DecoderSetup, JoinFile, Predicted, Readiness, Stop
from bci_desk.online.trials import Outcome
from bci_desk.recording.recorder import Status
from bci_desk.session.plan import Assignment, RunPlan
from bci_desk.session.processes import task_messages as task
from bci_desk.session.processes.decoder import Pulse
from bci_desk.session.processes.pipe import Failure, Gone
from bci_desk.session.processes.recorder import Record, Streams, Word
from bci_desk.session.settings import Display
from bci_desk.session.wizard import Choice, Step, Wizard
from bci_desk.streams import events
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.presets import described_montage
from bci_desk.training.pretraining import blank_model

STEP_SECONDS = 0.25
AMPLIFIER = eeg_header(CAP.split(), rate=256)
MONTAGE = described_montage(AMPLIFIER)


class FakeChild:
    """``life`` is a generator, which takes one step for each step of the clock."""

    pid = 0

    def __init__(self, lab):
        self.lab = lab
        self.running, self.frozen = True, False
        self.inbox, self._outbox, self._listener = [], [], None
        self._heard_at = lab.now
        self._life = self.life()

    @property
    def silence(self):
        return self.lab.now - self._heard_at

    def send(self, message):
        self.inbox.append(message)

    def receive(self):
        messages, self._outbox = self._outbox, []
        return messages if self.running else [*messages, Gone()]

    def listen(self, take):
        self._listener = take

    def stop(self, timeout=0):
        if self.running:
            self.running = False
            if self._listener:
                self._listener(Gone())

    dismiss = stop

    def step(self):
        if self.running and not self.frozen and next(self._life, "ended") == "ended":
            self.stop()

    def say(self, message):
        self._heard_at = self.lab.now
        (self._listener or self._outbox.append)(message)

    def orders(self):
        messages, self.inbox = self.inbox, []
        return messages

    def next_order(self):
        while not self.inbox:
            yield
        return self.inbox.pop(0)

    def wait(self, seconds):
        yield from range(round(seconds / STEP_SECONDS))


class FakeRecorder(FakeChild):
    notices = ()

    def life(self):
        order = yield from self.next_order()
        assert isinstance(order, Record)
        yield from self.wait(0.25 if order.continues else 1)
        if self.lab.is_read_only or (self.lab.away and not order.continues):
            self.say(Failure(self.lab.away or f"{order.path} cannot be created: it is read-only."))
            return
        order.path.parent.mkdir(parents=True, exist_ok=True)
        order.path.write_bytes(b"")
        log = self.lab.logs[order.path] = [order.first_event]
        self.say(Streams(list(order.streams)))
        while True:
            orders = self.orders()
            log += [event for event in orders if isinstance(event, events.Event)]
            fine = [""] * len(order.streams)
            self.say(
                Status(
                    order.path,
                    [self.lab.away, *fine[1:]],
                    fine,
                    notices=self.notices,
                    n_logged=len(log),
                )
            )
            if Word.STOP in orders:
                self.say(Word.CLOSED)
                return
            yield


class FakeDecoder(FakeChild):
    """Like the real one, it catches up on all that the task has done."""

    busy_seconds = 0.0

    def life(self):
        yield from self.wait(2)
        header = yield from self.next_order()
        assert isinstance(header, StreamHeader)
        self.say(header)
        if isinstance((yield from self.next_order()), DecoderSetup):
            yield from self._decode()
        self.say(Stop())
        while True:
            yield

    def _decode(self):
        file, joined, due, n_told = None, None, np.inf, 0
        while True:
            self.say(Pulse(self.busy_seconds))
            if self.busy_seconds:
                self.busy_seconds += STEP_SECONDS
                yield
                continue
            for order in self.orders():
                if isinstance(order, Stop):
                    return
                if isinstance(order, JoinFile):
                    file, due = order, self.lab.now + 2
            if self.lab.decoder_problem or self.lab.away:
                self.say(Readiness(joined, self.lab.decoder_problem or "no samples have arrived"))
            elif self.lab.now >= due:
                joined = file
                self.say(Readiness(joined, ""))
                for update in self.lab.updates[n_told:]:
                    self.say(update)
                n_told = len(self.lab.updates)
            yield


class FakeTask(FakeChild):
    paused = held = False

    def life(self):
        assert isinstance((yield from self.next_order()), task.OpenTask)
        self.say(task.TaskStreams(events.markers_header("a"), events.details_header("a")))
        yield from self.wait(2)
        self.say(task.WindowFacts(0, (0, 0), (800, 600), 60.0, True, "fake", 1))
        work = iter(())
        while True:
            self.say(None)
            for order in self.orders():
                if order in (task.Order.ABORT, task.Order.GOODBYE):
                    return
                if order in (task.Order.PAUSE, task.Order.RESUME):
                    self.paused = order is task.Order.PAUSE
                    self.say(task.PauseState(self.paused, self.paused, ""))
                elif order in (task.Order.HOLD, task.Order.STOP_HOLDING):
                    self.held = order is task.Order.HOLD
                elif order is task.Order.CALIBRATE_EYES or isinstance(order, task.RunBlock):
                    work = self._work(order)
            if not (self.paused or self.held):
                next(work, None)
            yield

    def _work(self, order):
        if order is task.Order.CALIBRATE_EYES:
            yield from self.wait(2)
            self.lab.updates.append(EyeCalibration(np.zeros((2, 27)), 4, 99, 99, self.lab.now))
        else:
            for number in range(order.first_trial, order.first_trial + order.n_trials):
                yield from self.wait(1)
                outcome = Outcome(number, phase=order.phase, block=order.number, reason="fake")
                if order.phase is not events.Phase.PRACTICE and not self.lab.loses_trials:
                    self.lab.updates += [Predicted(outcome), Answered(outcome)]
        self.say(task.Done(0.5, 1.0))


class FakeLab:
    """It is the pool of children too. ``told`` is all that the experimenter has been shown."""

    def __init__(self, study, protocol="cursor", **trials):
        self.now = 0.0
        self.children = {"recorder": [], "decoder": [], "task": []}
        self.logs, self.updates, self.told = {}, [], []
        self.away = self.decoder_problem = ""
        self.is_read_only = self.cannot_spawn = self.loses_trials = False
        file = quick(protocol, **{"calibration": 2, "limit": 6, "per_block": 2, **trials})
        classes = file.protocol.classes
        who = Assignment(study, "P1", 1, file)
        plan = RunPlan(who, AMPLIFIER, MONTAGE, (), task.TaskSetup(Display()), classes)
        self.wizard = Wizard(who, lambda: plan, self, clock=lambda: self.now)
        recipe = usual_extractor(classes, AMPLIFIER, MONTAGE).recipe
        self.wizard.choice = Choice(blank_model(recipe, classes))
        self.run = None

    def start(self, role):
        if self.cannot_spawn:
            raise OSError(12, "Cannot allocate memory")

    def take(self, role):
        self.start(role)
        kind = {"recorder": FakeRecorder, "decoder": FakeDecoder, "task": FakeTask}[role]
        self.children[role].append(kind(self))
        return self.children[role][-1]

    def child(self, role):
        return self.children[role][-1]

    @property
    def is_over(self):
        return self.run is not None and self.run.ended

    def press(self):
        """The obvious button, if there is one. The verdict does not hold it up."""
        if actions := self.wizard.actions():
            (self.wizard.go_online if self.wizard.step is Step.VERDICT else actions[0].do)()
        self.run = self.wizard.run or self.run

    def step(self):
        self.now += STEP_SECONDS
        for child in (child for own in self.children.values() for child in own):
            child.step()
        with self._telling_errors():
            self.wizard.poll()
        if self.run:
            self.told += [*self.run.alarms.notices, *self.run.alarms.active]
            self.told += [self.run.failure] if self.run.failure else []
            self.run.alarms.notices.clear()

    def until(self, condition, seconds=60, pressing=True):
        deadline = self.now + seconds
        while not condition():
            assert self.now < deadline, (self.wizard.step, self.run and self.run.state, self.told)
            if pressing and not self.is_over:
                self.press()
            self.step()

    def was_told(self, words):
        return any(words in text for text in self.told)

    def logged(self, name):
        return [event for log in self.logs.values() for event in log if event.name == name]

    @contextlib.contextmanager
    def _telling_errors(self):
        try:
            yield
        except DeskError as error:
            self.told.append(str(error))
