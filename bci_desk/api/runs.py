"""One run of the desk, for pandas and MNE."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from bci_desk.api.common import PathLike, as_frame, as_path, log_notices
from bci_desk.recording.run_log import RunFile
from bci_desk.reports.file_trials import FileTrials
from bci_desk.reports.review import open_run, review_of
from bci_desk.reports.trial_table import reviewed_table, run_table

if TYPE_CHECKING:
    import mne


class Run:
    """A run that the desk has recorded. ``read_run`` makes it."""

    def __init__(self, run: RunFile) -> None:
        self._run = run

    def __repr__(self) -> str:
        info = self._run.info
        simulated = ", simulated" if info.simulated else ""
        return f"<Run of {info.participant}, day {info.day}: {info.protocol['name']}{simulated}>"

    @cached_property
    def trials(self) -> pd.DataFrame:
        """One row for each trial after practice, with the columns of the run's ``trials.tsv``.

        The recording is decoded anew when this is first used.
        """
        review = review_of(self._run)
        log_notices(review.banners)
        if not review.reproduces_live:
            log_notices([review.agreement])
        table = reviewed_table(review)
        log_notices(table.notices)
        return as_frame(table.without_practice().as_rows())

    def to_raw(self) -> mne.io.Raw:
        """Give the amplifier's signal as it was recorded, without filter or new reference.

        Returns
        -------
        raw : mne.io.Raw
            Electrodes are in volts. It has the channels' types, the channels that were bad when
            the run ended, and the usual positions of the 10-5 electrodes. Each event, marker and
            note is an annotation at its nearest sample, whose ``extras`` give the trial.
            ``BAD_gap`` marks the first sample after samples that are missing, and
            ``BAD_rejected`` covers a trial that was rejected in review.
        """
        from bci_desk.recording.mne_raw import raw_of  # MNE is slow to import
        from bci_desk.reports.event_table import annotations_of, event_table

        run = self._run
        raw, times = raw_of(run)
        trials = run_table(run.recording.path, FileTrials.of(run))
        return raw.set_annotations(
            annotations_of(event_table(run, trials, times), raw.info["sfreq"])
        )


def read_run(path: PathLike) -> Run:
    """Open a run that the desk has recorded.

    Parameters
    ----------
    path : str or path-like
        The run's ``.xdf`` file.

    Returns
    -------
    run : Run
        ``run.trials`` is a DataFrame, and ``run.to_raw()`` gives an ``mne.io.Raw``.

    Raises
    ------
    DeskError
        If the file cannot be read, or the desk did not record it.
    """
    run = open_run(as_path(path, "path"))
    log_notices(run.recording.warnings)
    return Run(run)
