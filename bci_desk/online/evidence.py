"""Tests that stay valid however often one looks: docs/verdict.md.

Each bets on every labelled trial. If its claim is false, the wealth reaches ``1 / ALPHA`` with a
probability of at most ``ALPHA``, at any time at all (Ville's inequality).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_softmax, xlogy

from bci_desk.core.types import Matrix, Vector
from bci_desk.features.pipeline import Trial
from bci_desk.features.recipe import EEG
from bci_desk.models.card import ModelCard
from bci_desk.online.controls import EYES, eye_features
from bci_desk.online.innovation import Covariates, Innovation
from bci_desk.online.trials import ALPHA, FEWEST_TRIALS, Claim, Evidence, Prediction

_STAKES = np.array([0.125, 0.25, 0.5, 1.0, 2.0])
_MOST_LOST = 0.9
_UNBET_TRIALS = 5
_LEAST_VARIANCE = 0.01
_HISTORY_RATE = 0.15


class _Wealth:
    """The mean over bettors who differ only in how much they stake."""

    def __init__(self, needed: float) -> None:
        self.logs, self._needed, self._reached = np.zeros(len(_STAKES)), math.log(needed), False
        self.ahead = True

    @property
    def log(self) -> float:
        return float(np.logaddexp.reduce(self.logs)) - math.log(len(_STAKES))

    def holds(self) -> bool:
        """A claim is withdrawn if all that spoke for it has been lost again."""
        log = self.log
        self._reached |= log >= self._needed
        return self._reached and log > 0 and self.ahead


class _BeatsTheMean(_Wealth):
    """Bets on the paired squared errors, never so much that any rating could take it all."""

    _n, _lead, _variance = 0, 0.0, 0.05

    def add(self, model: float, baseline: float, rating: float) -> None:
        gain, *extremes = ((y - baseline) ** 2 - (y - model) ** 2 for y in (rating, 0, 1))
        self._n, self._lead = self._n + 1, self._lead + gain
        if self._n > _UNBET_TRIALS:  # until then the running mean is no fair guess of the mean
            stakes = _STAKES / (4 * max(self._variance, _LEAST_VARIANCE / 4))
            most = _MOST_LOST / max(-min(extremes), 1e-12)
            self.logs += np.log1p(np.minimum(stakes, most) * gain)
        self._variance += max(1 / (self._n + 1), 0.02) * ((rating - baseline) ** 2 - self._variance)
        self.ahead = self._lead > 0


class _BeatsChance(_Wealth):
    """The likelihood of the labels, over that of the class rates that fit them best."""

    def __init__(self, needed: float, n_classes: int) -> None:
        super().__init__(needed)
        self._counts, self._usual = np.zeros(n_classes), np.zeros(n_classes)
        self._likelihoods = np.zeros(len(_STAKES))

    def add(self, evidence: Vector, label: int) -> None:
        self._usual += (evidence - self._usual) / (self._counts.sum() + 1)
        tilted = np.log(self._counts + 0.5) + _STAKES[:, None] / 2 * (evidence - self._usual)
        self._likelihoods += log_softmax(tilted, axis=1)[:, label]
        self._counts[label] += 1
        self.logs = self._likelihoods - xlogy(self._counts, self._counts / self._counts.sum()).sum()


class ClaimTests:
    """Tests one person's claims. ``scores`` gives the model's ratings, or its log likelihoods."""

    def __init__(self, card: ModelCard, scores: Callable[[Matrix], Matrix]) -> None:
        self._card, self._scores = card, scores
        self._eeg = np.isin(card.recipe.features, card.recipe.of_kind(EEG))
        self._eeg &= np.isin(card.recipe.features, card.inputs)
        self._covariates, self._innovation = Covariates(), Innovation(0, 0)
        self._history = np.zeros((2, len(card.classes) or 1))
        self._variance, self._days = 0.05, 0
        self.start_day()

    def start_day(self) -> None:
        """Yesterday does not show that today's cap works. Each further day needs more evidence."""
        self._days, self._n, n_classes = self._days + 1, 0, len(self._card.classes)
        self._needed = self._days / ALPHA
        self._ratings, self._adds = _BeatsTheMean(self._needed), _Wealth(self._needed)
        self._classes, self._eyes = (_BeatsChance(self._needed, n_classes) for _ in range(2))

    def test(self, trial: Trial, said: Prediction, control: Vector, truth: Vector) -> Evidence:
        """Call it before the model learns the trial.

        ``truth`` is the rating, or 1 for the true class and 0 for the others. ``control`` is the
        best prediction of it without EEG.
        """
        assert trial.features is not None
        self._n += 1
        tests: dict[Claim, _Wealth] = {}
        if self._card.rated:
            self._ratings.add(float(said.value), float(said.baseline), truth[0])
            tests[Claim.PREDICTS] = self._ratings
        else:
            self._classes.add(self._scores(trial.features[None])[0], int(truth.argmax()))
            tests[Claim.PREDICTS] = self._classes
        if EYES in said.controls:
            self._eyes.add(np.log(np.maximum(said.controls[EYES], 1e-6)), int(truth.argmax()))
            tests[Claim.EYES] = self._eyes
        if self._eeg.any():
            self._bet_on_eeg(trial, trial.features, control, truth)
            tests[Claim.EEG] = self._adds
        shown = (
            claim for claim, test in tests.items() if test.holds() and self._n >= FEWEST_TRIALS
        )
        logs = {claim: test.log for claim, test in tests.items()}
        return Evidence(logs, frozenset(shown), self._needed)

    def _bet_on_eeg(self, trial: Trial, x: Vector, control: Vector, truth: Vector) -> None:
        """Does the new part of the EEG move the control toward the truth, or its mirror image?"""
        eyes = eye_features(trial, self._card.recipe)
        z = np.concatenate([self._covariates(trial), eyes, self._history.ravel(), control])
        if self._innovation.n_covariates != len(z):
            self._innovation = Innovation(int(self._eeg.sum()), len(z))
        new, trust = self._innovation.take(x[self._eeg], z)
        mirrored = x.copy()
        mirrored[self._eeg] -= 2 * new
        real, mirror = self._scores(np.array([x, mirrored]))
        miss = truth - control
        payoff = trust * float((real - mirror) @ miss) / 2
        if self._card.rated:
            payoff /= max(self._variance, _LEAST_VARIANCE)
            self._variance += 0.05 * (miss[0] ** 2 - self._variance)
        self._adds.logs += np.log1p(_MOST_LOST * np.tanh(_STAKES * payoff))
        self._history = np.array(
            [truth, self._history[1] + _HISTORY_RATE * (truth - self._history[1])]
        )
