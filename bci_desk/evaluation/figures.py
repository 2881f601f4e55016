"""Report figures, as inline SVG."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bci_desk.evaluation.erps import LEVELS, erps_by_level
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.evaluation.loop import Outcome, online_only
from bci_desk.evaluation.metrics import running_mae, scored
from bci_desk.features.tremmel import EPOCH_TIMES

# Okabe and Ito's colours, which stay apart without red against green.
MODEL_COLOUR, BASELINE_COLOUR = "#0072b2", "#777777"
LEVEL_COLOURS = dict(zip(LEVELS, ("#d55e00", "#e69f00", "#56b4e9", "#0072b2"), strict=True))


def _axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(8, 2.7), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _svg(axes: Axes) -> str:
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    text = io.StringIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return text.getvalue()[text.getvalue().index("<svg") :]


def predictions_figure(outcomes: Sequence[Outcome]) -> str:
    axes = _axes("Trial", "Confidence (%)")
    numbers = [outcome.number for outcome in outcomes]
    reported, predicted = 100 * np.array([(o.confidence, o.prediction) for o in outcomes], float).T
    axes.plot(numbers, reported, "o", color="#333333", markersize=3, label="reported")
    axes.plot(numbers, predicted, ".-", color=MODEL_COLOUR, linewidth=1, label="predicted")
    if online := online_only(outcomes):
        axes.axvline(
            online[0].number - 0.5, color=BASELINE_COLOUR, ls=":", label="online from here"
        )
    axes.set_ylim(-4, 104)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _svg(axes)


def learning_figure(outcomes: Sequence[Outcome]) -> str:
    axes = _axes("Trial", "Mean error so far (points)")
    numbers = [outcome.number for outcome in scored(outcomes)]
    model, baseline = running_mae(outcomes)
    axes.plot(numbers, 100 * model, color=MODEL_COLOUR, label="model")
    axes.plot(numbers, 100 * baseline, color=BASELINE_COLOUR, ls="--", label="baseline")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _svg(axes)


def erp_figure(outcomes: Sequence[Outcome]) -> str:
    axes = _axes("Seconds from the response", "Central region (µV)")
    for erp in erps_by_level(outcomes):
        label = f"{erp.level} (n = {erp.n})"
        axes.plot(EPOCH_TIMES, erp.microvolts, color=LEVEL_COLOURS[erp.level], label=label)
    axes.axvline(0, color=BASELINE_COLOUR, linewidth=0.8)
    return _svg(axes)


def participants_figure(evaluation: Evaluation) -> str:
    axes = _axes("Baseline NMSE", "Method NMSE")
    colours = (MODEL_COLOUR, "#d55e00", "#cc79a7", "#333333")
    for method, marker, colour in zip(evaluation.outcomes, "os^x", colours, strict=False):
        pairs = [(s.baseline_nmse, s.nmse) for s in evaluation.scores(method).values()]
        axes.plot(*np.transpose(pairs), marker, color=colour, markersize=4, label=method)
    axes.axline((1, 1), slope=1, color=BASELINE_COLOUR, ls="--", label="equal to baseline")
    return _svg(axes)
