"""What the user says about how the sources are to be read."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bci_desk.core.errors import DeskError
from bci_desk.datasets.participants import BY_FOLDER, BY_NAME
from bci_desk.features.recipes import RecipeChoice, resolve_recipe
from bci_desk.protocols.catalogue import find_external
from bci_desk.protocols.external import Markers
from bci_desk.recording.choices import Choices
from bci_desk.streams.events import Event


@dataclass(frozen=True)
class ReadOptions:
    recipe: RecipeChoice = ""
    """A recipe's name, a recipe file's path or its definition. Empty for the task's usual one."""
    methods_recipe: str = ""
    """That of the method's paper. It takes the usual one's place if no ``recipe`` is asked for."""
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
    ratings_optional: bool = False
    """Whether decisions without any rating are read too, which only a finished model can use."""
    only_ratings: bool = field(default=False, repr=False)
    """Whether the desk's runs of classes are passed over. It is no part of the cache's key."""

    def __post_init__(self) -> None:
        # A file is read once, here. The cache's key then holds its settings, and not its path.
        object.__setattr__(self, "recipe", resolve_recipe(self.recipe))


def parse_options(
    events: Sequence[str],
    protocol: str | None,
    recipe: str,
    scale: Sequence[float] | None,
    participants_by: str,
    choices: Choices,
) -> ReadOptions:
    """From what a user has typed, on the command line or in Python."""
    if protocol and events:
        raise DeskError("Give --events for classes or --protocol for ratings, not both.")
    if participants_by not in ("", BY_NAME, BY_FOLDER):
        raise DeskError(
            f'--participants-by is "{BY_NAME}" or "{BY_FOLDER}"; got {participants_by!r:.60}.'
        )
    return ReadOptions(
        recipe=recipe,
        events=tuple(dict.fromkeys(events)),
        markers=find_external(protocol).markers if protocol else None,
        choices=choices,
        participants_by=participants_by,
        scale=None if scale is None else _parse_scale(scale),
    )


def _parse_scale(scale: Sequence[float]) -> tuple[float, float]:
    with contextlib.suppress(TypeError, ValueError):
        low, high = scale
        if math.isfinite(low) and math.isfinite(high):
            return float(low), float(high)
    raise DeskError(f"--scale needs the lowest and the highest rating; got {scale!r:.60}.")
