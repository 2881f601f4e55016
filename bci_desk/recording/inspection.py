"""Describing a recording: its streams, channels, events and oddities."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bci_desk.recording import contents
from bci_desk.recording.contents import TAKE_A_MONTAGE
from bci_desk.recording.gaps import GapFinder
from bci_desk.recording.marker_sources import (
    MarkerSource,
    all_markers,
    chosen_sources,
    on_offer,
    stream_source,
    trigger_sources,
)
from bci_desk.recording.stored import Recording
from bci_desk.recording.straightening import describe_moves, straightened
from bci_desk.recording.survey import Survey, continuous_line
from bci_desk.streams.amplitudes import amplitude_problem, likely_unit
from bci_desk.streams.events import OWN_TYPES, Event, carries_markers
from bci_desk.streams.labels import scalp_site
from bci_desk.streams.montage import Montage
from bci_desk.streams.roles import GUESSED, only_numbered

_FAR_SECONDS = 60.0


@dataclass(frozen=True)
class Inspection:
    recording: Recording
    montages: list[Montage]
    sources: list[MarkerSource]
    """Those that the choices leave."""
    warnings: list[str]
    amplitude_problem: str
    """The warning, if any, that the amplifier's values cannot be EEG."""

    @property
    def markers(self) -> list[Event]:
        """Markers, annotations and trigger onsets, in time order on the file's shared clock."""
        return all_markers(self.sources)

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
        return {"streams": streams, "events": len(self.markers), "warnings": self.warnings}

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
        lines.append(f"{len(self.markers)} events. {on_offer(self.sources, True)}")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


def _roles(montage: Montage) -> Iterator[str]:
    for role in dict.fromkeys(channel.role for channel in montage.channels):
        channels = [channel for channel in montage.channels if channel.role == role]
        labels = " ".join(channel.label for channel in channels[:16]) + (
            " ..." if len(channels) > 16 else ""
        )
        units = "/".join(sorted({channel.unit for channel in channels} - {""}))
        yield f"  {len(channels)} {role}{f' in {units}' if units else ''}: {labels}"
    if montage.bad_labels:
        yield f"  marked bad: {' '.join(sorted(montage.bad_labels))}"


def inspect(recording: Recording) -> Inspection:
    """It reads the whole file once. An amplifier that was not chosen is passed over."""
    montages, names = contents.montages_of(recording), contents.stream_names(recording)
    amplifiers, warnings = contents.amplifiers_in(recording, montages), list(recording.warnings)
    if len(amplifiers) > 1:
        warnings.append(f"It {contents.several_amplifiers(recording, amplifiers)}")
    sources: list[MarkerSource] = []
    timed, problem = [], ""
    for index, (stream, montage) in enumerate(zip(recording.streams, montages, strict=True)):
        header, wanted = stream.header, index in amplifiers or not montage.picks("eeg")
        found = [] if stream.n_samples else ["has no samples."]
        if header.type in OWN_TYPES or (
            stream.n_samples and not wanted and not recording.choices.markers
        ):
            continue
        if survey := Survey(stream, montage) if header.is_signal else continuous_line(stream):
            sources += trigger_sources(stream, names[index], survey.onsets)
            found += [*header_oddities(montage), *survey.oddities()] if wanted or found else []
        elif carries_markers(header):
            placed = stream
            for k in amplifiers:
                placed = straightened(recording, placed, recording.streams[k], montages[k])
            sources.append(stream_source(placed, names[index]))
            found += describe_moves(stream, placed)
        if survey and index in amplifiers:
            timed.append(survey.gaps)
            if odd := _odd_amplitudes(recording, survey):
                found.append(f"has odd amplitudes. {odd}")
                problem = odd
        warnings += [f'Stream "{names[index][0]}" {text}' for text in found]
    sources = chosen_sources(recording, sources) if recording.choices.markers else sources
    warnings += _stray_markers(all_markers(sources), timed)
    return Inspection(recording, montages, sources, warnings, problem)


def _odd_amplitudes(recording: Recording, survey: Survey) -> str:
    per_value = contents.microvolts_per_value(recording, survey.stream, survey.montage)
    if not (problem := amplitude_problem(survey.microvolts, per_value)):
        return ""
    if unit := likely_unit(survey.microvolts, per_value):
        return f"{problem} If they are, pass --unit {unit.replace('µ', 'u')}."
    if recording.path.suffix.lower() == ".vhdr":
        return f"{problem} If this header was an .ahdr, give it that ending again."
    return problem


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
