"""What the report's figures share."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def new_axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(8, 2.7), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def as_svg(drawn: Axes | Figure) -> str:
    if isinstance(drawn, Axes):
        legend = drawn.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        for label in legend.get_texts():
            label.set_parse_math(False)  # class names are typed by users
    figure, text = drawn.get_figure(root=True), io.StringIO()
    assert figure is not None
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return text.getvalue()[text.getvalue().index("<svg") :]
