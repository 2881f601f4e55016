"""The Run page's running figures equal those worked out afresh from all the trials."""

from dataclasses import replace

import numpy as np
import pytest

from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.scores import score, score_columns
from bci_desk.online.trials import online_only
from bci_desk.online.verdict import judge
from bci_desk.session.results import Results
from bci_desk.training.pretraining import pretrain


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
