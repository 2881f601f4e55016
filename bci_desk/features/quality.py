"""Each electrode's quality: at one moment, and over a whole run."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import fft, signal

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import pieces_of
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
_EVERY_SECONDS = 15.0
_WORTH_NAMING = 0.1


class Quality(StrEnum):
    GOOD = "good"
    FLAT = "flat"
    CLIPPED = "clipped"
    NOISY = "noisy"
    MAINS = "mains"


@dataclass(frozen=True)
class QualityReport:
    by_label: dict[str, Quality]
    unit_problem: str
    """A warning if the amplitudes cannot be EEG in the unit assumed; else empty."""

    @property
    def poor(self) -> dict[str, Quality]:
        return {label: q for label, q in self.by_label.items() if q is not Quality.GOOD}


def assess(window: Matrix, sfreq: float, electrodes: Electrodes) -> QualityReport:
    """``window`` is (n_samples, n_electrodes) in µV, unfiltered."""
    window = window.astype(np.float32)  # it runs on the window's thread, and this halves the work
    window[:, ~np.isfinite(window).all(axis=0)] = 0
    window -= window.mean(axis=0, dtype=float).astype(np.float32)
    spread = np.sqrt(np.einsum("ij,ij->j", window, window) / len(window))
    at_limit = np.maximum(*((window == f(window, axis=0)).mean(axis=0) for f in (np.max, np.min)))
    noise, mains = _noise_and_mains(_without_common_mode(window, electrodes, spread), sfreq)
    verdicts = np.select(
        [
            spread < FLAT_MICROVOLTS,
            at_limit > _CLIPPED_SHARE,
            mains > np.maximum(MAINS_MICROVOLTS, noise),
            noise > NOISY_MICROVOLTS,
        ],
        [Quality.FLAT, Quality.CLIPPED, Quality.MAINS, Quality.NOISY],
        Quality.GOOD,
    )
    by_label = {c.label: Quality(v) for c, v in zip(electrodes.channels, verdicts, strict=True)}
    per_value = TO_MICROVOLTS.get(electrodes.channels[0].unit, 1.0) if by_label else 1.0
    problem = amplitude_problem(typical_microvolts(window, sfreq), per_value)
    return QualityReport(by_label, problem and f"{problem} The montage can set the unit.")


def _without_common_mode(window: Matrix, electrodes: Electrodes, spread: Vector) -> Matrix:
    """An unreferenced amplifier carries mains on every channel, and referencing removes it."""
    live = [i for i in electrodes.eeg if spread[i] >= FLAT_MICROVOLTS]
    if len(live) < 8:
        return window
    return window - np.median(window[:, live[:: len(live) // 8]], axis=1, keepdims=True)


def _noise_and_mains(window: Matrix, sfreq: float) -> tuple[Vector, Vector]:
    """Root mean square in the noise band, and around 50 or 60 Hz, whichever is larger."""
    taper = signal.windows.hann(len(window), sym=False).astype(window.dtype)
    spectrum = fft.rfft(window * taper[:, None], axis=0)
    frequencies = fft.rfftfreq(len(window), 1 / sfreq)

    def rms(low: float, high: float) -> Vector:
        power = np.abs(spectrum[(frequencies >= low) & (frequencies <= high)]) ** 2
        return np.sqrt(2 * power.sum(axis=0) / (len(window) * np.sum(taper**2)))

    return rms(*_NOISE_BAND), np.maximum(rms(48.5, 51.5), rms(58.5, 61.5))


class SignalSummary:
    """Takes the signal piece by piece, and judges its quality every 15 s."""

    def __init__(self, header: StreamHeader, montage: Montage) -> None:
        self.gaps = GapFinder(header.sfreq)
        self._sfreq, self._electrodes = header.sfreq, Electrodes(montage, good_only=False)
        self._poor: Counter[tuple[str, Quality]] = Counter()
        self._window: list[Array] = []
        self._n = self._due = self._n_judged = 0

    def add(self, chunk: Chunk) -> None:
        self.gaps.add(chunk.times)
        for piece in pieces_of(chunk, max(int(self._sfreq), 1)):
            self._judge(piece)

    def _judge(self, chunk: Chunk) -> None:
        self._n += len(chunk.times)
        if self._n < self._due or not self._electrodes.channels:
            return
        self._window.append(chunk.values)
        if sum(map(len, self._window)) >= (size := max(int(WINDOW_SECONDS * self._sfreq), 8)):
            window = self._electrodes.microvolts(np.vstack(self._window)[:size])
            self._poor.update(assess(window, self._sfreq, self._electrodes).poor.items())
            self._window, self._n_judged = [], self._n_judged + 1
            self._due = self._n + int(_EVERY_SECONDS * self._sfreq)

    def quality_text(self) -> str:
        if not self._n_judged:
            return "The signal's quality could not be checked"
        poor = [
            f"{label} {quality} in {count / self._n_judged:.0%}"
            for (label, quality), count in self._poor.most_common()
            if count >= _WORTH_NAMING * self._n_judged
        ]
        found = "; ".join(poor) or "no channel was poor in a tenth of them"
        return f"Of {self._n_judged} checks through the run: {found}"


def rejected_text(trials: Iterable[Trial]) -> str:
    """The channels that artefact rejection left out most often, and in how many trials."""
    counts = Counter(label for trial in trials for label in trial.rejected)
    return ", ".join(f"{label} ({n})" for label, n in counts.most_common(8))
