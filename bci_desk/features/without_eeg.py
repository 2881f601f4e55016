"""What is known of a trial without its EEG: the features of a model's control."""

import math
from collections.abc import Sequence

import numpy as np

from bci_desk.core.types import Vector
from bci_desk.features.extractor import N_EYE_MEANS
from bci_desk.features.pipeline import Trial
from bci_desk.features.recipe import DIFFICULTY, EEG, EOG, LOG_RT, TABLE, Recipe
from bci_desk.features.recipes import n_bins_of

CONSTANT = "constant"
"""It is 0 on every trial, for a method that cannot do without any feature."""
_EYE_MEAN = "EOG mean"
_MIDDLE_DIFFICULTY = 0.5


def names_without_eeg(
    recipe: Recipe, trials: Sequence[Trial], rated: bool, use_rt: bool
) -> tuple[str, ...]:
    """The recipe's features that are no EEG, and what else these trials know.

    With no trials at all, it is what a recording usually knows.
    """
    eeg = set(recipe.of_kind(EEG))
    names = [name for name in recipe.features if name not in eeg]
    as_usual = not trials and recipe.name != TABLE
    if not recipe.of_kind(EOG):
        n_eyes = max((len(trial.eyes) for trial in trials if trial.eyes is not None), default=0)
        if as_usual:
            n_eyes = 2 * n_bins_of(recipe) or N_EYE_MEANS
        names += _eye_names(n_eyes)
    if (rated and as_usual) or any(trial.difficulty is not None for trial in trials):
        names.append(DIFFICULTY)
    if rated and (as_usual or any(trial.rt for trial in trials)):
        names.append(LOG_RT)
    return tuple(name for name in dict.fromkeys(names) if use_rt or name != LOG_RT)


def _eye_names(n_eyes: int) -> list[str]:
    return [f"{_EYE_MEAN} {number}" for number in range(1, n_eyes + 1)]


def _n_eyes(names: Sequence[str], recipe: Recipe) -> int:
    return sum(name.startswith(_EYE_MEAN) for name in set(names) - set(recipe.features))


def _all_names(recipe: Recipe, n_eyes: int) -> list[str]:
    return [*recipe.features, *_eye_names(n_eyes), DIFFICULTY, LOG_RT, CONSTANT]


def can_be_given(names: Sequence[str], recipe: Recipe) -> bool:
    return set(names) <= set(_all_names(recipe, _n_eyes(names, recipe)))


class WithoutEeg:
    """Gives the features called ``names``, of a trial that has those of ``recipe``."""

    def __init__(self, recipe: Recipe, names: Sequence[str]) -> None:
        self._no_eyes = np.zeros(_n_eyes(names, recipe))
        known = _all_names(recipe, len(self._no_eyes))
        self._columns = np.array([known.index(name) for name in names], int)

    def __call__(self, trial: Trial) -> Vector:
        """What this trial does not know gets a constant, which tells nothing."""
        assert trial.features is not None
        eyes = trial.eyes
        if eyes is None or len(eyes) != len(self._no_eyes):
            eyes = self._no_eyes
        difficulty = _MIDDLE_DIFFICULTY if trial.difficulty is None else trial.difficulty
        log_rt = 0.0 if math.isnan(trial.log_rt) else trial.log_rt
        return np.concatenate([trial.features, eyes, (difficulty, log_rt, 0.0)])[self._columns]
