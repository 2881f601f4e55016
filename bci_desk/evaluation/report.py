"""Reports: one self-contained HTML page, built from sections."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import jinja2

from bci_desk import __version__
from bci_desk.core.files import write_whole
from bci_desk.evaluation import figures, tables
from bci_desk.evaluation.leave_one_out import Evaluation

SCORE_NOTE = (
    "The baseline predicts the mean of the person's ratings so far. NMSE is squared error over "
    "the ratings' variance, and MAE the mean absolute error on a scale of 0 to 1: lower is better. "
    "r is the correlation with the ratings, and FDR says how well predictions separate correct "
    "from incorrect decisions: higher is better."
)


@dataclass(frozen=True)
class Section:
    """Every text is escaped. Only ``figures`` is markup, and it is the product's own."""

    title: str
    paragraphs: Sequence[str] = ()
    table: tables.Table = field(default_factory=list)
    facts: Sequence[tuple[str, str]] = ()
    figures: Sequence[str] = ()


def write_report(path: Path, title: str, banners: Sequence[str], sections: list[Section]) -> None:
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    footer = f"BCI Desk {__version__}, {date.today()}"
    write_whole(
        path, page.render(title=title, banners=banners, sections=sections, footer=footer).encode()
    )


def write_evaluation_report(evaluation: Evaluation, path: Path) -> None:
    cohort = evaluation.cohort
    how = f"One participant is left out at a time and played {evaluation.schedule.describe()}."
    sections = [
        Section("Scores", [how, SCORE_NOTE], tables.method_table(evaluation)),
        Section(
            "NMSE by participant",
            ["Each point is a participant. Below the line, the method beats the baseline."],
            tables.participant_table(evaluation),
            figures=[figures.participants_figure(evaluation)],
        ),
        Section(
            "Data",
            [
                f"{len(cohort.participants)} participants, with {cohort.recipe.describe()}.",
                *cohort.notices,
                *evaluation.notices,
            ],
        ),
    ]
    banners = ["Simulated data: these scores say nothing about real people."] * cohort.simulated
    write_report(path, "Evaluation", banners, sections)
