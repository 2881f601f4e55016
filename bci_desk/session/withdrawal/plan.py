"""What a withdrawal will remove, and what it cannot reach. It is shown before anything is done."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from bci_desk.core.text import counted

_ELSEWHERE = (
    "Anything outside this study and this computer's model library: packs, exports, group tables "
    "and reports, exported models, other studies' models, other computers, and backups."
)


@dataclass
class Plan:
    study: Path
    code: str
    recordings: set[str] = field(default_factory=set)
    """The ``recording_id`` of each of the person's recordings."""
    other_studies: list[Path] = field(default_factory=list)
    """Folders inside the study in which this code may be another person."""
    files: list[Path] = field(default_factory=list)
    """To be removed, in this order."""
    misnamed: list[Path] = field(default_factory=list)
    """Recordings among ``files`` whose path has another code. A code may have been mistyped."""
    tables: list[Path] = field(default_factory=list)
    """Group tables, which lose the person's rows."""
    models: dict[Path, set[str]] = field(default_factory=dict)
    """The keys of the days that each model loses."""
    own_models: list[Path] = field(default_factory=list)
    """Those that were trained on this person alone, and are removed."""
    is_amendment: bool = False
    run_notes: list[str] = field(default_factory=list)
    """Keys in the study's notes."""
    has_note: bool = False
    is_in_roster: bool = False
    out_of_reach: dict[str, list[Path]] = field(default_factory=dict)
    """Files that stay, by the reason."""

    @property
    def is_empty(self) -> bool:
        lists = (self.files, self.tables, self.models, self.own_models, self.run_notes)
        return not (any(lists) or self.has_note or self.is_in_roster)

    def leave(self, path: Path, reason: str) -> None:
        self.out_of_reach.setdefault(reason, []).append(path)

    def as_text(self) -> str:
        return "\n\n".join([self._removals(), self._what_stays()])

    def _what_stays(self) -> str:
        lines = ["It cannot reach these:"]
        for reason, paths in self.out_of_reach.items():
            lines += self._section(reason, paths)
        return "\n".join([*lines, f"- {_ELSEWHERE}"])

    def _removals(self) -> str:
        if self.is_empty:
            return f"Nothing of {self.code} is left to remove."
        lines = [f"Withdrawing {self.code} removes these for good:"]
        lines += self._section(f"{counted(len(self.files), 'file')}:", self.files)
        doubt = f"Check these first. They say {self.code}, but lie under another person's code:"
        lines += self._section(doubt, self.misnamed)
        lines += self._section(f"The rows of {self.code} in these tables:", self.tables)
        if self.models:
            lines.append(f"- The days of {self.code} in these models, which are fitted again:")
        for path, days in self.models.items():
            lines.append(f"    {self._name(path)} ({counted(len(days), 'day')})")
        lines += self._section("These models, which were trained on nobody else:", self.own_models)
        if self.has_note or self.run_notes:
            lines.append(f"- The notes on {self.code} and on their runs.")
        if self.is_in_roster:
            lines.append(f"- The place and the details of {self.code} in the list of participants.")
        lines.append("- This computer's cache. It is made again when it is needed.")
        if self.is_amendment:
            lines.append("The study's starting model changes, which is recorded as an amendment.")
        return "\n".join(lines)

    def _section(self, title: str, paths: Iterable[Path]) -> list[str]:
        names = [f"    {self._name(path)}" for path in paths]
        return [f"- {title}", *names] if names else []

    def _name(self, path: Path) -> Path:
        return path.relative_to(self.study) if path.is_relative_to(self.study) else path
