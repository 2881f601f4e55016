"""What the desk remembers on this computer."""

from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bci_desk.core import folders
from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import read_json, write_whole
from bci_desk.core.parsing import ParseError
from bci_desk.protocols.languages import Language
from bci_desk.streams.header import StreamHeader

SETTINGS_FORMAT = 2
WINDOW = (680, 384)
"""A task's window for trying things out. In its corner, it covers no more than the traces."""
Corner = Literal["off", "top left", "top right", "bottom left", "bottom right"]
PATCH_CORNERS = get_args(Corner)
_Pixels = Annotated[int, Field(ge=-1_000_000, le=1_000_000)]
_Milliseconds = Annotated[float, Field(ge=-60_000, le=60_000)]
CEDRUS = "cedrus:"
PARALLEL = "parallel:"
PORT_KINDS = {"": "Serial port", CEDRUS: "Cedrus box", PARALLEL: "Parallel port"}
"""By what stands before the address of a trigger port."""


def split_port(name: str) -> tuple[str, str]:
    """A trigger port's kind and its address."""
    kind = next((kind for kind in (CEDRUS, PARALLEL) if name.startswith(kind)), "")
    return kind, name.removeprefix(kind)


class Display(BaseModel):
    """The participant's screen, and what is wired to it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    origin: tuple[_Pixels, _Pixels] | None = None
    """The chosen screen's top left corner, which identifies it; None for the first screen."""
    window: tuple[_Pixels, _Pixels] | None = None
    """The size of a window to use in place of the full screen."""
    width_cm: float = Field(default=53.0, ge=5, le=1000)
    distance_cm: float = Field(default=80.0, ge=10, le=2000)
    photodiode: Corner = "off"
    trigger_port: str = ""
    """A serial port such as COM3, or one of ``PORT_KINDS`` and its address; empty for none."""
    trigger_baud: int = Field(default=115_200, ge=300, le=12_000_000)
    delay_ms: float = Field(default=0.0, ge=0, le=200)
    """From a flip to light, as the lab knows it. A timing check with triggers replaces it."""


class Timing(BaseModel):
    """The result of a timing check."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    delay_ms: _Milliseconds
    """From a flip to its light in the signal: the screen's and the amplifier's delay together."""
    screen_ms: _Milliseconds | None = None
    """The screen's part, if a hardware trigger showed it."""
    jitter_ms: float
    flashes: int
    measured: str
    pixels: tuple[int, int] | None = None
    refresh_hz: float | None = None

    def differs_from(self, pixels: tuple[int, int], refresh_hz: float) -> bool:
        """Whether a task window is on another screen, or in another mode of the same one."""
        other_rate = self.refresh_hz and abs(refresh_hz / self.refresh_hz - 1) > 0.05
        return bool(other_rate) or self.pixels not in (None, pixels)


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: int = SETTINGS_FORMAT
    study: Path = Field(default_factory=lambda: folders.documents() / "My study")
    protocol: str = "corridor"
    language: Language = "en"
    """Of the participant's texts."""
    lab_network: bool = False
    theme: Literal["system", "light", "dark"] = "system"
    display: Display = Display()
    timing: dict[str, Timing] = {}
    """By ``setup_name``."""

    def save(self) -> None:
        write_whole(_path(), self.model_dump_json(indent=1).encode())

    def timing_for(self, amplifier: StreamHeader) -> Timing | None:
        """Format 1 knew an amplifier only by its name. Those results hold until they are redone."""
        names = (setup_name(self.display, amplifier), _named(self.display, amplifier.name))
        return next((self.timing[name] for name in names if name in self.timing), None)

    def delays(self, amplifier: StreamHeader) -> tuple[float, float]:
        """The screen's and the amplifier's, in seconds."""
        if (timing := self.timing_for(amplifier)) is None:
            return self.display.delay_ms / 1000, 0.0
        screen = self.display.delay_ms if timing.screen_ms is None else timing.screen_ms
        return screen / 1000, (timing.delay_ms - screen) / 1000


def setup_name(display: Display, amplifier: StreamHeader) -> str:
    """A measured delay holds for one amplifier at one rate, together with one screen."""
    return _named(display, f"{amplifier.name}, id {amplifier.source_id}, {amplifier.sfreq:g} Hz")


def _named(display: Display, amplifier: str) -> str:
    mode = "window" if display.window else "full screen"
    return f"{amplifier}; screen at {display.origin or (0, 0)}, {mode}"


def _path() -> Path:
    return folders.home() / "settings.json"


def load_settings() -> Settings:
    if not _path().exists():
        return Settings()
    try:
        fields = read_json(_path())
        check_version(
            isinstance(fields, dict) and fields.get("format"), SETTINGS_FORMAT, str(_path())
        )
        return Settings.model_validate({**fields, "format": SETTINGS_FORMAT})
    except (ParseError, ValidationError) as error:
        cause = list_problems(error) if isinstance(error, ValidationError) else error
        raise DeskError(f"{_path()} is damaged ({cause}). Correct or remove it.") from error
