"""Finding a person's days in the lab's models, and in other people's recordings."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress
from bci_desk.datasets.files import is_table
from bci_desk.datasets.sources import CohortReader, options_for
from bci_desk.decoders.summaries import is_person
from bci_desk.evaluation.finished_model import with_inputs_of
from bci_desk.features.recipe import TABLE
from bci_desk.models.library import is_own, lab_key, list_models
from bci_desk.models.model_file import SUFFIX, Model, load_model, model_from_base64
from bci_desk.models.source_days import days_recorded_in, holds_nobody, same_days, summarised_days
from bci_desk.recording.identity import copies_among, is_xdf
from bci_desk.recording.log_entries import ModelUsed
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.session.withdrawal.files import files_in, in_other_study, is_recording
from bci_desk.session.withdrawal.plan import Plan
from bci_desk.training.pretraining import summarised

_FIXED = "Models from which a day cannot be taken out. Delete them, and train them again:"
_UNSURE = (
    "Models that may hold this person, but do not show which days. If they were trained on this "
    "person, delete them, and train them again:"
)
_OF_OTHER_STUDY = "Another study's models that hold this person's days:"
_EMBEDDED = "Other people's recordings, which hold a model that was trained on this person:"
_MAYBE_EMBEDDED = "Other people's recordings, whose model may have been trained on this person:"
_UNREADABLE = "Files that cannot be read:"


class _Trace(NamedTuple):
    days: set[str]
    is_unsure: bool
    """Whether the model may have days of the person beyond these."""


class _Tracer:
    """The code alone never decides: in one lab, two studies may each have a P01."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._summaries: dict[str, list[Model]] = {}

    def trace(self, model: Model) -> _Trace:
        card = model.card
        if holds_nobody(card):
            return _Trace(set(), False)
        days = days_recorded_in(model, self._plan.recordings)
        keys = summarised_days(model)
        listed = {day.key for day in card.days}
        unlisted = set(keys) - listed
        for own in self._summaries_like(model) if unlisted else ():
            days |= {key for key, _ in same_days(model, own) if key in unlisted}

        is_unsure = len(listed | unlisted) < card.trained_on.days
        if unlisted:
            has_code = is_person(model.arrays["day_person"], lab_key() + self._plan.code)
            namesakes = {key for key, has in zip(keys, has_code, strict=True) if has}
            is_unsure |= bool((namesakes & unlisted) - days)
        return _Trace(days, is_unsure)

    def _summaries_like(self, model: Model) -> list[Model]:
        """An older model may have been trained on whole days, or on single files of them."""
        card = model.card
        kind = repr((card.recipe, card.classes, card.unused))
        if kind not in self._summaries:
            files = [*self._plan.files, *self._plan.tables]
            paths = list(filter(is_table if card.recipe.name == TABLE else is_recording, files))
            copies = copies_among(paths)
            paths = [path for path in paths if path not in copies]
            singly = {path: self._summary([path], model) for path in paths}
            usable = [path for path, summary in singly.items() if summary]
            together = self._summary(paths, model) or self._summary(usable, model)
            self._summaries[kind] = [own for own in (*singly.values(), together) if own]
        return self._summaries[kind]

    def _summary(self, paths: list[Path], like: Model) -> Model | None:
        try:
            reader = CohortReader(paths, options_for(like), with_excluded=True)
            cohort = with_inputs_of(like, reader.read())
        except DeskError:  # they are of another task, or have no trials
            return None
        code = self._plan.code.casefold()
        own = tuple(day for day in cohort.days if day.participant.casefold() == code)
        return summarised(replace(cohort, days=own), like) if own else None


def _model_files(study: Path) -> list[Path]:
    library = [entry.path for entry in list_models() if is_own(entry)]
    in_study = [path for path in files_in(study) if path.suffix.lower() == SUFFIX]
    return list(dict.fromkeys([*library, *in_study]))


def find_models(plan: Plan, progress: Progress) -> None:
    """After ``find_files``."""
    tracer = _Tracer(plan)
    models = _model_files(plan.study)
    runs = [path for path in files_in(plan.study) if is_xdf(path) and path not in plan.files]
    embedded: dict[bytes, _Trace] = {}
    for index, path in enumerate([*models, *runs]):
        progress(index / (len(models) + len(runs)), f"Checking {path.name}")
        try:
            if is_xdf(path):
                _check_run(plan, path, tracer, embedded)
            else:
                _check_model(plan, path, tracer)
        except (DeskError, OSError):
            plan.leave(path, _UNREADABLE)


def _check_model(plan: Plan, path: Path, tracer: _Tracer) -> None:
    model = load_model(path)
    trace = tracer.trace(model)
    if trace.is_unsure:
        plan.leave(path, _UNSURE)
    if not trace.days:
        return
    if in_other_study(plan, path):
        plan.leave(path, _OF_OTHER_STUDY)
    elif len(trace.days) >= model.card.trained_on.days:
        plan.own_models.append(path)
    elif summarised_days(model) and not model.card.plug_in and model.new_decoder().keeps_days:
        plan.models[path] = trace.days
    else:
        plan.leave(path, _FIXED)


def _check_run(plan: Plan, path: Path, tracer: _Tracer, known: dict[bytes, _Trace]) -> None:
    """``known`` are the traces of the models so far, as most runs have the same one."""
    run = as_run(open_recording(path))
    traces = []
    for entry in run.logged(ModelUsed) if run else ():
        digest = hashlib.sha256(entry.file.encode()).digest()
        if digest not in known:
            known[digest] = tracer.trace(model_from_base64(entry.file, f"in {path}"))
        traces.append(known[digest])
    if any(trace.days for trace in traces):
        plan.leave(path, _EMBEDDED)
    elif any(trace.is_unsure for trace in traces):
        plan.leave(path, _MAYBE_EMBEDDED)
