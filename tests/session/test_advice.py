"""What the wizard recommends."""

from dataclasses import replace

import pytest

from bci_desk.online.verdict import Conclusion, Verdict
from bci_desk.session.advice import Advice, recommend


@pytest.mark.parametrize(
    ("change", "gain", "labels_go_on", "advice"),
    [
        ({"conclusion": Conclusion.TOO_FEW}, 0.0, True, Advice.COLLECT_MORE),
        ({"problem": "All ratings were alike."}, 0.0, True, Advice.COLLECT_MORE),
        ({"ahead": True}, 0.0, True, Advice.GO_ONLINE),
        ({"ahead": True}, 0.0, False, Advice.COLLECT_MORE),
        ({"n_scored": 96}, 0.0, False, Advice.GO_ONLINE),
        ({"conclusion": Conclusion.PREDICTS}, 0.05, False, Advice.COLLECT_MORE),
        ({"conclusion": Conclusion.PREDICTS}, 0.05, True, Advice.GO_ONLINE),
    ],
)
def test_there_is_one_recommendation(change, gain, labels_go_on, advice):
    verdict = replace(Verdict(Conclusion.NOT_SHOWN, 24, ""), **change)
    assert recommend(verdict, gain, labels_go_on).advice is advice
