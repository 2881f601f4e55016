"""What the Run page shows follows the decoder's updates."""

from dataclasses import replace

import numpy as np
import pytest

from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.messages import Answered, Predicted
from bci_desk.online.scores import score, score_columns
from bci_desk.online.trials import Outcome, Prediction, online_only
from bci_desk.online.verdict import judge
from bci_desk.session.results import Results
from bci_desk.streams.events import Event
from bci_desk.training.pretraining import pretrain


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
    low, high = results.summary.erps.means()
    assert (low.group, low.n, high.group) == ("Low", 2, "High")
    assert low.microvolts == pytest.approx(1.5)


def test_running_figures_follow_new_and_changed_trials(cohort):
    person = cohort.participants[0]
    model = pretrain("tracking", cohort.without(person))
    played = list(OnlineLoop(model).play(cohort.days_of(person), Schedule()))[:60]
    results = Results(model.card)
    for outcome in played:
        outcome = replace(outcome, erp=np.full(3, float(outcome.number)))
        results.add(replace(outcome, label=None, answer=None, evidence=None))
        assert results.summary.n_trials == len(results.outcomes)
        results.add(outcome)
        if outcome.number == 40:
            results.add(replace(results.listed[5], label=0.01))
        assert results.verdict == judge(results.listed)
    running = score_columns(results.summary.columns.only_online())
    assert running == score(online_only(results.listed))
    low = [o.number for o in results.listed if o.label is not None and o.label <= 0.35]
    first = results.summary.erps.means()[0]
    assert (first.group, first.n) == ("Low", len(low))
    assert first.microvolts == pytest.approx(np.mean(low))
