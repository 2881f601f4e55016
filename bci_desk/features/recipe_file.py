"""A lab's own recipe: what its TOML file says, checked, and with every default filled in."""

import itertools
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)

from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import read_toml
from bci_desk.core.types import Mask, Vector
from bci_desk.features.epochs import ANTI_ALIAS_HZ, LOWEST_RATE, RATE, times_between

RECIPE_FORMAT = 1
RECIPE_SUFFIX = ".toml"
RESPONSE_MARGIN = 1 / LOWEST_RATE + 1 / RATE
"""Seconds. A sample of an epoch is interpolated twice, each time with the sample that follows:
once at the amplifier's rate, and once at ``RATE``. It depends on nothing later than this."""
FEWEST_SAMPLES = 10
"""In fewer, a flat channel cannot be told from a live one."""
_FARTHEST_SECONDS = 5.0
_LOWEST_HZ = 0.01
_MOST_BINS = 128
_USUAL_BIN_SECONDS = 0.1
_BINS_FOR_RATINGS_ON_A_WHOLE_CAP = 4
"""The time that a model of ratings takes to train grows with the cube of its features."""
_USUAL_BASELINE_SECONDS = 0.2
_USUAL_WINDOWS = {"marker": (0.0, 0.8), "stimulus": (0.0, 0.8), "response": (-1.0, 0.5)}
_USUAL_BANDS = {"marker": (1.0, 20.0), "stimulus": (0.1, 20.0), "response": (0.1, 20.0)}


def _two_numbers(value: object) -> tuple[float, float]:
    numbers = value if isinstance(value, list | tuple) else ()
    if len(numbers) != 2 or any(type(number) not in (int, float) for number in numbers):
        raise ValueError("must be two numbers in brackets, such as [0.1, 0.8]")
    return numbers[0], numbers[1]


def _checked_span(span: tuple[float, float]) -> tuple[float, float]:
    start, stop = span
    if max(abs(start), abs(stop)) > _FARTHEST_SECONDS:
        raise ValueError(
            f"must be in seconds, from -{_FARTHEST_SECONDS:g} to {_FARTHEST_SECONDS:g} "
            f"(got {start:g} to {stop:g})"
        )
    if start >= stop:
        raise ValueError(f"must start before it ends (got {start:g} to {stop:g})")
    return span


def _checked_band(band: tuple[float, float]) -> tuple[float, float]:
    low, high = band
    if not _LOWEST_HZ <= low < high <= ANTI_ALIAS_HZ:
        raise ValueError(
            f"must be a lower and a higher frequency, from {_LOWEST_HZ:g} to {ANTI_ALIAS_HZ:g} Hz "
            f"(got {low:g} to {high:g})"
        )
    return band


def _listed(value: object) -> object:
    if not isinstance(value, list | tuple):
        raise ValueError('must be a list in brackets, such as ["Cz", "Pz"]')
    return value


def _bins_listed(value: object) -> object:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= _MOST_BINS:
        raise ValueError(
            f"must be a whole number from 1 to {_MOST_BINS}, or a list of as many, such as "
            "[[0.2, 0.3], [0.3, 0.5]]"
        )
    return value


_Pair = Annotated[tuple[float, float], BeforeValidator(_two_numbers)]
Span = Annotated[_Pair, AfterValidator(_checked_span)]
"""A start and a stop in seconds. The stop itself is not in it."""
_Name = Annotated[str, Field(min_length=1, max_length=80)]
_Labels = Annotated[tuple[_Name, ...], BeforeValidator(_listed)]


class RecipeDefinition(BaseModel):
    """A recipe file's settings. A model's card holds them, so that it never needs the file.

    Attributes
    ----------
    name : str
        What cards and reports call it.
    lock : {"marker", "stimulus", "response"}
        The event at time 0: a class's marker, or the stimulus or the response of a rated trial.
    band : tuple of float
        The high-pass and the low-pass edge, in Hz.
    window : tuple of float
        The start and the stop of what is decoded, in seconds from the event.
    bins : tuple of tuple of float
        Parts of the window. A signal's mean in each is a feature.
    baseline : tuple of float, or None
        Each channel's mean in this time is taken off it.
    end_at_response : bool
        Whether nothing from the response on may be used.
    channels : tuple of str
        Electrodes that are each a signal.
    groups : dict of str to tuple of str
        Electrodes whose mean is a signal. Without channels and groups, every electrode is one.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True
    )

    name: _Name
    lock: Literal["marker", "stimulus", "response"]
    band: Annotated[_Pair, AfterValidator(_checked_band)]
    window: Span
    bins: Annotated[tuple[Span, ...], BeforeValidator(_bins_listed)]
    baseline: Span | None
    end_at_response: StrictBool
    channels: _Labels = ()
    groups: dict[_Name, _Labels] = {}

    def __hash__(self) -> int:
        return hash((self.name, self.lock, self.band, self.bins))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.lock == "marker" and self.end_at_response:
            raise ValueError('end_at_response needs lock = "stimulus" or lock = "response"')
        for name, count in Counter(self.signals).items():
            if count > 1:
                raise ValueError(f'"{name}" is named twice among the channels and groups')
        for name, labels in self.groups.items():
            if not labels:
                raise ValueError(f"groups.{name}: must name at least one channel")
        if self.stops_before_time_0 and self.baseline and self.baseline[1] > 0:
            raise ValueError("baseline: must end before the response, as the window does")
        if len(set(self.bins)) < len(self.bins):
            raise ValueError("bins: one of them is there twice")
        for start, stop in self.bins:
            if start < self.window[0] or stop > self.window[1]:
                raise ValueError(
                    f"bins: {start:g} to {stop:g} s is not inside the window, which is "
                    f"{self.window[0]:g} to {self.window[1]:g} s"
                )
            self._require_sample("bins", (start, stop))
        if self.baseline:
            self._require_sample("baseline", self.baseline)
        if len(self.times) < FEWEST_SAMPLES:
            raise ValueError(f"window: must be at least {FEWEST_SAMPLES / RATE:.2f} s long")
        return self

    def _require_sample(self, key: str, span: Span) -> None:
        if self.during(span).any():
            return
        rule = f"samples are {1000 / RATE:.1f} ms apart"
        if self.stops_before_time_0:
            rule += f", and end {1000 * RESPONSE_MARGIN:.0f} ms before the response"
        raise ValueError(f"{key}: {span[0]:g} to {span[1]:g} s holds no sample ({rule})")

    @property
    def rated(self) -> bool:
        return self.lock != "marker"

    @property
    def stops_before_time_0(self) -> bool:
        return self.lock == "response" and self.end_at_response

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the channels and groups. It is empty if every electrode is a signal."""
        return (*self.channels, *self.groups)

    @property
    def times(self) -> Vector:
        """The epoch's samples in seconds from the event. They cover window and baseline."""
        edges = (*self.window, *(self.baseline or ()))
        times = times_between(min(edges) - 1 / RATE, max(edges) + 1 / RATE)
        times = times[(times >= min(edges)) & (times < max(edges))]
        return times[times < -RESPONSE_MARGIN] if self.stops_before_time_0 else times

    def during(self, span: Span) -> Mask:
        """Which of ``times`` lie in this span."""
        times = self.times
        return (times >= span[0]) & (times < span[1])

    def in_words(self) -> str:
        """All its settings but the band, as a clause."""
        start, stop = self.window
        groups = [f"{name} ({', '.join(labels)})" for name, labels in self.groups.items()]
        signals = ", ".join([*self.channels, *groups]) or "each channel"
        bins = ", ".join(map(span_name, self.bins))
        if len(self.bins) > 4:
            bins = f"{span_name(self.bins[0])}, ..., {span_name(self.bins[-1])}"
        parts = [
            f"the mean of {signals} in each bin ({bins}) of the window from {start:g} to "
            f"{stop:g} s, locked to the {self.lock}",
            f"baseline {span_name(self.baseline)}" if self.baseline else "no baseline",
        ]
        if self.end_at_response:
            parts.append("nothing after the response")
        return "; ".join(parts)


def span_name(span: Span) -> str:
    start, stop = span
    return f"{round(1000 * start, 1):g} to {round(1000 * stop, 1):g} ms"


def load_recipe(path: Path) -> RecipeDefinition:
    """Read a recipe file.

    Parameters
    ----------
    path : Path
        A TOML file, as ``docs/recipes.md`` describes it.

    Returns
    -------
    RecipeDefinition
        Its settings, with a default for each that it leaves out.

    Raises
    ------
    DeskError
        If it is not a recipe. The message names the setting that is wrong.
    """
    settings, _ = read_toml(path)
    check_version(settings.pop("format", None), RECIPE_FORMAT, f"Recipe {path}")
    if settings.get("lock") not in list(_USUAL_WINDOWS):
        raise DeskError(
            f'Recipe {path} must say which event it locks to: lock = "marker" for classes, or '
            'lock = "stimulus" or lock = "response" for ratings.'
        )
    groups = settings.get("groups")
    for key in groups if isinstance(groups, dict) else ():
        if key in RecipeDefinition.model_fields:
            raise DeskError(f"In recipe {path}, move the line with {key} above [groups].")
    try:
        return RecipeDefinition.model_validate(_with_defaults({"name": path.stem, **settings}))
    except ValidationError as error:
        raise DeskError(f"Recipe {path} cannot be used: {list_problems(error)}.") from error


def _with_defaults(written: dict[str, Any]) -> dict[str, Any]:
    """What is wrong in ``written`` is left as it is, for the check to name."""
    lock = written["lock"]
    settings = {"window": _USUAL_WINDOWS[lock], "band": _USUAL_BANDS[lock], **written}
    try:
        start, stop = _checked_span(_two_numbers(settings["window"]))
    except ValueError:  # the other defaults follow from the window, so only it is reported
        return {**settings, "bins": [(0, 1)], "baseline": None, "end_at_response": False}

    settings.setdefault("end_at_response", lock == "response" and stop <= 0)
    if lock == "response" and settings["end_at_response"] is True and start < -RESPONSE_MARGIN:
        stop = min(stop, 0.0)
        settings["window"] = (start, stop)

    usual_bins = max(round((stop - start) / _USUAL_BIN_SECONDS), 1)
    if lock != "marker" and not (settings.get("channels") or settings.get("groups")):
        usual_bins = min(usual_bins, _BINS_FOR_RATINGS_ON_A_WHOLE_CAP)
    n_bins = settings.setdefault("bins", usual_bins)
    if type(n_bins) is int and 1 <= n_bins <= _MOST_BINS:
        edges = np.linspace(start, stop, n_bins + 1).round(9).clip(start, stop).tolist()
        settings["bins"] = list(itertools.pairwise(edges))

    baseline_stop = max(min(start, 0.0), _USUAL_BASELINE_SECONDS - _FARTHEST_SECONDS)
    usual_baseline = (round(baseline_stop - _USUAL_BASELINE_SECONDS, 9), baseline_stop)
    if settings.setdefault("baseline", usual_baseline) is False:
        settings["baseline"] = None
    return settings
