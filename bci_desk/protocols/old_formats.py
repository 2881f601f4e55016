"""Helpers that bring the tables of formats 1 and 2 up to date. No given table is changed."""

import re
from typing import Any

Fields = dict[str, Any]
USUAL_START = "Click, or press the space bar, to start."
_ESCAPE = re.compile(r"\b(esc|escape|échap)\b", re.IGNORECASE)


def table_in(fields: Fields, name: str) -> Fields:
    """Empty if it is missing or is no table."""
    table = fields.get(name)
    return table if isinstance(table, dict) else {}


def with_keys(fields: Fields, name: str, **values: Any) -> Fields:
    """Adds those keys that a table lacks. What is no table is left for the check to refuse."""
    if not isinstance(fields.get(name, {}), dict):
        return fields
    return fields | {name: values | table_in(fields, name)}


def renamed(fields: Fields, name: str, **new_keys: str) -> Fields:
    if not (table := table_in(fields, name)):
        return fields
    return fields | {name: {new_keys.get(key, key): value for key, value in table.items()}}


def has_own_language(fields: Fields) -> bool:
    """Then the texts that came later must not appear in English."""
    return bool(table_in(fields, "words").get("start", USUAL_START) != USUAL_START)


def with_later_words(fields: Fields) -> Fields:
    """Escape once ended a run, and no text may go on saying so."""
    words = table_in(fields, "words")
    if _ESCAPE.search(str(words.get("paused_keys"))):
        fields = fields | {"words": {key: words[key] for key in words.keys() - {"paused_keys"}}}
    if not has_own_language(fields):
        return fields
    return with_keys(fields, "words", next_page=words["start"], practice_over="", paused_keys="")
