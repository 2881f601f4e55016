"""From a run's trials and answers to its outcomes, live or again from its file."""

from dataclasses import dataclass, replace

from bci_desk.datasets.cohort import Label
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Answer, Interruption, Output, Trial
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Carry
from bci_desk.online.loop import OnlineLoop
from bci_desk.online.trials import Outcome
from bci_desk.streams.events import Phase


@dataclass(frozen=True)
class Predicted:
    """A trial's prediction has been fixed. Its answer is not known yet."""

    outcome: Outcome


@dataclass(frozen=True)
class Answered:
    """The same trial again, now with its answer."""

    outcome: Outcome


def label_of(answer: Answer) -> Label | None:
    """What a decoder may learn. In the product's tasks a rating of 0 means "I was wrong"."""
    return answer.value or None


class RunDecoder:
    """Practice teaches it nothing. ``outcomes`` are today's, by trial number."""

    def __init__(self, model: Model, carry: Carry) -> None:
        self.loop = OnlineLoop(model)
        self.outcomes = {outcome.number: outcome for outcome in carry.today}
        self._open = None if carry.unanswered is None else self.outcomes[carry.unanswered]
        for index, day in enumerate([*carry.earlier_days, carry.today]):
            if index:
                self.loop.start_day()
            for outcome in day:
                if outcome is not self._open:
                    self._learn(outcome)

    @property
    def unanswered(self) -> int | None:
        """The trial that has been predicted, and waits for its answer."""
        return self._open.number if self._open else None

    def take(self, output: Output) -> Predicted | Answered | None:
        if isinstance(output, EyeCalibration) or output.phase is Phase.PRACTICE:
            return None
        if isinstance(output, Trial):
            return None if output.number in self.outcomes else self._predict(output)
        waited = output.number == self.unanswered
        if isinstance(output, Interruption):
            outcome = replace(self.outcomes[output.number], interrupted=output.reason)
        elif waited:
            known = self.outcomes[output.number]
            outcome = replace(known, answer=output.value, label=label_of(output))
        else:
            return None
        self.outcomes[outcome.number] = outcome
        if waited:
            self._open = None
            self._learn(outcome)
        return Answered(outcome)

    def _predict(self, trial: Trial) -> Predicted:
        if self._open is not None:  # its answer never came
            self._learn(self._open)
        self._open = self.outcomes[trial.number] = Outcome(
            trial.number,
            trial.phase,
            self.loop.predict(trial.features.vector if trial.features else None),
            trial.reason,
            correct=trial.correct,
            rt=trial.rt,
            block=trial.block,
            time=trial.time,
            features=trial.features,
            waveforms=trial.waveforms,
        )
        return Predicted(self._open)

    def _learn(self, outcome: Outcome) -> None:
        self.loop.learn(outcome.features.vector if outcome.features else None, outcome.label)
