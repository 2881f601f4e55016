"""What a feature vector means. A model only ever meets features of its own recipe."""

from pydantic import BaseModel, ConfigDict

from bci_desk.core.text import counted

TABLE = "table"
LOG_RT = "log rt"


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
        return f"{len(self.features)} features of recipe {self.name}, version {self.version}{on}"
