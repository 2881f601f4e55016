"""The time courses and scalp patterns that are planted in simulated EEG."""

from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.simulation.participant import Decision, Traits
from bci_desk.streams.montage import Montage
from bci_desk.streams.positions import directions

_BELL_TIMES = np.linspace(-3, 3, 31)
_BELL = np.exp(-(_BELL_TIMES**2) / 2) - np.exp(-4.5)
_GAZE = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}


@dataclass(frozen=True)
class Wave:
    """A piecewise-linear course in µV, zero outside ``times``, times a pattern over channels."""

    times: Vector
    course: Vector
    pattern: Vector


@dataclass(frozen=True)
class _Component:
    response_locked: bool
    latency: float
    width: float
    site: str
    microvolts: float
    per_certainty: float


# Visual response, P300, the build-up to the decision, a frontal wave, and the error positivity.
_COMPONENTS = (
    _Component(False, 0.17, 0.03, "Oz", -4.0, 0.0),
    _Component(False, 0.5, 0.12, "Pz", 5.0, 2.1),
    _Component(True, -0.3, 0.12, "CPz", 4.0, 4.8),
    _Component(True, -0.05, 0.1, "AFz", -1.0, -2.4),
    _Component(True, 0.3, 0.08, "Pz", 2.0, -3.8),
)


class Head:
    """Gives each source its pattern over a montage's channels."""

    def __init__(self, montage: Montage, traits: Traits) -> None:
        known = directions()
        sites = [channel.eye or channel.label for channel in montage.channels]
        self.placed = np.array([site in known for site in sites])
        self._places: Matrix = np.array([known.get(site, np.zeros(3)) for site in sites])
        self._eye = np.array([channel.eye for channel in montage.channels])
        self._traits = traits

    def patch(self, centre: Vector, width: float) -> Vector:
        """1 at ``centre``, falling off over about ``width`` head radii."""
        distances = np.linalg.norm(self._places - centre / np.linalg.norm(centre), axis=1)
        return np.exp(-((distances / width) ** 2) / 2) * self.placed

    def bump(self, peak: float, width: float, centre: Vector, microvolts: float) -> Wave:
        return Wave(peak + width * _BELL_TIMES, microvolts * _BELL, self.patch(centre, 0.6))

    def blink(self, time: float, microvolts: float) -> Wave:
        return Wave(time + 0.06 * (_BELL_TIMES + 3), microvolts * _BELL, self._vertical())

    def look(self, time: float, direction: str, microvolts: float, seconds: float) -> Wave:
        """A saccade away from the centre, and back after ``seconds``."""
        x, y = _GAZE[direction]
        sideways = self.patch(directions()["right"], 0.4) - self.patch(directions()["left"], 0.4)
        times = time + np.array([0, 0.04, seconds, seconds + 0.04])
        return Wave(times, microvolts * np.array([0, 1, 1, 0]), x * sideways + y * self._vertical())

    def decision(self, onset: float, decision: Decision) -> list[Wave]:
        """The potentials of one trial whose stimulus began at ``onset``."""
        traits, waves = self._traits, []
        for component, gain in zip(_COMPONENTS, traits.wave_gains, strict=False):
            if component.response_locked and decision.missed:
                continue
            peak = onset + component.latency + traits.latency
            peak += decision.rt if component.response_locked else 0
            size = component.microvolts + gain * component.per_certainty * decision.certainty
            centre = directions()[component.site] + traits.topography_shift
            waves.append(self.bump(peak, component.width, centre, traits.amplitude * size))
        return waves

    def _vertical(self) -> Vector:
        front = np.array([0.0, 0.95, -0.1])
        pattern = 0.9 * self.patch(front, 0.45) + 0.15 * self.patch(front, 1.0)
        return np.where(self._eye == "down", -0.4, pattern)
