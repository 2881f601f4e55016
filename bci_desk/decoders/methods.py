"""The one registry of decoding methods: those built in, and those that labs have installed.

Listing and finding a method imports neither its code nor scikit-learn.
"""

import functools
import importlib.metadata
import sys
from dataclasses import replace
from typing import Any

from bci_desk.core.errors import DeskError
from bci_desk.decoders.built_in import BUILT_IN
from bci_desk.decoders.built_in import DEFAULT_METHOD as DEFAULT_METHOD
from bci_desk.decoders.method import Method, target_in_words

ENTRY_POINTS = "bci_desk.methods"


def list_methods(rated: bool | None = None) -> list[Method]:
    """Every method for ratings, for classes, or with None for either.

    What a plug-in predicts shows only when it is imported, so it is listed for both.
    """
    plug_ins = [replace(method, rated=rated) for method in _plug_ins(tuple(sys.path))]
    return [method for method in BUILT_IN if rated in (None, method.rated)] + plug_ins


def trainable_methods(rated: bool | None) -> list[Method]:
    """Those that can make a model on this computer, each name once."""
    usable = (m for m in list_methods(rated) if m.is_live and m.is_installed)
    return list({method.name: method for method in usable}.values())


def find_method(name: str, rated: bool | None = None) -> Method:
    methods = list_methods(rated)
    for method in methods:
        if method.name == name:
            return method
    target = "" if rated is None else f" for {target_in_words(rated)}"
    names = dict.fromkeys(m.name for m in methods if m.is_live or rated is None)
    raise DeskError(f'There is no method "{name}"{target}. Choose from {", ".join(names)}.')


def as_method(name_or_estimator: Any, rated: bool | None = None) -> Method:
    """A registered name, a ``Method``, or an estimator such as a ``Refit``.

    ``rated`` is None while it is not known whether the trials have ratings or classes.
    """
    if isinstance(name_or_estimator, str):
        return find_method(name_or_estimator, rated)
    if isinstance(name_or_estimator, Method):
        method = name_or_estimator
        if method.is_built_in and rated not in (None, method.rated):
            return find_method(method.name, rated)
        return method if rated is None else replace(method, rated=rated)
    from bci_desk.decoders.refit import as_decoder

    for method in list_methods(rated):
        if method.plug_in and _is_at(method.location, name_or_estimator):
            return method
    decoder = as_decoder(name_or_estimator)
    location = f"{type(decoder).__module__}:{type(decoder).__name__}"
    for method in list_methods(rated):
        if method.location == location:
            return replace(method, settings=decoder.settings(), network="")
    name = " ".join(repr(decoder).split())[:200]
    return Method(name, rated, summary="It was given in Python.", given=decoder, uses_rt=True)


def _is_at(location: str, estimator: Any) -> bool:
    """Whether it is the very object that a plug-in registers. That imports no plug-in."""
    module, _, name = location.partition(":")
    return estimator is not None and getattr(sys.modules.get(module), name, None) is estimator


def method_of_card(name: str, rated: bool, plug_in: str) -> Method:
    """A model's method. That of a plug-in which is missing can say so, and make no decoder."""
    if not plug_in:
        return find_method(name, rated)
    installed = (m for m in list_methods(rated) if m.plug_in and m.name == name)
    summary = f"It comes from the plug-in {plug_in}."
    return next(installed, Method(name, rated, summary=summary, plug_in=plug_in))


@functools.cache
def _plug_ins(places: tuple[str, ...]) -> list[Method]:
    """Searching the ``places`` of ``sys.path`` is slow. A built-in name cannot be taken over."""
    taken = {method.name for method in BUILT_IN}
    methods = []
    for point in importlib.metadata.entry_points(group=ENTRY_POINTS):
        if point.name in taken or point.dist is None:
            continue
        taken.add(point.name)
        package = f"{point.dist.name} {point.dist.version}"
        about = point.dist.metadata.json.get("summary", "")
        summary = f"It comes from the plug-in {package}. {about}".strip()
        methods.append(Method(point.name, None, point.value, summary, package, uses_rt=True))
    return sorted(methods, key=lambda method: method.name)
