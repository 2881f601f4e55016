"""The job that writes every trial of a study into one table."""

from pathlib import Path

from bci_desk.core.types import Progress
from bci_desk.reports.codebook import codebook_path, write_with_codebook
from bci_desk.reports.outputs import require_outputs, require_table_name
from bci_desk.reports.study import Study
from bci_desk.reports.trial_table import study_table

USUAL_NAME = "study-trials.csv"


def export_trials(folder: Path, out: Path, progress: Progress) -> str:
    """Returns what to tell the user."""
    require_table_name(out, "The table's name")
    require_outputs({"The table": out, "its codebook": codebook_path(out)}, [folder])
    table = study_table(Study.as_known(folder), progress)
    return " ".join([write_with_codebook(table, out), *table.notices])
