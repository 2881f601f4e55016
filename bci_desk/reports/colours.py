"""Okabe and Ito's colours, which stay apart without red against green. For the desk and reports."""

from collections.abc import Sequence

from bci_desk.online.erps import LEVELS

BLUE = "#0072b2"
ORANGE = "#e69f00"
SKY = "#56b4e9"
VERMILION = "#d55e00"
PINK = "#cc79a7"
GREY = "#888888"
SERIES = (BLUE, VERMILION, PINK, SKY, ORANGE, "#009e73")
_OF_LEVEL = dict(zip(LEVELS, (VERMILION, ORANGE, SKY, BLUE), strict=True))


def group_colour(group: str, groups: Sequence[str]) -> str:
    return _OF_LEVEL.get(group) or SERIES[list(groups).index(group) % len(SERIES)]
