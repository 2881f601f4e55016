"""JSON and TOML from outside, within limits that the code behind every reader can rely on."""

import json
import math
import re
import tomllib
from collections.abc import Callable
from typing import Any

MOST_DOCUMENT_BYTES = 4_000_000
LARGEST_NUMBER = 10**50
"""There is room for a seed of 128 bits, and products of such numbers are still finite."""
_MOST_LEVELS = 32
_MOST_VALUES = 200_000
_TOO_DEEP = f"it is nested more than {_MOST_LEVELS} levels deep"
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_ENDLESS_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{99}}")
"""The memory that tomllib takes grows with the square of a dotted key's length."""


class ParseError(ValueError):
    """Its text is a clause, for a message that names the file."""


def parse_json(text: str | bytes, most_values: float = _MOST_VALUES) -> Any:
    return _parsed(json.loads, text, most_values)


def parse_toml(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise ParseError(_TOO_DEEP)
    fields: dict[str, Any] = _parsed(tomllib.loads, text, _MOST_VALUES)
    return fields


def _parsed(loads: Callable[[Any], Any], text: str | bytes, most_values: float) -> Any:
    try:
        document = loads(text)
    except RecursionError:
        raise ParseError(_TOO_DEEP) from None
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ParseError(str(error)) from error
    except ValueError as error:  # Python refuses to read thousands of digits
        raise ParseError("it holds a number that is too large") from error
    if _count_checked(document, ()) > most_values:
        raise ParseError(f"it holds more than {most_values} values")
    return document


def _count_checked(value: object, keys: tuple[str | int, ...]) -> int:
    """How many values this is. ``keys`` lead to it."""
    if len(keys) > _MOST_LEVELS:
        raise ParseError(_TOO_DEEP)
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return 1 + sum(_count_checked(inner, (*keys, key)) for key, inner in items)
    if problem := _number_problem(value):
        name = ".".join(map(str, keys)) or "it"
        raise ParseError(f"{name!r:.80} is {problem}")
    return 1


def _number_problem(value: object) -> str:
    if isinstance(value, int) and abs(value) > LARGEST_NUMBER:
        return "too large"
    if isinstance(value, float) and not math.isfinite(value):
        return "not a number" if math.isnan(value) else "too large"
    return ""
