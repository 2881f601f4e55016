"""The features of a recipe file: each channel's or group's mean in each bin."""

from collections.abc import Sequence

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix, Vector
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import Band, Undecodable
from bci_desk.features.extractor import (
    SHORTEST_RT,
    ChannelExtractor,
    Extractor,
    Features,
    require_timely,
)
from bci_desk.features.recipe import LOG_RT
from bci_desk.features.recipe_file import (
    FEWEST_SAMPLES,
    RESPONSE_MARGIN,
    RecipeDefinition,
    span_name,
)
from bci_desk.streams.labels import bare, scalp_site


def scalp_window_of(definition: RecipeDefinition) -> tuple[float, float]:
    """When the scalp map is shown: at the usual time if the window has it, else all through."""
    start, stop = definition.window
    usual_start, usual_stop = Extractor.scalp_window
    if start <= usual_start and usual_stop <= stop:
        return Extractor.scalp_window
    return definition.window


class BinMeans(ChannelExtractor):
    """Signal by signal, the mean in µV in each bin; and then, for ratings, log rt."""

    def __init__(
        self, definition: RecipeDefinition, electrodes: Electrodes, channels: Sequence[str] = ()
    ) -> None:
        self._definition = definition
        self.name = definition.name
        self.lock = definition.lock
        self.band = Band(*definition.band)
        self.erp_times = definition.times
        self.scalp_window = scalp_window_of(definition)
        super().__init__(electrodes, channels)
        self.recipe = self.recipe.model_copy(update={"definition": definition})
        self._in_bins = [definition.during(span) for span in definition.bins]
        self._members = self._rows_of_signals()

    def _names(self, channels: Sequence[str]) -> tuple[str, ...]:
        signals = self._definition.signals or channels
        bins = [span_name(span) for span in self._definition.bins]
        names = tuple(f"{signal} {span}" for signal in signals for span in bins)
        return (*names, LOG_RT) if self.rated else names

    def _rows_of_signals(self) -> list[list[int]]:
        """For each signal, its rows in the cleaned epoch."""
        if not self._definition.signals:
            return [[row] for row in range(len(self.epoch_channels))]
        alone = [[label] for label in self._definition.channels]
        groups = self._definition.groups.values()
        return [sorted({self._row_of(label) for label in labels}) for labels in (*alone, *groups)]

    def _row_of(self, label: str) -> int:
        """However the label is spelled: "CZ" is Cz, and "T3" is T7."""
        for row, channel in enumerate(self.epoch_channels):
            if channel == scalp_site(label) or bare(channel) == bare(label):
                return row
        raise DeskError(
            f'no EEG channel "{label}", which recipe "{self.name}" names and every recording '
            "must have"
        )

    def times(self, rt: float) -> Vector:
        if self.lock != "stimulus":
            return self.erp_times
        require_timely(rt)
        if rt <= SHORTEST_RT:
            raise Undecodable("the time of the stimulus is not known")
        times = self.erp_times - rt
        if not self._definition.end_at_response:
            return times
        is_used = times < -RESPONSE_MARGIN
        if not is_used[self._definition.during(self._definition.window)].any():
            raise Undecodable("the response came before the recipe's window began")
        baseline = self._definition.baseline
        if baseline and not is_used[self._definition.during(baseline)].all():
            raise Undecodable("the response came before the recipe's baseline ended")
        if is_used.sum() < FEWEST_SAMPLES:
            raise Undecodable("the response came too soon after the recipe's window began")
        return times[is_used]

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        # An epoch that the response has cut short stays at 0 µV from there on.
        n_times = len(epoch)
        eeg = np.zeros((len(self.epoch_channels), len(self.erp_times)))
        eeg[:, :n_times] = self._cleaned(epoch, eye_weights).T
        if self._definition.baseline:
            in_baseline = self._definition.during(self._definition.baseline)
            eeg[:, :n_times] -= eeg[:, in_baseline].mean(axis=1, keepdims=True)

        signals = np.array([eeg[rows].mean(axis=0) for rows in self._members])
        means = np.column_stack([signals[:, in_bin].mean(axis=1) for in_bin in self._in_bins])
        erp = eeg[self._centre]
        if self.rated:
            return Features(np.append(means, np.log(rt)), eeg, erp)
        scalp = eeg[:, self._definition.during(self.scalp_window)].mean(axis=1)
        return Features(means.ravel(), eeg, erp, scalp)
