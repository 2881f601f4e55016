"""A reviewed run, together with what may have changed since: its rejections and its table."""

from pathlib import Path
from typing import NamedTuple

from bci_desk.recording.rejections import Rejections, load_rejections
from bci_desk.recording.study import beside
from bci_desk.reports.browsing.kept import kept_overview
from bci_desk.reports.browsing.overview import RunOverview
from bci_desk.reports.browsing.trial_list import listed_rows
from bci_desk.reports.trial_columns import Row
from bci_desk.reports.trial_table import run_table, write_run_table


class OpenedRun(NamedTuple):
    overview: RunOverview
    rejections: Rejections
    rows: list[Row]


def open_for_browser(path: Path) -> OpenedRun | None:
    """It reads no sample. None if the run must be reviewed first."""
    overview = kept_overview(path)
    if overview is None:
        return None
    rows = run_table(path).without_practice().rows
    return OpenedRun(overview, load_rejections(path), listed_rows(rows))


def update_table(path: Path) -> None:
    """If the run's table has been written, it must say what is rejected now."""
    if beside(path, "trials.tsv").exists():
        write_run_table(run_table(path), path)
