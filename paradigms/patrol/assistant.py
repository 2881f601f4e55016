"""The assistant's head and voice."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_file
from bci_desk.core.types import Matrix, Vector
from bci_desk.streams.network import clock
from paradigms.corridor.figure import SKIN, TUNIC, Canvas, outline, oval

_WINDOW = (-0.25, -0.27, 0.25, 0.2)
_HAIR, _LIPS, _DARK = np.array([74, 52, 38]), np.array([176, 104, 96]), np.array([46, 26, 28])
_SYLLABLE_SECONDS = 0.05
_AUDIBLE_SHARE = 0.02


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
