"""How each run was set up, as its own recording says."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.models.card import ModelCard
from bci_desk.online.replay import model_of
from bci_desk.protocols.conditions import RunDesign
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunInfo, as_run
from bci_desk.streams.header import StreamHeader


@dataclass(frozen=True)
class Setup:
    path: Path
    info: RunInfo
    design: RunDesign
    amplifier: StreamHeader
    card: ModelCard | None
    """None if the run had no model, or its model cannot be opened here."""


def setup_of(path: Path) -> Setup:
    run = as_run(open_recording(path))
    if run is None:
        raise DeskError(f"{path.name} has changed while the report was being written.")
    model = None
    with contextlib.suppress(DeskError):  # the list of runs says so
        model = model_of(run)
    design = RunDesign.model_validate(run.info.design)
    return Setup(path, run.info, design, run.signal.header, model.card if model else None)
