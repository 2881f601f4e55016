"""The demo's simulated amplifier and participant."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.session.processes.children import Child
from bci_desk.session.settings import Display, Settings
from bci_desk.simulation.cohort import usual_cap
from bci_desk.simulation.participant import Participant
from bci_desk.streams.header import StreamHeader

# A person who is easy to decode, and in no cohort that a starter model is trained on.
_FIRST_SEED = 900_002
CODE = "demo"


@dataclass(frozen=True)
class Demo:
    file: ProtocolFile
    n_trials: int
    study: Path
    hands_free: bool = False
    background: tuple[Path, ...] = ()
    seed: int = 0
    null: bool = False
    amplifier: str = "ideal"
    """A key of ``LINKS``."""

    @property
    def person(self) -> Participant:
        return Participant(_FIRST_SEED + self.seed, null=self.null)

    def settings(self) -> Settings:
        """The lab's own screen and ports stay out of it."""
        return Settings(
            study=self.study, protocol=self.file.protocol.name, display=Display(window=(800, 450))
        )

    def shortened(self, file: ProtocolFile) -> ProtocolFile:
        return replace(file, protocol=file.protocol.for_demo(self.n_trials))


class Simulator:
    """The desk's handle on the simulated amplifier."""

    def __init__(self, demo: Demo) -> None:
        self.child = Child("simulator")
        self._following: StreamHeader | None = None
        self._failed = False
        self.child.send(
            "start",
            person=asdict(demo.person),
            background=[str(path) for path in demo.background],
            link=demo.amplifier,
            cap=usual_cap(not demo.file.protocol.classes),
        )

    def follow(self, details: StreamHeader) -> None:
        """React to this task's events."""
        if details != self._following:
            self._following = details
            self.child.send("follow", details=details.to_xml())

    def poll(self) -> None:
        for message in self.child.receive():
            if message["kind"] in ("error", "gone") and not self._failed:
                self._failed = True
                raise DeskError(message.get("text", "The simulated amplifier has stopped."))
