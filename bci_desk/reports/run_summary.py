"""What a study's overview says of each run. It is cached, and deleting the cache loses nothing."""

import logging
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from bci_desk.core.cache import Entry
from bci_desk.core.errors import DeskError, list_problems
from bci_desk.core.files import file_state
from bci_desk.core.types import Progress, no_progress
from bci_desk.evaluation import tables
from bci_desk.online.tally import TaskTally
from bci_desk.online.trials import Claim, Winnings
from bci_desk.online.verdict import Conclusion, Verdict
from bci_desk.recording.continued import files_continued
from bci_desk.recording.identity import identity_of
from bci_desk.recording.log_entries import Note, RunEnd
from bci_desk.recording.readers import open_recording
from bci_desk.recording.repair import is_closed
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.study import recorded_on
from bci_desk.reports.browsing.kept import keep_for_browser
from bci_desk.reports.file_trials import FileTrials
from bci_desk.reports.review import Review, open_run, review_of, review_run
from bci_desk.streams.events import Phase

log = logging.getLogger(__name__)
FileStates = dict[str, object]
"""Each file's ``file_state`` by its path; None for one that is not there."""
REAL = ""
SIMULATED = "simulated"
REPLAYED = "replayed"
_CHANGING = "The file was still being written or copied."
_NO_MODEL = "Scored without its model, which cannot be read"
_VERDICTS = {
    Conclusion.TOO_FEW: "too few trials",
    Conclusion.NOT_SHOWN: "not shown to predict",
    Conclusion.PREDICTS: "predicts",
}
_CLAIMS = {Claim.PREDICTS: "predicts", Claim.EEG: "the EEG adds"}


class TaskKey(NamedTuple):
    """Only runs that agree in all of this may share a score. Real ones sort first."""

    origin: str
    protocol: str
    classes: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.protocol} ({self.origin})" if self.origin else self.protocol


class RunScores(BaseModel):
    """What takes the whole signal to find out."""

    model_config = ConfigDict(frozen=True)

    poor_electrodes: list[str] | None
    gaps: int
    verdict: str
    gain_text: str
    """The gain with its interval and the claims that are made; or else the verdict."""
    method: str
    winnings: Winnings
    """Of this file's own trials."""
    findings: list[str]
    caption: str
    table: tables.Table


class RunSummary(BaseModel):
    model_config = ConfigDict(frozen=True)

    participant: str
    session: str
    protocol: str
    date: date
    is_read: bool = False
    """Until then, only the beginning of its file is known."""
    trials: int = 0
    """In this file, without practice."""
    last_trial: int = 0
    planned: int | None = None
    complete: bool = False
    accuracy: float | None = None
    classes: tuple[str, ...] = ()
    simulated: bool = False
    replayed: bool = False
    notes: list[str] = []
    problem: str = ""
    """Why it cannot be read or scored."""
    scores: RunScores | None = None

    @property
    def is_done(self) -> bool:
        return bool(self.scores or self.problem)

    @property
    def task(self) -> TaskKey:
        if self.simulated:
            return TaskKey(SIMULATED, self.protocol, self.classes)
        return TaskKey(REPLAYED if self.replayed else REAL, self.protocol, self.classes)


class _Cached(NamedTuple):
    """As JSON, so that the overview need not read the trials. They come with the scores."""

    summary: str
    trials: str


def known_summary(path: Path) -> RunSummary:
    """At once: from the cache, or else from the file's beginning."""
    if cached := _cached(path):
        return RunSummary.model_validate_json(cached.summary)
    identity = identity_of(path)
    try:
        day = recorded_on(path)
    except (OSError, ValueError, OverflowError):
        day = date.today()
    return RunSummary(
        participant=identity.participant or path.stem,
        session=identity.session,
        protocol=identity.protocol,
        date=day,
    )


def read_summary(path: Path) -> RunSummary:
    """Without scores, unless they are cached. It reads the events and no samples."""
    if (known := known_summary(path)).is_read:
        return known
    try:
        states = _states([path])
        if (run := as_run(open_recording(path))) is None:
            raise DeskError(f"{path.name} was not recorded by the desk, or its log is lost.")
        return _kept(_with_facts(known, run), path, states)
    except Exception as error:  # no run may hide the others
        return _with_problem(known, error, path)


def scored_summary(path: Path, progress: Progress = no_progress) -> RunSummary:
    if (summary := read_summary(path)).is_done:
        return summary
    try:
        states = states_of_run(path)
        return summary_of(review_run(path, progress), states)
    except Exception as error:  # no run may hide the others
        return _with_problem(summary, error, path)


def known_trials(path: Path) -> FileTrials:
    """Without decoding: from the cache, or else with the live predictions alone."""
    return _cached_trials(path) or FileTrials.of(open_run(path))


def decoded_trials(path: Path, progress: Progress = no_progress) -> tuple[FileTrials, str]:
    """Also returns a notice if the replay has failed, or was without the run's model."""
    if trials := _cached_trials(path):
        return trials, ""
    states = states_of_run(path)
    run = open_run(path)
    try:
        review = review_of(run, progress)
        problem = summary_of(review, states).problem or review.model_problem
    except Exception as error:  # its markers and live predictions still stand
        return FileTrials.of(run), _with_problem(known_summary(path), error, path).problem
    return _cached_trials(path) or FileTrials.of(review.run, review.outcomes), problem


def states_of_run(path: Path) -> FileStates:
    """Of every file on which the run's scores may depend."""
    return _states([path]) | _states(files_continued(path))


def summary_of(review: Review, states: FileStates) -> RunSummary:
    """``states`` are the ``states_of_run`` from before the review began."""
    path = review.run.recording.path
    n_scored = review.scores.n
    verdict = _verdict_text(review.verdict) if review.outcomes else "not decoded"
    scores = RunScores(
        poor_electrodes=review.signal.poor_labels,
        gaps=len(review.signal.gaps.gaps),
        verdict=verdict,
        gain_text=_gain_text(review.verdict) or verdict,
        method=review.model.card.method if review.model else "",
        winnings=review.winnings,
        findings=review.findings(),
        caption=f"Scores of the {n_scored} labelled online trials" if n_scored else "",
        table=tables.score_rows(review.scores) if n_scored else [],
    )
    summary = _with_facts(known_summary(path), review.run)
    notes = [*summary.notes, *([_NO_MODEL] if review.model_problem else [])]
    scored = summary.model_copy(update={"scores": scores, "notes": notes, "problem": ""})
    if _are_current(states):
        keep_for_browser(review)
    if review.model_problem:  # a missing plug-in may yet be installed
        return scored
    trials = FileTrials.of(review.run, review.outcomes)
    return _kept(scored, path, states, trials.model_dump_json())


def _verdict_text(verdict: Verdict) -> str:
    conclusion = _VERDICTS[verdict.conclusion]
    return f"{conclusion}; {_CLAIMS[Claim.EEG]}" if Claim.EEG in verdict.shown else conclusion


def _gain_text(verdict: Verdict) -> str:
    claims = [text for claim, text in _CLAIMS.items() if claim in verdict.shown]
    return "; ".join([*claims, f"gain {verdict.gain}"]) if verdict.gain else ""


def _with_facts(known: RunSummary, run: RunFile) -> RunSummary:
    info = run.info
    path = run.recording.path
    main = (e.details for e in run.task_events if e.details.get("phase") != Phase.PRACTICE)
    numbers = {details["trial"] for details in main if "trial" in details}
    plan = info.protocol.get("trials", {})
    planned = plan.get("limit") or plan.get("blocks", 0) * plan.get("per_block", 0)
    ends = run.logged(RunEnd)
    # A simulated cohort's files log no end, so there only a cut or a repair shows.
    ended = not ends[-1].failure if ends else is_closed(path) and "_repaired" not in path.name
    facts = {
        "participant": info.participant,
        "session": f"{info.day:02}",
        "protocol": info.protocol["name"],
        "is_read": True,
        "trials": len(numbers),
        "last_trial": max(numbers, default=0),
        "planned": planned or None,
        "complete": ended and max(numbers, default=0) >= planned,
        "accuracy": TaskTally.of(run.task_events).accuracy,
        "classes": info.classes,
        "simulated": info.simulated,
        "replayed": run.signal.header.replayed,
        "notes": [note.text for note in run.logged(Note)],
    }
    try:
        return RunSummary.model_validate(dict(known) | facts)
    except ValidationError as error:
        raise DeskError(f"{path} has a damaged log: {list_problems(error)}.") from error


def _with_problem(summary: RunSummary, error: Exception, path: Path) -> RunSummary:
    """It is never cached: the network may come back, or the missing library be installed."""
    if isinstance(error, DeskError):
        # Short enough for a table, whose row already names the run.
        cause = str(error).replace(str(path), "The file").replace(path.name, "The file")
    elif isinstance(error, OSError):
        cause = f"The file cannot be read: {error.strerror or error}."
    else:
        log.error("%s could not be summarised", path, exc_info=error)
        cause = f"The file cannot be used ({type(error).__name__}). See the desk's log file."
    return summary.model_copy(update={"is_read": True, "problem": cause})


def _states(paths: Iterable[Path]) -> FileStates:
    return {str(path.absolute()): _state(path) for path in paths}


def _state(path: Path) -> object:
    try:
        return file_state(path)
    except OSError:
        return None


def _are_current(states: FileStates) -> bool:
    return states == _states(map(Path, states))


def _entry(path: Path) -> Entry:
    return Entry(("run summary", str(path.absolute())))


def _cached(path: Path) -> _Cached | None:
    cached = _entry(path).read()
    if cached is None:
        return None
    summary, trials, states = cached
    return _Cached(summary, trials) if _are_current(states) else None


def _cached_trials(path: Path) -> FileTrials | None:
    cached = _cached(path)
    return FileTrials.model_validate_json(cached.trials) if cached and cached.trials else None


def _kept(summary: RunSummary, path: Path, states: FileStates, trials: str = "") -> RunSummary:
    """It is cached only if the files have stayed in the ``states`` in which they were read."""
    if not _are_current(states):
        return summary.model_copy(update={"problem": _CHANGING})
    _entry(path).write((summary.model_dump_json(), trials, states))
    return summary
