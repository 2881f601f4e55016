"""The record of who has withdrawn from a study. It holds codes, dates and digests, and no data."""

import datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from bci_desk.core.errors import DeskError
from bci_desk.core.files import write_whole
from bci_desk.core.locks import locked
from bci_desk.core.text import spelling_among
from bci_desk.core.versioned import read_versioned

FILE = "study-withdrawals.json"
WITHDRAWALS_FORMAT = 1
_LOCK = ".study-withdrawals.lock"
_PATIENCE_SECONDS = 5.0


class Withdrawal(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    date: datetime.date
    is_finished: bool = False
    recordings: tuple[str, ...] = ()
    """Digests, by which a model or a copy that turns up later is known."""
    other_studies: tuple[str, ...] = ()
    """Folders inside the study in which the code was taken for another person's."""


class Withdrawals(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: int = WITHDRAWALS_FORMAT
    participants: dict[str, Withdrawal] = {}

    def spelling_of(self, code: str) -> str:
        return spelling_among(code, self.participants)

    def of(self, code: str) -> Withdrawal | None:
        return self.participants.get(self.spelling_of(code))


def load_withdrawals(study: Path) -> Withdrawals:
    if not (study / FILE).exists():
        return Withdrawals()
    consequence = "it is not known who has withdrawn"
    return read_versioned(study / FILE, Withdrawals, WITHDRAWALS_FORMAT, consequence)


def record_withdrawal(study: Path, code: str, withdrawal: Withdrawal) -> None:
    with locked(study / _LOCK, study / FILE, _PATIENCE_SECONDS):
        record = load_withdrawals(study)
        record.participants[record.spelling_of(code)] = withdrawal
        write_whole(study / FILE, record.model_dump_json(indent=1).encode())


def refuse_withdrawn(study: Path, code: str) -> None:
    """Before a run. A newcomer under this code would be excluded from everything."""
    if load_withdrawals(study).of(code):
        raise DeskError(f"{code} has withdrawn from this study. Choose another code.")
