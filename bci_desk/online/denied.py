"""Judging a run with few ratings by a decoder that lacks the recent ones: docs/fewer-ratings.md."""

import copy
from collections import deque

from bci_desk.core.types import Matrix
from bci_desk.decoders.base import Decoder
from bci_desk.features.pipeline import Trial
from bci_desk.models.model_file import Model
from bci_desk.online.evidence import BeatsTheMean
from bci_desk.online.fair_control import teach
from bci_desk.online.guard import Guard
from bci_desk.online.trials import FEWEST_TRIALS, Denied, Label, Prediction
from bci_desk.streams.events import Phase


class DeniedTest:
    """Tests ``Claim.PREDICTS`` on one day, as if the calibration's recent ratings had not come.

    The decoder is copied whenever its number of ratings has doubled, and a copy gets no further
    rating. The second newest copy predicts, so it lacks at least the later half of them. Online,
    the decoder itself predicts: it then has just the ratings that the run gives it.
    """

    def __init__(self, model: Model, decoder: Decoder, needed: float) -> None:
        self._decoder = decoder
        self._bettor = BeatsTheMean(needed)
        # A lab's own method may be one that cannot be copied. It then earns nothing here.
        may_fail = model.unregistered is not None or bool(model.card.plug_in)
        self._guard = Guard(model.card.method, is_on=may_fail)
        self._copies: deque[Decoder] = deque(maxlen=2)
        self._n_ratings = 0
        self._next_copy_at = 0

    def take(
        self, trial: Trial, X: Matrix | None, prediction: Prediction | None, label: Label | None
    ) -> Denied | None:
        """Call it for every trial, before the decoder learns. ``X`` is the trial's one row."""
        if trial.phase is Phase.CALIBRATION:
            predicted = self._pass_to_copies(trial, X)
        else:
            self._copies.clear()
            predicted = float(prediction.value) if prediction else None
        if prediction is None or label is None:
            return None
        self._n_ratings += 1
        baseline = float(prediction.baseline)
        predicted = baseline if predicted is None else predicted
        bettor = self._bettor
        bettor.bet(predicted, baseline, float(label))
        is_shown = bettor.holds() and self._n_ratings >= FEWEST_TRIALS
        return Denied(predicted, bettor.log_e_value, is_shown, bettor.take_winnings())

    def _pass_to_copies(self, trial: Trial, X: Matrix | None) -> float | None:
        """Gives what the older copy predicted before it saw the trial."""
        predicted = None
        with self._guard.attempt("be copied", "Calibration gives no evidence for few ratings."):
            if self._n_ratings >= self._next_copy_at or not self._copies:
                self._copies.append(copy.deepcopy(self._decoder))
                self._next_copy_at = max(2 * self._n_ratings, 1)
            for decoder in self._copies:
                decoder.set_choice(trial.choice)
            if X is not None:
                predicted = float(self._copies[0].predict(X)[0])
            for decoder in self._copies:
                teach(decoder, X, trial.log_rt, None)
        return predicted
