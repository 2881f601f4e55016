"""The section of a report that shows when and where the EEG adds."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from matplotlib.figure import Figure

from bci_desk.core.text import counted
from bci_desk.datasets.added_signal import FEWEST_SPARE_TRIALS, RATING
from bci_desk.evaluation.clusters import (
    ALPHA,
    FEWEST_PEOPLE,
    N_PERMUTATIONS,
    POINT_ALPHA,
    Cluster,
    ClusterTest,
    EffectMap,
    cluster_test,
)
from bci_desk.evaluation.tables import Table
from bci_desk.features.extractor import FEWEST_FOR_AVERAGE_REFERENCE
from bci_desk.features.wide_waves import AFTER_RESPONSE_SECONDS, BASELINE_SECONDS
from bci_desk.online.scores import defined_mean, show
from bci_desk.online.trials import MeanWaves
from bci_desk.reports.figures import as_svg
from bci_desk.reports.page import Section
from bci_desk.reports.scalp_maps import draw_scalp_map, has_scalp_map
from bci_desk.streams.labels import on_map

TITLE = "When and where the EEG adds"
_COLOURS = "RdBu_r"
_MOST_NAMED_CHANNELS = 22
_MOST_MAPS = 5
_LEAST_T_LIMIT = 6.0
"""So that noise stays pale."""
_LIMITS = (
    "A cluster shows that there is an effect, and about where it is strongest. Its first and last "
    "times and its channels are not tested, and move with the number of people. Its r and its "
    "slope are too large, since its points were chosen for their size. One wave can make "
    "several clusters: under both locks, or with the opposite sign through the reference or the "
    "high-pass filter. Muscles and a prepared movement are not ruled out."
)
_NONE = (
    "This does not show that the EEG adds nothing. The test misses an effect that is weak, or "
    "whose sign or place differs between people."
)
_EYES = (
    'Where the table says "may be the eyes", the EOG follows the label at the same time, and more '
    "strongly than the scalp. Such a cluster is no finding, and is not outlined."
)


def when_and_where_section(people: Sequence[Sequence[MeanWaves]]) -> Section:
    """From each person's recordings."""
    test = cluster_test(people)
    if test.n_people < FEWEST_PEOPLE:
        why = (
            f"This is not tested. No cluster can be significant with fewer than {FEWEST_PEOPLE} "
            f"people, and there are enough trials of {counted(test.n_people, 'participant')}."
        )
        return Section(TITLE, [why, _left_out_text(test, len(people))])
    findings = [cluster for cluster in test.clusters if not cluster.may_be_eyes]
    if findings:
        result = f"The EEG adds in {counted(len(findings), 'cluster')}. {_LIMITS}"
    else:
        result = f"No cluster shows that the EEG adds. {_NONE}"
    paragraphs = [
        result,
        _EYES if len(findings) < len(test.clusters) else "",
        _method_text(test),
        _left_out_text(test, len(people)),
    ]
    figures = [_time_figure(effect, test.channels, findings) for effect in test.effects]
    figures.append(_scalp_figure(findings[:_MOST_MAPS], test.channels))
    return Section(TITLE, paragraphs, _table(test), figures=[*filter(None, figures)])


def _method_text(test: ClusterTest) -> str:
    if test.effects[0].lock == "marker":
        event = "marker"
        label = "the class (1 for the one that is named, and else 0)"
        behaviour = ""
    else:
        event = "stimulus"
        label = f"the rating, until {1000 * AFTER_RESPONSE_SECONDS:.0f} ms after the response"
        behaviour = "response time, the choice, the difficulty where it is known, "
    return (
        f"For each of {test.n_people} people, the eye-corrected EEG was correlated with {label}. "
        f"Caps of {FEWEST_FOR_AVERAGE_REFERENCE} channels or more had the average reference. "
        f"First, {behaviour}blocks, slow drift, the labels of nearby trials and the mean of the "
        f"{1000 * BASELINE_SECONDS:.0f} ms before the {event} were regressed out of both. "
        "These correlations, r, had one two-sided "
        f"cluster permutation test over people (MNE; up to {N_PERMUTATIONS} changes of sign; "
        f"points at p < {POINT_ALPHA}; clusters at p < {ALPHA}, outlined or dotted)."
    )


def _left_out_text(test: ClusterTest, n_given: int) -> str:
    sentences = []
    if test.n_people < n_given:
        sentences.append(
            f"Left out: {counted(n_given - test.n_people, 'participant')}. A recording needs "
            f"about {2 * FEWEST_SPARE_TRIALS} labelled trials, whose labels vary within its blocks."
        )
    if test.n_without_eog and test.n_people >= FEWEST_PEOPLE:
        sentences.append(
            f"The cap of {counted(test.n_without_eog, 'participant')} cannot measure the eyes, so "
            "they are not ruled out."
        )
    return " ".join(sentences)


def _name(effect: EffectMap) -> str:
    return f"the {effect.lock}" + ("" if effect.target == RATING else f" ({effect.target})")


def _span(cluster: Cluster) -> str:
    times = cluster.effect.times[cluster.points.any(axis=1)]
    return f"{round(1000 * times[0], -1):.0f} to {round(1000 * times[-1], -1):.0f}"


def _table(test: ClusterTest) -> Table:
    rows = []
    for cluster in test.clusters:
        time, channel = cluster.peak
        rows.append(
            [
                _name(cluster.effect),
                _span(cluster),
                f"{test.channels[channel]}, {round(1000 * cluster.effect.times[time], -1):.0f} ms",
                str(cluster.points.any(axis=0).sum()),
                show(cluster.r),
                show(cluster.microvolts, 1),
                show(cluster.p, 3),
                "may be the eyes" if cluster.may_be_eyes else "",
            ]
        )
    header = ["locked to", "about (ms)", "peak", "channels", "mean r", "slope (µV)", "p", ""]
    return [header, *rows] if rows else []


def _front_to_back(channels: Sequence[str]) -> list[int]:
    """Channels whose place is not known come last."""
    places = [on_map(label) or (0.0, -np.inf) for label in channels]
    return sorted(range(len(channels)), key=lambda column: -places[column][1])


def _time_figure(effect: EffectMap, channels: Sequence[str], findings: Sequence[Cluster]) -> str:
    """It shows t, since r is noisy at the times that few trials have."""
    t = effect.t
    order = [column for column in _front_to_back(channels) if np.isfinite(t[:, column]).any()]
    if not order:
        return ""
    half_step = (effect.times[1] - effect.times[0]) / 2
    extent = (effect.times[0] - half_step, effect.times[-1] + half_step, len(order) - 0.5, -0.5)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    limit = max(np.nanmax(np.abs(t)), _LEAST_T_LIMIT)
    image = axes.imshow(t[:, order].T, _COLOURS, extent=extent, aspect="auto", interpolation="none")
    image.set_clim(-limit, limit)
    for cluster in findings:
        if cluster.effect is effect:
            fine = np.kron(cluster.points[:, order].T, np.ones((4, 4)))  # for square corners
            axes.contour(fine, [0.5], colors="black", linewidths=0.8, extent=extent, origin="upper")

    step = -(-len(order) // _MOST_NAMED_CHANNELS)
    named = [channels[column] for column in order[::step]]
    axes.set_yticks(range(0, len(order), step), named, fontsize=7, parse_math=False)
    axes.set_ylabel("Channels, front to back")
    axes.set_xlabel(f"Seconds from {_name(effect)}", parse_math=False)
    tested = effect.times[np.isfinite(t).any(axis=1)]
    axes.set(xlim=(tested[0] - half_step, tested[-1] + half_step), ylim=extent[2:])
    figure.colorbar(image, label="t over people")
    return as_svg(figure)


def _scalp_figure(findings: Sequence[Cluster], channels: Sequence[str]) -> str:
    """The mean r during each cluster."""
    maps = [defined_mean(defined_mean(own.effect.r)[own.points.any(axis=1)]) for own in findings]
    if not maps or not all(has_scalp_map([*compress(channels, np.isfinite(r))]) for r in maps):
        return ""
    limit = np.nanmax(np.abs(maps))
    figure = Figure(figsize=(8, 2.2), layout="constrained")
    panels = figure.subplots(1, len(findings), squeeze=False)[0]
    for axes, cluster, r in zip(panels, findings, maps, strict=True):
        marked = np.asarray(cluster.points.any(axis=0))
        image = draw_scalp_map(axes, r, channels, marked, _COLOURS, (-limit, limit))
        title = f"About {_span(cluster)} ms\nfrom {_name(cluster.effect)}"
        axes.set_title(title, fontsize=8, parse_math=False)
    figure.colorbar(image, ax=panels, label="mean r", shrink=0.8)
    return as_svg(figure)
