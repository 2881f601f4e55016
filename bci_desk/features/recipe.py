"""What a feature vector means. A model only ever meets features of its own recipe."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

from bci_desk.core.text import counted
from bci_desk.core.types import Vector
from bci_desk.features.epochs import RATE
from bci_desk.features.recipe_file import RecipeDefinition

TABLE = "table"
LOG_RT, CHOICE = "log rt", "choice"
DIFFICULTY = "difficulty"
BEHAVIOUR, EOG, EEG = "behaviour", "EOG", "EEG"


@dataclass(frozen=True)
class EpochLayout:
    """What the rows and columns of a trial's epoch are.

    Attributes
    ----------
    channels : tuple of str
        The electrode of each row.
    first_sample : int
        The first column's distance from the event, in samples. It is negative before the event.
    n_times : int
        The number of columns.
    lock : {"marker", "stimulus", "response"}
        The event at time 0.
    sfreq : float
        The sampling rate in Hz.
    """

    channels: tuple[str, ...]
    first_sample: int
    n_times: int
    lock: str
    sfreq: float = RATE

    @property
    def times(self) -> Vector:
        """Each column's time in seconds from the event, shape (n_times,)."""
        return (self.first_sample + np.arange(self.n_times)) / self.sfreq


class Recipe(BaseModel):
    """A named, versioned way to make features, and their names in order."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    version: int = 1
    features: tuple[str, ...]
    channels: tuple[str, ...] = ()
    """The electrodes that it needs, in order. It is empty if it takes whatever the cap has."""
    definition: RecipeDefinition | None = None
    """The settings of a recipe that came from a file."""
    epochs: bool = False
    """Whether the features are the recipe's whole epoch, channel by channel."""

    @model_serializer(mode="wrap")
    def _as_stored(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A card of an older format must not gain keys when it is copied into a run or a pack."""
        fields: dict[str, Any] = serialize(self)
        unused = [key for key in ("definition", "epochs") if not getattr(self, key)]
        return {key: value for key, value in fields.items() if key not in unused}

    @property
    def signals(self) -> tuple[str, ...]:
        """The channels or groups by which the features go, in order; empty if there are none."""
        if self.definition and self.definition.signals and not self.epochs:
            return self.definition.signals
        return self.channels

    def of_epochs(self, layout: EpochLayout) -> "Recipe":
        """The recipe whose features are this one's epochs, flattened channel by channel."""
        times = [f"{1000 * time:.0f} ms" for time in layout.times]
        features = tuple(f"{label} {time}" for label in layout.channels for time in times)
        changes = {"features": features, "channels": layout.channels, "epochs": True}
        return self.model_copy(update=changes)

    def describe(self) -> str:
        if self.name == TABLE:
            more = f" and {len(self.features) - 6} more" if len(self.features) > 6 else ""
            return f"the table columns {', '.join(self.features[:6]) or '(none)'}{more}"
        on = f", on {counted(len(self.channels), 'channel')}" if self.channels else ""
        size = "the epochs" if self.epochs else counted(len(self.features), "feature")
        if self.definition:
            low, high = self.definition.band
            settings = f"{low:g} to {high:g} Hz; {self.definition.in_words()}"
            return f"{size} of recipe {self.name} ({settings}){on}"
        return f"{size} of recipe {self.name}, version {self.version}{on}"

    def of_kind(self, kind: str) -> tuple[str, ...]:
        """The features that are ``BEHAVIOUR``, ``EOG`` or ``EEG``. All that is left is EEG."""
        return tuple(name for name in self.features if _kind(name) == kind)


def _kind(feature: str) -> str:
    if feature in (LOG_RT, CHOICE, DIFFICULTY):
        return BEHAVIOUR
    return EOG if "eog" in feature.lower() else EEG
