"""What a study's earlier runs have to offer to the next one. A job reads it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, Self

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.core.types import Progress
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Pipeline
from bci_desk.features.recipes import usual_extractor
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import EarlierDays
from bci_desk.online.trials import Outcome
from bci_desk.recording.identity import identity_of
from bci_desk.recording.log_entries import ModelUsed
from bci_desk.recording.readers import open_recording
from bci_desk.recording.rejections import load_rejections
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.streams import events
from bci_desk.streams.montage import Montage

_MOST_STUDY_RUNS = 8


@dataclass(frozen=True)
class Wanted:
    """What the next run is, and which files may serve it."""

    study: Path
    own_runs: tuple[Path, ...]
    study_runs: tuple[Path, ...]
    """Anybody's. There are none if the design has fixed the starting model."""
    day: int
    task: str
    paradigm: str
    """It is empty unless the task is the desk's own."""
    classes: tuple[str, ...] | None
    """None in a listen-only run, whose model says which."""
    takes_own_model: bool
    is_designed: bool
    is_real: bool
    n_excluded: int = 0
    """How many more of the person's runs there are."""
    states: tuple[object, ...] = ()
    """Of ``own_runs`` and their rejections, so that a change to one has them read again."""


class EarlierEyes(NamedTuple):
    origin: str
    calibration: EyeCalibration
    amplifier: tuple[str, ...]
    montage: Montage
    is_marked_later: bool
    ended: datetime


class EarlierDifficulty(NamedTuple):
    origin: str
    level: float
    target: float
    """The accuracy that the staircase aimed at."""


class OwnModel(NamedTuple):
    origin: str
    model: Model
    earlier_days: tuple[tuple[Outcome, ...], ...]

    @property
    def n_labels(self) -> int:
        return sum(outcome.label is not None for day in self.earlier_days for outcome in day)


@dataclass
class History:
    """The latest of each kind. An ``origin`` is like "cursor on day 1"."""

    eyes: EarlierEyes | None = None
    difficulty: EarlierDifficulty | None = None
    own_model: OwnModel | None = None
    study_model: Model | None = None
    """What the study's latest runs started from."""
    notices: list[str] = field(default_factory=list)

    @classmethod
    def before_reading(cls, wanted: Wanted) -> Self:
        runs = counted(wanted.n_excluded, "excluded run")
        return cls(notices=[f"Nothing is taken over from {runs}."] if wanted.n_excluded else [])


def staircase_target(protocol: Mapping[str, Any]) -> float | None:
    """None unless the protocol's practice adjusts the difficulty."""
    settings = protocol.get("difficulty", {})
    return settings["target"] if settings.get("staircase") else None


def read_history(wanted: Wanted, progress: Progress) -> History:
    """Each of the person's files is opened at most once, and only one is decoded as a rule."""
    history = History.before_reading(wanted)
    opened: dict[Path, RunFile] = {}
    for path in sorted(wanted.own_runs, key=_place_in_time, reverse=True):
        if _is_complete(history, wanted, identity_of(path).day):
            break
        progress(0.0, f"Reading {path.name}")
        try:
            if run := as_run(open_recording(path)):
                opened[path] = run
                _take_from(run, history, wanted, progress)
        except (DeskError, OSError) as error:
            history.notices.append(f"Not everything could be taken over from {path.name}. {error}")
    history.study_model = next(_starting_models(wanted, opened), None)
    return history


def _is_complete(history: History, wanted: Wanted, day: int) -> bool:
    if wanted.takes_own_model and history.own_model is None:
        return False
    has_eyes = history.eyes is not None or day < wanted.day
    return not wanted.paradigm or (has_eyes and history.difficulty is not None)


def _take_from(run: RunFile, history: History, wanted: Wanted, progress: Progress) -> None:
    info = run.info
    origin = f"{info.protocol['name']} on day {info.day}"
    if wanted.is_real and not _is_real(run):
        name = run.recording.path.name
        history.notices.append(f"Nothing is taken over from {name}, which was not a real run.")
        return
    if history.difficulty is None and info.protocol.get("paradigm") == wanted.paradigm:
        history.difficulty = _difficulty_of(run, origin)
    if history.eyes is None and wanted.paradigm and info.day == wanted.day:
        history.eyes = _eyes_of(run, origin)
    # Outside the design, a run may have begun with any model.
    is_allowed = wanted.takes_own_model and (bool(info.design) or not wanted.is_designed)
    if history.own_model is None and is_allowed and _has_fitting_model(run, wanted):
        history.own_model = _own_model_of(run, origin, wanted.study, progress)


def _is_real(run: RunFile) -> bool:
    return not (run.info.simulated or run.signal.header.replayed)


def _has_fitting_model(run: RunFile, wanted: Wanted) -> bool:
    if wanted.classes is None:
        return run.has(ModelUsed) and run.info.protocol["name"] == wanted.task
    return run.has(ModelUsed) and run.info.classes == wanted.classes


def _difficulty_of(run: RunFile, origin: str) -> EarlierDifficulty | None:
    target = staircase_target(run.info.protocol)
    ends = [event.details for event in run.task_events if event.name == events.BLOCK_END]
    levels = [details["difficulty"] for details in ends if details["block"] == 0]
    return EarlierDifficulty(origin, levels[-1], target) if levels and target else None


def _eyes_of(run: RunFile, origin: str) -> EarlierEyes | None:
    """The run's own last calibration. The signal is read only as far as that."""
    from bci_desk.online.replay import completed, pipeline_outputs

    ends = [event.time for event in run.task_events if event.name == events.EYES_END]
    if not ends:
        return None
    info = run.info
    header = run.signal.header
    pipeline = Pipeline(header, info.montage, usual_extractor(info.classes, header, info.montage))
    for output in pipeline_outputs(completed(run), pipeline):
        if isinstance(output, EyeCalibration) and output.time == ends[-1]:
            length = timedelta(seconds=run.signal.n_samples / header.sfreq)
            ended = _began_at(run.recording.path) + length
            is_marked_later = run.bad_labels != info.montage.bad_labels
            return EarlierEyes(origin, output, info.amplifier, info.montage, is_marked_later, ended)
    return None


def _own_model_of(run: RunFile, origin: str, study: Path, progress: Progress) -> OwnModel | None:
    from bci_desk.datasets.carried import without_excluded_trials
    from bci_desk.online.replay import completed, decode_run, model_of

    run = completed(run)
    model = model_of(run)
    assert model is not None
    end = decode_run(run, model, progress, rejections=load_rejections(run.recording.path))
    days = without_excluded_trials((*end.earlier_days, end.today), study, run.info.participant)
    own = OwnModel(origin, model, days)
    return own if own.n_labels else None


def _starting_models(wanted: Wanted, opened: Mapping[Path, RunFile]) -> Iterator[Model]:
    """Those of the same task come first, and of these the newest."""
    from bci_desk.online.replay import model_of

    def rank(path: Path) -> tuple[bool, datetime, int]:
        return identity_of(path).protocol == wanted.task, *_place_in_time(path)[1:]

    of_returners = []
    for path in sorted(wanted.study_runs, key=rank, reverse=True)[:_MOST_STUDY_RUNS]:
        try:
            run = opened.get(path) or as_run(open_recording(path))
            if run is None or not _has_fitting_model(run, wanted):
                continue
            model = model_of(run) if _is_real(run) or not wanted.is_real else None
        except (DeskError, OSError):
            continue  # the Study page tells of a run that cannot be read
        if model and run.has(EarlierDays):
            of_returners.append(model)  # it was chosen on that person's first day
        elif model:
            yield model
    yield from of_returners


def _place_in_time(path: Path) -> tuple[int, datetime, int]:
    identity = identity_of(path)
    return identity.day, _began_at(path), identity.run


def _began_at(path: Path) -> datetime:
    """From the file's header, as a copy has another time of writing."""
    try:
        with path.open("rb") as file:
            stamps = re.findall(rb"<datetime>([^<]+)", file.read(256))
        return datetime.fromisoformat(stamps[0].decode()).astimezone()
    except (OSError, ValueError, IndexError):
        return datetime.fromisoformat("2000-01-01").astimezone()
