"""Guessing a montage from a stream's header.

Amplifiers type everything as EEG or nothing at all, so labels count for more than types.
"""

import re
from collections import Counter

from bci_desk.streams.header import ChannelHeader, StreamHeader
from bci_desk.streams.impedances import is_impedance
from bci_desk.streams.labels import bare, scalp_site, voltage_unit
from bci_desk.streams.montage import ELECTRODE_ROLES, Channel, Eye, Montage, Role

GUESSED = "From the stream's labels"
MARKER_COUNT = "MKIDX"
"""BrainVision's RDA connector counts its markers in this channel. It holds no codes."""

_TRIGGER = re.compile(
    r"((DEVICE|STE)?TRIG(GERS?)?([ _]?(STREAM|CHANNEL|IN|OUT))?"
    r"|TRG|STATUS|STI(M)?|MARKERS?|EVENTS?|TTL|DIN?|BIT|DIGITAL[ _]?(IOS?|IN))[ _]?\d*"
)
_EOG = re.compile(r".*EOG.*|[LIS]O[12]|[LR]OC|[HV]E[OM]?[GULRD]|H[LR]|V[AB]")
_REFERENCE = re.compile(r"[AM][12]|[LR]M|[LR]PA|.*(MAST|\bEAR|EAR\b|EARLOBE).*|REF\d?")
_OTHER = re.compile(
    r".*(COUNT|SAMPLE|PACKET|TIMESTAMP|BATTERY|VALIDATION|AUX|ECG|EKG|EMG|GSR|EDA|RESP|PPG"
    r"|PULSE|PLET|TEMP|GYR|PHOTO|MARKER|SPO2|SAO2|INTERPOL|QUALITY).*"
    r"|(ACC|BIP|ERG|ANA|CQ\W).*|(EXG?|DC)[ _]?\d+|[XYZ]_DIR|MKIDX"
)
_NO_EEG_STREAM = re.compile(r"IMPED|QUALITY|CONTACT|FFT|PSD|POWER|SPECTR")
_FEWEST_SITES = 3
ROLE_OF_TYPE: dict[str, Role] = {
    "eeg": "eeg",
    "eog": "eog",
    "veog": "eog",
    "heog": "eog",
    "ref": "reference",
    "reference": "reference",
    **dict.fromkeys(("trigger", "trig", "trg", "stim", "marker", "markers"), "trigger"),
    "digitalios": "trigger",
}
_EYES: tuple[tuple[Eye, str], ...] = (
    ("up", r"VEOGO(BEN)?|VA"),
    ("down", r"VEOGUNTEN|VB"),
    ("left", r"HEOGLI(NKS)?|HL"),
    ("right", r"HEOGRE(CHTS)?|HR"),
    ("up", r"VE(OG)?[ _-]?(U|UP|UPPER|T|TOP|A|ABOVE)|.*\b(UP|UPPER|ABOVE)\b.*|UV?EOG|SO[12]"),
    ("down", r"VE(OG)?[ _-]?(L|D|B|DOWN|LOWER)|.*\b(DOWN|LOWER|BELOW)\b.*|[DIL]VEOG|IEOG|IO[12]"),
    ("left", r"HE(OG)?[ _-]?L|.*LEFT.*|LH?EOG|EOG[ _-]?L|LO1|LOC"),
    ("right", r"HE(OG)?[ _-]?R|.*RIGHT.*|RH?EOG|EOG[ _-]?R|LO2|ROC"),
    ("vertical", r"VEOG|EOG[ _-]?V|.*VERT.*"),
    ("horizontal", r"HEOG|EOG[ _-]?H|.*HORI.*"),
)


def source_labels(header: StreamHeader) -> list[str]:
    """A distinct name for each column: its label, or its number where it has none."""
    return distinct([channel.label for channel in header.channels])


def distinct(names: list[str]) -> list[str]:
    """Empty and repeated names get their number, counted from 1."""
    while True:
        counts = Counter(names)
        if "" not in counts and len(counts) == len(names):
            return names
        names = [
            name if name and counts[name] == 1 else f"{name} {number}".strip()
            for number, name in enumerate(names, 1)
        ]


def guess_montage(header: StreamHeader) -> Montage:
    """The montage that the header itself supports. Nothing is assumed from position."""
    sources = source_labels(header)
    banked = _is_banked(sources)
    sites = [None if banked else scalp_site(source) for source in sources]
    named = Counter(sites)
    pairs = zip(header.channels, sites, strict=True)
    roles = [_role(channel, header, site is not None, banked) for channel, site in pairs]
    strangers = _not_electrodes(
        [s for s, role in zip(sources, roles, strict=True) if role == "eeg"]
    )
    channels = []
    for source, site, role, described in zip(sources, sites, roles, header.channels, strict=True):
        role = "other" if source in strangers and not banked else role
        label = site if site and named[site] == 1 else source
        unit = voltage_unit(described.unit)
        channels.append(
            Channel(
                source=source,
                label=f"#{label}" if banked and scalp_site(label) else label,
                role=role,
                unit=(unit or "") if role in ELECTRODE_ROLES else (unit or described.unit),
                eye=eye_of(source, sources) if role == "eog" else "",
                scaling_factor=described.scaling_factor,
            )
        )
    return Montage(name=GUESSED, channels=tuple(channels))


def _not_electrodes(labels: list[str]) -> set[str]:
    """Among named electrodes, the labels that name none. Amplifiers call all their inputs EEG."""
    unknown = [label for label in labels if not _names_a_site(label)]
    n_named = len(labels) - len(unknown)
    if n_named < min(_FEWEST_SITES, len(unknown) + 1):
        return set()
    # Some caps number most of their electrodes, and name a few.
    numbered = [s for s in unknown if re.fullmatch(r"(E|EEG|CH|CHAN|CHANNEL)?[ _]?\d+", bare(s))]
    cap = numbered if len(numbered) > n_named else []
    return {label for label in unknown if label not in cap and label[:3].upper() != "EEG"}


def _names_a_site(label: str) -> bool:
    """Also in "Fpz-Cz" or "Fp1 (uV)", and for sites beyond the 10-5 system."""
    words = re.split(r"[\W_]+", bare(label))
    return any(scalp_site(word) or re.fullmatch(r"(CB|SP|PG|ZY)[12Z]", word) for word in words)


def is_known_input(label: str) -> bool:
    """Whether the label itself says that this is no electrode on the scalp."""
    return any(kind.fullmatch(bare(label)) for kind in (_TRIGGER, _EOG, _REFERENCE, _OTHER))


def _is_banked(labels: list[str]) -> bool:
    """BioSemi counts electrodes in banks, A1 to A32, B1 and so on: A1 is no ear, C3 no site."""
    return {"A1", "A2", "A3", "A4"} <= {bare(label) for label in labels}


def only_numbered(montage: Montage) -> str:
    """Such as "A1 to B32", if a guess has only the numbers of sockets to go by; else empty."""
    columns = montage.picks("eeg") or montage.picks("other")
    labels = [montage.channels[column].source for column in columns]
    numbered = all(bare(label).isdecimal() for label in labels) or _is_banked(labels)
    return f"{labels[0]} to {labels[-1]}" if labels and numbered and montage.name == GUESSED else ""


def _role(channel: ChannelHeader, header: StreamHeader, on_scalp: bool, banked: bool) -> Role:
    if not header.is_signal or _NO_EEG_STREAM.search(header.type.upper()):
        return "other"
    text, kind = bare(channel.label), channel.type.lower()
    if not kind and ROLE_OF_TYPE.get(header.type.lower()) == "trigger":
        return "trigger"
    if text == MARKER_COUNT or kind == "other" or is_impedance(channel.type, channel.label):
        return "other"
    if _TRIGGER.fullmatch(text):
        return "trigger"
    if kind == "misc" and channel.unit and _not_a_voltage(channel.unit):
        return "other"
    if _EOG.fullmatch(text):
        return "eog"
    if kind not in ("", "eeg") and not (on_scalp and kind not in ROLE_OF_TYPE):
        return ROLE_OF_TYPE.get(kind, "other")
    if on_scalp:
        return "eeg"
    if _OTHER.fullmatch(text) or (channel.unit and _not_a_voltage(channel.unit)):
        return "other"
    if not banked and _REFERENCE.fullmatch(text):
        return "reference"
    return "eeg" if "eeg" in (kind, header.type.lower()) else "other"


def _not_a_voltage(unit: str) -> bool:
    return voltage_unit(unit) is None and unit.lower() not in ("n/a", "na", "none", "unknown")


def eye_of(label: str, neighbours: list[str]) -> Eye:
    text = bare(label).replace("_", " ")
    if text == "VEOGU" and "VEOGO" in map(bare, neighbours):
        return "down"  # German: oben and unten
    return next((eye for eye, pattern in _EYES if re.fullmatch(pattern, text)), "")
