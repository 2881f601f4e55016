"""The report of ``evaluate --design shots``."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.manifold import TSNE

from bci_desk.core.types import Matrix
from bci_desk.evaluation.studies import shot_tables
from bci_desk.evaluation.studies.shots import METRICS, Embedding, ShotStudy
from bci_desk.reports.colours import SERIES, group_colour
from bci_desk.reports.figures import as_svg, new_axes
from bci_desk.reports.methods_text import features_text, software_text
from bci_desk.reports.page import SIMULATED, Section, write_report

_FEWEST_TO_MAP = 5
_COLUMNS = 3


def write_shot_report(study: ShotStudy, path: Path) -> None:
    cohort, how = study.cohort, shot_tables.how(study)
    sections = [Section("Design", [how, *study.notices])]
    sections += [
        Section(
            metric[0].upper() + metric[1:],
            table=shot_tables.metric_table(study, metric),
            figures=[_shots_figure(study, metric)],
        )
        for metric in METRICS
    ]
    if tests := shot_tables.leads_table(study):
        sections.append(Section("Comparisons", [f"{shot_tables.TESTS}."], tests))
    data = f"The data were {len(cohort.days)} days of {len(cohort.participants)} participants."
    inputs = dict.fromkeys(map(features_text, study.recipes))
    sections += [
        _feature_section(study),
        Section("Notices from reading the data", cohort.notices),
        Section("Methods", [" ".join([data, *inputs, how, software_text()])]),
    ]
    write_report(path, "N-shot study", ([SIMULATED] if cohort.simulated else []), sections)


def _shots_figure(study: ShotStudy, metric: str) -> str:
    axes = new_axes("Labelled trials of each class", metric)
    for (row, scores), colour, marker in zip(study.scores.items(), cycle(SERIES), cycle("os^xd")):
        means = scores[:, :, METRICS.index(metric)].mean(axis=0)
        axes.plot(study.design.shots, means, color=colour, marker=marker, ms=4, label=row)
    axes.set_xticks(study.design.shots)
    return as_svg(axes)


def _feature_section(study: ShotStudy) -> Section:
    title, first = "The networks' features (t-SNE)", next(iter(study.embeddings.values()), None)
    if first is None or len(first.labels) < _FEWEST_TO_MAP:
        return Section(title)
    caption = (
        f"The last hidden layer for {len(first.labels)} scored trials of the first participant "
        f"({first.participant}), with {study.design.shots[-1]} shots. Each panel is mapped on its "
        "own, so only neighbourhoods have a meaning."
    )
    return Section(title, [caption], figures=[_feature_figure(study)])


def _feature_figure(study: ShotStudy) -> str:
    n_rows = -(-len(study.embeddings) // _COLUMNS)
    figure = Figure(figsize=(8, 2.7 * n_rows), layout="constrained")
    for place, (row, embedding) in enumerate(study.embeddings.items(), 1):
        axes = figure.add_subplot(n_rows, min(len(study.embeddings), _COLUMNS), place)
        axes.set(xticks=[], yticks=[])
        axes.set_title(row, fontsize=10)
        _scatter(axes, embedding, study.cohort.classes)
    legend = figure.legend(
        axes.get_lines(), study.cohort.classes, frameon=False, loc="outside right upper"
    )
    for label in legend.get_texts():
        label.set_parse_math(False)  # class names are typed by users
    return as_svg(figure)


def _scatter(axes: Axes, embedding: Embedding, classes: tuple[str, ...]) -> None:
    points = _mapped(embedding.features)
    for name, marker in zip(classes, cycle("o^sxd")):
        own = points[embedding.labels == name]
        axes.plot(*own.T, marker, color=group_colour(name, classes), ms=3, alpha=0.8)


def _mapped(features: Matrix) -> Matrix:
    if not np.ptp(features, axis=0).any():
        return np.zeros((len(features), 2))
    perplexity = min(30.0, (len(features) - 1) / 3)
    tsne = TSNE(perplexity=perplexity, init="random", random_state=0)
    return np.asarray(tsne.fit_transform(features), float)
