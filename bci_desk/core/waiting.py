"""Waiting for something that another process or a window manager does."""

import time
from collections.abc import Callable
from typing import Any


def until(
    condition: Callable[[], Any], step: Callable[[], object] = lambda: None, seconds: float = 120
) -> Any:
    """The first true value of ``condition``. Raises ``TimeoutError`` after ``seconds``."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("It never happened.")
        time.sleep(0.02)
        step()
    return result
