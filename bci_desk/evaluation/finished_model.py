"""Scoring a finished model on a lab's data, without training on any of it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.datasets.cohort import Cohort
from bci_desk.evaluation.seen_days import n_days_seen
from bci_desk.features.recipe import LOG_RT, TABLE
from bci_desk.features.response_time import ResponseTime
from bci_desk.models.model_file import Model
from bci_desk.online.trials import LabelledTrial


def fitted_to(model: Model, cohort: Cohort, sources: Sequence[Path]) -> Cohort:
    """``cohort`` was read with ``options_for(model)``. It gets the very features of the model."""
    cohort = with_inputs_of(model, cohort)
    return replace(cohort, notices=(*cohort.notices, *_seen_before(model, cohort, sources)))


def with_inputs_of(model: Model, cohort: Cohort) -> Cohort:
    card = model.card
    known = cohort.classes and set(cohort.classes) <= set(card.classes)
    model.require_target(card.classes if known else cohort.classes)
    if card.recipe == ResponseTime.recipe or (TABLE == card.recipe.name == cohort.recipe.name):
        cohort = _with_columns(cohort, model)
    model.require_input(cohort.recipe, card.classes)
    return replace(cohort, classes=card.classes)


def _with_columns(cohort: Cohort, model: Model) -> Cohort:
    """A table may have more columns than the model takes."""
    recipe, names = model.card.recipe, cohort.recipe.features
    timed_only = recipe == ResponseTime.recipe
    if lacking := [n for n in recipe.features if n not in names and not timed_only]:
        raise DeskError(
            f'Model "{model.card.name}" takes {recipe.describe()}, and the table has no column '
            f'"{lacking[0].replace(LOG_RT, "rt")}".'
        )
    if not timed_only:
        return cohort.with_features(recipe)

    def timed(trial: LabelledTrial) -> LabelledTrial:
        if cohort.recipe.name == TABLE or trial.rt:
            return replace(trial, features=np.array([trial.log_rt]), reason="")
        return replace(trial, features=None, reason=trial.reason or "it has no response time")

    return cohort.changed(recipe, timed)


def _seen_before(model: Model, cohort: Cohort, sources: Sequence[Path]) -> list[str]:
    """A score on a model's own training data flatters it."""
    notices = studies_seen(model, sources)
    n_seen = n_days_seen(model, cohort)
    if n_seen:
        notices.append(
            f'Model "{model.card.name}" was trained on {n_seen} of these days, so its scores '
            "are too good."
        )
    return notices


def studies_seen(model: Model, sources: Sequence[Path]) -> list[str]:
    studies = model.card.behaviour.studies if model.card.behaviour else ()
    seen = [name for path in sources if (name := study_name(path)) in studies]
    notice = f"The behaviour network was trained on {', '.join(seen)}, so its scores are too good."
    return [notice] if seen else []


def study_name(path: Path) -> str:
    """As the Confidence Database names its files."""
    return path.name.partition(".")[0].removeprefix("data_")
