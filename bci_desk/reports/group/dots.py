"""The figure of a comparison: each person as a dot, and the mean with its interval."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bci_desk.evaluation.contrasts import ByPerson
from bci_desk.evaluation.statistics import over_people
from bci_desk.reports.colours import BLUE, GREY
from bci_desk.reports.figures import as_svg
from bci_desk.reports.group.measures import Measure

_WIDTH = 8
_LETTERS_ACROSS = 100
_MOST_ACROSS = 5
_MEAN_OFFSET = 0.12


def dots_figure(panels: Mapping[Measure, Mapping[str, ByPerson]], paired: bool) -> str:
    """``panels`` has each measure's values by level. Lines join a person's ``paired`` values."""
    levels = next(iter(panels.values()))
    letters = len(levels) * (max(map(len, levels)) + 2)
    most_across = int(np.clip(_LETTERS_ACROSS // (letters + 4), 1, _MOST_ACROSS))
    n_rows = -(-len(panels) // most_across)
    n_columns = -(-len(panels) // n_rows)
    is_crowded = letters > _LETTERS_ACROSS
    height = (3.2 if is_crowded else 2.2) * n_rows
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    for place, (measure, values) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(n_rows, n_columns, place)
        _draw(axes, measure, values, paired)
        if is_crowded:
            axes.tick_params(axis="x", rotation=90)
    return as_svg(figure)


def _draw(axes: Axes, measure: Measure, levels: Mapping[str, ByPerson], paired: bool) -> None:
    places = np.arange(len(levels))
    for person in dict.fromkeys(person for people in levels.values() for person in people):
        values = [own[person].value if person in own else np.nan for own in levels.values()]
        axes.plot(places, values, "o-" if paired else "o", color=GREY, alpha=0.45, ms=3, lw=0.6)
    estimates = [measure.clipped(over_people(own.values())) for own in levels.values()]
    means, lows, highs = np.array(estimates).T
    axes.vlines(places + _MEAN_OFFSET, lows, highs, color=BLUE, lw=1.5)
    axes.plot(places + _MEAN_OFFSET, means, "o", color=BLUE, ms=5)
    axes.set_xticks(places, list(levels), parse_math=False)
    axes.set_xlim(-0.4, len(levels) - 0.5)
    axes.set_title(measure.name, fontsize=9, parse_math=False)
    axes.tick_params(labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)
