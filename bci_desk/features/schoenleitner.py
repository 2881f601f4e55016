"""The window features of Schönleitner et al. (2020), section II-A, on any cap."""

from collections.abc import Sequence

import numpy as np

from bci_desk.core.types import Matrix
from bci_desk.features.epochs import Band, times_between
from bci_desk.features.extractor import ChannelExtractor, Features

WINDOWS_MS = (
    *((0, 100), (100, 200), (150, 250), (200, 300), (250, 350)),
    *((300, 400), (400, 500), (450, 550), (500, 600), (600, 800)),
)


class WindowMeans(ChannelExtractor):
    """Each channel's mean in ten windows after the marker: 27 × 10 on the paper's cap."""

    name = "schoenleitner-2020"
    band = Band(1.0, 20.0)
    lock = "marker"
    windows_ms: tuple[tuple[int, int], ...] = WINDOWS_MS
    erp_times = times_between(-0.2, 0.8)

    def _names(self, channels: Sequence[str]) -> tuple[str, ...]:
        return tuple(
            f"{label} {start}-{stop} ms" for label in channels for start, stop in self.windows_ms
        )

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        eeg = self._cleaned(epoch, eye_weights)
        ms = 1000 * self.erp_times
        means = np.array(
            [eeg[(ms >= start) & (ms < stop)].mean(axis=0) for start, stop in self.windows_ms]
        )
        return self._marker_features(means.T.ravel(), eeg)


class FineWindows(WindowMeans):
    """Sixteen windows of 50 ms: the detail in time from which xDAWN pipelines draw their lead."""

    name = "fine-windows"
    windows_ms = tuple((start, start + 50) for start in range(0, 800, 50))
