"""Okabe and Ito's colours, which stay apart without red against green. For the desk and reports."""

from collections.abc import Sequence

from bci_desk.online.erps import LEVELS

BLUE, ORANGE, SKY, VERMILION, PINK, GREY = (
    "#0072b2",
    "#e69f00",
    "#56b4e9",
    "#d55e00",
    "#cc79a7",
    "#888888",
)
SERIES = (BLUE, VERMILION, PINK, SKY, ORANGE, "#009e73")
_OF_LEVEL = dict(zip(LEVELS, (VERMILION, ORANGE, SKY, BLUE), strict=True))


def group_colour(group: str, groups: Sequence[str]) -> str:
    return _OF_LEVEL.get(group) or SERIES[list(groups).index(group) % len(SERIES)]
