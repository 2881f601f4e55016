"""Reports: one self-contained HTML page, built from sections."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import jinja2

from bci_desk import __version__
from bci_desk.core.files import write_whole
from bci_desk.evaluation import tables

_RATING_NOTE = (
    "The baseline predicts the mean of the ratings it was given. NMSE is squared error over "
    "the ratings' variance, and MAE the mean absolute error on a scale of 0 to 1: lower is better. "
    "r is the correlation with the ratings, and FDR says how well predictions separate correct "
    "from incorrect decisions: higher is better."
)
_CLASS_NOTE = (
    "AUC is the chance that a trial of a class gets a higher probability for it than another trial "
    "does, and balanced accuracy the mean of the classes' recalls. Their baseline is "
    "guessing. That of accuracy is to say the commonest class so far."
)
_METACOGNITION_NOTE = (
    "MCA is the median closeness of confidence to correctness (1 or 0), and cΔ the mean confidence "
    "of correct decisions less that of wrong ones: higher is better. The calibration offset is the "
    "distance of mean confidence from accuracy: lower is better."
)
SIMULATED = tables.SIMULATED


def score_note(rated: bool) -> str:
    return _RATING_NOTE if rated else _CLASS_NOTE


@dataclass(frozen=True)
class Section:
    """Every text is escaped. Only ``figures`` is markup, and it is the product's own."""

    title: str
    paragraphs: Sequence[str] = ()
    table: tables.Table = field(default_factory=list)
    facts: Sequence[tuple[str, str]] = ()
    figures: Sequence[str] = ()


def metacognition_section(table: tables.Table) -> Section:
    return Section(
        "How confidence follows correctness", ([_METACOGNITION_NOTE] if table else []), table
    )


def write_report(path: Path, title: str, banners: Sequence[str], sections: list[Section]) -> None:
    template = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    shown = [s for s in sections if s.table or s.facts or s.figures or any(s.paragraphs)]
    footer = f"BCI Desk {__version__}, {date.today()}"
    write_whole(
        path, page.render(title=title, banners=banners, sections=shown, footer=footer).encode()
    )
