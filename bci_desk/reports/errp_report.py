"""The report of ``errp-study``. Any evaluation of classes has its section on the features."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bci_desk.core.types import Array
from bci_desk.datasets.cohort import Cohort
from bci_desk.evaluation import tables
from bci_desk.evaluation.studies import class_features, errp, label_noise
from bci_desk.evaluation.studies.class_features import ClassFeatures
from bci_desk.online.scores import defined_mean
from bci_desk.reports.colours import group_colour
from bci_desk.reports.figures import as_svg, new_axes
from bci_desk.reports.page import SIMULATED, Section, features_text, software_text, write_report

_N_BINS = 15
_ELLIPSE_NOTE = "On the left, each ellipse is one standard deviation around one person's mean."


def write_errp_report(cohort: Cohort, comparison: errp.Comparison, path: Path) -> None:
    sections = [
        Section("Data", [tables.heading(cohort)[-1], *cohort.notices]),
        Section(errp.PEOPLE_TITLE, [errp.scenarios_text()], errp.people_table(comparison)),
        Section("By the number of trials", table=errp.stages_table(comparison)),
        features_section(cohort),
        Section(
            label_noise.TITLE,
            [label_noise.NOTE],
            label_noise.gain_table(comparison.noise_gains),
            figures=[_noise_figure(comparison.noise_gains)],
        ),
        Section("Methods", [f"{features_text(cohort.recipe)} {software_text()}"]),
    ]
    write_report(path, "ErrP study", [SIMULATED] if cohort.simulated else [], sections)


def features_section(cohort: Cohort) -> Section:
    """It is empty for ratings, and with too few people."""
    features = None if cohort.rated else class_features.class_features(cohort)
    if features is None:
        return Section(class_features.TITLE)
    return Section(
        class_features.TITLE,
        [class_features.best_text(features), f"{class_features.NOTE} {_ELLIPSE_NOTE}"],
        class_features.distance_table(features),
        figures=[_features_figure(features)],
    )


def _features_figure(features: ClassFeatures) -> str:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    plane, histogram = figure.subplots(1, 2)
    edges = np.histogram_bin_edges(features.distances, _N_BINS)
    for index, name in enumerate(features.classes):
        colour = group_colour(name, features.classes)
        means = features.best_means[index]
        plane.plot(*means.T, "o", color=colour, ms=3)
        for mean, covariance in zip(means, features.best_covariances[index], strict=True):
            plane.plot(*(mean + _ellipse(covariance)).T, color=colour, linewidth=0.6, alpha=0.6)
        counts, _ = np.histogram(features.distances[index], edges)
        # A legend leaves out a label that starts with an underscore.
        histogram.stairs(counts, edges, color=colour, linewidth=1.5, label=f" {name}")
    plane.set_xlabel(features.best[0], parse_math=False)
    plane.set_ylabel(features.best[1], parse_math=False)
    histogram.set(xlabel="Distance", ylabel="Pairs of people")
    return as_svg(histogram)


def _ellipse(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    angles = np.linspace(0, 2 * np.pi, 40)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(circle * np.sqrt(np.maximum(variances, 0)) @ axes.T)


def _noise_figure(gains: Array) -> str:
    axes = new_axes("Adaptation rate", "Wrong labels (%)")
    means = np.nan_to_num(defined_mean(gains))
    limit = max(np.abs(means).max(), 1)
    shares = 100 * label_noise.WRONG_SHARES
    mesh = axes.pcolormesh(label_noise.RATES, shares, means, cmap="RdBu", vmin=-limit, vmax=limit)
    axes.figure.colorbar(mesh, ax=axes, label="Gain over GM (points)")
    return as_svg(axes)
