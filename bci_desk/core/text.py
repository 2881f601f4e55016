"""Text on its way into and out of the product."""

import re
from collections.abc import Iterable

_FORMULA = re.compile(r"[\t\r]|\s*[=+@-]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def decode_text(raw: bytes) -> str:
    """LSL and XDF ask for UTF-8, and Windows programs often send Latin-1."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def inert(cell: object) -> object:
    """Keep a spreadsheet from running typed text as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell):
        return cell if _NUMBER.fullmatch(cell) else f"'{cell}"
    return cell


def clock_time(seconds: float) -> str:
    """As 1:02:03, or 2:03 under an hour."""
    minutes, rest = divmod(int(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


def spelling_among(name: str, known: Iterable[str]) -> str:
    """p07 is P07, if that is known."""
    same = (other for other in known if other.casefold() == name.casefold())
    return next(same, name)


def counted(n: int, noun: str) -> str:
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def size_text(n_bytes: int) -> str:
    return f"{n_bytes / 10**9:g} GB" if n_bytes >= 10**9 else f"{n_bytes / 10**6:g} MB"
