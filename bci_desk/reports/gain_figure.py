"""A run's gain with its interval, as that narrows from trial to trial."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from bci_desk.online.columns import Columns
from bci_desk.online.gain import LEVEL, gain_over_baseline
from bci_desk.reports.colours import BLUE, GREY
from bci_desk.reports.figures import as_svg, new_axes

_MOST_POINTS = 200
_LOWEST_SHOWN = -100


def gain_figures(columns: Columns) -> list[str]:
    """One figure, or none if there is no course to draw."""
    ends = np.unique(np.linspace(1, len(columns), _MOST_POINTS).astype(int))
    gains = {int(n): gain for n in ends if (gain := gain_over_baseline(columns, n))}
    if len(gains) < 2:
        return []
    trials = list(gains)
    share, low, high = 100 * np.array(list(gains.values())).T
    axes = new_axes("Scored trials", "Gain so far (%)")
    axes.plot(trials, share, color=BLUE, label="gain")
    axes.fill_between(
        trials, low, high, color=BLUE, alpha=0.15, lw=0, label=f"{LEVEL:.0%} interval"
    )
    axes.axhline(0, color=GREY, ls="--", label="baseline")
    # The first intervals reach so far down that the later ones could not be read.
    axes.set_ylim(bottom=max(axes.get_ylim()[0], min(_LOWEST_SHOWN, share.min())))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return [as_svg(axes)]
