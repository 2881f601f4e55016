"""A protocol's settings under their titles, so that nobody has to know their keys."""

import re
from collections.abc import Iterable, Sequence

from pydantic import BaseModel

from bci_desk.design.definition import Definition, Scope
from bci_desk.protocols.conditions import flattened
from bci_desk.protocols.questions import ParticipantField, Question
from bci_desk.protocols.schema import Protocol
from bci_desk.ui.model_form import titles_of

_KEY = re.compile(r"(?:conditions\.(\w+)\.)?([a-z]\w*(?:[._]\w+)+)")


def setting_title(protocol: Protocol, key: str) -> str:
    return titles_of(protocol, tuple(key.split(".")))


def keys_of(protocol: Protocol) -> list[str]:
    """Those in its tables. The others say which protocol it is."""
    return [key for key in flattened(protocol.model_dump(mode="json")) if "." in key]


def table_of(protocol: Protocol, key: str) -> tuple[BaseModel, str]:
    """The table that holds a setting, and the setting's name in it."""
    *names, name = key.split(".")
    table: BaseModel = protocol
    for inner in names:
        table = getattr(table, inner)
    return table, name


def variable_keys(protocols: Sequence[Protocol], by: Scope) -> list[str]:
    """The settings that all of these have, and that can change ``by`` this."""
    keys = keys_of(protocols[0]) if protocols else []
    for protocol in protocols:
        own = set(keys_of(protocol))
        keys = [key for key in keys if key in own]
        if by == "trial" or by == "block":
            keys = [key for key in keys if not protocol.why_not_varied(key, by)]
    return keys


def with_titles(text: str, protocols: Iterable[Protocol]) -> str:
    """A message that names settings as a file does, with the titles that the forms show."""
    titles = {
        key: field.title
        for kind in (Definition, Question, ParticipantField)
        for key, field in kind.model_fields.items()
        if field.title
    }
    for protocol in protocols:
        for key in keys_of(protocol):
            titles[key] = setting_title(protocol, key)
            titles[key.rpartition(".")[2]] = titles[key].rpartition(" → ")[2]

    def titled(match: re.Match[str]) -> str:
        condition, key = match.groups()
        if key not in titles:
            return match[0]
        return f"{condition}: {titles[key]}" if condition else titles[key]

    return _KEY.sub(titled, text)
