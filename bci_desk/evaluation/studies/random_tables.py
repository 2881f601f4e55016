"""The random design's results as tables."""

import numpy as np

from bci_desk.evaluation.studies.random_design import METRICS, Study
from bci_desk.evaluation.tables import Table, as_text, heading, named_rows
from bci_desk.online.erps import defined_mean
from bci_desk.online.scores import show

_SIGNIFICANT = 0.05


def size_name(size: float) -> str:
    return f"{100 * size:g}%" if size < 1 else f"{size:g} trials"


def metric_table(study: Study, metric: str) -> Table:
    means = [defined_mean(study.of(method))[:, METRICS.index(metric)] for method in study.methods]
    rows = (
        [size_name(size), *(show(m[k], 3) for m in means)]
        for k, size in enumerate(study.design.sizes)
    )
    return [[f"{metric} by calibration set", *study.methods], *rows]


def source_table(study: Study) -> Table:
    """Empty with one source proportion."""
    shares = study.design.source_shares
    rows = {
        f"{100 * share:g}% of the sources": {
            method: float(defined_mean(study.scores[method, share][:, :, 0].ravel()[:, None])[0])
            for method in study.methods
        }
        for share in shares
    }
    return named_rows(rows) if len(shares) > 1 else []


def wilcoxon_table(study: Study) -> Table:
    """For each pair and score, at how many sizes each method is significantly the better one."""
    counts: dict[tuple[str, str, str], list[int]] = {}
    least: dict[tuple[str, str, str], float] = {}
    for c in study.comparisons():
        key, first_wins = (
            (*c.methods, c.metric),
            (c.difference < 0) == (c.metric in ("NMSE", "MAE")),
        )
        counts.setdefault(key, [0, 0])[0 if first_wins else 1] += c.q < _SIGNIFICANT
        least[key] = min(least.get(key, np.inf), c.q)
    header = ["first", "second", "score", "first better at", "second better at", "least q"]
    sizes = len(study.design.sizes)
    rows = [
        [*key, *(f"{n} of {sizes}" for n in found), f"{least[key]:.2g}"]
        for key, found in counts.items()
    ]
    return [header, *rows] if rows else []


def weights_table(study: Study) -> Table:
    regions = list(dict.fromkeys(region for own in study.weights.values() for region in own))
    weights = {method: own for method, own in study.weights.items() if method != "naive"}
    rows = {r: {method: own.get(r, np.nan) for method, own in weights.items()} for r in regions}
    return named_rows(rows) if rows and weights else []


def sections(study: Study) -> list[tuple[str, Table]]:
    """The tables beyond the scores themselves, with their captions."""
    found = [
        ("Mean NMSE by the share of source trials", source_table(study)),
        ("Wilcoxon tests over participants, Benjamini–Hochberg q < 0.05", wilcoxon_table(study)),
        ("Weights by region: points of confidence per SD of a feature", weights_table(study)),
    ]
    return [(caption, table) for caption, table in found if table]


def how(study: Study) -> str:
    return (
        f"Calibration trials are drawn at random from the whole day ({study.design.seeds} seeds), "
        "which is easier than a live run. Means over participants, each left out in turn. "
        "The baseline is naive, which predicts the calibration trials' mean rating."
    )


def summary(study: Study) -> str:
    parts = ["\n".join(heading(study.cohort))]
    parts += [how(study), *(as_text(metric_table(study, metric)) for metric in METRICS)]
    return "\n\n".join(
        [*parts, *(f"{caption}:\n{as_text(table)}" for caption, table in sections(study))]
    )
