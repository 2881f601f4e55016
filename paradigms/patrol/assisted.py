"""Two still pictures, after one of four kinds of cue: section 2.1.2."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from PIL import Image
from pydantic import Field

from bci_desk.core import folders
from bci_desk.protocols.schema import Table
from bci_desk.streams import events
from bci_desk.streams.network import clock
from paradigms.corridor.task import InCorridor, headgear
from paradigms.decision.task import Showing, Stimulus
from paradigms.patrol.assistant import Voice, paint_assistant, read_voice
from paradigms.patrol.task import PatrolProtocol, glimpse_of
from paradigms.task import TrialInfo, balanced

Condition = Literal["none", "head", "voice", "talking head"]
_MOUTHS = 4


class Assistant(Table):
    conditions: tuple[Condition, ...] = Field(min_length=1)
    seconds: float = Field(ge=0.3, le=10)
    """How long the cue lasts. The empty corridor follows."""
    left_sound: str = ""
    """A WAV file beside the protocol; empty for the shipped synthetic voice."""
    right_sound: str = ""

    def sounds(self, folder: Path) -> dict[str, Path]:
        named = {"left": self.left_sound, "right": self.right_sound}
        shipped = folders.assets() / "sounds"
        return {
            side: folder / name if name else shipped / f"{side}.wav" for side, name in named.items()
        }


class AssistedPatrolProtocol(PatrolProtocol):
    assistant: Assistant

    def check_files(self, folder: Path) -> None:
        for path in self.assistant.sounds(folder).values():
            read_voice(path)

    def files(self, folder: Path) -> Iterator[Path]:
        return (
            folder / name
            for name in (self.assistant.left_sound, self.assistant.right_sound)
            if name
        )

    def trial_seconds(self) -> float:
        return super().trial_seconds() + self.assistant.seconds + self.figure.shown_seconds


class AssistedPatrol(InCorridor[AssistedPatrolProtocol]):
    protocol_type = AssistedPatrolProtocol

    def prepare(self) -> None:
        self.build_scene()
        assistant = self.protocol.assistant
        # A simulated participant needs no loudspeaker.
        needed = not self.stage.simulated and any(
            c not in ("none", "head") for c in assistant.conditions
        )
        self._voices = {
            side: Voice(path, needed) for side, path in assistant.sounds(self.folder).items()
        }
        self._empty = self.scene.render(0)
        self._heads = [paint_assistant(self._empty.size, k / (_MOUTHS - 1)) for k in range(_MOUTHS)]
        self._still: tuple[int, Image.Image] = (-1, self._empty)

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        kinds = list(
            itertools.product(self.protocol.assistant.conditions, (True, False), (True, False))
        )
        return [
            headgear(helmet, cue=cue, from_left=left, row=int(rng.integers(2)))
            for cue, helmet, left in balanced(kinds, n_trials, rng)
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
