"""Timing how long something has been so, on a clock that a test can step."""

from collections.abc import Callable

Clock = Callable[[], float]


class Stopwatch:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._started: float | None = None

    def seconds_while(self, condition: object) -> float:
        """For how long ``condition`` has been true at every call."""
        if not condition:
            self._started = None
            return 0.0
        if self._started is None:
            self._started = self._clock()
        return self._clock() - self._started
