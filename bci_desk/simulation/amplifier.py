"""A simulated amplifier on a simulated head, which reacts to a task's events."""

import numpy as np

from bci_desk.simulation.backgrounds import Background
from bci_desk.simulation.participant import Participant, decision_from_rt
from bci_desk.simulation.waves import Head, Wave, move_waves
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader

STREAM_NAME = "Simulated amplifier"
PHOTODIODE_CHANNEL = "EX8"
PHOTODIODE_DELAY = 0.0235
_SECONDS_PER_BLINK = 6.0
_SECONDS_PER_GLANCE = 5.0
_REACTION_SECONDS = 0.25


class SimulatedAmplifier:
    """Gives samples from the time ``start`` on. Tell it of events before it reaches them.

    Its true rate is above the declared one by the share ``rate_error``.
    """

    def __init__(
        self, person: Participant, background: Background, start: float, rate_error: float = 0.0
    ) -> None:
        self.montage = background.montage
        channels = tuple(
            ChannelHeader(c.label, "EEG" if c.role != "other" else "Misc", "microvolts")
            for c in self.montage.channels
        )
        source_id = f"simulated-{person.seed}-{person.day}"
        self.header = StreamHeader(
            STREAM_NAME, "EEG", background.sfreq, "float32", channels, source_id, simulated=True
        )
        self._person, self._background, self._start = person, background, start
        self._head = Head(self.montage, person.traits)
        self._rng = np.random.default_rng([person.seed, 4, person.day])
        self._waves: list[Wave] = []
        self._n, self._true_rate = 0, background.sfreq * (1 + rate_error)
        self._next_blink = self._next_glance = start + 1.0

    def react(self, event: Event) -> None:
        details = event.details
        if event.name.startswith(events.CUE):
            self._follow_cue(event.name.removeprefix(events.CUE), event.time + _REACTION_SECONDS)
        elif event.name.startswith(events.MOVE):
            error = details["label"] == "error"
            self._waves += move_waves(self._head, self._person, event.time, error, self._rng)
        elif event.name == events.FLASH:
            self._waves.append(self._light(event.time + PHOTODIODE_DELAY))
        elif event.name.startswith(events.STIMULUS) and details.get("simulated"):
            decision = self._person.decide(details["serial"], details["difficulty"])
            self._waves += self._head.decision(event.time, decision)
        elif event.name.startswith(events.RESPONSE) and not details.get("simulated"):
            decision = decision_from_rt(details["rt"], details["correct"])
            waves = self._head.decision(event.time - decision.rt, decision)
            self._waves += [wave for wave in waves if wave.times[0] > event.time]

    def read_until(self, time: float) -> Chunk:
        stop = max(int((time - self._start) * self._true_rate), self._n)
        times = self._start + np.arange(self._n, stop) / self._true_rate
        if not len(times):
            return Chunk(times, np.empty((0, len(self.header.channels)), np.float32))
        self._n = stop
        self._move_eyes_until(time)
        values = self._background.read(len(times))
        for wave in self._waves:
            rows = slice(*np.searchsorted(times, wave.times[[0, -1]]))
            values[rows] += np.outer(np.interp(times[rows], wave.times, wave.course), wave.pattern)
        self._waves = [wave for wave in self._waves if wave.times[-1] > times[-1]]
        return Chunk(times, values.astype(np.float32))

    def _light(self, time: float) -> Wave:
        """A photodiode that is half way up at ``time``."""
        wired = np.array([c.label == PHOTODIODE_CHANNEL for c in self.montage.channels], float)
        times = time + np.array([-0.003, 0.003, 0.077, 0.083])
        return Wave(times, np.array([0.0, 5000.0, 5000.0, 0.0]), wired)

    def _follow_cue(self, cue: str, time: float) -> None:
        if cue == "blink":
            self._waves.append(self._head.blink(time, self._rng.uniform(160, 240)))
        else:
            self._waves.append(self._head.look(time, cue, self._rng.uniform(70, 90), 0.6))

    def _move_eyes_until(self, time: float) -> None:
        rng = self._rng
        while not self._background.has_blinks and self._next_blink < time:
            self._waves.append(self._head.blink(self._next_blink, rng.uniform(100, 220)))
            self._next_blink += 0.5 + rng.exponential(_SECONDS_PER_BLINK)
        while not self._background.has_blinks and self._next_glance < time:
            side, size = str(rng.choice(["left", "right"])), rng.uniform(10, 40)
            self._waves.append(self._head.look(self._next_glance, side, size, rng.uniform(0.3, 1)))
            self._next_glance += 1.0 + rng.exponential(_SECONDS_PER_GLANCE)
