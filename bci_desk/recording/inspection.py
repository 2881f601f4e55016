"""Describing a recording: its streams, channels, events and oddities."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_desk.recording.contents import TAKE_A_MONTAGE, markers_of, montages_of
from bci_desk.recording.gaps import JUMP_SECONDS, GapFinder
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.events import OWN_TYPES, Event
from bci_desk.streams.labels import amplitude_problem, scalp_site
from bci_desk.streams.montage import Montage
from bci_desk.streams.roles import GUESSED, only_numbered

_RATE_TOLERANCE = 0.01
_FAR_SECONDS = 60.0


@dataclass(frozen=True)
class Inspection:
    recording: Recording
    montages: list[Montage]
    markers: Counter[str]
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        streams = [
            {
                "name": stream.header.name,
                "type": stream.header.type,
                "rate": stream.header.sfreq,
                "samples": stream.n_samples,
                "channels": [
                    {"label": c.label.removeprefix("#"), "role": c.role, "unit": c.unit}
                    for c in montage.channels
                ],
            }
            for stream, montage in zip(self.recording.streams, self.montages, strict=True)
        ]
        return {"streams": streams, "events": self.markers.total(), "warnings": self.warnings}

    def as_text(self) -> str:
        lines = [str(self.recording.path)]
        for stream, montage in zip(self.recording.streams, self.montages, strict=True):
            header = stream.header
            length = f", {stream.n_samples / header.sfreq:.1f} s" if header.is_signal else ""
            kind = header.type + (", simulated" if header.simulated else "")
            lines.append(
                f'"{header.name}" ({kind}): {header.describe()}, {stream.n_samples} samples{length}'
            )
            lines += _roles(montage) if header.is_signal else []
        commonest = ", ".join(
            f"{' '.join(name.splitlines())[:40]} ({n})" for name, n in self.markers.most_common(12)
        )
        lines.append(f"{self.markers.total()} events" + (f": {commonest}" if commonest else ""))
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


def _roles(montage: Montage) -> Iterator[str]:
    for role in dict.fromkeys(channel.role for channel in montage.channels):
        channels = [channel for channel in montage.channels if channel.role == role]
        labels = " ".join(channel.label for channel in channels[:16]) + (
            " ..." if len(channels) > 16 else ""
        )
        units = "/".join(sorted({channel.unit for channel in channels} - {""}))
        yield f"  {len(channels)} {role}{f' in {units}' if units else ''}: {labels}"


def inspect(recording: Recording, saved: Montage | None = None) -> Inspection:
    montages, warnings = montages_of(recording, saved), list(recording.warnings)
    markers, timed = markers_of(recording, saved), []
    for stream, montage in zip(recording.streams, montages, strict=True):
        found = [] if stream.n_samples else ["has no samples."]
        if stream.header.is_signal:
            finder, spread = _survey(stream, montage)
            found += [*header_oddities(montage), *_time_oddities(stream, finder)]
            if problem := amplitude_problem(spread):
                found.append(f"has odd amplitudes. {problem}")
            timed += [finder] if stream.n_samples and montage.picks("eeg") else []
        elif stream.header.type in OWN_TYPES:
            continue
        warnings += [f'Stream "{stream.header.name}" {text}' for text in found]
    warnings += _stray_markers(markers, timed)
    return Inspection(recording, montages, Counter(marker.name for marker in markers), warnings)


def header_oddities(montage: Montage) -> Iterator[str]:
    eeg = [channel.label.removeprefix("#") for channel in montage.channels if channel.role == "eeg"]
    if numbers := only_numbered(montage):
        yield (
            f"has no electrode labels, only numbers ({numbers}), so its roles cannot be "
            f"known. {TAKE_A_MONTAGE}"
        )
    elif montage.name == GUESSED and 2 * sum(map(bool, map(scalp_site, eeg))) < len(eeg):
        yield (
            f"has labels ({eeg[0]} to {eeg[-1]}) that name no 10-20 electrodes, so its "
            f"roles are a guess. {TAKE_A_MONTAGE}"
        )
    if unknown := montage.unit_unknown:
        yield f"gives no unit for {len(unknown)} electrodes, which are taken as µV."


def _survey(stream: StoredStream, montage: Montage) -> tuple[GapFinder, float]:
    """The gaps on the file's shared clock, and the typical EEG channel's spread in µV."""
    finder, spreads = GapFinder(stream.header.sfreq), []
    columns = montage.picks("eeg")
    gains = np.array([montage.channels[column].to_microvolts for column in columns])
    with np.errstate(all="ignore"):
        for chunk in stream.chunks():
            finder.add(chunk.times)
            if columns:
                start = chunk.values[: int(2 * stream.header.sfreq) + 2, columns].astype(float)
                spread = np.nan_to_num(start, posinf=0, neginf=0).std(axis=0) * gains
                spreads.append(np.median(spread))
        return finder, float(np.median(spreads or [0]))


def _time_oddities(stream: StoredStream, finder: GapFinder) -> Iterator[str]:
    if finder.gaps:
        yield f"has {finder.describe()}."
        own = GapFinder(stream.header.sfreq)
        with np.errstate(all="ignore"):
            for chunk in stream.raw_chunks():
                own.add(chunk.times)
        if resets := sum(gap.seconds < 0 for gap in own.gaps):
            yield f"had {resets} clock reset{'s' if resets > 1 else ''}."
    if finder.latest_by > JUMP_SECONDS:
        yield (
            f"has time stamps that are up to {finder.latest_by:.2f} s late. Those samples were "
            "not lost, and are put back in their place."
        )
    if finder.n_wild:
        yield f"has {finder.n_wild} impossible time stamps, which are ignored."
    if finder.steps_back:
        yield f"has {finder.steps_back} time stamps that go slightly backward, from jitter."
    rate = finder.measured_rate
    if rate and abs(rate / stream.header.sfreq - 1) > _RATE_TOLERANCE:
        yield f"declares {stream.header.sfreq:g} Hz, and its time stamps give {rate:.2f} Hz."


def count_strays(markers: list[Event], first: float, last: float) -> int:
    """How many markers lie far outside a signal that lasts from ``first`` to ``last``."""
    return sum(not first - _FAR_SECONDS <= m.time <= last + _FAR_SECONDS for m in markers)


def _stray_markers(markers: list[Event], signals: list[GapFinder]) -> Iterator[str]:
    if not signals:
        return
    first, last = min(s.earliest for s in signals), max(s.latest for s in signals)
    if stray := count_strays(markers, first, last):
        yield (
            f"{stray} of {len(markers)} markers lie more than {_FAR_SECONDS:.0f} s outside the "
            "EEG. One of the streams may be stamped with another clock."
        )
