"""When light reached a photodiode, measured from the flashes' markers."""

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Vector

FARTHEST_SECONDS = 1.0
"""How far before and after a flip its light is looked for. Amplifiers can stamp too early."""
_STEP_SECONDS = 0.04
_LAG_SECONDS = 0.002
_LEAST_STEP_OVER_NOISE = 8.0
_LEAST_SHARE_SEEN = 0.8


def flash_delays(times: Vector, values: Vector, flashes: Vector) -> Vector:
    """Seconds from each flash to the middle of the channel's step, up or down.

    ``times`` are the samples' steady times. The flashes must come at uneven intervals, so that
    only the true delay lines them all up.
    """
    values = np.nan_to_num(values - np.median(values))
    lag = _usual_lag(times, values, flashes)
    found = [_delay(times - flash - lag, values) for flash in flashes]
    delays = np.array([lag + delay for delay in found if delay is not None])
    if not len(delays) or len(delays) < _LEAST_SHARE_SEEN * len(flashes):
        raise DeskError(
            f"Only {len(delays)} of {len(flashes)} flashes show on that channel. Check the "
            "channel, and that the photodiode lies on the patch in the chosen corner."
        )
    return delays


def trigger_delay(onsets: Vector, flashes: Vector) -> float | None:
    """The usual seconds from a flash to its trigger in the signal; None if too few arrived."""
    lags = np.subtract.outer(onsets, flashes).ravel()
    lags = lags[np.abs(lags) < FARTHEST_SECONDS]
    agree = np.abs(np.subtract.outer(lags, lags)) < _STEP_SECONDS / 2
    if not len(lags) or agree.sum(axis=1).max() < _LEAST_SHARE_SEEN * len(flashes):
        return None
    return float(np.median(lags[agree[agree.sum(axis=1).argmax()]]))


def _usual_lag(times: Vector, values: Vector, flashes: Vector) -> float:
    """Where the flashes' median course first steps. Its second step is the light going out."""
    lags = np.arange(-FARTHEST_SECONDS, FARTHEST_SECONDS, _LAG_SECONDS)
    course = np.median(np.interp(flashes[:, None] + lags, times, values), axis=0)
    n = round(_STEP_SECONDS / _LAG_SECONDS)
    steps = np.abs(np.convolve(course, np.repeat([1.0, -1.0], n), "valid"))
    first = int(np.argmax(steps >= steps.max() / 2))
    return float(lags[n + first + steps[first : first + n].argmax()])


def _delay(times: Vector, values: Vector) -> float | None:
    before = values[(times >= -2 * _STEP_SECONDS) & (times < -_STEP_SECONDS)]
    window = (times >= -_STEP_SECONDS) & (times <= 1.5 * _STEP_SECONDS)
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
