"""The share of ratings that the desk recommends, and what it saves: docs/fewer-ratings.md."""

import math
from typing import NamedTuple

from bci_desk.core.text import counted
from bci_desk.protocols.schema import Protocol

ONE_IN = 10
RECOMMENDED_SHARE = 1 / ONE_IN
RECOMMENDED = f"1 rating in {ONE_IN}"


class ShareAdvice(NamedTuple):
    is_more: bool
    """Whether the protocol asks for less than the recommended share."""
    text: str


def advise_share(protocol: Protocol, n_online: int) -> ShareAdvice | None:
    """None if the protocol has the recommended share already, or could not take it."""
    share = protocol.rating_share()
    if n_online < ONE_IN or protocol.needs_its_labels() or math.isclose(share, RECOMMENDED_SHARE):
        return None
    seconds = protocol.with_rating_share(RECOMMENDED_SHARE).trial_seconds()
    minutes = round(abs(seconds - protocol.trial_seconds()) * n_online / 60)
    time = f"about {counted(minutes, 'minute')}" if minutes else "less than a minute"
    asked = f"Asking for {RECOMMENDED}, at random,"
    if share < RECOMMENDED_SHARE:
        return ShareAdvice(
            True,
            f"{asked} takes {time} more in {n_online} online trials. With fewer, the model loses "
            "track of the person, and can hardly be checked.",
        )
    return ShareAdvice(
        False,
        f"{asked} saves {time} in {n_online} online trials. The model still follows the person, "
        "though less closely, and is then judged without the recent ratings.",
    )
