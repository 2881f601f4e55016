"""What the desk remembers on this computer."""

import json
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bci_desk.core import folders
from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import read_text, write_whole

SETTINGS_FORMAT = 1
Corner = Literal["off", "top left", "top right", "bottom left", "bottom right"]
PATCH_CORNERS = get_args(Corner)


class Display(BaseModel):
    """The participant's screen, and what is wired to it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    origin: tuple[int, int] | None = None
    """The chosen screen's top left corner, which identifies it; None for the first screen."""
    window: tuple[int, int] | None = None
    """The size of a window to use in place of the full screen."""
    width_cm: float = Field(default=53.0, ge=5, le=1000)
    distance_cm: float = Field(default=80.0, ge=10, le=2000)
    photodiode: Corner = "off"
    trigger_port: str = ""
    """A serial port such as COM3, or "parallel:" and an address; empty for none."""


class Timing(BaseModel):
    """The result of a timing check."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    delay_ms: float
    jitter_ms: float
    flashes: int
    measured: str


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: int = SETTINGS_FORMAT
    study: Path = Field(default_factory=lambda: folders.documents() / "My study")
    protocol: str = "corridor"
    lab_network: bool = False
    theme: Literal["system", "light", "dark"] = "system"
    display: Display = Display()
    timing: dict[str, Timing] = {}
    """By ``setup_name``."""

    def save(self) -> None:
        write_whole(_path(), self.model_dump_json(indent=1).encode())

    def delay_seconds(self, amplifier: str) -> float:
        found = self.timing.get(setup_name(self.display, amplifier))
        return found.delay_ms / 1000 if found else 0.0


def setup_name(display: Display, amplifier: str) -> str:
    """A measured delay holds for one screen together with one amplifier."""
    mode = "window" if display.window else "full screen"
    return f"{amplifier}; screen at {display.origin or (0, 0)}, {mode}"


def _path() -> Path:
    return folders.home() / "settings.json"


def load_settings() -> Settings:
    if not _path().exists():
        return Settings()
    try:
        fields = json.loads(read_text(_path())[0])
        check_version(
            isinstance(fields, dict) and fields.get("format"), SETTINGS_FORMAT, str(_path())
        )
        return Settings.model_validate(fields)
    except (json.JSONDecodeError, ValidationError) as error:
        cause = list_problems(error) if isinstance(error, ValidationError) else error
        raise DeskError(f"{_path()} is damaged ({cause}). Correct or remove it.") from error
