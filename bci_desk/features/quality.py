"""Each electrode's quality: at one moment, and over a whole run."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import scipy

from bci_desk.core.text import counted
from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import pieces_of
from bci_desk.features.missing_values import HoldMissing
from bci_desk.features.pipeline import Trial
from bci_desk.recording.gaps import GapFinder
from bci_desk.streams.amplitudes import amplitude_problem, typical_microvolts
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.labels import TO_MICROVOLTS
from bci_desk.streams.montage import Montage

WINDOW_SECONDS = 2.0
FLAT_MICROVOLTS = 0.2
NOISY_MICROVOLTS = 20.0
MAINS_MICROVOLTS = 15.0
_CLIPPED_SHARE = 0.1
_NOISE_BAND = (15.0, 45.0)  # above blinks and alpha, below mains
_HIGHEST_HZ = 70.0
_EVERY_SECONDS = 15.0
_WORTH_NAMING = 0.1
_MOST_NAMED = 6


class Quality(StrEnum):
    GOOD = "good"
    INVALID = "invalid"
    FLAT = "flat"
    CLIPPED = "clipped"
    NOISY = "noisy"
    MAINS = "mains"


FAULTS = {
    Quality.INVALID: "without valid values",
    Quality.FLAT: "flat",
    Quality.CLIPPED: "clipped",
    Quality.NOISY: "noisy",
    Quality.MAINS: "disturbed by mains noise",
}
ADVICE = {
    Quality.INVALID: "Check the amplifier's program, and the unit in the montage.",
    Quality.FLAT: "Check that its cable is plugged in.",
    Quality.CLIPPED: "It has no contact. Add gel.",
    Quality.NOISY: "Part the hair, add gel, and ask the participant to relax.",
    Quality.MAINS: "Add gel, and move power cables away.",
}


@dataclass(frozen=True)
class ElectrodeState:
    """Its figures are in µV: root mean squares, and the mean."""

    label: str
    quality: Quality
    noise: float
    mains: float
    offset: float

    @property
    def severity(self) -> float:
        """From 1 up, it is poor."""
        if self.quality in (Quality.INVALID, Quality.FLAT, Quality.CLIPPED):
            return math.inf
        return max(self.noise / NOISY_MICROVOLTS, self.mains / MAINS_MICROVOLTS)


@dataclass(frozen=True)
class QualityReport:
    electrodes: list[ElectrodeState]
    """The worst comes first."""
    frequencies: Vector
    densities: dict[str, Vector]
    """Each electrode's spectrum in µV²/Hz, without what most electrodes share."""
    unit_problem: str
    """A warning if the amplitudes cannot be EEG in the unit assumed; else empty."""

    @property
    def by_label(self) -> dict[str, Quality]:
        return {state.label: state.quality for state in self.electrodes}

    @property
    def poor(self) -> dict[str, Quality]:
        return {label: q for label, q in self.by_label.items() if q is not Quality.GOOD}


def assess(window: Matrix, sfreq: float, electrodes: Electrodes) -> QualityReport:
    """``window`` is (n_samples, n_electrodes) in µV, unfiltered."""
    held = HoldMissing()(window)
    invalid = held.missing.any(axis=0)
    # A spike says nothing about the unit. But under a wrong unit, many samples are impossible.
    has_many = held.impossible.mean(axis=0) > _WORTH_NAMING
    unit_problem = _unit_problem(np.where(has_many, window, held.values), sfreq, electrodes)
    # It runs on the window's thread, and float32 halves the work.
    window = np.where(invalid, 0, window).astype(np.float32)
    offsets = window.mean(axis=0, dtype=float)
    window -= offsets.astype(np.float32)
    spread = np.sqrt(np.einsum("ij,ij->j", window, window) / len(window))
    at_limit = np.maximum(*((window == f(window, axis=0)).mean(axis=0) for f in (np.max, np.min)))
    frequencies, density = _spectrum(_without_common_mode(window, electrodes, spread), sfreq)

    def rms(low: float, high: float) -> Vector:
        inside = (frequencies >= low) & (frequencies <= high)
        return np.asarray(np.sqrt(density[inside].sum(axis=0) * sfreq / len(window)))

    noise, mains = rms(*_NOISE_BAND), np.maximum(rms(48.5, 51.5), rms(58.5, 61.5))
    verdicts = np.select(
        [
            invalid,
            spread < FLAT_MICROVOLTS,
            at_limit > _CLIPPED_SHARE,
            mains > np.maximum(MAINS_MICROVOLTS, noise),
            noise > NOISY_MICROVOLTS,
        ],
        [Quality.INVALID, Quality.FLAT, Quality.CLIPPED, Quality.MAINS, Quality.NOISY],
        Quality.GOOD,
    )
    labels = [channel.label for channel in electrodes.channels]
    figures = (own.tolist() for own in (noise, mains, offsets))
    states = map(ElectrodeState, labels, map(Quality, verdicts), *figures)
    return QualityReport(
        sorted(states, key=lambda state: (state.quality is Quality.GOOD, -state.severity)),
        frequencies,
        dict(zip(labels, density.T, strict=True)),
        unit_problem,
    )


def _unit_problem(window: Matrix, sfreq: float, electrodes: Electrodes) -> str:
    if not electrodes.channels:
        return ""
    per_value = TO_MICROVOLTS.get(electrodes.channels[0].unit, 1.0)
    problem = amplitude_problem(typical_microvolts(window, sfreq), per_value)
    return problem and f"{problem} You can set the unit in the montage."


def _without_common_mode(window: Matrix, electrodes: Electrodes, spread: Vector) -> Matrix:
    """An unreferenced amplifier carries mains on every channel, and referencing removes it."""
    live = [i for i in electrodes.eeg if spread[i] >= FLAT_MICROVOLTS]
    if len(live) < 8:
        return window
    return window - np.median(window[:, live[:: len(live) // 8]], axis=1, keepdims=True)


def _spectrum(window: Matrix, sfreq: float) -> tuple[Vector, Matrix]:
    taper = scipy.signal.windows.hann(len(window), sym=False).astype(window.dtype)
    frequencies = scipy.fft.rfftfreq(len(window), 1 / sfreq)
    shown = frequencies <= _HIGHEST_HZ
    power = np.abs(scipy.fft.rfft(window * taper[:, None], axis=0)[shown]) ** 2
    return frequencies[shown], 2 * power / (sfreq * np.sum(taper**2))


class SignalSummary:
    """Takes the signal piece by piece, and judges its quality every 15 s.

    Every sample is checked for impossible values.
    """

    def __init__(self, header: StreamHeader, montage: Montage) -> None:
        self.gaps = GapFinder(header.sfreq)
        self.checks: dict[int, list[ElectrodeState]] = {}
        """What each check found, by the number of a sample in its middle."""
        self._sfreq, self._electrodes = header.sfreq, Electrodes(montage, good_only=False)
        self._poor: Counter[tuple[str, Quality]] = Counter()
        self._hold = HoldMissing(self._electrodes.gains)
        self._n_impossible = 0
        self._impossible_labels: dict[str, None] = {}
        self._window: list[Array] = []
        self._n = self._due = self._n_judged = 0

    def add(self, chunk: Chunk) -> None:
        self.gaps.add(chunk.times)
        for piece in pieces_of(chunk, max(int(self._sfreq), 1)):
            self._count_impossible(piece)
            self._judge(piece)

    def _count_impossible(self, chunk: Chunk) -> None:
        channels = self._electrodes.channels
        if not channels:
            return
        impossible = self._hold(self._electrodes.picked(chunk.values)).impossible
        if impossible.any():
            self._n_impossible += int(impossible.any(axis=1).sum())
            for column in np.flatnonzero(impossible.any(axis=0)):
                self._impossible_labels[channels[column].label] = None

    def _judge(self, chunk: Chunk) -> None:
        self._n += len(chunk.times)
        if self._n < self._due or not self._electrodes.channels:
            return
        self._window.append(chunk.values)
        if sum(map(len, self._window)) >= (size := max(int(WINDOW_SECONDS * self._sfreq), 8)):
            window = self._electrodes.microvolts(np.vstack(self._window)[:size])
            report = assess(window, self._sfreq, self._electrodes)
            self._poor.update(report.poor.items())
            self.checks[self._n - size // 2] = report.electrodes
            self._window, self._n_judged = [], self._n_judged + 1
            self._due = self._n + int(_EVERY_SECONDS * self._sfreq)

    @property
    def poor_labels(self) -> list[str] | None:
        """Those that were often poor or ever impossible; None if nothing could be checked."""
        counts: Counter[str] = Counter()
        for (label, _), count in self._poor.items():
            counts[label] += count
        often = [label for label, n in counts.most_common() if n >= _WORTH_NAMING * self._n_judged]
        return [*dict.fromkeys([*often, *self._impossible_labels])] if self._n_judged else None

    def quality_text(self) -> str:
        if not self._n_judged:
            return "The signal's quality could not be checked"
        poor = [
            f"{label} was {FAULTS[quality]} in {count / self._n_judged:.0%}"
            for (label, quality), count in self._poor.most_common()
            if count >= _WORTH_NAMING * self._n_judged
        ]
        found = "; ".join(poor) or "no electrode was poor in more than a tenth of them"
        return f"{self._impossible_text()}In {self._n_judged} checks through the run, {found}"

    def _impossible_text(self) -> str:
        if not (labels := list(self._impossible_labels)):
            return ""
        where = ", ".join(labels) if len(labels) <= _MOST_NAMED else f"{len(labels)} electrodes"
        return f"{counted(self._n_impossible, 'sample')} had impossible values, on {where}. "


def rejected_text(trials: Iterable[Trial]) -> str:
    """The channels that artefact rejection left out most often, and in how many trials."""
    counts = Counter(label for trial in trials for label in trial.rejected)
    return ", ".join(f"{label} ({n})" for label, n in counts.most_common(8))
