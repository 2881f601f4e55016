"""Whether a signal's size can be that of EEG, and which unit would make it so."""

import math
import re

import numpy as np
import scipy

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix
from bci_desk.streams.labels import TO_MICROVOLTS, voltage_unit

_BAND = (1.0, 30.0)
_USUAL_MICROVOLTS = 15.0
_LEAST_MICROVOLTS, _MOST_MICROVOLTS = 0.3, 1500.0
_MOST_CHANNELS = 16
_SPELT = {
    "nV": "nanovolts (nV)",
    "µV": "microvolts (µV)",
    "mV": "millivolts (mV)",
    "V": "volts (V)",
}


def judged_channels(n_channels: int) -> slice:
    """Enough of them for a median."""
    return slice(None, None, max(-(-n_channels // _MOST_CHANNELS), 1))


def typical_microvolts(window: Matrix, sfreq: float) -> float:
    """The median channel's root mean square without drift and mains; 0 if most are flat.

    ``window`` is (n_samples, n_channels) in µV, and a second or two long.
    """
    if len(window) < 8 or not window.shape[1]:
        return 0.0
    window = np.asarray(window[:, judged_channels(window.shape[1])], float, order="F")
    window = np.nan_to_num(window, posinf=0, neginf=0).clip(-1e100, 1e100)
    spread = float(np.median(window.std(axis=0)))
    window = window - window[0] - np.linspace(0, 1, len(window))[:, None] * (window[-1] - window[0])
    taper, frequencies = np.hanning(len(window)), scipy.fft.rfftfreq(len(window), 1 / sfreq)
    spectrum = scipy.fft.rfft((window - window.mean(axis=0)) * taper[:, None], axis=0)
    power = np.abs(spectrum[(frequencies >= _BAND[0]) & (frequencies <= _BAND[1])]) ** 2
    in_band = float(np.median(np.sqrt(2 * power.sum(axis=0) / (len(window) * taper @ taper))))
    # A signal that was filtered to another band is not too small.
    return max(in_band, min(spread, 2 * _LEAST_MICROVOLTS))


def is_like_eeg(microvolts: float) -> bool:
    """A flat signal has no size to judge."""
    return microvolts == 0 or _LEAST_MICROVOLTS < microvolts < _MOST_MICROVOLTS


def likely_unit(microvolts: float, per_value: float) -> str:
    """``per_value`` is how many µV a stored 1 was taken for. Empty if no unit explains it."""
    sizes = {unit: microvolts / per_value * factor for unit, factor in TO_MICROVOLTS.items()}
    best = min(sizes, key=lambda unit: abs(math.log(sizes[unit] / _USUAL_MICROVOLTS)))
    return best if is_like_eeg(sizes[best]) else ""


def amplitude_problem(microvolts: float, per_value: float = 1.0) -> str:
    """A warning if a typical electrode cannot be EEG in the unit assumed; else empty."""
    if is_like_eeg(microvolts):
        return ""
    measured = f"The typical channel measures {microvolts:.2g} µV, and EEG is about 5 to 100 µV."
    if unit := likely_unit(microvolts, per_value):
        return f"{measured} The unit is probably wrong: the values look like {_SPELT[unit]}."
    return f"{measured} No unit explains that, so the samples are not what the header says."


def parse_unit(text: str) -> float:
    """The µV in a unit such as "mV" or "0.1 uV"."""
    match = re.fullmatch(r"(\d{1,12}[.,]?\d{0,30}(?:e-?\d\d?)?)? *(\D+)", text.strip())
    unit = match and voltage_unit(match[2])
    if not match or not unit or not (factor := float((match[1] or "1").replace(",", "."))):
        raise DeskError(f'"{text}" is not a unit. Give V, mV, uV or nV, or a step such as 0.1uV.')
    return factor * TO_MICROVOLTS[unit]
