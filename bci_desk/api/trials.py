"""Trials from any source, for scikit-learn, pandas and MNE."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
from threadpoolctl import threadpool_limits

from bci_desk.api.common import PathLike, as_frame, as_path, as_workers, log_notices
from bci_desk.core.errors import DeskError
from bci_desk.core.files import expanded
from bci_desk.core.tables.sheet import sheet_of_frame
from bci_desk.core.text import counted
from bci_desk.core.types import Array, Matrix, Progress, no_progress
from bci_desk.datasets.accounts import account_of
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.datasets.options import ReadOptions, parse_options
from bci_desk.datasets.sources import CohortReader
from bci_desk.datasets.tables.trial_table import PARTICIPANT_NAMES
from bci_desk.decoders.method import Method
from bci_desk.evaluation.inputs import cohorts_for, with_epochs
from bci_desk.models.model_file import Model
from bci_desk.recording.choices import parse_choices

if TYPE_CHECKING:
    import mne

_METADATA = ("participant", "session", "trial", "task", "block", "correct", "rt", "choice")


class Trials:
    """The trials of one or more participants. ``load_trials`` makes it.

    ``X``, ``y``, ``metadata`` and ``to_epochs()`` have the same trials in the same order: those
    with both features and a label, person by person, in time order. ``print`` shows what was read
    for each person, and why any trial was dropped. Decisions without any rating have none of
    these four, and serve only to ``evaluate`` a finished model.
    """

    def __init__(self, reader: CohortReader, logs_notices: bool = True) -> None:
        self._reader = reader
        self._logs_notices = logs_notices
        self._logged: set[str] = set()
        self._cohort: Cohort | None = None

    def _read(self, progress: Progress = no_progress) -> Cohort:
        """With labels; or else as decisions without ratings, if they have response times."""
        if self._cohort is None:
            try:
                self._cohort = self._reader.read(progress=progress)
            except DeskError:
                self._cohort = _unrated_decisions(self._reader, progress)
                if self._cohort is None:
                    raise
        return self._cohort

    def __repr__(self) -> str:
        cohort = self._read()
        n_labelled = sum(len(usable(day.trials)) for day in cohort.days)
        n_trials = n_labelled or sum(len(day.trials) for day in cohort.days)
        noun = "trial" if n_labelled else "unrated trial"
        trials = counted(n_trials, f"simulated {noun}" if cohort.simulated else noun)
        people = counted(len(cohort.participants), "participant")
        return f"<Trials: {trials} of {people}, with {cohort.recipe.describe()}>"

    def __str__(self) -> str:
        return account_of([self._read()])

    @cached_property
    def X(self) -> Matrix:
        """The features, shape (n_trials, n_features). Amplitudes are in µV."""
        return self._reader.read().training_arrays()[0]

    @cached_property
    def y(self) -> Array:
        """The ratings from 0 to 1, or the names of the classes, shape (n_trials,)."""
        return self._reader.read().training_arrays()[1]

    @property
    def feature_names(self) -> list[str]:
        """The name of each column of ``X``."""
        return list(self._read().recipe.features)

    @cached_property
    def metadata(self) -> pd.DataFrame:
        """Who and when each trial is, what was answered, and its ``confidence`` or ``label``."""
        return _metadata_of(self._reader.read())

    @property
    def notices(self) -> list[str]:
        """What was converted, guessed or left out while reading."""
        return list(dict.fromkeys(self._read().notices))

    def to_epochs(self) -> mne.Epochs:
        """Give the epochs from which the features were computed.

        Returns
        -------
        epochs : mne.Epochs
            Shape (n_trials, n_channels, n_times), in volts, with ``metadata``. They are filtered,
            referenced and cleaned as in a live run. Each class is an event of its own.

        Raises
        ------
        DeskError
            If the trials come from a table, or their recipe takes no EEG.
        """
        from bci_desk.datasets.mne_epochs import epochs_of  # MNE is slow to import

        with threadpool_limits(1):
            cohort = with_epochs(self._reader, self._reader.options, no_progress)
        return epochs_of(cohort, _metadata_of(cohort))

    def _cohorts_for(
        self, methods: Mapping[str, Method | Model], progress: Progress
    ) -> dict[str, Cohort]:
        cohorts = cohorts_for(self._reader, methods, progress)
        self._tell(notice for cohort in cohorts.values() for notice in cohort.notices)
        return cohorts

    def _tell(self, notices: Iterable[str]) -> None:
        """Each is logged only once for these trials."""
        new = [notice for notice in notices if notice not in self._logged]
        self._logged.update(new)
        if self._logs_notices:
            log_notices(new)


def _unrated_decisions(reader: CohortReader, progress: Progress) -> Cohort | None:
    with contextlib.suppress(DeskError):
        cohort = reader.read(replace(reader.options, ratings_optional=True), progress)
        if cohort.rated and any(trial.rt for day in cohort.days for trial in day.trials):
            return cohort
    return None


def require_trials(data: object) -> None:
    if not isinstance(data, Trials):
        raise DeskError(f"data must be what load_trials returns; got {type(data).__name__}.")


def _metadata_of(cohort: Cohort) -> pd.DataFrame:
    rows: list[Sequence[object]] = [(*_METADATA, "confidence" if cohort.rated else "label")]
    for day in cohort.days:
        for trial in usable(day.trials):
            place = (day.participant, day.session, trial.number, trial.task, trial.block)
            correct = None if trial.correct is None else int(trial.correct)
            rows.append((*place, correct, trial.rt, trial.choice, trial.label))
    return as_frame(rows)


def load_trials(
    sources: PathLike | Iterable[PathLike] | pd.DataFrame | Mapping[Any, Any],
    events: Sequence[str] | None = None,
    *,
    protocol: PathLike | None = None,
    recipe: PathLike | None = None,
    scale: tuple[float, float] | None = None,
    participants_by: str | None = None,
    montage: PathLike | None = None,
    stream: str | Sequence[str] | None = None,
    markers: str | Sequence[str] | None = None,
    unit: str | None = None,
    n_jobs: int = 1,
    progress: Progress | None = None,
) -> Trials:
    """Read trials as the command line does. Each keyword is the flag of that name.

    Parameters
    ----------
    sources : path, list of paths, pandas.DataFrame or dict
        Study folders, recordings or trial tables, with or without wildcards; or a trial table in
        memory; or ``{code: mne.io.Raw}``, where a list of Raws is that person's sessions in order.
    events : list of str, optional
        For recordings made elsewhere, the markers or annotations that are the classes.
    protocol : str or path-like, optional
        For another program's rated task, the protocol that names its markers.
    recipe : str or path-like, optional
        A recipe's name, or a ``.toml`` file. Without it, ``X`` has the task's usual features, and
        a method that has a recipe of its own gets that one.
    scale : (float, float), optional
        The lowest and the highest rating of a table.
    participants_by : {"name", "folder"}, optional
        Who is who, where recordings in several folders share a name.
    montage : str or path-like, optional
        A preset, or a saved montage.
    stream, markers : str or list of str, optional
        The EEG stream, and the source of the markers, where a file has several.
    unit : str, optional
        Of the stored values, where the file's own is wrong: "V", "mV", "uV", "nV" or "0.1uV".
    n_jobs : int
        How many processes read large files. With -1, there is one for each core.
    progress : callable, optional
        It is called with the fraction that is done, and a few words on the work.

    Returns
    -------
    data : Trials
        It has ``X``, ``y``, ``metadata``, ``feature_names``, ``notices`` and ``to_epochs()``.

    Raises
    ------
    DeskError
        If a source cannot be read, or could only be read by guessing.
    """
    choices = parse_choices(_text(montage), _names(stream), _names(markers), _text(unit))
    options = parse_options(
        _names(events), _text(protocol), _text(recipe), scale, _text(participants_by), choices
    )
    data = Trials(_reader_of(sources, options, as_workers(n_jobs).jobs))
    with threadpool_limits(1):  # more threads would change the last digits
        cohort = data._read(progress or no_progress)
    data._tell(cohort.notices)
    return data


def _text(value: object) -> str:
    if isinstance(value, os.PathLike):
        return str(os.fspath(value))
    return "" if value is None else str(value)


def _names(names: object) -> list[str]:
    """A trigger's code may be given as a number."""
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [str(names)]
    return [str(name) for name in names]


def _reader_of(sources: Any, options: ReadOptions, jobs: int) -> CohortReader:
    if isinstance(sources, pd.DataFrame):
        return CohortReader([], options, held=[sheet_of_frame(sources, PARTICIPANT_NAMES)])
    if isinstance(sources, Mapping) and sources:
        from bci_desk.datasets.held import held_recordings  # MNE is slow to import

        return CohortReader([], options, held=held_recordings(sources))
    is_one = isinstance(sources, str) or not isinstance(sources, Iterable)
    listed = [sources] if is_one else list(sources)
    if not listed:
        raise DeskError("There are no sources to read: the list or dict is empty.")
    for source in listed:
        if not isinstance(source, str | os.PathLike):
            raise DeskError(
                "sources must be paths, one DataFrame, or {code: mne.io.Raw} with each "
                f"participant's code; got {type(source).__name__}."
            )
    return CohortReader(expanded(as_path(source, "sources") for source in listed), options, jobs)
