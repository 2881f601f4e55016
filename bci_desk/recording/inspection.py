"""Describing a recording: its streams, channels, events and oddities."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_desk.recording.contents import markers_of, montages_of
from bci_desk.recording.gaps import GapFinder
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.streams.labels import amplitude_problem, scalp_site
from bci_desk.streams.montage import Montage

_RATE_TOLERANCE = 0.01
_TAKE_A_MONTAGE = "Pass a saved montage with --montage."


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
            kind = header.type + ", simulated" * header.simulated
            lines.append(
                f'"{header.name}" ({kind}): {header.describe()}, {stream.n_samples} samples{length}'
            )
            lines += _roles(montage) if header.is_signal else []
        commonest = ", ".join(f"{name[:40]} ({n})" for name, n in self.markers.most_common(12))
        lines.append(f"{self.markers.total()} events" + (f": {commonest}" if commonest else ""))
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


def _roles(montage: Montage) -> Iterator[str]:
    for role in dict.fromkeys(channel.role for channel in montage.channels):
        channels = [channel for channel in montage.channels if channel.role == role]
        labels = " ".join(channel.label for channel in channels[:16]) + " ..." * (
            len(channels) > 16
        )
        units = "/".join(sorted({channel.unit for channel in channels} - {""}))
        yield f"  {len(channels)} {role}{f' in {units}' if units else ''}: {labels}"


def inspect(recording: Recording, saved: Montage | None = None) -> Inspection:
    montages, warnings = montages_of(recording, saved), list(recording.warnings)
    for stream, montage in zip(recording.streams, montages, strict=True):
        if stream.header.is_signal:
            found = [*_header_oddities(stream, montage), *_sample_oddities(stream, montage)]
            warnings += [f'Stream "{stream.header.name}" {text}' for text in found]
    markers = Counter(marker.name for marker in markers_of(recording, saved))
    return Inspection(recording, montages, markers, warnings)


def _header_oddities(stream: StoredStream, montage: Montage) -> Iterator[str]:
    eeg = [channel.label for channel in montage.channels if channel.role == "eeg"]
    if not stream.n_samples:
        yield "has no samples."
    if all(channel.label.isdecimal() for channel in montage.channels):
        yield (
            f"has no channel labels, so its roles and electrodes cannot be known. {_TAKE_A_MONTAGE}"
        )
    elif 2 * sum(scalp_site(label) is not None for label in eeg) < len(eeg):
        first, last = (label.removeprefix("#") for label in (eeg[0], eeg[-1]))
        yield (
            f"has labels ({first} to {last}) that name no 10-20 electrodes, so its "
            f"roles are a guess. {_TAKE_A_MONTAGE}"
        )
    if unknown := montage.unit_unknown:
        yield f"gives no unit for {len(unknown)} electrodes, which are taken as µV."


def _sample_oddities(stream: StoredStream, montage: Montage) -> Iterator[str]:
    finder, spreads = GapFinder(stream.header.sfreq), []
    columns = montage.picks("eeg")
    gains = np.array([montage.channels[column].to_microvolts for column in columns])
    for chunk in stream.raw_chunks():
        finder.add(chunk.times)
        if columns:
            start = chunk.values[: int(2 * stream.header.sfreq) + 2, columns].astype(float)
            spreads.append(np.median(np.nan_to_num(start, posinf=0, neginf=0).std(axis=0) * gains))
    if finder.gaps:
        yield f"has {finder.describe()}."
    rate = finder.measured_rate
    if rate and abs(rate / stream.header.sfreq - 1) > _RATE_TOLERANCE:
        yield f"declares {stream.header.sfreq:g} Hz, and its time stamps give {rate:.2f} Hz."
    if spreads and (problem := amplitude_problem(float(np.median(spreads)))):
        yield f"has odd amplitudes. {problem}"
