"""Reading a JSON file that has a format version."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import read_json
from bci_desk.core.parsing import ParseError

Stored = TypeVar("Stored", bound=BaseModel)


def read_versioned(path: Path, kind: type[Stored], newest: int, consequence: str) -> Stored:
    """``consequence`` ends the sentence "The file is damaged, so"."""
    try:
        fields = read_json(path)
        check_version(isinstance(fields, dict) and fields.get("format"), newest, str(path))
        return kind.model_validate(fields)
    except (ParseError, ValidationError) as error:
        cause = list_problems(error) if isinstance(error, ValidationError) else error
        raise DeskError(
            f"{path} is damaged ({cause}), so {consequence}. Correct the file."
        ) from error
