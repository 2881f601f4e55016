"""When light reached a photodiode, measured from the flashes' markers."""

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Vector

EARLIEST, LATEST = -0.03, 0.15
_BASELINE_SECONDS = 0.03
_LEAST_STEP_OVER_NOISE = 8.0
_LEAST_SHARE_SEEN = 0.8


def flash_delays(times: Vector, values: Vector, flashes: Vector) -> Vector:
    """Seconds from each flash to the middle of the channel's step, up or down."""
    rows = np.arange(len(times))
    times = np.polyval(np.polyfit(rows, times - times[0], 1), rows) + times[0]  # without jitter
    found = [_delay(times - flash, values) for flash in flashes]
    delays = np.array([delay for delay in found if delay is not None])
    if not len(delays) or len(delays) < _LEAST_SHARE_SEEN * len(flashes):
        raise DeskError(
            f"Only {len(delays)} of {len(flashes)} flashes show on that channel. Check "
            "the channel, "
            "and that the photodiode lies on the patch in the chosen corner."
        )
    return delays


def _delay(times: Vector, values: Vector) -> float | None:
    before = values[(times >= EARLIEST - _BASELINE_SECONDS) & (times < EARLIEST)]
    window = (times >= EARLIEST) & (times <= LATEST)
    if len(before) < 3 or window.sum() < 3:
        return None
    change = np.abs(values[window] - np.median(before))
    step = np.quantile(change, 0.85)
    first = int(np.argmax(change >= step / 2))
    if not step > _LEAST_STEP_OVER_NOISE * before.std() or first == 0:
        return None
    return float(
        np.interp(step / 2, change[first - 1 : first + 1], times[window][first - 1 : first + 1])
    )
