"""A plug-in's faults cost predictions, and never the run."""

import contextlib
import logging
from collections.abc import Iterator

from bci_desk.decoders.method import error_in_words

METHOD_FAILED = "the method failed"
"""A trial's reason for having no prediction."""


class Guard:
    """It turns what is raised inside ``attempt`` into a ``notice``, unless it is off."""

    def __init__(self, method: str, is_on: bool) -> None:
        self.notice = ""
        self._method = method
        self._is_on = is_on
        self._failed_steps: set[str] = set()

    @contextlib.contextmanager
    def attempt(self, step: str, consequence: str) -> Iterator[None]:
        """Only the first fault of each ``step`` is told, or every trial could bring a notice."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if not self._is_on:
                raise
            if step not in self._failed_steps:
                self._failed_steps.add(step)
                self.notice = (
                    f'Method "{self._method}" could not {step} ({error_in_words(error)}). '
                    f"{consequence} The recording is not affected."
                )
                logging.getLogger(__name__).info(self.notice, exc_info=True)
