"""What the user says about how the sources are to be read."""

from collections.abc import Callable
from dataclasses import dataclass

from bci_desk.protocols.external import Markers
from bci_desk.recording.choices import Choices
from bci_desk.streams.events import Event


@dataclass(frozen=True)
class ReadOptions:
    recipe: str = ""
    channels: tuple[str, ...] = ()
    events: tuple[str, ...] = ()
    """For recordings made elsewhere, the markers that are the classes."""
    trials_from: Callable[[list[Event]], list[Event]] | None = None
    """Makes the trials from the markers, where one marker does not stand for one class."""
    markers: Markers | None = None
    """For recordings made elsewhere, the markers of a rated task."""
    choices: Choices = Choices()
    participants_by: str = ""
    """``BY_NAME`` or ``BY_FOLDER``, for where the paths leave it open who is who."""
    scale: tuple[float, float] | None = None
    waveforms: bool = False
