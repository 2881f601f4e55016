"""The potentials that follow a cursor's move, sized as in Schönleitner et al. (2020), III-A."""

import functools
from dataclasses import dataclass

import numpy as np

from bci_desk.core.types import Vector
from bci_desk.simulation.participant import Participant
from bci_desk.simulation.waves import Head, Wave
from bci_desk.streams.positions import directions

# The paper's amplitudes are what is left at Cz after filtering and the average reference.
_SOURCE_GAIN = 2.7
_TRIAL_JITTER_SECONDS = 0.015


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
