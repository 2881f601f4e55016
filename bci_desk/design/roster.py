"""The people of a designed study: each one's place, and what the experimenter filled in."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from bci_desk.core.errors import DeskError
from bci_desk.core.files import write_whole
from bci_desk.core.locks import locked
from bci_desk.core.text import spelling_among
from bci_desk.core.versioned import read_versioned
from bci_desk.design.counterbalancing import Allotment, allot
from bci_desk.design.definition import Definition
from bci_desk.protocols.questions import FieldValue
from bci_desk.recording.study import participants_in
from bci_desk.recording.study_notes import load_notes
from bci_desk.recording.withdrawals import refuse_withdrawn

FILE = "study-participants.json"
ROSTER_FORMAT = 1
_LOCK = ".study-participants.lock"
_PATIENCE_SECONDS = 5.0
_USUAL_PREFIX = "P"


class Member(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    allotment: Allotment
    replaces: str = ""
    """The code of the excluded person whose place this is."""
    fields: dict[str, FieldValue] = {}


class Roster(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: int = ROSTER_FORMAT
    site: str = ""
    """The letters that this lab's codes begin with, in a study of several labs."""
    participants: dict[str, Member] = {}

    def spelling_of(self, code: str) -> str:
        return spelling_among(code, self.participants)

    def member(self, code: str) -> Member | None:
        return self.participants.get(self.spelling_of(code))


def load_roster(study: Path) -> Roster:
    if not (study / FILE).exists():
        return Roster()
    consequence = "it is not known who gets which conditions"
    return read_versioned(study / FILE, Roster, ROSTER_FORMAT, consequence)


@contextlib.contextmanager
def _changing(study: Path) -> Iterator[Roster]:
    with locked(study / _LOCK, study / FILE, _PATIENCE_SECONDS):
        roster = load_roster(study)
        yield roster
        write_whole(study / FILE, roster.model_dump_json(indent=1).encode())


def member_for(study: Path, definition: Definition, code: str) -> Member:
    """As stored, or what a newcomer would get now. It stores nothing."""
    roster = load_roster(study)
    return roster.member(code) or _newcomer(study, definition, roster, code)


def enrol(
    study: Path, definition: Definition, code: str, fields: Mapping[str, FieldValue] | None = None
) -> Member:
    """Give a newcomer a place, for good. ``fields`` replace the stored ones."""
    with _changing(study) as roster:
        member = roster.member(code) or _newcomer(study, definition, roster, code)
        if fields is not None:
            member = member.model_copy(update={"fields": dict(fields)})
        roster.participants[roster.spelling_of(code)] = member
    return member


def _newcomer(study: Path, definition: Definition, roster: Roster, code: str) -> Member:
    """The first place that is free. That of an excluded person is free again."""
    if not code.casefold().startswith(roster.site.casefold()):
        raise DeskError(
            f"The codes of this site begin with {roster.site}, like {next_code(study)}."
        )
    refuse_withdrawn(study, code)
    notes = load_notes(study)
    taken = set()
    vacated = {}
    for known, member in roster.participants.items():
        if notes.of_participant(known).excluded:
            vacated[member.allotment.place] = Member(allotment=member.allotment, replaces=known)
        else:
            taken.add(member.allotment.place)
    place = next(place for place in itertools.count(1) if place not in taken)
    return vacated.get(place) or Member(allotment=allot(definition, place))


def remove_member(study: Path, code: str) -> None:
    """For a person who withdraws. The next newcomer gets that place."""
    if load_roster(study).member(code):
        with _changing(study) as roster:
            roster.participants.pop(roster.spelling_of(code), None)


def check_site(site: str) -> None:
    if not re.fullmatch(r"[A-Za-z]{0,8}", site):
        raise DeskError(f'A site\'s code is up to 8 letters (A to Z), like B; "{site}" is not.')


def set_site(study: Path, site: str) -> None:
    check_site(site)
    with _changing(study) as roster:
        roster.site = site


def next_code(study: Path) -> str:
    """One above the highest number so far."""
    roster = load_roster(study)
    prefix = roster.site or _USUAL_PREFIX
    notes = load_notes(study)
    known = [*roster.participants, *participants_in(study), *notes.participants, *notes.withdrawn]
    matches = (re.fullmatch(rf"{prefix}(\d+)", code, re.IGNORECASE) for code in known)
    highest = max((int(match[1]) for match in matches if match), default=0)
    return f"{prefix}{highest + 1:02}"
