"""Errors that are meant for the user to read."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

_MOST_PROBLEMS = 4


class DeskError(Exception):
    """Bad input or a fault, with a message that names the cause and the next step."""


Location = tuple[int | str, ...]
_PLAIN_RULES = {"int_parsing": "must be a whole number", "float_parsing": "must be a number"}


def _dotted(location: Location) -> str:
    return ".".join(map(str, location))


def list_problems(error: "ValidationError", name_of: Callable[[Location], str] = _dotted) -> str:
    """Word a pydantic error as ``key: rule (got value)``, a few problems at most."""
    problems = []
    for item in error.errors()[:_MOST_PROBLEMS]:
        key = name_of(item["loc"])
        rule = item["msg"].removeprefix("Value error, ").replace("Input should", "must")
        rule = _PLAIN_RULES.get(item["type"], rule)
        if item["type"] == "extra_forbidden":
            rule = "not a known setting"
        elif item["type"] == "missing":
            rule = "missing"
        elif item["type"] == "string_too_short" and not item["input"]:
            rule = "must not be empty"
        elif isinstance(item["input"], str | int | float):
            rule += f" (got {item['input']!r:.60})"
        problems.append(f"{key}: {rule}" if key else rule)
    if (more := error.error_count() - len(problems)) > 0:
        problems.append(f"and {more} more")
    return "; ".join(problems)


def check_version(found: object, newest: int, what: str) -> None:
    """Refuse a stored format that has no version, or one that a later release wrote."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise DeskError(f"{what} has no valid format version (expected format = {newest}).")
    if found > newest:
        raise DeskError(
            f"{what} is in format {found}, and this BCI Desk reads up to format {newest}. "
            "Update BCI Desk to open it."
        )
