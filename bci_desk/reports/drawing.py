"""What the report's figures share."""

import io
import warnings

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure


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
