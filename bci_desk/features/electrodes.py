"""From a montage's electrodes to referenced EEG and to vertical and horizontal EOG."""

from collections.abc import Sequence

import numpy as np

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage

# Without EOG electrodes: frontal pairs whose difference follows the eyes, best first.
# The first vertical pair is that of Fernandez-Vargas et al. (2021).
_ABOVE_EYES = ("Fp1", "Fp2"), ("Fpz",), ("AF7", "AF8")
_BEHIND_THOSE = ("F1", "F2"), ("F3", "F4"), ("Fz",), ("Cz",)
_TEMPLES = ("F8", "F7"), ("AF8", "AF7"), ("FT10", "FT9"), ("FT8", "FT7"), ("Fp2", "Fp1")


class Electrodes:
    """The electrodes of a montage that are in use, and the signals derived from them."""

    def __init__(self, montage: Montage, good_only: bool = True) -> None:
        self.columns = montage.picks(*ELECTRODE_ROLES, good_only=good_only)
        self.channels = [montage.channels[column] for column in self.columns]
        self.gains = np.array([channel.to_microvolts for channel in self.channels])
        first, n = min(self.columns, default=0), len(self.columns)
        in_a_row = self.columns == list(range(first, first + n))
        self._picks = slice(first, first + n) if in_a_row else self.columns
        self.eeg = [i for i, channel in enumerate(self.channels) if channel.role == "eeg"]
        self.eeg_labels = [self.channels[i].label for i in self.eeg]
        self.cap_labels = [montage.channels[column].label for column in montage.picks("eeg")]
        """Every EEG electrode, bad ones too."""
        self.references = self._good("role", "reference")
        vertical, horizontal = self._vertical(), self._horizontal()
        self.has_eog_electrodes = vertical is not None and horizontal is not None
        self.eye_weights = (
            self._frontal_vertical() if vertical is None else vertical,
            self._frontal_horizontal() if horizontal is None else horizontal,
        )
        """Weights over the electrodes for VEOG and HEOG; None where nothing can supply one."""

    def picked(self, values: Array) -> Array:
        """These electrodes of a stream's samples, in the stream's units. It may be a view."""
        return values[:, self._picks]

    def microvolts(self, values: Array) -> Matrix:
        return np.asarray(self.picked(values) * self.gains)

    def referenced(self, values: Matrix) -> Matrix:
        """All electrodes against the mean of the reference electrodes that have values."""
        usable = [i for i in self.references if np.isfinite(values[:, i]).all()]
        return values - values[:, usable].mean(axis=1, keepdims=True) if usable else values

    def eog(self, referenced: Matrix) -> Matrix:
        """VEOG and HEOG, shape (n_samples, 2); zero for one that cannot be derived."""
        eog = np.zeros((len(referenced), 2))
        for column, weights in enumerate(self.eye_weights):
            if weights is not None:
                used = np.flatnonzero(weights)
                eog[:, column] = referenced[:, used] @ weights[used]
        return eog

    def _good(self, field: str, *values: str) -> list[int]:
        channels = enumerate(self.channels)
        return [i for i, c in channels if getattr(c, field) in values and not c.bad]

    def _difference(self, plus: Sequence[int], minus: Sequence[int]) -> Vector:
        weights = np.zeros(len(self.channels))
        for side, sign in ((plus, 1), (minus, -1)):
            weights[list(side)] += sign / max(len(side), 1)
        return weights

    def _vertical(self) -> Vector | None:
        if bipolar := self._good("eye", "vertical"):
            return self._difference(bipolar, [])
        up = self._good("eye", "up")
        down = self._good("eye", "down")
        if up:
            return self._difference(up, down or self._good("eye", "left", "right"))
        above = self._first_present(_ABOVE_EYES)
        return self._difference(above, down) if above and down else None

    def _horizontal(self) -> Vector | None:
        if bipolar := self._good("eye", "horizontal"):
            return self._difference(bipolar, [])
        right, left = self._good("eye", "right"), self._good("eye", "left")
        return self._difference(right, left) if right and left else None

    def _frontal_vertical(self) -> Vector | None:
        above, behind = self._first_present(_ABOVE_EYES), self._first_present(_BEHIND_THOSE)
        return self._difference(above, behind) if above and behind else None

    def _frontal_horizontal(self) -> Vector | None:
        pairs = (
            (self._good("label", right), self._good("label", left)) for right, left in _TEMPLES
        )
        return next((self._difference(*pair) for pair in pairs if all(pair)), None)

    def _first_present(self, choices: Sequence[Sequence[str]]) -> list[int]:
        return next((found for labels in choices if (found := self._good("label", *labels))), [])
