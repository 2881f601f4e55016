"""ERPs with their intervals, and where on the scalp the groups differ."""

import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from bci_desk.core.types import Array
from bci_desk.datasets.cohort import Cohort
from bci_desk.evaluation.statistics import friedman_p
from bci_desk.features.waveforms import wave_times
from bci_desk.online.erps import DECISIONS, LEVELS, SPEEDS
from bci_desk.online.scores import defined_mean
from bci_desk.online.trials import MeanWaves
from bci_desk.reports.colours import GREY, group_colour
from bci_desk.reports.figures import as_svg, new_axes
from bci_desk.reports.page import Section
from bci_desk.reports.scalp_maps import draw_scalp_map, has_scalp_map
from bci_desk.reports.when_and_where import when_and_where_section

_SITES = {"stimulus": ("Pz", "CPz", "Cz"), "response": ("Pz", "CPz", "Cz"), "marker": ("Cz", "FCz")}
_MAP_EDGES = {
    "stimulus": (0.0, 0.25, 0.5, 0.75, 1.0, 1.25),
    "response": (-1.25, -1.0, -0.75, -0.5, -0.25, 0.0, 0.25),
    # An ErrP changes sign every tenth of a second, and a longer window would cancel it.
    "marker": (0.15, 0.225, 0.3, 0.375, 0.45, 0.525, 0.6),
}
PARTICIPANTS = "participants"
_SPEED_NOTE = (
    "These are within each third of a recording's response times. Sure answers are faster, and "
    "that alone shifts an ERP that is locked to the response. A difference that remains here is "
    "not just one of speed."
)
_DECISION_NOTE = (
    "Sure answers are more often correct. A difference that remains here is not just one between "
    "correct and wrong decisions. Wrong decisions are few, so their means are noisier."
)
_SUBSETS = (
    (
        "ERPs of correct and wrong decisions, from the {lock}",
        _DECISION_NOTE,
        DECISIONS.values(),
    ),
    ("ERPs at similar response times", _SPEED_NOTE, SPEEDS),
)
_FEWEST = 3


def erp_sections(
    stacks: dict[str, dict[str, Array]], channels: Sequence[str], unit: str
) -> list[Section]:
    """``stacks`` is by lock and group, (n, n_times, n_channels); ``unit`` says what n counts."""
    sections = []
    for lock in (lock for lock in stacks if lock in _SITES):
        site = next((label for label in _SITES[lock] if label in channels), channels[0])
        column, paired = list(channels).index(site), unit == PARTICIPANTS
        figures = [_waves(lock, stacks[lock], column, site, paired)]
        has_enough = max(map(len, stacks[lock].values())) >= _FEWEST
        intervals = f" with 95% confidence intervals over {unit}" if has_enough else ""
        text = f"Means at {site}{intervals}."
        if paired and has_enough and len(stacks[lock]) >= _FEWEST:
            text += " Grey marks show Friedman tests between the groups at p < 0.05, uncorrected."
        if maps := _maps(lock, stacks[lock], channels):
            figures.append(maps)
            text += (
                " The maps show Kruskal–Wallis p-values between the groups, uncorrected; "
                "dots mark p < 0.05."
            )
        sections.append(Section(f"ERPs locked to the {lock}", [text], figures=figures))
        for title, note, subsets in _SUBSETS:
            figures = [
                _waves(lock, stacks[f"{lock}, {subset}"], column, f"{site}, {subset}", paired)
                for subset in subsets
                if f"{lock}, {subset}" in stacks
            ]
            if figures:
                sections.append(Section(title.format(lock=lock), [note], figures=figures))
    return sections


def cohort_erp_sections(cohort: Cohort) -> list[Section]:
    """When and where the EEG adds, and the ERPs over people. Tables have neither."""
    days = [cohort.days_of(person) for person in cohort.participants]
    people = [[waves for day in own for waves in day.waves] for own in days]
    if not any(waves.means for own in people for waves in own):
        return []
    return [when_and_where_section(people), *erp_sections(*people_stacks(people), PARTICIPANTS)]


def _waves(lock: str, groups: dict[str, Array], column: int, site: str, paired: bool) -> str:
    axes, times = new_axes(f"Seconds from the {lock}", ""), wave_times(lock)
    axes.set_ylabel(f"{site} (µV)", parse_math=False)
    for group, stack in groups.items():
        waves = stack[np.isfinite(stack[:, :, column]).all(axis=1), :, column]
        if not len(waves):
            continue
        mean, colour = waves.mean(axis=0), group_colour(group, list(groups))
        # A legend leaves out a label that starts with an underscore.
        axes.plot(times, mean, color=colour, label=f" {group} (n = {len(waves)})")
        if len(waves) >= _FEWEST:
            half = stats.t.ppf(0.975, len(waves) - 1) * stats.sem(waves, axis=0)
            axes.fill_between(
                times, mean - half, mean + half, color=colour, alpha=0.15, linewidth=0
            )
    if paired:
        by_time = np.array([stack[:, :, column] for stack in groups.values()]).T
        marked = times[np.array([friedman_p(values) < 0.05 for values in by_time])]
        axes.plot(
            marked, 0 * marked + 0.02, "s", color=GREY, ms=3, transform=axes.get_xaxis_transform()
        )
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.axhline(0, color=GREY, linewidth=0.4)
    return as_svg(axes)


def _maps(lock: str, groups: dict[str, Array], channels: Sequence[str]) -> str:
    known = (stack[np.isfinite(stack).any(axis=(1, 2))] for stack in groups.values())
    stacks = [stack for stack in known if len(stack) >= _FEWEST]
    if len(stacks) < 2 or not has_scalp_map(channels):
        return ""
    figure, times = Figure(figsize=(8, 1.9), layout="constrained"), wave_times(lock)
    windows = list(pairwise(_MAP_EDGES[lock]))
    panels = figure.subplots(1, len(windows))
    for axes, (start, stop) in zip(panels, windows, strict=True):
        rows = (times >= start) & (times < stop)
        p = kruskal_p([stack[:, rows].mean(axis=1) for stack in stacks])
        strength = -np.log10(np.maximum(p, 1e-12))
        image = draw_scalp_map(axes, strength, channels, p < 0.05, "Blues", (0, 4))
        axes.set_title(f"{1000 * start:.0f} to {1000 * stop:.0f} ms", fontsize=8)
    figure.colorbar(image, ax=panels, label="−log₁₀ p", shrink=0.8)
    return as_svg(figure)


def kruskal_p(groups: list[Array]) -> Array:
    """Per column, leaving NaN out; 1 where it is undefined."""
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(np.nan_to_num(stats.kruskal(*groups, nan_policy="omit").pvalue, nan=1.0))


def people_stacks(
    people: Sequence[Sequence[MeanWaves]],
) -> tuple[dict[str, dict[str, Array]], list[str]]:
    """Each participant's mean ERPs, stacked over participants, on the channels that all have.

    A participant who lacks a group is NaN there, so that the rows of all groups are paired.
    """
    days = [day for own in people for day in own]
    channels = [label for label in days[0].channels if all(label in day.channels for day in days)]
    stacks: dict[str, dict[str, Array]] = {}
    for lock in dict.fromkeys(lock for day in days for lock in day.means):
        shape = (len(wave_times(lock.partition(",")[0])), len(channels))
        names = {group for day in days for group in day.means.get(lock, {})}
        for group in [*(level for level in LEVELS if level in names), *sorted(names - set(LEVELS))]:
            found = (
                [_picked(d, lock, group, channels) for d in own if group in d.means.get(lock, {})]
                for own in people
            )
            stacks.setdefault(lock, {})[group] = np.array(
                [defined_mean(np.array(f)) if f else np.full(shape, np.nan) for f in found]
            )
    return (stacks if channels else {}), channels


def _picked(day: MeanWaves, lock: str, group: str, channels: list[str]) -> Array:
    return day.means[lock][group][:, [day.channels.index(label) for label in channels]]
