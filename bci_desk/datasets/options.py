"""What the user says about how the sources are to be read."""

from collections.abc import Callable
from dataclasses import dataclass

from bci_desk.features.recipes import RecipeChoice, resolve_recipe
from bci_desk.protocols.external import Markers
from bci_desk.recording.choices import Choices
from bci_desk.streams.events import Event


@dataclass(frozen=True)
class ReadOptions:
    recipe: RecipeChoice = ""
    """A recipe's name, a recipe file's path or its definition. Empty for the task's usual one."""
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
    epochs: bool = False
    """Whether each trial keeps the cleaned epoch from which its features were computed."""
    epochs_as_features: bool = False
    """Whether the trials are read as ``Cohort.as_epochs`` gives them, for a model of epochs."""

    def __post_init__(self) -> None:
        # A file is read once, here. The cache's key then holds its settings, and not its path.
        object.__setattr__(self, "recipe", resolve_recipe(self.recipe))
