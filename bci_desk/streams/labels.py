"""Channel labels and units as amplifiers spell them, and where an electrode lies."""

import functools
import re

import numpy as np

from bci_desk.core.types import Vector

MICROVOLTS = "µV"
TO_MICROVOLTS = {"nV": 1e-3, MICROVOLTS: 1.0, "mV": 1e3, "V": 1e6}

_SITE = re.compile(r"(FP|AFP|AFF|AF|FFT|FFC|FTT|FCC|FT|FC|F|TTP|TPP|TP|T|CCP|CPP|CP|C"
                   r"|PPO|POO|PO|P|OI|O|I|N)(Z|10|[1-9])(H?)")  # fmt: skip
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_REFERENCE_SUFFIX = re.compile(r"[-:](REF|LE|AVG|CAR|A1|A2|M1|M2|A1A2|M1M2)$")
_UNITS = {
    MICROVOLTS: ("uv", "µv", "μv", "microvolt", "microv", "muv", "\ufffdv", "âµv", "\x83êv"),
    "mV": ("mv", "millivolt"),
    "nV": ("nv", "nanovolt"),
    "V": ("v", "volt"),
}
# MNE-LSL writes the power of ten of a volt in place of a unit's name.
_POWERS = {"-6": MICROVOLTS, "-3": "mV", "-9": "nV", "0": "V"}
# Electrodes that the 10-5 system does not place, as directions from the head's centre.
_OFF_SCALP = {
    "A1": (-1.0, 0.0, -0.55),
    "A2": (1.0, 0.0, -0.55),
    "M1": (-0.9, -0.3, -0.55),
    "M2": (0.9, -0.3, -0.55),
    "up": (0.3, 0.95, -0.1),
    "down": (0.3, 0.85, -0.6),
    "left": (-0.65, 0.7, -0.35),
    "right": (0.65, 0.7, -0.35),
}


def bare(label: str) -> str:
    """A label in capitals, without EDF's padding dots, type prefix or common reference."""
    text = re.sub(r"^(EEG|POL)[ _:.-]+", "", label.strip().rstrip(".").upper())
    return _REFERENCE_SUFFIX.sub("", text)


def scalp_site(label: str) -> str | None:
    """The 10-5 name of an electrode ("Fc5." is FC5, "T3" is T7), or None if it has none."""
    text = bare(label)
    match = _SITE.fullmatch(_OLD_NAMES.get(text, text))
    if match is None:
        return None
    row, column, half = match.groups()
    return {"FP": "Fp", "AFP": "AFp"}.get(row, row) + column.lower() + half.lower()


def voltage_unit(unit: str) -> str | None:
    """One of ``TO_MICROVOLTS``' keys, or None if the text names no voltage."""
    text = re.sub(r"[\s_\[\]()-]", "", unit).lower().removesuffix("s")
    named = (name for name, spellings in _UNITS.items() if text in spellings)
    return _POWERS.get(unit.strip()) or next(named, None)


@functools.cache
def directions() -> dict[str, Vector]:
    """Unit vectors by label: x toward the right ear, y toward the nose, z up."""
    import mne  # slow to import

    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    places = {**places, **{label: np.array(place) for label, place in _OFF_SCALP.items()}}
    return {label: place / np.linalg.norm(place) for label, place in places.items()}


def on_map(label: str) -> tuple[float, float] | None:
    """A place on a head map seen from above, nose up. Radius 1 is the nasion-inion circle."""
    if (direction := directions().get(label)) is None:
        return None
    x, y, z = direction
    radius, angle = np.arccos(z) / (np.pi / 2), np.arctan2(y, x)
    return float(radius * np.cos(angle)), float(radius * np.sin(angle))
