"""A few seconds of a run's signal, ready to be drawn."""

import itertools
from typing import NamedTuple

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.filters import CausalFilter
from bci_desk.features.missing_values import HoldMissing
from bci_desk.features.sweep import DisplayFilters
from bci_desk.recording.gaps import jumps
from bci_desk.recording.stored import join_chunks
from bci_desk.reports.browsing.overview import RunOverview, ShownTrial, Span
from bci_desk.streams.header import Chunk
from bci_desk.streams.sample_clock import with_steady_times

LONGEST_SECONDS = 16.0
_SHORTEST_SECONDS = 3.0
_MARGIN_SECONDS = 0.5
_SETTLING_SECONDS = 3.0
"""This much more is read on both sides, for the filters and for stamps that came late."""
_MOST_POINTS = 1600


class Excerpt(NamedTuple):
    times: Vector
    microvolts: Matrix
    """Shape (n_times, n_electrodes), referenced. It is NaN in a gap, and for a missing value."""


def span_around(trial: ShownTrial) -> Span | None:
    """Its events and the decoder's window. Of a very long trial, the part around that window."""
    if trial.span is None:
        return None
    window = trial.window or Span(trial.span.start, trial.span.start)
    start = min(trial.span.start, window.start) - _MARGIN_SECONDS
    stop = max(trial.span.stop, window.stop) + _MARGIN_SECONDS
    start = max(start, window.stop + _MARGIN_SECONDS - LONGEST_SECONDS)
    stop = min(stop, start + LONGEST_SECONDS)
    lacking = max(_SHORTEST_SECONDS - (stop - start), 0)
    return Span(start - lacking / 2, stop + lacking / 2)


def read_excerpt(overview: RunOverview, span: Span, filters: DisplayFilters) -> Excerpt:
    """Its cost depends on the span, and not on the length of the run."""
    header = overview.header
    electrodes = Electrodes(overview.montage, good_only=False)
    delay = overview.amplifier_delay
    start = span.start + delay - _SETTLING_SECONDS
    stop = span.stop + delay + _SETTLING_SECONDS
    stored = join_chunks(header, overview.seek_table.read(overview.path, header, start, stop))
    parts = [Excerpt(np.empty(0), np.empty((0, len(electrodes.channels))))]
    if not len(stored.times) or not electrodes.channels:
        return parts[0]

    signal = join_chunks(header, list(with_steady_times([stored], header.sfreq)))
    signal = Chunk(signal.times - delay, signal.values)
    block = 1 + int(2 * (span.stop - span.start) * header.sfreq / _MOST_POINTS)
    edges = sorted({0, *jumps(signal.times, None, header.sfreq), len(signal.times)})
    for first, last in itertools.pairwise(edges):
        stretch = signal[first:last]
        stretch = stretch[stretch.times <= span.stop]
        is_shown = stretch.times >= span.start
        if is_shown.any():
            microvolts = _filtered(stretch, electrodes, filters.sections(header.sfreq))
            parts.append(_thinned(Excerpt(stretch.times[is_shown], microvolts[is_shown]), block))
            parts.append(Excerpt(stretch.times[-1:], np.full_like(microvolts[:1], np.nan)))
    times = np.concatenate([part.times for part in parts])
    microvolts = np.vstack([part.microvolts for part in parts])
    if not filters.high_pass and len(times):  # an offset would hide the trace
        microvolts -= np.ma.median(np.ma.masked_invalid(microvolts), axis=0).filled(0)
    return Excerpt(times, microvolts)


def _filtered(stretch: Chunk, electrodes: Electrodes, sections: Matrix) -> Matrix:
    held = HoldMissing()(electrodes.microvolts(stretch.values))
    filtered = CausalFilter(sections)(electrodes.referenced(held.values))
    return np.where(held.missing, np.nan, filtered)


def _thinned(excerpt: Excerpt, block: int) -> Excerpt:
    """The lowest and the highest of each block of samples, so that a spike stays visible."""
    if block <= 2:
        return excerpt
    firsts = np.arange(0, len(excerpt.times), block)
    microvolts = np.empty((2 * len(firsts), excerpt.microvolts.shape[1]))
    microvolts[0::2] = np.minimum.reduceat(excerpt.microvolts, firsts)
    microvolts[1::2] = np.maximum.reduceat(excerpt.microvolts, firsts)
    return Excerpt(np.repeat(excerpt.times[firsts], 2), microvolts)
