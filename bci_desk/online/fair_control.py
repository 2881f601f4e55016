"""The control "without EEG": the model's own method, which learns from the same trials."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from bci_desk.core.types import Matrix
from bci_desk.decoders.base import Decoder
from bci_desk.decoders.confidence.behaviour import BehaviourPredictor, Network
from bci_desk.decoders.confidence.stack import StackedRegressor
from bci_desk.features.pipeline import Trial
from bci_desk.features.without_eeg import WithoutEeg
from bci_desk.models.model_file import Model
from bci_desk.online.guard import Guard
from bci_desk.online.scores import WITHOUT_EEG
from bci_desk.online.trials import Label


def teach(decoder: Decoder, X: Matrix | None, log_rt: float, label: Label | None) -> None:
    """``X`` is the trial's one row of features, or None if it has none."""
    if X is None:
        if not isinstance(label, str):
            decoder.miss(log_rt, np.nan if label is None else label)
    elif label is None:
        decoder.observe(X)
    else:
        decoder.partial_fit(X, np.array([label]))


class FairControl:
    """Follows one person with the control of ``model``, whose own decoder is ``with_eeg``.

    A lab's own method may fail on so few features. Its control then stops, and the model goes on.
    """

    def __init__(self, model: Model, with_eeg: Decoder) -> None:
        self._card = model.card
        self._with_eeg = with_eeg
        may_fail = model.unregistered is not None or bool(model.card.plug_in)
        self._guard = Guard(f"{model.card.method} {WITHOUT_EEG}", is_on=may_fail)
        self._decoder: Decoder | None = None
        if control := model.control:
            self._features = WithoutEeg(model.card.recipe, control.card.inputs)
            with self._attempt("start"):
                self._decoder = control.new_decoder()

    @property
    def is_working(self) -> bool:
        return self._working_decoder() is not None

    def behaviour_by(self, network: Network) -> BehaviourPredictor | None:
        """The one inside the control, if it has one that predicts by ``network``."""
        decoder = self._decoder
        return decoder.behaviour_by(network) if isinstance(decoder, StackedRegressor) else None

    def predict(self, trial: Trial) -> dict[str, Any]:
        """The rating or the classes' probabilities, by the control's name; empty without one."""
        if self._card.control_is_class_rates:
            return {WITHOUT_EEG: self._with_eeg.class_rates_.tolist()}
        if decoder := self._working_decoder():
            X = self._features(trial)[None]
            with self._attempt("predict a trial"):
                decoder.set_choice(trial.choice)
                if self._card.rated:
                    return {WITHOUT_EEG: float(decoder.predict(X)[0])}
                return {WITHOUT_EEG: decoder.predict_proba(X)[0].tolist()}
        return {}

    def learn(self, trial: Trial, label: Label | None) -> None:
        if decoder := self._working_decoder():
            X = None if trial.features is None else self._features(trial)[None]
            with self._attempt("learn a trial"):
                decoder.set_choice(trial.choice)
                teach(decoder, X, trial.log_rt, label)

    def start_day(self) -> None:
        if decoder := self._working_decoder():
            with self._attempt("start a day"):
                decoder.start_day()

    def _working_decoder(self) -> Decoder | None:
        return None if self._guard.notice else self._decoder

    def _attempt(self, step: str) -> AbstractContextManager[None]:
        return self._guard.attempt(step, "This control stops.")
