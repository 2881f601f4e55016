"""The desk's handle on the task process."""

import os
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.windows import allow_foreground
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.protocols.conditions import RunDesign
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.pipe import Failure, Gone
from bci_desk.session.processes.task_messages import (
    Done,
    Flash,
    Handover,
    OpenTask,
    Order,
    PauseState,
    RunBlock,
    TaskSetup,
    TaskState,
    TaskStreams,
    TrialBegun,
    WindowFacts,
)
from bci_desk.streams.events import Phase

FROZEN_SECONDS = 5.0
PREVIEW_TRIALS = 4


class TaskWindow:
    """Its attributes follow what the task reports, at each ``poll``."""

    def __init__(
        self,
        child: Child,
        file: ProtocolFile | None,
        setup: TaskSetup,
        seed: int = 0,
        difficulty: float | None = None,
        design: RunDesign = RunDesign(),
    ) -> None:
        self.child = child
        self.streams: TaskStreams | None = None
        self.facts: WindowFacts | None = None
        """The window's real size and refresh rate, once it is open."""
        self.busy = self.paused = self.prompting = self.aborted = self.gone = False
        self.asking = False
        """Whether it is ``prompting`` with one of the study's questions."""
        self.pause_wanted = self._is_held = False
        self.shows_text = True
        """It is checked in a window without a protocol."""
        self.needs_input = setup.simulated is None
        self.input_lost = ""
        """While it waits because another window took the keyboard, what to tell the user."""
        self.handover: Handover | None = None
        """Whoever acts on it clears it."""
        self.error = self.place = ""
        self.difficulty = difficulty
        self.accuracy = 0.0
        protocol = file.protocol.model_dump(mode="json") if file else None
        folder = file.path.parent if file else Path()
        child.send(OpenTask(protocol, folder, setup, seed, difficulty, os.getpid(), design))

    @property
    def frozen(self) -> bool:
        return bool(self.facts) and not self.gone and self.child.silence > FROZEN_SECONDS

    @property
    def why_gone(self) -> str:
        if self.aborted:
            return "The run was ended from the task window."
        return self.error or "The task window closed unexpectedly."

    def order(self, order: RunBlock | Flash | Order) -> None:
        """The task takes the mouse and keyboard for it, and keeps them until ``release``."""
        self.busy = True
        self.place = ""
        self._let_it_come_forward()
        self.child.send(order)

    def release(self) -> None:
        """No order follows at once: it is the experimenter's turn."""
        self.pause_wanted = False
        self.child.send(Order.RELEASE)

    def pause(self, on: bool) -> None:
        """From the end of the trial under way."""
        self.pause_wanted = on
        if not on:
            self._let_it_come_forward()
        self.child.send(Order.PAUSE if on else Order.RESUME)

    def hold(self, on: bool) -> None:
        """As ``pause``, but it goes on by itself."""
        if on != self._is_held:
            self._is_held = on
            self.child.send(Order.HOLD if on else Order.STOP_HOLDING)

    def poll(self) -> None:
        for message in self.child.receive():
            match message:
                case TaskStreams():
                    self.streams = message
                case WindowFacts():
                    self.facts = message
                case TaskState.PROMPTING | TaskState.ASKING | TaskState.RUNNING:
                    self.prompting = message is not TaskState.RUNNING
                    self.asking = message is TaskState.ASKING
                case TrialBegun():
                    self.place = message.place
                    self.prompting = False
                case PauseState():
                    self.paused, self.pause_wanted, self.input_lost = message
                case Handover():
                    self.handover = message
                case Done():
                    self.busy = False
                    self.difficulty = message.difficulty
                    self.accuracy = message.accuracy
                case TaskState.ABORTED:
                    self.aborted = True
                case TaskState.WORDLESS:
                    self.shows_text = False
                case Failure():
                    self.error = message.text
                case Gone() if not self.gone:
                    self.gone = True
                    self.child.dismiss()

    def end(self) -> None:
        """Ask it to close: with thanks if it is idle, and at once if it is not."""
        self.child.send(Order.ABORT if self.busy else Order.GOODBYE)

    def kill(self) -> None:
        self.child.stop(0)
        self.gone = True

    def describe_screen(self) -> str:
        if not self.facts:
            return ""
        (width, height) = self.facts.pixels
        rate = self.facts.refresh_hz
        refresh = f"{rate:.1f} Hz measured" if self.facts.synchronised else "no vertical sync"
        return f"{width} × {height} pixels, {refresh}"

    def _let_it_come_forward(self) -> None:
        # In a virtual environment on Windows, the child's own id is only that of a launcher.
        allow_foreground((self.facts or self.child).pid)


class Preview:
    """Trying a protocol out, with no amplifier and no recording."""

    def __init__(self, child: Child, file: ProtocolFile, setup: TaskSetup) -> None:
        self.task = TaskWindow(child, file, setup)
        self.task.order(RunBlock(1, Phase.CALIBRATION, 1, PREVIEW_TRIALS, instruct=True))
        self._ending = False

    def poll(self) -> bool:
        """Whether it is over."""
        self.task.poll()
        if self.task.gone and self.task.error:
            raise DeskError(self.task.error)
        if not self.task.busy and not self._ending:
            self._ending = True
            self.task.end()
        return self.task.gone
