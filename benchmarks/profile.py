"""Where the time goes: a stopwatch on a few of the product's functions."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from unittest import mock

from bci_desk.streams.network import clock

Span = tuple[str, float, float]


@contextlib.contextmanager
def timing(steps: Mapping[str, tuple[object, str]]) -> Iterator[list[Span]]:
    """Each call's step, start and end. A step is an owner's function, and calls no other step."""
    spans: list[Span] = []

    def timed(step: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            start = clock()
            try:
                return function(*arguments, **options)
            finally:
                spans.append((step, start, clock()))

        return call

    with contextlib.ExitStack() as stack:
        for step, (owner, name) in steps.items():
            stack.enter_context(mock.patch.object(owner, name, timed(step, getattr(owner, name))))
        yield spans


def seconds_by_step(spans: list[Span], start: float, end: float) -> dict[str, float]:
    """Between these two times. What no step covers is the ``rest``."""
    found = dict.fromkeys((step for step, _, _ in spans), 0.0)
    for step, first, last in spans:
        found[step] += max(min(last, end) - max(first, start), 0.0)
    return found | {"rest": end - start - sum(found.values())}
