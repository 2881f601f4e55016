"""A study's runs, participant by participant, with its notes and exclusions."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.core.types import Progress, part_of
from bci_desk.evaluation.tables import Table, as_text
from bci_desk.recording.identity import copies_among
from bci_desk.recording.study import runs_in
from bci_desk.recording.study_notes import StudyNotes, exclusions_of, load_notes
from bci_desk.reports.run_summary import RunSummary, known_summary, read_summary, scored_summary

COLUMNS = ("Day", "Date", "Protocol", "Trials", "Signal", "Accuracy", "Verdict", "Notes")
_MOST_NAMED = 3
_QUICK_RUNS = 30
_QUICK_BYTES = 500_000_000


@dataclass(frozen=True)
class Study:
    folder: Path
    runs: dict[Path, RunSummary]
    notes: StudyNotes
    problem: str = ""
    """Why the notes cannot be read."""

    @classmethod
    def as_known(cls, folder: Path) -> Self:
        """At once, as it opens no recording."""
        return cls.with_notes(folder, {path: known_summary(path) for path in runs_in(folder)})

    @classmethod
    def with_notes(cls, folder: Path, runs: dict[Path, RunSummary]) -> Self:
        try:
            return cls(folder, runs, load_notes(folder))
        except DeskError as error:
            return cls(folder, runs, StudyNotes(), str(error))

    @property
    def unscored(self) -> list[Path]:
        return [path for path, run in self.runs.items() if not run.is_done]

    def is_quick_to_score(self) -> bool:
        sizes = [path.stat().st_size for path in self.unscored if path.exists()]
        return len(sizes) <= _QUICK_RUNS and sum(sizes) <= _QUICK_BYTES

    def read(self, progress: Progress) -> None:
        for index, path in enumerate(self.runs):
            progress(index / len(self.runs), f"Reading {path.name}")
            self.runs[path] = read_summary(path)

    def score(self, progress: Progress) -> None:
        for index, path in enumerate(paths := self.unscored):
            share = part_of(progress, index / len(paths), (index + 1) / len(paths))
            self.runs[path] = scored_summary(path, share)

    def by_participant(self) -> dict[str, list[Path]]:
        people: dict[str, list[Path]] = {}
        codes: dict[str, str] = {}
        for path, run in self.runs.items():
            code = codes.setdefault(run.participant.casefold(), run.participant)
            people.setdefault(code, []).append(path)
        return people

    def why_left_out(self, path: Path) -> str:
        """Empty for a run that counts."""
        if reason := self._exclusions.get(path):
            return f"Excluded: {reason}"
        if path in self._copies:
            return f"A copy of {self._copies[path].name}"
        return self.runs[path].problem

    @cached_property
    def _copies(self) -> dict[Path, Path]:
        return copies_among(self.runs)

    @cached_property
    def _exclusions(self) -> dict[Path, str]:
        """A folder inside the study, or above it, may have notes of its own."""
        try:
            return exclusions_of(list(self.runs))
        except DeskError:  # whatever uses these runs will name the damaged file
            return {path: self.notes.why_excluded(path) for path in self.runs}

    def cells(self, path: Path) -> list[str]:
        """In the order of ``COLUMNS``."""
        run = self.runs[path]
        marks = [name for name in ("simulated", "replayed") if getattr(run, name)]
        remarks = (self.notes.of_participant(run.participant), self.notes.of_run(path))
        notes = [self.why_left_out(path), *(remark.note for remark in remarks), *run.notes]
        waiting = "" if run.problem else "…"
        return [
            run.session.lstrip("0"),
            run.date.isoformat(),
            run.protocol + (f" ({', '.join(marks)})" if marks else ""),
            _trials(run) if run.is_read else waiting,
            _signal(run) if run.scores else waiting,
            "" if run.accuracy is None else f"{run.accuracy:.0%}",
            run.scores.gain_text if run.scores else waiting,
            "; ".join(" ".join(text.split()) for text in notes if text),
        ]

    def table(self) -> Table:
        people = self.by_participant().items()
        rows = ([code, *self.cells(path)] for code, paths in people for path in paths)
        return [["Participant", *COLUMNS], *rows]

    def describe(self) -> str:
        if not self.runs:
            return "The study has no runs yet."
        n_out = sum(bool(self.why_left_out(path)) for path in self.runs)
        people, runs = (
            counted(len(self.by_participant()), "participant"),
            counted(len(self.runs), "run"),
        )
        return f"The study has {people} and {runs}." + (
            f" Left out: {counted(n_out, 'run')}." if n_out else ""
        )

    def as_text(self) -> str:
        return "\n".join([self.describe(), *([as_text(self.table())] if self.runs else [])])

    def as_json(self) -> dict[str, Any]:
        runs = []
        for path, run in self.runs.items():
            own = run.model_dump(mode="json", exclude={"is_read", "last_trial", "scores"})
            for name in ("poor_electrodes", "gaps", "verdict"):
                own[name] = getattr(run.scores, name, None)
            own["file"] = path.relative_to(self.folder).as_posix()
            excluded = self._exclusions.get(path, "")
            runs.append(own | {"note": self.notes.of_run(path).note, "excluded": excluded})
        people = {
            code: self.notes.of_participant(code).model_dump() for code in self.by_participant()
        }
        return {"runs": runs, "participants": people}


def _trials(run: RunSummary) -> str:
    if run.problem and not run.trials:
        return "damaged"
    later = f", to number {run.last_trial}" if run.last_trial > run.trials else ""
    if run.complete:
        return f"{run.trials}{later}, complete"
    return f"{run.trials}{later} of {run.planned}" if run.planned else f"{run.trials}, incomplete"


def _signal(run: RunSummary) -> str:
    assert run.scores
    if (poor := run.scores.poor_electrodes) is None:
        return "too short"
    named = ", ".join(poor) if len(poor) <= _MOST_NAMED else str(len(poor))
    gaps = [counted(run.scores.gaps, "gap")] if run.scores.gaps else []
    return "; ".join([f"{named} poor" if poor else "good", *gaps])
