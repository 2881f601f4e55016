"""How a simulated person decides, rates and responds.

Drift, runs of equal ratings, the ceiling and the link to response time are set to match the
medians and the spread of real people in the Confidence Database (Rahnev et al. 2020).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bci_desk.core.types import Matrix

_SURE_LEVEL = 0.79
_RATING_SPREAD = 0.25
_RT_COUPLING = 0.46
_LOG_RT_SPREAD = 0.36
_DRIFTS = ((3.0, 0.32), (40.0, 0.34))
"""Of the ratings: how many trials each lasts, and its size in standard units."""
_RT_DRIFTS = ((3.0, 0.33), (40.0, 0.4))
_DRIFT_TRIALS = 20_000
_MISS_RATE = 0.01
_KNOWN_ERROR_RATE = 0.09


@dataclass(frozen=True)
class Decision:
    """One trial's behaviour. ``certainty`` is what the brain shows of it, in standard units."""

    correct: bool
    rt: float
    confidence: float
    certainty: float
    missed: bool = False


@dataclass(frozen=True)
class Traits:
    """What sets a person, on one day, apart from the average."""

    sensitivity: float
    rating_bias: float
    rating_spread: float
    median_rt: float
    amplitude: float
    latency: float
    topography_shift: tuple[float, float, float]
    wave_gains: tuple[float, ...]
    alpha_hz: float
    noise: float
    drift: float
    stickiness: float
    """The chance of giving the last rating again without thought."""
    rt_coupling: float


@dataclass(frozen=True)
class Participant:
    """A seeded person on one day. A ``null`` one's signals and response times carry nothing."""

    seed: int
    day: int = 1
    null: bool = False

    @cached_property
    def traits(self) -> Traits:
        person = np.random.default_rng([self.seed, 0]).standard_normal(20)
        z = 0.92 * person + 0.4 * np.random.default_rng([self.seed, 1, self.day]).standard_normal(
            20
        )
        return Traits(
            sensitivity=float(np.exp(0.15 * z[0])),
            rating_bias=0.16 * z[1],
            rating_spread=_RATING_SPREAD * float(np.exp(0.25 * z[2])),
            median_rt=float(np.exp(0.12 * z[3])),
            amplitude=float(np.exp(0.25 * z[4])),
            latency=0.04 * z[5],
            topography_shift=(0.15 * z[6], 0.2 * z[7], 0.0),
            alpha_hz=10 + 0.8 * z[8],
            noise=float(np.exp(0.15 * z[9])),
            wave_gains=tuple(1 + 0.5 * z[10:15]),
            drift=float(np.exp(0.55 * z[15])),
            stickiness=float(min(0.04 * np.exp(z[16]), 0.4)),
            rt_coupling=float(np.clip(_RT_COUPLING + 0.2 * z[17], 0, 0.8)),
        )

    @cached_property
    def _drifts(self) -> Matrix:
        """Of ratings and of response times, by trial."""
        rng, drifts = np.random.default_rng([self.seed, 9, self.day]), np.zeros((2, _DRIFT_TRIALS))
        for row, parts in enumerate((_DRIFTS, _RT_DRIFTS)):
            for trials, size in parts:
                fading = np.exp(-np.arange(5 * trials) / trials)
                steps = rng.standard_normal(_DRIFT_TRIALS + len(fading) - 1)
                drifts[row] += size * np.convolve(steps, fading / np.linalg.norm(fading), "valid")
        return drifts

    def decide(self, serial: int, difficulty: float) -> Decision:
        """The run's ``serial``-th decision. Task and amplifier both ask, and get the same."""
        rng, traits = np.random.default_rng([self.seed, 2, self.day, serial]), self.traits
        evidence = rng.normal(1.7 * traits.sensitivity * (1 - difficulty), 1)
        # The sign tells right from wrong a little, as evidence goes on arriving after the choice.
        felt = 0.55 * (abs(evidence) - 1.07) / 0.76 + 0.25 * np.tanh(4 * evidence) - 0.15
        felt += 0.72 * rng.normal()
        drift, slowing = self._drifts[:, serial % _DRIFT_TRIALS]
        shown = felt + 0.3 * rng.normal() + traits.drift * drift
        rating = _SURE_LEVEL + traits.rating_bias + traits.rating_spread * shown
        confidence = float(np.clip(round(rating, 1), 0.1, 1.0))
        if serial > 1 and rng.random() < traits.stickiness:
            confidence = self.decide(serial - 1, difficulty).confidence or confidence
        if evidence < 0 and rng.random() < _KNOWN_ERROR_RATE:
            confidence = 0.0
        certainty = float(rng.normal() if self.null else felt)
        coupling = traits.rt_coupling
        slowness = np.sqrt(0.8 - coupling**2) * rng.normal() - coupling * certainty + slowing
        rt = float(np.clip(traits.median_rt * np.exp(_LOG_RT_SPREAD * slowness), 0.35, 2.4))
        return Decision(bool(evidence > 0), rt, confidence, certainty, rng.random() < _MISS_RATE)


def decision_from_rt(rt: float, correct: bool) -> Decision:
    """All that a simulated brain can know of a real player: slow answers tend to be unsure."""
    certainty = float(np.clip(-np.log(rt) / _LOG_RT_SPREAD * _RT_COUPLING, -2, 2))
    return Decision(correct, rt, _SURE_LEVEL, certainty)
