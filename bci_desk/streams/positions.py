"""Where electrodes are on the head."""

import functools

import numpy as np

from bci_desk.core.types import Vector

# Electrodes that the 10-5 system does not place, as directions from the head's centre.
_OFF_SCALP = {
    "A1": (-1.0, 0.0, -0.55),
    "A2": (1.0, 0.0, -0.55),
    "M1": (-0.9, -0.3, -0.55),
    "M2": (0.9, -0.3, -0.55),
    "up": (0.3, 0.95, -0.1),
    "down": (0.3, 0.85, -0.6),
    "left": (-0.65, 0.7, -0.35),
    "right": (0.65, 0.7, -0.35),
}


@functools.cache
def directions() -> dict[str, Vector]:
    """Unit vectors by label: x toward the right ear, y toward the nose, z up."""
    import mne  # slow to import

    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    places = {**places, **{label: np.array(place) for label, place in _OFF_SCALP.items()}}
    return {label: place / np.linalg.norm(place) for label, place in places.items()}


def on_map(label: str) -> tuple[float, float] | None:
    """A place on a head map seen from above, nose up. Radius 1 is the nasion-inion circle."""
    if (direction := directions().get(label)) is None:
        return None
    x, y, z = direction
    radius, angle = np.arccos(z) / (np.pi / 2), np.arctan2(y, x)
    return float(radius * np.cos(angle)), float(radius * np.sin(angle))
