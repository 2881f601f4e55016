"""What the wizard recommends after a calibration block."""

from enum import StrEnum
from typing import NamedTuple

from bci_desk.online.trials import Claim
from bci_desk.online.verdict import Conclusion, Verdict
from bci_desk.protocols.fewer_ratings import RECOMMENDED, ShareAdvice

_WORTHWHILE_GAIN = 0.02
_ENOUGH_TO_GIVE_UP = 72
_MOST_TO_CALIBRATE = 288
"""A lead that is too small to be shown must not use up the whole run."""


class Advice(StrEnum):
    GO_ONLINE = "Go online"
    COLLECT_MORE = "Collect more"
    TAKE_SHARE = f"Go online with {RECOMMENDED}"


class Recommendation(NamedTuple):
    advice: Advice
    reason: str


def recommend(
    verdict: Verdict, gain: float | None, labels_go_on: bool, share: ShareAdvice | None = None
) -> Recommendation:
    """``gain`` is the share of error that one more block should remove, if the method can say.

    Fewer ratings than the protocol's are only offered, since a study may want them as data.
    """
    if share is None or not share.is_more:
        return _for_schedule(verdict, gain, labels_go_on)
    advice, reason = _for_schedule(verdict, gain, labels_go_on=True)
    return Recommendation(Advice.TAKE_SHARE if advice is Advice.GO_ONLINE else advice, reason)


def _for_schedule(verdict: Verdict, gain: float | None, labels_go_on: bool) -> Recommendation:
    more = Advice.COLLECT_MORE
    online = Advice.GO_ONLINE
    if verdict.problem:
        return Recommendation(more, verdict.problem)
    if verdict.conclusion is Conclusion.TOO_FEW:
        return Recommendation(more, "The model has seen too few labelled trials to be judged.")
    if verdict.conclusion is Conclusion.PREDICTS:
        if not labels_go_on and gain is not None and gain >= _WORTHWHILE_GAIN:
            return Recommendation(more, "The model predicts, but it is still improving quickly.")
        if verdict.is_denied and Claim.EEG not in verdict.shown:
            return Recommendation(
                online,
                "The model predicts without the recent ratings, but response time alone may do "
                "as well.",
            )
        return Recommendation(online, "The model works for this person.")
    if labels_go_on:
        state = "looks promising" if verdict.ahead else "has not helped yet"
        return Recommendation(
            online,
            f"The model {state}. It goes on learning and being tested during the online trials, "
            "so there is no need to wait. Do not rely on it until the Run page says that it "
            "predicts.",
        )
    if verdict.n_scored < (_MOST_TO_CALIBRATE if verdict.ahead else _ENOUGH_TO_GIVE_UP):
        return Recommendation(
            more, "Only labelled trials can show that the model works, and online there are none."
        )
    return Recommendation(
        online,
        f"{verdict.n_scored} trials have not shown that the model works, so do not rely on its "
        "predictions. The recording is still useful.",
    )
