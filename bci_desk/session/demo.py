"""The demo's simulated amplifier and participant."""

from dataclasses import dataclass, replace
from pathlib import Path

from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.session.processes.simulator import Simulator, SimulatorSetup
from bci_desk.session.settings import Display, Settings
from bci_desk.simulation.cohort import usual_cap
from bci_desk.simulation.participant import Participant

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

    def start_amplifier(self) -> Simulator:
        cap = usual_cap(not self.file.protocol.classes)
        return Simulator(SimulatorSetup(self.person, self.background, self.amplifier, cap))
