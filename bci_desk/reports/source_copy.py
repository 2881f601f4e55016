"""A run's XDF file for an export, with nothing in it but what belongs to the exported runs."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.datasets.carried import TrialKey, key_of_trial, trial_keys
from bci_desk.models.model_file import model_from_base64
from bci_desk.models.source_days import for_replay, holds_nobody
from bci_desk.online.checkpoint import Checkpoint, EarlierDays, PartialCheckpoint
from bci_desk.recording.log_entries import ModelUsed, Note
from bci_desk.recording.run_log import RunFile
from bci_desk.recording.xdf_format import MAGIC, Tag, pack_chunk, pack_samples, unpack_samples
from bci_desk.recording.xdf_index import index_xdf
from bci_desk.streams.events import LOG_TYPE, Event, events_in
from bci_desk.streams.header import Chunk

CANNOT_REPLAY = (
    "A model that the lab has trained is left out of the XDF files under sourcedata, and so are "
    "the trials of runs that are not exported. Such a file has all its signals, events and live "
    "predictions, and can be trained on. Its live predictions cannot be computed again."
)
_NOTE = "This copy was exported without its model, so its predictions cannot be computed again."
_CARRIES = {kind.event: kind for kind in (Checkpoint, PartialCheckpoint)}


def write_source_copy(run: RunFile, target: Path, exported: Sequence[RunFile]) -> bool:
    """Returns whether the copy can still be replayed. If not, ``CANNOT_REPLAY`` says why.

    Each entry of the log keeps its place, so that the stream's footer stays true.
    """
    code = run.info.participant.casefold()
    own_runs = (other for other in exported if other.info.participant.casefold() == code)
    trials = trial_keys(own_runs)
    has_other_trials = any(key not in trials for key in _carried_trials(run))
    models = {entry.time: _shared(entry) for entry in run.logged(ModelUsed)}
    can_replay = not has_other_trials and all(models.values())

    def cleaned(event: Event) -> Event:
        if event.name != ModelUsed.event:
            return event if can_replay else _without_features(event, trials)
        entry = models[event.time] if can_replay else None
        return (entry or Note(_NOTE, time=event.time)).to_event()

    _copy(run.recording.path, target, cleaned)
    return can_replay


def _carried_trials(run: RunFile) -> list[TrialKey]:
    days = [day for entry in run.logged(EarlierDays) for day in entry.days]
    for kind in _CARRIES.values():
        days += [day for carry in run.logged(kind) for day in (*carry.earlier_days, carry.today)]
    return [key_of_trial(trial) for day in days for trial in day]


def _copy(path: Path, target: Path, cleaned: Callable[[Event], Event]) -> None:
    """Damaged bytes are left out, as they may be a part of a model."""
    index = index_xdf(path)
    with path.open("rb") as source, target.open("wb") as copy:
        copy.write(MAGIC)
        for place in index.whole:
            source.seek(place.start)
            whole = source.read(place.end - place.start)
            header = index.streams[place.stream_id].header if place.tag == Tag.SAMPLES else None
            if header and header.type == LOG_TYPE:
                chunk = unpack_samples(header, whole[place.content - place.start :], 0.0)
                content = pack_samples(header, _changed(chunk, cleaned))
                whole = pack_chunk(Tag.SAMPLES, content, place.stream_id)
            copy.write(whole)


def _changed(chunk: Chunk, cleaned: Callable[[Event], Event]) -> Chunk:
    texts = np.array(chunk.values, object)
    for row, event in enumerate(events_in(chunk)):
        if (new := cleaned(event)) is not event:
            texts[row, 0] = new.to_json()
    return Chunk(chunk.times, texts)


def _without_features(event: Event, trials: set[TrialKey]) -> Event:
    """Only a model needs what was carried. A trial's label may come in a later file, though."""
    if event.name == EarlierDays.event:
        return EarlierDays((), time=event.time).to_event()
    if event.name not in _CARRIES:
        return event
    carry = _CARRIES[event.name].from_event(event)
    today = [trial for trial in carry.today if key_of_trial(trial) in trials]
    bare = tuple(replace(trial, features=None) for trial in today)
    return replace(carry, earlier_days=(), today=bare).to_event()


def _shared(entry: ModelUsed) -> ModelUsed | None:
    """None unless the model came with the desk, or was trained on nobody."""
    try:
        model = model_from_base64(entry.file, entry.name)
    except DeskError:
        return None
    if not holds_nobody(model.card):
        return None
    return replace(entry, file=base64.b64encode(for_replay(model).to_bytes()).decode())
