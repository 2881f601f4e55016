"""What a feature vector means. A model only ever meets features of its own recipe."""

from pydantic import BaseModel, ConfigDict

from bci_desk.core.text import counted

TABLE = "table"
LOG_RT, CHOICE = "log rt", "choice"
BEHAVIOUR, EOG, EEG = "behaviour", "EOG", "EEG"


class Recipe(BaseModel):
    """A named, versioned way to make features, and their names in order."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    version: int = 1
    features: tuple[str, ...]
    channels: tuple[str, ...] = ()
    """Where the features go channel by channel, the electrodes in that order."""

    def describe(self) -> str:
        if self.name == TABLE:
            more = f" and {len(self.features) - 6} more" if len(self.features) > 6 else ""
            return f"the table columns {', '.join(self.features[:6]) or '(none)'}{more}"
        on = f", on {counted(len(self.channels), 'channel')}" if self.channels else ""
        size = counted(len(self.features), "feature")
        return f"{size} of recipe {self.name}, version {self.version}{on}"

    def of_kind(self, kind: str) -> tuple[str, ...]:
        """The features that are ``BEHAVIOUR``, ``EOG`` or ``EEG``. All that is left is EEG."""
        return tuple(name for name in self.features if _kind(name) == kind)


def _kind(feature: str) -> str:
    if feature in (LOG_RT, CHOICE):
        return BEHAVIOUR
    return EOG if "eog" in feature.lower() else EEG
