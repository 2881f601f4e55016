"""Two still pictures, after one of four kinds of cue: section 2.1.2."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from PIL import Image
from pydantic import Field

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_file
from bci_desk.core.types import Matrix, Vector
from bci_desk.protocols import gathering
from bci_desk.protocols.schema import Table
from bci_desk.streams import events
from bci_desk.streams.network import clock
from paradigms.corridor.figure import SKIN, TUNIC, Canvas, outline, oval
from paradigms.corridor.task import InCorridor, headgear
from paradigms.decision.task import Showing, Stimulus
from paradigms.patrol.task import PatrolProtocol, glimpse_of
from paradigms.task import TrialInfo, with_share

_WINDOW = (-0.25, -0.27, 0.25, 0.2)
_HAIR, _LIPS, _DARK = np.array([74, 52, 38]), np.array([176, 104, 96]), np.array([46, 26, 28])
_SYLLABLE_SECONDS = 0.05
_AUDIBLE_SHARE = 0.02
Condition = Literal["none", "head", "voice", "talking head"]
_MOUTHS = 4


def paint_assistant(size: tuple[int, int], mouth: float) -> Image.Image:
    """A head from the front, which points to neither side. ``mouth`` opens from 0 to 1."""
    canvas = Canvas(_WINDOW, size[1])
    canvas.solid(
        outline("-.24 -.27 -.24 -.27 -.22 -.16 0 -.12 .22 -.16 .24 -.27 .24 -.27"), TUNIC, 0.03
    )
    canvas.solid(oval(0, -0.1, 0.05, 0.09), 0.88 * SKIN, 0.02)
    canvas.solid(oval(0, 0.06, 0.105, 0.115), _HAIR, 0.03)
    for side in (-1, 1):
        canvas.solid(oval(0.088 * side, 0.01, 0.016, 0.03), 0.92 * SKIN, 0.006)
    canvas.solid(oval(0, 0.005, 0.094, 0.128), SKIN, 0.03)
    for side in (-1, 1):
        canvas.stain(oval(0.036 * side, 0.028, 0.018, 0.009), np.array([245, 243, 238]), 1.0)
        canvas.stain(oval(0.036 * side, 0.028, 0.008, 0.009), _DARK, 1.0)
        canvas.stain(oval(0.038 * side, 0.052, 0.024, 0.004), _HAIR, 1.0)
    canvas.solid(oval(0, -0.008, 0.014, 0.027), SKIN, 0.006)
    canvas.stain(
        oval(0, -0.06 - 0.006 * mouth, 0.03 - 0.004 * mouth, 0.009 + 0.013 * mouth), _LIPS, 1.0
    )
    canvas.stain(
        oval(0, -0.06 - 0.006 * mouth, 0.025 - 0.005 * mouth, 0.0015 + 0.013 * mouth), _DARK, 1.0
    )
    head = canvas.sprite().image.convert("RGBA")
    picture = Image.new("RGBA", size)
    picture.paste(head, ((size[0] - head.width) // 2, (size[1] - head.height) // 2))
    return picture


def read_voice(path: Path) -> tuple[Vector, int]:
    """Mono samples, and their rate."""
    import soundfile

    require_file(path)
    try:
        if (info := soundfile.info(path)).frames * info.channels > 20_000_000:
            raise DeskError(f"{path} is too long for a spoken cue: it lasts {info.duration:.0f} s.")
        samples, rate = soundfile.read(path, always_2d=True)
    except RuntimeError as error:
        raise DeskError(
            f"{path} is not a sound file that can be played. Save it as WAV."
        ) from error
    if not len(samples):
        raise DeskError(f"{path} holds no sound.")
    return samples.mean(axis=1), rate


class Voice:
    """One spoken word. If it is ``needed``, having no loudspeaker is an error before the run."""

    def __init__(self, path: Path, needed: bool) -> None:
        self._samples, self._rate = read_voice(path)
        self.audible = needed
        self.onset: float | None = None
        """When the word last began to sound, on LSL's clock, as the sound card reports it."""
        level = np.abs(self._samples)
        self._silence = np.argmax(level >= _AUDIBLE_SHARE * level.max(initial=0)) / self._rate
        self._stream: Any = None
        self._played = 0
        if not needed:
            return
        try:
            import sounddevice

            sounddevice.check_output_settings(samplerate=self._rate, channels=1)
        except Exception as error:  # OSError without PortAudio, and its own kind without a device
            raise DeskError(
                f"This protocol speaks, and there is no sound output ({error})."
            ) from error
        self._sounddevice = sounddevice

    def play(self) -> None:
        if not self.audible:
            return
        if self._stream is not None:
            self._stream.close()
        self.onset, self._played = None, 0
        self._stream = self._sounddevice.OutputStream(
            self._rate, channels=1, latency="low", callback=self._fill
        )
        self._stream.start()

    def _fill(self, buffer: Matrix, n_frames: int, times: Any, status: Any) -> None:
        if not self._played:
            # Some drivers report no times, and then their stated latency has to do.
            ahead = times.outputBufferDacTime - times.currentTime
            known = times.currentTime and 0 <= ahead < 1
            self.onset = clock() + (ahead if known else self._stream.latency) + float(self._silence)
        part = self._samples[self._played : self._played + n_frames]
        buffer[: len(part), 0], buffer[len(part) :] = part, 0
        self._played += n_frames
        if len(part) < n_frames:
            raise self._sounddevice.CallbackStop

    def loudness(self, seconds: float) -> float:
        """From 0 to 1, for the mouth."""
        part = self._samples[
            int(seconds * self._rate) : int((seconds + _SYLLABLE_SECONDS) * self._rate)
        ]
        return float(np.abs(part).max(initial=0) / max(np.abs(self._samples).max(initial=0), 1e-9))


class Assistant(Table):
    conditions: tuple[Condition, ...] = Field(min_length=1, title="Kinds of cue")
    """Put commas between them."""
    seconds: float = Field(ge=0.3, le=10, title="Time that the cue lasts")
    """The empty corridor follows."""
    left_sound: str = Field(default="", title="Sound for left")
    """Name a WAV file beside the protocol, or leave it empty for the English synthetic voice."""
    right_sound: str = Field(default="", title="Sound for right")

    def sounds(self, folder: Path) -> dict[str, Path]:
        named = {"left": self.left_sound, "right": self.right_sound}
        shipped = folders.assets() / "sounds"
        return {
            side: gathering.named_file(folder, name) if name else shipped / f"{side}.wav"
            for side, name in named.items()
        }


class AssistedPatrolProtocol(PatrolProtocol):
    varies_by_trial = ("assistant.seconds",)
    varies_by_block = ("assistant.conditions",)

    assistant: Assistant

    def check_files(self, folder: Path) -> None:
        for path in self.assistant.sounds(folder).values():
            read_voice(path)

    def files(self, folder: Path) -> Iterator[Path]:
        return (
            gathering.named_file(folder, name)
            for name in (self.assistant.left_sound, self.assistant.right_sound)
            if name
        )

    def gathered(self, folder: Path) -> tuple[Self, dict[str, Path | bytes]]:
        assistant = self.assistant
        files: dict[str, Path | bytes] = {}
        for key in ("left_sound", "right_sound"):
            if named := getattr(assistant, key):
                path = gathering.named_file(folder, named)
                name = gathering.name_inside(named) or gathering.name_by_content(path.name, path)
                assistant = assistant.changed(**{key: name})
                files[name] = path
        return self.changed(assistant=assistant), files

    def trial_seconds(self) -> float:
        return super().trial_seconds() + self.assistant.seconds + self.figure.shown_seconds


class AssistedPatrol(InCorridor[AssistedPatrolProtocol]):
    protocol_type = AssistedPatrolProtocol

    def prepare(self) -> None:
        super().prepare()
        self._voices: dict[str, Voice] = {}
        self._empty = self.scene.render(0)
        self._heads = [paint_assistant(self._empty.size, k / (_MOUTHS - 1)) for k in range(_MOUTHS)]
        self._still: tuple[int, Image.Image] = (-1, self._empty)

    def prepare_for(self, protocol: AssistedPatrolProtocol) -> None:
        super().prepare_for(protocol)
        speaks = any(cue not in ("none", "head") for cue in protocol.assistant.conditions)
        needed = speaks and not self.stage.simulated  # a simulated participant needs no loudspeaker
        if needed or not self._voices:
            sounds = protocol.assistant.sounds(self.folder)
            self._voices = {side: Voice(path, needed) for side, path in sounds.items()}

    def kind_of(self, planned: Stimulus) -> tuple[Any, ...]:
        return (planned.target, planned.details["cue"], planned.details["from_left"])

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        kinds = list(
            itertools.product(self.protocol.assistant.conditions, (True, False), (True, False))
        )
        drawn = with_share(kinds, lambda kind: kind[1], self.protocol.targets.share, n_trials, rng)
        return [
            headgear(helmet, cue=cue, from_left=left, row=int(rng.integers(2)))
            for cue, helmet, left in drawn
        ]

    def before_stimulus(self, trial: TrialInfo, stimulus: Stimulus) -> None:
        cue, side = stimulus.details["cue"], "left" if stimulus.details["from_left"] else "right"
        film, voice, start = self.film, self._voices[side], self.film.frame + 2
        speaks = cue in ("voice", "talking head")

        def head(frame: int) -> Image.Image | None:
            if frame < start or "head" not in cue:
                return None
            return self._heads[
                round((_MOUTHS - 1) * speaks * voice.loudness((frame - start) / self.frame_rate))
            ]

        film.cut_to(head)
        said = {"side": side, "audible": voice.audible} if speaks else {}
        film.play_to(start, f"assistant/{cue.replace(' ', '_')}", **trial.details, **said)
        if speaks:
            voice.play()
        film.play(clock() + self.protocol.assistant.seconds)
        if speaks and voice.onset is not None:
            self.stage.mark(events.VOICE + side, voice.onset, **trial.details)

    @property
    def lead_frames(self) -> int:
        return round(self.protocol.figure.shown_seconds * self.frame_rate)

    def picture(self, frame: int, showing: Showing | None) -> Image.Image | None:
        if (
            showing is None
            or not -self.lead_frames <= frame - showing.onset_frame < self.lead_frames
        ):
            return None
        if frame < showing.onset_frame:
            return self._empty
        if self._still[0] != showing.onset_frame:
            self._still = (
                showing.onset_frame,
                self.scene.render_glimpse(0, glimpse_of(showing, 0)),
            )
        return self._still[1]
