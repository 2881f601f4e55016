"""The results of the random design, as tables of text."""

from collections.abc import Iterable, Mapping

import numpy as np

from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.evaluation.studies.random_design import METRICS, Study
from bci_desk.evaluation.tables import Table, as_text, heading, named_rows
from bci_desk.online.scores import RT_ALONE, defined_mean, mean_by_name, rt_alone_metrics, show

_PEOPLE_NOTE = (
    "Each participant has a one-tailed rank sum test of NMSE over the seeds, at Benjamini–Hochberg "
    "q < 0.05. All seeds draw from the same trials, so this says nothing about another day."
)
_DISTANCE_NOTE = "It is the Euclidean distance, in points of confidence per SD of a feature."
_WEIGHTS_NOTE = (
    "A weight is the points of confidence that one SD of a feature adds, summed over the region's "
    "features. A weight may only cancel noise, so read the pattern to see where the signal is: it "
    "is the features' mean correlation with the prediction (Haufe et al. 2014)."
)


def size_name(size: float) -> str:
    return f"{100 * size:g}%" if size < 1 else f"{size:g} trials"


def metric_table(study: Study, metric: str) -> Table:
    means = {name: defined_mean(study.of(name))[:, METRICS.index(metric)] for name in study.methods}
    by_rt = _rt_alone(study.cohort)
    if metric in by_rt:
        means[RT_ALONE] = np.full(len(study.design.sizes), by_rt[metric])
    rows = (
        [size_name(size), *(show(own[k], 3) for own in means.values())]
        for k, size in enumerate(study.design.sizes)
    )
    return [[f"{metric} by calibration set", *means], *rows]


def _rt_alone(cohort: Cohort) -> dict[str, float]:
    """Averaged over days and then people, as the methods are. It needs no calibration."""
    people = []
    for person in cohort.participants:
        days = []
        for day in cohort.days_of(person):
            rows = [(trial.log_rt, trial.label, trial.correct) for trial in usable(day.trials)]
            days.append(rt_alone_metrics(*np.array(rows, float).reshape(-1, 3).T))
        people.append(mean_by_name(days))
    return mean_by_name(people)


def source_table(study: Study) -> Table:
    """Empty with one source proportion."""
    shares = study.design.source_shares
    rows = {
        f"{100 * share:g}% of the sources": {
            method: float(defined_mean(study.scores[method, share][:, :, 0].ravel()))
            for method in study.methods
        }
        for share in shares
    }
    return named_rows(rows) if len(shares) > 1 else []


def wins_table(study: Study) -> Table:
    """For each pair and score, at how many sizes each method is significantly the better one."""
    counts: dict[tuple[str, str, str], list[int]] = {}
    least: dict[tuple[str, str, str], float] = {}
    for (first, second, metric, _), c in study.comparisons().items():
        key, first_wins = (first, second, metric), (c.difference < 0) == (metric in ("NMSE", "MAE"))
        counts.setdefault(key, [0, 0])[0 if first_wins else 1] += c.significant
        least[key] = min(least.get(key, np.inf), c.q)
    header = ["first", "second", "score", "first better at", "second better at", "least q"]
    sizes = len(study.design.sizes)
    rows = [
        [*key, *(f"{n} of {sizes}" for n in found), f"{least[key]:.2g}"]
        for key, found in counts.items()
    ]
    return [header, *rows] if rows else []


def people_table(study: Study) -> Table:
    """Of ``meta`` as in the paper, or else of the first method."""
    method = "meta" if "meta" in study.methods else study.methods[0]
    won = study.people_won(method)
    return _by_size(study, {f"{method} over {rival}": map(str, n) for rival, n in won.items()})


def distance_table(study: Study) -> Table:
    pairs = study.distances.items()
    return _by_size(study, {" and ".join(pair): map(show, found) for pair, found in pairs})


def _by_size(study: Study, columns: Mapping[str, Iterable[str]]) -> Table:
    rows = zip(map(size_name, study.design.sizes), *columns.values(), strict=True)
    return [["calibration set", *columns], *map(list, rows)] if columns else []


def weights_table(study: Study) -> Table:
    regions = dict.fromkeys(region for own in study.weights.values() for region in own)
    columns = {
        f"{method} {kind}": found[method]
        for method in study.methods
        for kind, found in (("weight", study.weights), ("pattern", study.patterns))
        if method != "naive"
    }
    rows = {r: {name: own.get(r, np.nan) for name, own in columns.items()} for r in regions}
    return named_rows(rows) if rows and columns else []


def sections(study: Study) -> list[tuple[str, str, Table]]:
    """The tables beyond the scores themselves, each with its caption and a note."""
    found = [
        ("Mean NMSE by the share of source trials", "", source_table(study)),
        ("Wilcoxon tests over participants, Benjamini–Hochberg q < 0.05", "", wins_table(study)),
        ("Participants for whom a method is better", _PEOPLE_NOTE, people_table(study)),
        ("Distance between the methods' weights", _DISTANCE_NOTE, distance_table(study)),
        ("Weights by region, and activation patterns", _WEIGHTS_NOTE, weights_table(study)),
    ]
    return [section for section in found if section[2]]


def how(study: Study) -> str:
    return (
        f"Calibration trials are drawn at random from the whole day ({study.design.seeds} seeds), "
        "which is easier than a live run. Means over participants, each left out in turn. "
        "The baseline is naive, which predicts the calibration trials' mean rating."
    )


def summary(study: Study) -> str:
    parts = ["\n".join(heading(study.cohort))]
    parts += [how(study), *(as_text(metric_table(study, metric)) for metric in METRICS)]
    for caption, note, table in sections(study):
        parts.append("\n".join(filter(None, [f"{caption}:", as_text(table), note])))
    return "\n\n".join(parts)
