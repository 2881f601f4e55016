"""The desk's handle on the task process."""

import os
import uuid
from dataclasses import asdict, dataclass
from typing import Any

from bci_desk.core.system import allow_foreground
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.session.processes.children import Child
from bci_desk.session.settings import Display
from bci_desk.simulation.participant import Participant
from bci_desk.streams.header import StreamHeader, parse_header

FROZEN_SECONDS = 5.0


@dataclass(frozen=True)
class Staging:
    """How a task is shown."""

    display: Display
    screen_delay: float = 0.0
    """The seconds from a flip to light, which are added to visual events."""
    simulated: Participant | None = None
    rehearsal: bool = False
    """For a preview or a check: nobody is there to resume it, and Escape closes it."""


@dataclass(frozen=True)
class Handover:
    """What the task has let go of, for the desk to pick up."""

    pointer: bool
    keyboard: bool


class TaskWindow:
    """Its attributes follow what the task reports, at each ``poll``."""

    def __init__(
        self,
        child: Child,
        file: ProtocolFile | None,
        staging: Staging,
        seed: int = 0,
        difficulty: float | None = None,
    ) -> None:
        self.child, self.run_id = child, uuid.uuid4().hex[:12]
        self.streams: list[StreamHeader] = []
        """Its markers and details."""
        self.facts: dict[str, Any] = {}
        """The window's real size and refresh rate, once it is open."""
        self.busy = self.paused = self.prompting = self.aborted = self.gone = False
        self.pause_wanted = False
        self.needs_input = staging.simulated is None
        self.input_lost = ""
        """While it waits because another window took the keyboard, what to tell the user."""
        self.handover: Handover | None = None
        """Whoever acts on it clears it."""
        self.error = self.place = ""
        self.difficulty, self.accuracy = difficulty, 0.0
        child.send(
            "open",
            run_id=self.run_id,
            protocol=file and file.protocol.model_dump(mode="json"),
            folder=file and str(file.path.parent),
            seed=seed,
            difficulty=difficulty,
            display=staging.display.model_dump(mode="json"),
            delay=staging.screen_delay,
            rehearsal=staging.rehearsal,
            desk_pid=os.getpid(),
            simulated=staging.simulated and asdict(staging.simulated),
        )

    @property
    def frozen(self) -> bool:
        return bool(self.facts) and not self.gone and self.child.silence > FROZEN_SECONDS

    def order(self, kind: str, **fields: Any) -> None:
        """The task takes the mouse and keyboard for it, and keeps them until ``release``."""
        self.busy, self.place = True, ""
        self._let_it_come_forward()
        self.child.send(kind, **fields)

    def release(self) -> None:
        """No order follows at once: it is the experimenter's turn."""
        self.pause_wanted = False
        self.child.send("release")

    def pause(self, on: bool) -> None:
        """From the end of the trial under way."""
        self.pause_wanted = on
        if not on:
            self._let_it_come_forward()
        self.child.send("pause", on=on)

    def poll(self) -> None:
        for message in self.child.receive():
            match message["kind"]:
                case "streams":
                    self.streams = [parse_header(xml) for xml in message["streams"]]
                case "ready":
                    self.facts = message["facts"]
                case "prompt" | "running":
                    self.prompting = message["kind"] == "prompt"
                case "trial":
                    self.place, self.prompting = message["place"], False
                case "paused":
                    self.paused, self.pause_wanted = message["on"], message["wanted"]
                    self.input_lost = message["lost"]
                case "released":
                    self.handover = Handover(message["pointer"], message["keyboard"])
                case "accuracy":
                    self.accuracy = message["accuracy"]
                case "done":
                    self.busy, self.difficulty = False, message["difficulty"]
                case "aborted":
                    self.aborted = True
                case "error":
                    self.error = message["text"]
                case "gone" if not self.gone:
                    self.gone = True
                    self.child.stop()

    def end(self) -> None:
        """Ask it to close: with thanks if it is idle, and at once if it is not."""
        self.child.send("abort" if self.busy else "goodbye")

    def kill(self) -> None:
        self.child.stop(0)
        self.gone = True

    def describe_screen(self) -> str:
        if not self.facts:
            return ""
        (width, height), rate = self.facts["pixels"], self.facts["refresh_hz"]
        refresh = f"{rate:.1f} Hz measured" if self.facts["synchronised"] else "no vertical sync"
        return f"{width} × {height} pixels, {refresh}"

    def _let_it_come_forward(self) -> None:
        # In a virtual environment on Windows, the child's own id is only that of a launcher.
        allow_foreground(self.facts.get("pid", self.child.pid))
