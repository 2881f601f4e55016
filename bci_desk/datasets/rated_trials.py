"""The rated trials of a recording made elsewhere: docs/your-own-task.md."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.tables.cells import numbers, truths
from bci_desk.core.tables.sheet import Sheet
from bci_desk.core.text import counted
from bci_desk.core.types import Vector
from bci_desk.datasets.matching import TOLERANCE, by_onsets, by_response_times, likely_roles
from bci_desk.datasets.rating_tables import without_code_for_missing
from bci_desk.datasets.tables.labels import read_ratings
from bci_desk.datasets.tables.trial_table import read_choices, read_difficulties, response_times
from bci_desk.features.recipe import CHOICE
from bci_desk.online.external_trials import ExternalTrials, answer_event, external_details
from bci_desk.protocols.external import Markers, Role
from bci_desk.recording.foreign.bids_sidecars import EVENTS, sidecar
from bci_desk.recording.inspection import Inspection
from bci_desk.recording.marker_sources import MarkerSource
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.streams.markers import markers_in


class RatedTrials(NamedTuple):
    events: list[Event]
    sources: list[str]
    notices: list[str]

    def tells(self, detail: str) -> bool:
        return any(detail in event.details for event in self.events)


def _is_listed(source: MarkerSource) -> bool:
    return source.stream.header.source_id == EVENTS


def _markers(inspection: Inspection) -> list[Event]:
    """With their fields. In BIDS, events.tsv repeats and replaces those in the recording."""
    sources = [*filter(_is_listed, inspection.sources)] or inspection.sources
    each = (
        markers_in(own.stream.read_all(), own.stream.header) if own.fields else own.events
        for own in sources
    )
    return sorted((event for own in each for event in own), key=lambda event: event.time)


def from_markers(inspection: Inspection, markers: Markers) -> RatedTrials:
    trials = ExternalTrials(markers)
    made = [*trials(_markers(inspection)), *trials.finish()]
    notices = [
        f"Ignored: {counted(n, 'marker')}. For each, {why}." for why, n in trials.ignored.items()
    ]
    names = [own.name for own in inspection.sources if own.events]
    return RatedTrials(made, names, notices)


def from_table(
    inspection: Inspection, sheet: Sheet, scale: tuple[float, float], markers: Markers | None
) -> RatedTrials:
    sheet = without_code_for_missing(sheet, scale)
    rts = response_times(sheet)
    ratings = read_ratings(sheet, (min(scale), max(scale)), announce=False)
    ratings = 1 - ratings if scale[0] > scale[1] else ratings
    stimuli = _stimulus_times(inspection, sheet, rts, markers)
    correct = truths(sheet, "correct") if "correct" in sheet.columns else [None] * len(rts)
    chosen = sheet.columns.get(CHOICE) or sheet.columns.get("response", [""] * len(rts))
    choices = read_choices(chosen, correct)
    difficulties = read_difficulties(sheet)
    made = []
    placed = [row for row in np.argsort(stimuli) if not np.isnan(stimuli[row])]
    for number, row in enumerate(placed, 1):
        details = external_details(number)
        time = float(stimuli[row] + np.nan_to_num(rts[row]))
        if not np.isnan(difficulties[row]):
            details["difficulty"] = float(difficulties[row])
        if np.isnan(rts[row]):
            made.append(Event(events.MISS, time, details))
        else:
            name = events.RESPONSE + choices[row]
            made.append(Event(name, time, {**details, "rt": float(rts[row])}))
        if (is_right := correct[row]) is not None:
            details = {**details, "correct": is_right}
        made.append(
            answer_event(time, details, None if np.isnan(ratings[row]) else float(ratings[row]))
        )
    if n_lost := len(rts) - len(placed):
        sheet.notices.append(
            f"{n_lost} of the {len(rts)} rows of {sheet.path.name} are left out, because it is not "
            "certain when they happened."
        )
    return RatedTrials(made, [sheet.path.name], sheet.notices)


def _stimulus_times(
    inspection: Inspection, sheet: Sheet, rts: Vector, markers: Markers | None
) -> Vector:
    """For each row, on the recording's clock; NaN where it is not certain."""
    recording = inspection.recording
    onsets = numbers(sheet, "onset") if "onset" in sheet.columns else np.full(len(rts), np.nan)
    if recording.time_of and sheet.path == sidecar(recording.path, EVENTS):
        return np.where(np.isnan(onsets), np.nan, recording.time_of(np.nan_to_num(onsets)))
    heard = _markers(inspection)
    timed = np.flatnonzero(~np.isnan(rts))
    matches = []
    for marked, stimuli in _marked_trials(heard, rts[timed], markers):
        if pairs := by_response_times(rts[timed], marked):
            matches.append(np.full(len(rts), np.nan))
            matches[-1][timed[[*pairs]]] = stimuli[[*pairs.values()]]
    if matches and not any((np.abs(own - matches[0]) > TOLERANCE).any() for own in matches):
        return matches[0]
    if markers:
        heard = [m for m in heard if markers.roles_of(m).keys() & {Role.STIMULUS, Role.RESPONSE}]
    known = ~np.isnan(onsets)
    times = np.array([marker.time for marker in heard])
    if (shift := by_onsets(onsets[known], rts[known], times)) is not None:
        return onsets + shift
    advice = "Check that they belong together" + (
        "." if markers else ", and name the stimulus and response markers with --protocol."
    )
    raise DeskError(
        f"The rows of {sheet.path} cannot be matched to the markers of {recording.path.name} "
        f"beyond doubt, by their response times or their onsets. {advice}"
    )


def _marked_trials(
    heard: list[Event], rts: Vector, markers: Markers | None
) -> Iterator[tuple[Vector, Vector]]:
    """Response times and stimulus times, for each way in which the markers may be meant."""
    if markers is None:
        heard = [Event(marker.name, marker.time) for marker in heard]
    guesses = [] if markers else likely_roles(rts, heard)
    for own in (
        [markers] if markers else (Markers(stimulus=(*s,), response=(*r,)) for s, r in guesses)
    ):
        made = [(e.details["rt"], e.time) for e in ExternalTrials(own)(heard) if "rt" in e.details]
        marked, responses = np.reshape(made, (-1, 2)).T
        yield marked, responses - marked
