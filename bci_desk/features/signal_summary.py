"""How a recording's signal was over the whole run."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from bci_desk.core.types import Array
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import pieces_of
from bci_desk.features.pipeline import Trial
from bci_desk.features.quality import WINDOW_SECONDS, Quality, assess
from bci_desk.recording.gaps import GapFinder
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.montage import Montage

_EVERY_SECONDS = 15.0
_WORTH_NAMING = 0.1


class SignalSummary:
    """Takes the signal piece by piece, and judges its quality every 15 s."""

    def __init__(self, header: StreamHeader, montage: Montage) -> None:
        self.gaps = GapFinder(header.sfreq)
        self._sfreq, self._electrodes = header.sfreq, Electrodes(montage, good_only=False)
        self._poor: Counter[tuple[str, Quality]] = Counter()
        self._window: list[Array] = []
        self._n = self._due = self._n_judged = 0

    def add(self, chunk: Chunk) -> None:
        self.gaps.add(chunk.times)
        for piece in pieces_of(chunk, max(int(self._sfreq), 1)):
            self._judge(piece)

    def _judge(self, chunk: Chunk) -> None:
        self._n += len(chunk.times)
        if self._n < self._due or not self._electrodes.channels:
            return
        self._window.append(chunk.values)
        if sum(map(len, self._window)) >= (size := max(int(WINDOW_SECONDS * self._sfreq), 8)):
            window = self._electrodes.microvolts(np.vstack(self._window)[:size])
            self._poor.update(assess(window, self._sfreq, self._electrodes).poor.items())
            self._window, self._n_judged = [], self._n_judged + 1
            self._due = self._n + int(_EVERY_SECONDS * self._sfreq)

    def quality_text(self) -> str:
        if not self._n_judged:
            return "The signal's quality could not be checked"
        poor = [
            f"{label} {quality} in {count / self._n_judged:.0%}"
            for (label, quality), count in self._poor.most_common()
            if count >= _WORTH_NAMING * self._n_judged
        ]
        found = "; ".join(poor) or "no channel was poor in a tenth of them"
        return f"Of {self._n_judged} checks through the run: {found}"


def rejected_text(trials: Iterable[Trial]) -> str:
    """The channels that artefact rejection left out most often, and in how many trials."""
    counts = Counter(label for trial in trials for label in trial.rejected)
    return ", ".join(f"{label} ({n})" for label, n in counts.most_common(8))
