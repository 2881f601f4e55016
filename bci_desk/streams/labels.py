"""The many spellings of electrode labels and units."""

import re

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


def bare(label: str) -> str:
    """A label in capitals, without EDF's padding dots, type prefix or common reference."""
    text = re.sub(r"^EEG[ _-]+", "", label.strip().rstrip(".").upper())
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


def amplitude_problem(microvolts: float) -> str:
    """A warning if a typical electrode's spread cannot be EEG in the unit assumed; else empty."""
    if microvolts == 0 or 0.05 < microvolts < 20_000:
        return ""
    return (
        f"The typical channel measures {microvolts:.2g} µV, and EEG is about 5 to 100 µV. "
        "The unit is probably wrong: set it in the montage."
    )
