"""The time courses and scalp patterns that are planted in simulated EEG."""

import functools
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.simulation.participant import Decision, Participant, Traits
from bci_desk.streams.labels import directions
from bci_desk.streams.montage import Montage

_BELL_TIMES = np.linspace(-3, 3, 31)
_BELL = np.exp(-(_BELL_TIMES**2) / 2) - np.exp(-4.5)
_GAZE = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}
# The paper's amplitudes are what is left at Cz after filtering and the average reference.
_SOURCE_GAIN = 2.7
_TRIAL_JITTER_SECONDS = 0.015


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
    _Component(False, 0.5, 0.12, "Pz", 5.0, 1.05),
    _Component(True, -0.3, 0.12, "CPz", 4.0, 2.4),
    _Component(True, -0.05, 0.1, "AFz", -1.0, -1.2),
    _Component(True, 0.3, 0.08, "Pz", 2.0, -1.9),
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


@dataclass(frozen=True)
class _Peak:
    only_errors: bool
    latency: float
    width: float
    centre: Vector
    microvolts: float


# Whether only errors evoke it; latency and its SD; width; site; amplitude and its SD.
_POPULATION = (
    (True, 0.187, 0.015, 0.025, "FCz", -4.0, 2.5),
    (True, 0.277, 0.037, 0.035, "Cz", 4.5, 1.6),
    (True, 0.45, 0.06, 0.06, "Cz", -2.0, 1.8),
    (True, 0.38, 0.08, 0.06, "Pz", 0.5, 2.0),
    (True, 0.55, 0.1, 0.08, "Fz", 0.0, 2.0),
    (False, 0.17, 0.02, 0.03, "Oz", -4.0, 1.5),
    (False, 0.25, 0.03, 0.04, "Cz", 2.0, 1.2),
)


@functools.cache
def _peaks(seed: int, day: int) -> list[_Peak]:
    shape = (len(_POPULATION), 4)
    z = 0.95 * np.random.default_rng([seed, 7]).standard_normal(shape)
    z += 0.3 * np.random.default_rng([seed, 8, day]).standard_normal(shape)
    return [
        _Peak(
            only_errors,
            max(latency + spread * own[0], 0.12),
            width,
            directions()[site] + 0.2 * np.array([own[1], own[2], 0]),
            _SOURCE_GAIN * (microvolts + varies * own[3]),
        )
        for (only_errors, latency, spread, width, site, microvolts, varies), own in zip(
            _POPULATION, z, strict=True
        )
    ]


def move_waves(
    head: Head, person: Participant, time: float, error: bool, rng: np.random.Generator
) -> list[Wave]:
    noticed, onset = error and not person.null, time + rng.normal(0, _TRIAL_JITTER_SECONDS)
    return [
        head.bump(
            onset + peak.latency, peak.width, peak.centre, peak.microvolts * rng.normal(1, 0.3)
        )
        for peak in _peaks(person.seed, person.day)
        if noticed or not peak.only_errors
    ]
