"""One value for each channel, drawn on the head."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from bci_desk.core.types import Mask, Vector
from bci_desk.streams.labels import on_map

_FEWEST_PLACED = 4
_FEWEST_FOR_WHOLE_HEAD = 19


def has_scalp_map(channels: Sequence[str]) -> bool:
    """A few electrodes, or one row of them, make no map."""
    places = np.array([place for label in channels if (place := on_map(label))])
    if len(places) < _FEWEST_PLACED:
        return False
    return bool(np.linalg.matrix_rank(places - places[0], tol=0.01) == 2)


def draw_scalp_map(
    axes: Axes,
    values: Vector,
    channels: Sequence[str],
    marked: Mask,
    colours: str,
    limits: tuple[float, float],
) -> AxesImage:
    """The ``marked`` channels get a dot. One without a place or a value is left out."""
    places = {
        column: place
        for column, label in enumerate(channels)
        if (place := on_map(label)) and np.isfinite(values[column])
    }
    # MNE cannot triangulate electrodes that lie exactly on one circle.
    jitter = np.random.default_rng(0).normal(0, 1e-4, (len(places), 2))
    image: AxesImage
    image, _ = mne.viz.plot_topomap(
        values[list(places)],
        np.array(list(places.values())) + jitter,
        axes=axes,
        sphere=1.0,
        vlim=limits,
        cmap=colours,
        contours=0,
        # A sparse cap says nothing about the scalp far from its electrodes.
        extrapolate="head" if len(places) >= _FEWEST_FOR_WHOLE_HEAD else "local",
        sensors=False,
        mask=marked[list(places)],
        mask_params={"markersize": 2.5},
        show=False,
    )
    return image
