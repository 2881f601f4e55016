"""What a crash has left, and the state in which a stored run ended."""

import contextlib
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from bci_desk.core.errors import DeskError, list_problems
from bci_desk.core.types import Progress
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.protocols.catalogue import ProtocolFile, parse_protocol
from bci_desk.protocols.conditions import RunDesign
from bci_desk.recording.readers import open_recording
from bci_desk.recording.repair import cut_files
from bci_desk.recording.run_log import RunInfo, as_run
from bci_desk.recording.study import stop_request_path, unfinished_mark, unfinished_runs
from bci_desk.session.plan import Assignment
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage
from bci_desk.streams.roles import source_labels

_STILL_WRITTEN_SECONDS = 3.0


@dataclass(frozen=True)
class Leftovers:
    """What a crash has left in a study folder."""

    growing: list[Path]
    """Files that a recorder is still writing."""
    cut: list[Path]
    unfinished: list[Path]

    def ask_to_close(self) -> None:
        for path in self.growing:
            stop_request_path(path).touch()

    def give_up(self) -> None:
        """The newest unfinished run will not be resumed."""
        unfinished_mark(self.unfinished[-1]).unlink(missing_ok=True)


def leftovers(study: Path) -> Leftovers:
    with contextlib.suppress(OSError):
        unclosed = cut_files(study)
        growing = [
            p for p in unclosed if abs(time.time() - p.stat().st_mtime) < _STILL_WRITTEN_SECONDS
        ]
        rest = (
            [path for path in found if path not in growing]
            for found in (unclosed, unfinished_runs(study))
        )
        return Leftovers(growing, *rest)
    return Leftovers([], [], [])


@dataclass(frozen=True)
class FinalState:
    """How a stored run ended."""

    path: Path
    info: RunInfo
    model: Model | None
    checkpoint: Checkpoint
    bad_labels: frozenset[str]
    rating_share: float | None = None

    @classmethod
    def read(cls, path: Path, progress: Progress) -> Self:
        from bci_desk.online.replay import completed, decode_run, model_of

        if (run := as_run(open_recording(path))) is None:
            raise DeskError(f"{path} holds no run that can be continued.")
        run = completed(run)
        model = model_of(run)
        checkpoint = decode_run(run, model, progress)
        return cls(path, run.info, model, checkpoint, frozenset(run.bad_labels), run.rating_share)

    def assignment(self, study: Path) -> Assignment:
        info = self.info
        protocol = parse_protocol(info.protocol, f"The protocol in {self.path}")
        file = ProtocolFile(Path(info.protocol_folder or study) / "protocol.toml", protocol)
        protocol.check_files(file.path.parent)
        try:
            design = RunDesign.model_validate(info.design)
        except ValidationError as error:
            raise DeskError(f"{self.path} has a damaged log: {list_problems(error)}.") from error
        return Assignment(
            study,
            info.participant,
            info.day,
            file,
            seed=info.seed,
            continues=self.path.name,
            design=design,
            rating_share=self.rating_share,
        )

    def montage_for(self, amplifier: StreamHeader) -> Montage:
        """The calibration holds only for the same channels, with the same ones marked bad."""
        montage = self.info.montage
        if source_labels(amplifier) != [channel.source for channel in montage.channels]:
            raise DeskError(
                f'{self.path.name} was recorded from "{self.info.amplifier[0]}", and '
                f'"{amplifier.name}" '
                "has other channels. Choose that amplifier on the Signals page, or start a new run."
            )
        return montage
