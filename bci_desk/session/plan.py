"""All that is settled before a run starts, in a lab or in the demo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.design.simulated import cap_for
from bci_desk.design.study_file import has_design, load_design
from bci_desk.online.messages import DecoderSetup
from bci_desk.protocols.catalogue import ProtocolFile
from bci_desk.protocols.conditions import RunDesign
from bci_desk.protocols.external import ExternalProtocol
from bci_desk.protocols.languages import Language
from bci_desk.protocols.questions import FieldValue
from bci_desk.protocols.shortening import for_demo
from bci_desk.recording.log_entries import ScreenUsed
from bci_desk.recording.run_log import RunInfo
from bci_desk.session.processes.simulator import Simulator, SimulatorSetup
from bci_desk.session.processes.task_messages import TaskSetup, WindowFacts
from bci_desk.session.settings import WINDOW, Display, Settings, Timing
from bci_desk.simulation.cohort import usual_cap
from bci_desk.simulation.participant import Participant
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage

RECORD_ONLY = "record"
LISTEN_ONLY = "listen"
_OPEN_ENDED_MINUTES = 60.0
# A person of middling skill, who is in no cohort that a starter model is trained on.
_FIRST_SEED = 900_005
DEMO_CODE = "demo"


@dataclass(frozen=True)
class Assignment:
    """Who does what. Without a protocol ``file`` there is no task window."""

    study: Path
    participant: str
    day: int
    file: ProtocolFile | None
    listening: bool = False
    """Whether another program's markers are decoded; the model's classes say which."""
    seed: int = 0
    continues: str = ""
    rated: bool = False
    """Whether, in listening, that program has ratings. ``external`` then says how it marks them."""
    external: ExternalProtocol | None = None
    design: RunDesign = field(default_factory=RunDesign)
    fields: Mapping[str, FieldValue] | None = None
    """What the experimenter filled in about this person. With None, the stored ones stay."""
    rating_share: float | None = None
    """For a resumed run, what the experimenter had chosen for the online trials."""

    @property
    def is_designed(self) -> bool:
        return bool(self.design.study)

    @property
    def decodes(self) -> bool:
        return self.file is not None or self.listening

    @property
    def listens_only(self) -> bool:
        return self.listening and not self.rated

    @property
    def task_name(self) -> str:
        if self.file:
            return self.file.protocol.name
        if self.external:
            return self.external.name
        return LISTEN_ONLY if self.listening else RECORD_ONLY

    def describe(self) -> str:
        return f"{self.participant}, day {self.day}, {self.task_name}"

    @property
    def minutes(self) -> float:
        return self.file.protocol.minutes() if self.file else _OPEN_ENDED_MINUTES


def is_real(amplifier: StreamHeader | None, task_setup: TaskSetup) -> bool:
    """Neither simulated nor replayed, as far as is known yet."""
    is_made_up = amplifier is not None and (amplifier.simulated or amplifier.replayed)
    return not is_made_up and task_setup.simulated is None


@dataclass(frozen=True)
class RunPlan:
    assignment: Assignment
    amplifier: StreamHeader
    montage: Montage
    extras: tuple[StreamHeader, ...]
    task_setup: TaskSetup
    classes: tuple[str, ...] = ()
    amplifier_delay: float = 0.0
    timing: Timing | None = None
    """The timing check that the delays come from."""
    marked_bad: frozenset[str] = frozenset()
    """For a resumed run, the bad channels beyond those that it had started with."""

    @property
    def simulated(self) -> bool:
        return self.amplifier.simulated or self.task_setup.simulated is not None

    @property
    def is_real(self) -> bool:
        return is_real(self.amplifier, self.task_setup)

    def info(self, continues: str) -> RunInfo:
        who = self.assignment
        file = self.assignment.file
        has_files = file is not None and any(file.protocol.files(file.path.parent))
        protocol = file.protocol if file else who.external
        return RunInfo(
            participant=who.participant,
            day=who.day,
            protocol=protocol.model_dump(mode="json") if protocol else {"name": who.task_name},
            protocol_folder=str(file.path.parent.absolute()) if file and has_files else "",
            classes=self.classes,
            seed=who.seed,
            amplifier=self.amplifier.identity,
            montage=self.montage,
            simulated=self.simulated,
            continues=continues,
            amplifier_delay=self.amplifier_delay,
            design=who.design.model_dump(mode="json") if who.is_designed else {},
        )

    def decoder_setup(
        self, recorded: Sequence[StreamHeader], task_details: StreamHeader | None
    ) -> DecoderSetup:
        """``recorded`` are the amplifier and the extras as the recorder last found them."""
        who = self.assignment
        amplifier, *others = recorded
        source = task_details or tuple(others[: len(self.extras)])
        setup = DecoderSetup(amplifier, self.montage, source, external=who.external)
        if who.file:
            return replace(setup, block_trials=who.file.protocol.trials.per_block)
        return setup

    def screen_entry(self, facts: WindowFacts, time: float) -> ScreenUsed:
        shown = facts._asdict() | self.task_setup.display.model_dump()
        return ScreenUsed(**shown, delay=self.task_setup.screen_delay, time=time)

    def require_still_marked(self, labels: set[str]) -> None:
        """Of the channels that are to be bad from now on."""
        if unmarked := sorted(self.montage.bad_labels - labels):
            raise DeskError(
                f"{unmarked[0]} was marked bad before this run, so the decoder was set up without "
                "it. It is still recorded, and can be used again in the next run."
            )

    def cost_of_marking(self, labels: set[str]) -> str:
        """Empty if other electrodes can replace these."""
        eyes = [c.label for c in self.montage.channels if c.label in labels and c.role == "eog"]
        if not eyes:
            return ""
        cost = "eye movements are removed less well" if self.classes else "no trial is decoded"
        return (
            f"{eyes[0]} measures the eyes, and no other electrode can replace it. Until "
            f"you repair it and remove the mark, {cost}."
        )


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
    language: Language = "en"

    @property
    def person(self) -> Participant:
        return Participant(_FIRST_SEED + self.seed, null=self.null)

    def settings(self) -> Settings:
        """The lab's own screen and ports stay out of it."""
        return Settings(
            study=self.study,
            protocol=self.file.protocol.name,
            language=self.language,
            display=Display(window=WINDOW),
        )

    def shortened(self, file: ProtocolFile, design: RunDesign | None = None) -> ProtocolFile:
        return replace(file, protocol=for_demo(file.protocol, design or RunDesign(), self.n_trials))

    def start_amplifier(self) -> Simulator:
        return Simulator(SimulatorSetup(self.person, self.background, self.amplifier, self._cap()))

    def _cap(self) -> str:
        if not has_design(self.study):
            return usual_cap(not self.file.protocol.classes)
        return cap_for(load_design(self.study))
