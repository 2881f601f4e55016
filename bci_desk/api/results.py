"""Scoring methods on people whom they have never seen."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from bci_desk.api.common import as_count, as_frame, as_workers
from bci_desk.api.models import load_model
from bci_desk.api.trials import Trials, require_trials
from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.datasets.cohort import usable
from bci_desk.decoders.method import Method
from bci_desk.decoders.methods import DEFAULT_METHOD, as_method
from bci_desk.evaluation import group_tables, leave_one_out, rating_analyses, tables, unrated
from bci_desk.evaluation.inputs import network_notices
from bci_desk.evaluation.leave_one_out import Design, Evaluation
from bci_desk.features.recipe import LOG_RT
from bci_desk.models.model_file import SUFFIX, Model
from bci_desk.online.loop import Schedule
from bci_desk.reports.table_output import Rows, prediction_rows, score_rows, verdict_rows


class Result:
    """What ``evaluate`` has found. ``print`` shows the tables that the command prints.

    Attributes
    ----------
    notices : list of str
        What to know before trusting the scores, from the reading and from the scoring.
    """

    def __init__(self, evaluation: Evaluation, notices: list[str]) -> None:
        self._evaluation = evaluation
        self.notices = notices

    def __repr__(self) -> str:
        evaluation = self._evaluation
        simulated = ", on simulated data" if evaluation.cohort.simulated else ""
        return f"<Result of {', '.join(evaluation.outcomes)}{simulated}: {evaluation.describe()}>"

    def __str__(self) -> str:
        validation = unrated.validation_text(self._evaluation)
        if unrated.is_all_unrated(self._evaluation):
            return "\n".join([*tables.heading(self._evaluation.cohort), validation])
        text = tables.summary(self._evaluation)
        if verdicts := group_tables.verdict_table(self._evaluation.group_verdicts().items()):
            text += f"\n\n{group_tables.TITLE}. {group_tables.NOTE}\n{tables.as_text(verdicts)}"
        if medians := rating_analyses.median_table(self._evaluation):
            text += f"\n\n{rating_analyses.MEDIAN_NOTE}\n{tables.as_text(medians)}"
        return f"{text}\n\n{validation}" if validation else text

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """One row for each method and trial after calibration, as ``--predictions`` writes."""
        return as_frame(prediction_rows(self._evaluation))

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row for each participant and method, with the controls, as ``--scores`` writes."""
        return as_frame(rows_of_scores(self._evaluation))

    @cached_property
    def validation(self) -> pd.DataFrame:
        """For people without ratings, how each method's predictions follow correctness."""
        return as_frame(unrated.validation_rows(self._evaluation))

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """The trial at which each claim would first be made, or NaN, as ``--verdicts`` writes."""
        return as_frame(verdict_rows(self._evaluation))

    @cached_property
    def group_verdicts(self) -> pd.DataFrame:
        """Each method's claims over all people and days, as ``--group-verdicts`` writes."""
        return as_frame(group_tables.method_rows(self._evaluation.group_verdicts()))


def rows_of_scores(evaluation: Evaluation) -> Rows:
    """If nobody has ratings, the validation's scores are the only ones. It is not public."""
    if unrated.is_all_unrated(evaluation):
        return unrated.validation_rows(evaluation)
    return score_rows(evaluation)


def evaluation_of(result: Result) -> Evaluation:
    """For the product's own reports. It is not public."""
    return result._evaluation


def evaluate(
    data: Trials,
    methods: Mapping[str, Any] | list[str] | str = DEFAULT_METHOD,
    *,
    calibration: int = 24,
    label_every: int = 1,
    leave_out: str = "participant",
    use_rt: bool = True,
    n_jobs: int = 1,
    dask: str = "",
    progress: Progress | None = None,
) -> Result:
    """Pretrain on everybody else, then play each person's trials in order through the live loop.

    Each prediction is fixed before its trial's label is learnt. Every method stands beside the
    same baseline, controls and verdict as in a live run.

    Parameters
    ----------
    data : Trials
        From ``load_trials``. They are read again for a method that takes other features or epochs.
    methods : dict, list of str, or str
        From a key of your choice to a method's name, an estimator such as a ``Refit``, or a
        finished model or its path, which is trained no further. Names alone are their own keys.
        Finished models also take trials without ratings.
    calibration : int
        How many of each person's first trials are labelled, and not scored.
    label_every : int
        After those, one label in so many is revealed. With 0, none is.
    leave_out : {"participant", "task"}
        With "task", the person's task is left out of the pretraining as well.
    use_rt : bool
        Whether response time may be a feature.
    n_jobs : int
        How many processes share the work; -1 for one on each core. The result stays the same.
    dask : str, optional
        The address of a Dask scheduler, which then gets the work.
    progress : callable, optional
        It is called with the fraction that is done of each step, and a few words on that step.

    Returns
    -------
    result : Result
        ``predictions``, ``scores``, ``verdicts`` and ``group_verdicts`` are DataFrames, whose
        ``method`` is the key.

    Raises
    ------
    DeskError
        If a method does not fit the trials, or nobody has a trial after calibration.
    """
    require_trials(data)
    if leave_out not in ("participant", "task"):
        raise DeskError(f'leave_out must be "participant" or "task"; got {leave_out!r:.80}.')
    schedule = Schedule(as_count(calibration, "calibration"), as_count(label_every, "label_every"))
    design = Design(schedule, by_task=leave_out == "task", use_rt=use_rt)
    workers = as_workers(n_jobs, dask)
    progress = progress or no_progress
    chosen = {key: _resolved(given, use_rt) for key, given in _by_key(methods).items()}
    models = {key: model for key, model in chosen.items() if isinstance(model, Model)}

    with threadpool_limits(1):  # more threads would change the last digits
        cohorts = data._cohorts_for(chosen, progress)
        if not any(usable(day.trials) for cohort in cohorts.values() for day in cohort.days):
            design = replace(design, schedule=Schedule(0, 0))  # there is nothing to calibrate with
        evaluation = leave_one_out.evaluate(cohorts, design, progress, workers, models, chosen)

    notices = [notice for cohort in cohorts.values() for notice in cohort.notices]
    notices += [*evaluation.notices, *network_notices(data._reader, evaluation.methods.values())]
    data._tell(notices)
    return Result(evaluation, list(dict.fromkeys(notices)))


def _by_key(methods: Any) -> Mapping[str, Any]:
    if isinstance(methods, str):
        methods = [methods]
    if isinstance(methods, list | tuple) and all(isinstance(name, str) for name in methods):
        methods = {name: name for name in methods}
    if isinstance(methods, Mapping) and methods and all(isinstance(key, str) for key in methods):
        return methods
    raise DeskError(
        'methods must give each method a name as its key, as in {"mine": Refit(...)}; '
        f"got {methods!r:.80}."
    )


def _resolved(given: Any, use_rt: bool) -> Method | Model:
    is_model_file = isinstance(given, str) and given.lower().endswith(SUFFIX)
    if is_model_file or isinstance(given, os.PathLike):
        given = load_model(given)
    if not isinstance(given, Model):
        return as_method(given)
    if not use_rt and LOG_RT in given.card.inputs:
        raise DeskError(
            f'Model "{given.card.name}" takes the response time, and use_rt is False. '
            "A finished model keeps its features."
        )
    return given
