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
from bci_desk.online.controls import EYES, eye_features, eye_log_probabilities
from bci_desk.online.innovation import Covariates, Innovation
from bci_desk.online.trials import ALPHA, FEWEST_TRIALS, Claim, Evidence, Prediction, Winnings

_STAKES = np.array([0.125, 0.25, 0.5, 1.0, 2.0])
_MOST_LOST = 0.9
"""The largest share of its wealth that a bettor can lose on one trial."""
_UNBET_TRIALS = 5
_USUAL_VARIANCE = 0.05
_LEAST_VARIANCE = 0.01
_LEAST_VARIANCE_RATE = 0.02
_CONTROL_VARIANCE_RATE = 0.05
_RECENT_TRUTH_RATE = 0.15


class _Wealth:
    """One day's e-value: the mean over bettors who differ only in how much they stake."""

    def __init__(self, needed: float) -> None:
        self.log_wealths = np.zeros(len(_STAKES))
        self._log_needed = math.log(needed)
        self._was_reached = False
        self._handed_over = np.zeros(len(_STAKES))

    @property
    def log_e_value(self) -> float:
        return float(np.logaddexp.reduce(self.log_wealths)) - math.log(len(_STAKES))

    def holds(self) -> bool:
        """Ask after every bet. A claim is withdrawn if all that spoke for it is lost again."""
        log_e_value = self.log_e_value
        if log_e_value >= self._log_needed:
            self._was_reached = True
        return self._was_reached and log_e_value > 0

    def take_winnings(self) -> tuple[float, ...]:
        """What the study gets of the bets since the last call."""
        total = self._log_wealths_for_study()
        winnings = total - self._handed_over
        self._handed_over = total.copy()
        return tuple(winnings.tolist())

    def _log_wealths_for_study(self) -> Vector:
        return self.log_wealths


class _Hindsight:
    """By how much the baseline's errors, weighted by the stakes, exceed the best constant's."""

    def __init__(self) -> None:
        self._stakes = np.zeros(len(_STAKES))
        self._ratings = np.zeros(len(_STAKES))
        self._excess_over_zero = np.zeros(len(_STAKES))

    def add(self, stakes: Vector, baseline: float, rating: float) -> None:
        self._stakes += stakes
        self._ratings += stakes * rating
        self._excess_over_zero += stakes * ((rating - baseline) ** 2 - rating**2)

    @property
    def excess(self) -> Vector:
        saved_by_best_constant = self._ratings**2 / np.maximum(self._stakes, 1e-12)
        return np.maximum(self._excess_over_zero + saved_by_best_constant, 0)


class BeatsTheMean(_Wealth):
    """Bets on the paired squared errors, never so much that any rating could take it all."""

    def __init__(self, needed: float) -> None:
        super().__init__(needed)
        self._n_trials = 0
        self._total_gain = 0.0
        self._variance = _USUAL_VARIANCE
        self._hindsight = _Hindsight()

    def bet(self, predicted: float, baseline: float, rating: float) -> None:
        def gain_at(rating: float) -> float:
            return (rating - baseline) ** 2 - (rating - predicted) ** 2

        self._n_trials += 1
        self._total_gain += gain_at(rating)
        # At first, the running mean is no fair guess of the mean.
        if self._n_trials > _UNBET_TRIALS:
            stakes = _STAKES / max(4 * self._variance, _LEAST_VARIANCE)
            worst_loss = max(-gain_at(0), -gain_at(1), 1e-12)
            stakes = np.minimum(stakes, _MOST_LOST / worst_loss)
            self.log_wealths += np.log1p(stakes * gain_at(rating))
            self._hindsight.add(stakes, baseline, rating)
        rate = max(1 / (self._n_trials + 1), _LEAST_VARIANCE_RATE)
        self._variance += rate * ((rating - baseline) ** 2 - self._variance)

    def holds(self) -> bool:
        """The model must also be ahead over all the day's trials."""
        return super().holds() and self._total_gain > 0

    def _log_wealths_for_study(self) -> Vector:
        """Knowing the usual rating wins a little from a running mean, and that would add up."""
        return self.log_wealths - self._hindsight.excess


class _BeatsChance(_Wealth):
    """The likelihood of the labels, over that of the class rates that fit them best."""

    def __init__(self, needed: float, n_classes: int) -> None:
        super().__init__(needed)
        self._counts = np.zeros(n_classes)
        self._mean_scores = np.zeros(n_classes)
        self._log_likelihoods = np.zeros(len(_STAKES))

    def bet(self, scores: Vector, true_class: int) -> None:
        """Each bettor tilts the class rates so far by the ``scores``, which are log likelihoods."""
        self._mean_scores += (scores - self._mean_scores) / (self._counts.sum() + 1)
        tilts = _STAKES[:, None] / 2 * (scores - self._mean_scores)
        log_probabilities = log_softmax(np.log(self._counts + 0.5) + tilts, axis=1)
        self._log_likelihoods += log_probabilities[:, true_class]
        self._counts[true_class] += 1
        by_best_rates = xlogy(self._counts, self._counts / self._counts.sum()).sum()
        self.log_wealths = self._log_likelihoods - by_best_rates


class _MirrorTest:
    """Does the new part of the EEG move the control toward the truth, or does its mirror image?"""

    def __init__(self, card: ModelCard, scores: Callable[[Matrix], Matrix]) -> None:
        self._card = card
        self._scores = scores
        features = card.recipe.features
        self.is_eeg = np.isin(features, card.recipe.of_kind(EEG)) & np.isin(features, card.inputs)
        self._covariates = Covariates()
        self._innovation = Innovation(0, 0)
        self._last_truth = np.zeros(len(card.classes) or 1)
        self._recent_truth = np.zeros(len(card.classes) or 1)
        self._control_variance = _USUAL_VARIANCE

    def payoff(self, trial: Trial, features: Vector, control: Vector, truth: Vector) -> float:
        """It is as likely to be negative as positive, if the EEG tells nothing."""
        new_part, trust = self._new_part(trial, features, control)
        mirrored = features.copy()
        mirrored[self.is_eeg] -= 2 * new_part
        real_scores, mirror_scores = self._scores(np.array([features, mirrored]))
        control_error = truth - control
        payoff = trust * float((real_scores - mirror_scores) @ control_error) / 2
        if self._card.rated:
            payoff /= max(self._control_variance, _LEAST_VARIANCE)
            change = control_error[0] ** 2 - self._control_variance
            self._control_variance += _CONTROL_VARIANCE_RATE * change
        self._last_truth = truth.copy()
        self._recent_truth += _RECENT_TRUTH_RATE * (truth - self._recent_truth)
        return payoff

    def _new_part(self, trial: Trial, features: Vector, control: Vector) -> tuple[Vector, float]:
        behaviour = self._covariates(trial)
        eyes = eye_features(trial, self._card.recipe)
        known = np.concatenate([behaviour, eyes, self._last_truth, self._recent_truth, control])
        if self._innovation.n_covariates != len(known):
            self._innovation = Innovation(int(self.is_eeg.sum()), len(known))
        return self._innovation.take(features[self.is_eeg], known)


class ClaimTests:
    """Tests one person's claims.

    Parameters
    ----------
    card
        That of the model which is tested.
    scores
        Takes the recipe's features, (n_rows, n_features). It gives the model's ratings,
        (n_rows, 1), or its log likelihoods, (n_rows, n_classes).
    """

    def __init__(self, card: ModelCard, scores: Callable[[Matrix], Matrix]) -> None:
        self._card = card
        self._scores = scores
        self._mirror = _MirrorTest(card, scores)
        self._n_days = 0
        self.start_day()

    def start_day(self) -> None:
        """Yesterday does not show that today's cap works. Each further day needs more evidence."""
        self._n_days += 1
        self._n_trials = 0
        self.needed = self._n_days / ALPHA
        self._beats_mean = BeatsTheMean(self.needed)
        self._beats_chance = _BeatsChance(self.needed, len(self._card.classes))
        self._eyes_predict = _BeatsChance(self.needed, len(self._card.classes))
        self._eeg_adds = _Wealth(self.needed)

    def test(
        self, trial: Trial, prediction: Prediction, control: Vector, truth: Vector
    ) -> Evidence:
        """Bet on one labelled trial. Call it before the model learns the trial.

        Parameters
        ----------
        trial
            It must have features.
        prediction
            What the model and the controls predicted for it.
        control
            The best prediction of ``truth`` without EEG.
        truth
            The rating, shape (1,); or 1 for the true class and 0 for the others.
        """
        assert trial.features is not None
        self._n_trials += 1
        true_class = int(truth.argmax())
        tests: dict[Claim, _Wealth] = {}
        if self._card.rated:
            self._beats_mean.bet(float(prediction.value), float(prediction.baseline), truth[0])
            tests[Claim.PREDICTS] = self._beats_mean
        else:
            self._beats_chance.bet(self._scores(trial.features[None])[0], true_class)
            tests[Claim.PREDICTS] = self._beats_chance
        if EYES in prediction.controls:
            self._eyes_predict.bet(eye_log_probabilities(prediction.controls), true_class)
            tests[Claim.EYES] = self._eyes_predict
        if self._mirror.is_eeg.any():
            payoff = self._mirror.payoff(trial, trial.features, control, truth)
            self._eeg_adds.log_wealths += np.log1p(_MOST_LOST * np.tanh(_STAKES * payoff))
            tests[Claim.EEG] = self._eeg_adds
        holding = frozenset(claim for claim, test in tests.items() if test.holds())
        shown = holding if self._n_trials >= FEWEST_TRIALS else frozenset()
        log_e_values = {claim: test.log_e_value for claim, test in tests.items()}
        winnings: Winnings = {claim: test.take_winnings() for claim, test in tests.items()}
        return Evidence(log_e_values, shown, self.needed, winnings)
