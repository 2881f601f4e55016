"""A stored participant's outcomes, given out at a pace that can be watched."""

import time
from typing import Any

from bci_desk.models.card import ModelCard
from bci_desk.online.checkpoint import unpacked
from bci_desk.session.results import Results


class Playback:
    """``played`` is the result of the job ``play_table``."""

    def __init__(self, title: str, played: dict[str, Any], trials_per_second: float) -> None:
        self.title, self.results = title, Results(ModelCard.model_validate(played["card"]))
        self._outcomes = played["outcomes"]
        self._rate, self._started = trials_per_second, time.monotonic()

    def poll(self) -> Results:
        due = min(int((time.monotonic() - self._started) * self._rate) + 1, len(self._outcomes))
        for index in range(len(self.results.outcomes), due):
            self.results.add(unpacked(self._outcomes[index]), index)
        return self.results
