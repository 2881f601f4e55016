"""The ongoing EEG that responses are planted in: synthetic, or a real recording."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import numpy as np
import scipy

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix
from bci_desk.recording.contents import amplifiers_in, montages_of
from bci_desk.recording.readers import open_recording
from bci_desk.simulation.participant import Participant
from bci_desk.simulation.waves import Head
from bci_desk.streams.amplitudes import amplitude_problem, typical_microvolts
from bci_desk.streams.labels import MICROVOLTS, directions
from bci_desk.streams.montage import ELECTRODE_ROLES, Channel, Montage
from bci_desk.streams.presets import BIOSEMI_64, preset

_N_SOURCES = 30
_ALPHA_SITES = ("O1", "O2", "POz", "C3", "C4")
_FADE_SECONDS = 0.5
_SHORTEST_SECONDS = 5.0
_MOST_VALUES = 100_000_000


class Background(Protocol):
    montage: Montage
    sfreq: float
    has_blinks: bool

    def read(self, n_samples: int) -> Matrix:
        """The next samples in µV, shape (n_samples, n_channels)."""


class _Coloured:
    """Seeded noise through a filter, scaled to unit variance."""

    def __init__(self, sos: Matrix, n_sources: int, sfreq: float, seed: list[int]) -> None:
        self._rng, self._sos = np.random.default_rng(seed), sos
        self._state = np.zeros((len(sos), 2, n_sources))
        impulse = scipy.signal.sosfilt(sos, scipy.signal.unit_impulse(int(30 * sfreq)))
        self._gain = 1 / np.linalg.norm(impulse)
        self.read(int(3 * sfreq))

    def read(self, n_samples: int) -> Matrix:
        white = self._rng.standard_normal((n_samples, self._state.shape[2]))
        coloured, self._state = scipy.signal.sosfilt(self._sos, white, axis=0, zi=self._state)
        return self._gain * coloured


def _pink(sfreq: float) -> Matrix:
    """Alternating poles and zeros: power falls as 1/f from 0.3 Hz, and faster above 30 Hz."""
    poles, zeros = np.array([0.3, 1.5, 7.0, 30.0]), np.array([0.75, 3.7, 17.0])
    return scipy.signal.zpk2sos(
        np.exp(-2 * np.pi * zeros / sfreq), np.exp(-2 * np.pi * poles / sfreq), 1
    )


class SyntheticBackground:
    """A preset's cap with 1/f and alpha activity, mains, offsets and one bad channel."""

    has_blinks = False

    def __init__(self, person: Participant, sfreq: float, cap: str = BIOSEMI_64) -> None:
        self.montage, self.sfreq = _cap(cap), sfreq
        seed, n_channels = [person.seed, 3, person.day], len(self.montage.channels)
        rng, head = np.random.default_rng(seed), Head(self.montage, person.traits)
        centres = rng.standard_normal((_N_SOURCES, 3)) + np.array([0, 0, 0.5])
        patches = np.array([head.patch(centre, 0.45) for centre in centres])
        spread = np.linalg.norm(patches, axis=0)
        self._mixing = 9.0 * person.traits.noise * patches / np.maximum(spread, spread.mean())
        self._alpha_mixing = 5.0 * np.array(
            [head.patch(directions()[s], 0.5) for s in _ALPHA_SITES]
        )
        self._sources = _Coloured(_pink(sfreq), _N_SOURCES, sfreq, [*seed, 0])
        alpha = scipy.signal.tf2sos(*scipy.signal.iirpeak(person.traits.alpha_hz, 8.0, sfreq))
        self._alpha = _Coloured(alpha, len(_ALPHA_SITES), sfreq, [*seed, 1])
        self._offsets = rng.uniform(-20_000, 20_000, n_channels)
        self._mains = rng.uniform(1, 4, n_channels)
        self._sensor_noise = rng.uniform(1.0, 1.5, n_channels)
        unimportant = [
            i for i, c in enumerate(self.montage.channels) if c.label[:2] in ("T7", "T8", "FT")
        ]
        self._sensor_noise[rng.choice(unimportant)] = 30.0 * np.sqrt(sfreq / 60)
        self._rng, self._n = rng, 0

    def read(self, n_samples: int) -> Matrix:
        times = (self._n + np.arange(n_samples)) / self.sfreq
        self._n += n_samples
        values = self._sources.read(n_samples) @ self._mixing
        values += self._alpha.read(n_samples) @ self._alpha_mixing
        values += self._rng.standard_normal(values.shape) * self._sensor_noise
        return values + np.outer(np.sin(2 * np.pi * 50 * times), self._mains) + self._offsets


def _cap(name: str) -> Montage:
    """A paper's set-up, under labels that say what each channel is."""
    wired = (channel for channel in preset(name).channels if channel.role != "trigger")
    channels = tuple(
        channel.model_copy(update={"source": channel.label, "unit": MICROVOLTS})
        for channel in wired
    )
    return Montage(name="Simulated cap", channels=channels)


class RecordedBackground:
    """Real recordings joined into an endless loop, each fading into the next."""

    has_blinks = True

    def __init__(self, paths: Sequence[Path]) -> None:
        parts = [_electrodes_of(path) for path in paths]
        self.sfreq = parts[0][2]
        shared = [c for c in parts[0][0] if all(c.label in _labels(part[0]) for part in parts)]
        if not shared:
            raise DeskError("The background recordings have no electrode label in common.")
        channels = (c.model_copy(update={"source": c.label, "unit": MICROVOLTS}) for c in shared)
        self.montage = Montage(name="Recorded background", channels=tuple(channels))
        signals = []
        for own, values, sfreq in parts:
            ratio = Fraction(self.sfreq / sfreq).limit_denominator(1000)
            picked = values[:, [_labels(own).index(channel.label) for channel in shared]]
            signals.append(scipy.signal.resample_poly(picked, ratio.numerator, ratio.denominator))
        self._loop = _cross_faded(signals, int(_FADE_SECONDS * self.sfreq))
        self._n = 0

    def read(self, n_samples: int) -> Matrix:
        rows = (self._n + np.arange(n_samples)) % len(self._loop)
        self._n += n_samples
        return self._loop[rows]


def _labels(channels: Sequence[Channel]) -> list[str]:
    return [channel.label for channel in channels]


def _electrodes_of(path: Path) -> tuple[list[Channel], Matrix, float]:
    """A file's electrodes in µV, without offsets or the zeros that pad an EDF's last record."""
    recording = open_recording(path)
    montages = montages_of(recording)
    if len(found := amplifiers_in(recording, montages)) != 1:
        has = "several EEG streams" if found else "no EEG channels"
        raise DeskError(f"{path} has {has}, and a background takes one amplifier's.")
    stream, montage = recording.streams[found[0]], montages[found[0]]
    sfreq = stream.header.sfreq
    columns, pieces = montage.picks(*ELECTRODE_ROLES), [np.empty((0, len(montage.channels)))]
    for chunk in stream.chunks():
        pieces.append(chunk.values)
        if sum(piece.size for piece in pieces) > _MOST_VALUES:
            break
    channels = [montage.channels[column] for column in columns]
    values = np.nan_to_num(np.vstack(pieces)[:, columns]) * [c.to_microvolts for c in channels]
    values = values[: np.flatnonzero(values.any(axis=1)).max(initial=-1) + 1]
    if len(values) < _SHORTEST_SECONDS * sfreq:
        raise DeskError(f"{path} is too short for a background: it needs {_SHORTEST_SECONDS:g} s.")
    if problem := amplitude_problem(typical_microvolts(values[: int(2 * sfreq)], sfreq)):
        raise DeskError(f"{path} cannot be a background. {problem}")
    return channels, scipy.signal.detrend(values, axis=0), sfreq


def _cross_faded(signals: list[Matrix], n_fade: int) -> Matrix:
    angle = np.linspace(0, np.pi / 2, n_fade)[:, None]
    parts = []
    for before, values in zip([signals[-1], *signals], signals, strict=False):
        join = np.cos(angle) * before[-n_fade:] + np.sin(angle) * values[:n_fade]
        parts += [join, values[n_fade:-n_fade]]
    return np.vstack(parts)
