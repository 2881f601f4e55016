"""What the live decoder works out while it waits for an epoch changes no prediction."""

from dataclasses import replace

import pytest

from bci_desk.features.pipeline import Answer, Trial
from bci_desk.models.library import find_model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.loop import RunDecoder


@pytest.mark.parametrize("name", ["corridor-tracking", "corridor-meta"])
def test_preparing_changes_nothing_even_if_an_answer_or_an_epoch_is_lost(cohort, name):
    plain, prepared = (RunDecoder(find_model(name), Checkpoint()) for _ in range(2))
    for k, own in enumerate(cohort.days[0].trials[:30]):
        waiting = Trial(own.number, rt=own.rt, choice=own.choice, correct=own.correct)
        trial = waiting if k % 7 == 0 else replace(waiting, features=own.features, eyes=own.eyes)
        prepared.prepare(waiting)
        said = [decoder.take(trial).outcome.prediction for decoder in (plain, prepared)]
        assert said[0] == said[1] and (said[0] is None) == (k % 7 == 0)
        for decoder in (plain, prepared) if k % 5 else ():
            decoder.take(Answer(own.number, trial.phase, own.label))
