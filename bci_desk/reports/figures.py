"""Figures of predictions and scores, as inline SVG."""

import io
import warnings
from collections.abc import Mapping, Sequence
from itertools import cycle

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bci_desk.core.types import Matrix
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.evaluation.rating_analyses import N_LEVELS, confusion
from bci_desk.evaluation.studies.random_design import METRICS, Study
from bci_desk.online.columns import Columns
from bci_desk.online.scores import BALANCED, defined_mean, learning_curves
from bci_desk.online.trials import Outcome, online_only, predicted
from bci_desk.reports.colours import BLUE, GREY, SERIES, group_colour

_FIRST_STABLE_TRIAL = 5
_MOST_NAMED = 30
_PANELS = 3


def new_axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(8, 2.7), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def as_svg(drawn: Axes | Figure) -> str:
    """Text is left to the browser, which has letters that matplotlib's own font lacks."""
    if isinstance(drawn, Axes) and drawn.get_legend_handles_labels()[1]:
        legend = drawn.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        for label in legend.get_texts():
            label.set_parse_math(False)  # class names are typed by users
    figure, text = drawn.get_figure(root=True), io.StringIO()
    assert figure is not None
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not|constrained_layout")
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=metadata)
    return text.getvalue()[text.getvalue().index("<svg") :]


def ratings_figure(outcomes: Sequence[Outcome]) -> str:
    axes = new_axes("Trial", "Confidence (%)")
    numbers = [outcome.number for outcome in outcomes]
    rows = [(o.answer, o.prediction and o.prediction.value) for o in outcomes]
    reported, values = 100 * np.array(rows, float).T
    limits = [(o.prediction and o.prediction.interval) or (np.nan, np.nan) for o in outcomes]
    if not np.isnan(limits).all():
        axes.fill_between(
            numbers,
            *(100 * np.transpose(limits)),
            color=BLUE,
            alpha=0.15,
            lw=0,
            label="80% interval",
        )
    axes.plot(numbers, reported, "o", color="#333333", markersize=3, label="reported")
    axes.plot(numbers, values, ".-", color=BLUE, linewidth=1, label="predicted")
    if (online := online_only(outcomes)) and len(online) < len(outcomes):
        axes.axvline(online[0].number - 0.5, color=GREY, ls=":", label="online from here")
    axes.set_ylim(-4, 104)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return as_svg(axes)


def probabilities_figure(outcomes: Sequence[Outcome], classes: Sequence[str]) -> str:
    axes = new_axes("Trial", "Probability of the last class")
    axes.set_ylabel(f"Probability of {classes[-1]}", parse_math=False)
    for name, marker in zip(classes, cycle("o^sx")):
        points = [(o.number, p.level) for o, p in predicted(outcomes) if o.label == name]
        colour = group_colour(name, classes)
        axes.plot(*np.reshape(points, (-1, 2)).T, marker, color=colour, ms=4, label=f"truly {name}")
    axes.set_ylim(-0.04, 1.04)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return as_svg(axes)


def _curve_label(classes: Sequence[str]) -> str:
    return "Score so far" if classes else "Mean error so far (points)"


def learning_figure(outcomes: Sequence[Outcome], classes: Sequence[str]) -> str:
    axes = new_axes("Scored trials", _curve_label(classes))
    curves = learning_curves(Columns.of(outcomes, classes))
    if len(curves["trial"]) > 2 * _FIRST_STABLE_TRIAL:
        stable = curves["trial"] >= _FIRST_STABLE_TRIAL
        curves = {name: values[stable] for name, values in curves.items()}
    trials = curves.pop("trial")
    axes.plot(trials, curves.pop("baseline"), color=GREY, ls="--", label="baseline")
    for (name, values), colour in zip(curves.items(), SERIES, strict=False):
        axes.plot(trials, values, color=colour, label=name)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return as_svg(axes)


def methods_learning_figure(evaluation: Evaluation) -> str:
    """Means over the same participants throughout: those with at least ``_length`` trials."""
    classes = evaluation.cohort.classes
    axes = new_axes(
        "Scored trials", "Balanced accuracy so far" if classes else _curve_label(classes)
    )
    for (method, people), colour in zip(evaluation.outcomes.items(), cycle(SERIES)):
        curves = [learning_curves(Columns.of(outcomes, classes)) for outcomes in people.values()]
        length = _length([c["trial"][-1] for c in curves if len(c["trial"])])
        curves = [c for c in curves if len(c["trial"]) and c["trial"][-1] >= length]
        trials = np.arange(_FIRST_STABLE_TRIAL, length + 1)
        model, baseline = (
            defined_mean(
                np.reshape(
                    [np.interp(trials, c["trial"], c[key]) for c in curves],
                    (len(curves), len(trials)),
                )
            )
            for key in (BALANCED if classes else "model", "baseline")
        )
        axes.plot(trials, model, color=colour, label=method)
    axes.plot(trials, baseline, color=GREY, ls="--", label="baseline")
    return as_svg(axes)


def _length(counts: list[float]) -> float:
    """The most trials that three participants in four have."""
    return float(np.quantile(counts or [0], 0.25, method="lower"))


def participants_figure(evaluation: Evaluation) -> str:
    axes = new_axes("Participant, in the table's order", "")
    for method, marker, colour in zip(evaluation.outcomes, cycle("os^x"), cycle(SERIES)):
        scores = list(evaluation.scores(method).values())
        places = np.arange(1, len(scores) + 1)
        axes.plot(
            places, [s.model[s.main] for s in scores], marker, color=colour, ms=4, label=method
        )
    axes.plot(
        places, [s.baseline[s.main] for s in scores], "_", color=GREY, ms=12, label="baseline"
    )
    axes.set_ylabel(scores[0].main)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(places) <= _MOST_NAMED:
        codes = [code[:12] for code in evaluation.outcomes[method]]
        axes.set_xticks(
            places, codes, rotation=(90 if len("".join(codes)) > 40 else 0), parse_math=False
        )
        axes.set_xlabel("Participant")
    return as_svg(axes)


def confusion_figure(evaluation: Evaluation) -> str:
    classes, n_methods = evaluation.cohort.classes, len(evaluation.outcomes)
    names = classes or [str(10 * tenth) for tenth in range(1, N_LEVELS + 1)]
    n_rows = -(-n_methods // _PANELS)
    figure = Figure(figsize=(8, 2.7 * n_rows), layout="constrained")
    for place, (method, people) in enumerate(evaluation.outcomes.items(), 1):
        outcomes = [outcome for own in people.values() for outcome in own]
        counts = _class_confusion(outcomes, classes) if classes else confusion(outcomes)
        shares = 100 * counts / counts.sum(axis=1, keepdims=True).clip(1)
        axes = figure.add_subplot(n_rows, min(n_methods, _PANELS), place, aspect="equal")
        mesh = axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=100)
        axes.set_title(method, fontsize=10, parse_math=False)
        axes.set(xlabel="Predicted", ylabel="True" if classes else "Reported (%)")
        places = np.arange(len(names)) + 0.5
        axes.set_xticks(places, names, fontsize=7, rotation=90, parse_math=False)
        axes.set_yticks(places, names, fontsize=7, parse_math=False)
    figure.colorbar(mesh, ax=figure.axes, label="% of the row", shrink=0.8)
    return as_svg(figure)


def _class_confusion(outcomes: Sequence[Outcome], classes: Sequence[str]) -> Matrix:
    (decided, _, true), counts = (
        Columns.of(outcomes, classes).labels.T,
        np.zeros((len(classes),) * 2),
    )
    np.add.at(counts, (true, decided), 1)
    return counts


def study_figure(study: Study, metric: str) -> str:
    sizes = np.array(study.design.sizes)
    shares = sizes.max() < 1
    axes = new_axes("Calibration set (% of a day)" if shares else "Calibration trials", metric)
    for method, colour in zip(study.methods, cycle(SERIES)):
        means = defined_mean(study.of(method))[:, METRICS.index(metric)]
        axes.plot(sizes * (100 if shares else 1), means, ".-", color=colour, label=method)
    return as_svg(axes)


def reliability_figure(curves: Mapping[str, Matrix]) -> str:
    axes = new_axes("Chance that was predicted, or rating (%)", "Decisions that were right (%)")
    axes.plot([0, 100], [0, 100], color=GREY, ls="--", label="perfectly calibrated")
    for (name, curve), colour in zip(curves.items(), SERIES, strict=False):
        axes.plot(*(100 * curve), "o-", color=colour, ms=4, label=name)
    return as_svg(axes)
