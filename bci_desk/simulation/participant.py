"""How a simulated person decides, rates and responds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_SURE_LEVEL = 0.825
_RATING_SPREAD = 0.27
_RT_COUPLING = 0.33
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
            rating_bias=0.08 * z[1],
            rating_spread=_RATING_SPREAD * float(np.exp(0.12 * z[2])),
            median_rt=float(np.exp(0.12 * z[3])),
            amplitude=float(np.exp(0.25 * z[4])),
            latency=0.04 * z[5],
            topography_shift=(0.15 * z[6], 0.2 * z[7], 0.0),
            alpha_hz=10 + 0.8 * z[8],
            noise=float(np.exp(0.15 * z[9])),
            wave_gains=tuple(1 + 0.5 * z[10:]),
        )

    def decide(self, serial: int, difficulty: float) -> Decision:
        """The run's ``serial``-th decision. Task and amplifier both ask, and get the same."""
        rng, traits = np.random.default_rng([self.seed, 2, self.day, serial]), self.traits
        evidence = rng.normal(1.7 * traits.sensitivity * (1 - difficulty), 1)
        # The sign tells right from wrong a little, as evidence goes on arriving after the choice.
        felt = 0.55 * (abs(evidence) - 1.07) / 0.76 + 0.25 * np.tanh(4 * evidence) - 0.15
        felt += 0.72 * rng.normal()
        rating = (
            _SURE_LEVEL + traits.rating_bias + traits.rating_spread * (felt + 0.3 * rng.normal())
        )
        confidence = float(np.clip(round(rating, 1), 0.1, 1.0))
        if evidence < 0 and rng.random() < _KNOWN_ERROR_RATE:
            confidence = 0.0
        certainty = float(rng.normal() if self.null else felt)
        rt = traits.median_rt * np.exp(0.24 * (rng.normal() * 0.94 - _RT_COUPLING * certainty))
        missed = rng.random() < _MISS_RATE
        return Decision(
            bool(evidence > 0), float(np.clip(rt, 0.45, 2.2)), confidence, certainty, missed
        )


def decision_from_rt(rt: float, correct: bool) -> Decision:
    """All that a simulated brain can know of a real player: slow answers tend to be unsure."""
    certainty = float(np.clip(-np.log(rt) / 0.24 * _RT_COUPLING, -2, 2))
    return Decision(correct, rt, _SURE_LEVEL, certainty)
