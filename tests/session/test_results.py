"""What the Run page shows follows the decoder's updates."""

from dataclasses import replace

import numpy as np
import pytest

from bci_desk.online.messages import Answered, Predicted
from bci_desk.online.trials import Outcome, Prediction
from bci_desk.session.results import Results
from bci_desk.streams.events import Event


def test_what_a_new_decoder_tells_again_counts_once():
    updates = []
    for number, rating in enumerate((0.1, 0.3, 0.9), 1):
        outcome = Outcome(number, prediction=Prediction(0.5, 0.5), erp=np.full(3, float(number)))
        response = Event("response/cap", number, {"phase": "online", "correct": number > 1})
        updates += [response, Predicted(outcome), Answered(replace(outcome, label=rating))]
    results = Results()
    for update in updates[:5]:
        results.take(update)
    assert (results.summary.n_trials, len(results.summary.columns)) == (2, 1)
    for update in updates:
        results.take(update)
        assert results.outcomes[1].label == 0.1
    assert (results.answered, results.tally.answers, len(results.marks)) == (3, 3, 3)
    low, high = results.summary.erps
    assert (low.group, low.n, high.group) == ("Low", 2, "High")
    assert low.microvolts == pytest.approx(1.5)
