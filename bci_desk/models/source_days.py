"""The days that a model was trained on: knowing them again, and leaving their summaries out.

A day's key is its fingerprint as text. It links the card's entry to the day's rows in the arrays.
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bci_desk.core import folders
from bci_desk.core.types import Array, Vector
from bci_desk.decoders.summaries import mean_of_lab
from bci_desk.models.card import ModelCard
from bci_desk.models.model_file import SUFFIX, Model, load_card

TOLERANCE = 1e-5
"""Of an array's largest value. Releases and computers differ by far less, and days by far more."""
_PREFIXES = ("day_", "rest_day_")
_COMPARED = ("day_rating", "day_variogram", "day_variance", "day_products", "day_scatter")


def key_of(fingerprint: Vector) -> str:
    return fingerprint.astype("<u4").tobytes().hex()


def summarised_days(model: Model) -> list[str]:
    """The key of each row of its ``day_`` arrays."""
    return [key_of(row) for row in model.arrays.get("day_fingerprint", ())]


def days_recorded_in(model: Model, recordings: Collection[str]) -> set[str]:
    return {day.key for day in model.card.days if not set(day.recordings).isdisjoint(recordings)}


def same_days(one: Model, other: Model) -> set[tuple[str, str]]:
    """The pairs of keys whose days share a recording, or have nearly the same summary."""
    keys_by_recording = {own: day.key for day in other.card.days for own in day.recordings}
    pairs = {
        (day.key, keys_by_recording[recording])
        for day in one.card.days
        for recording in day.recordings
        if recording in keys_by_recording
    }
    keys = summarised_days(other)
    known = set(keys)
    for row, key in enumerate(summarised_days(one)):
        if key in known:
            pairs.add((key, key))
        if keys:
            pairs |= {(key, keys[near]) for near in _rows_near(one, row, other)}
    return pairs


def _rows_near(one: Model, row: int, other: Model) -> Array:
    """A ``meta`` model has nothing to compare, so none of its days is near another."""
    names = [name for name in _COMPARED if name in one.arrays and name in other.arrays]
    counts = other.arrays["day_counts"]
    totals = counts.reshape(len(counts), -1).sum(axis=1)
    rows = np.flatnonzero(totals == one.arrays["day_counts"][row].sum())
    for name in names:
        summary = one.arrays[name][row]
        if summary.shape != other.arrays[name].shape[1:]:
            return rows[:0]
        is_near = abs(other.arrays[name][rows] - summary) <= TOLERANCE * abs(summary).max(initial=0)
        rows = rows[is_near.reshape(len(rows), summary.size).all(axis=1)]
    return rows if names else rows[:0]


def without_summaries(model: Model, keys: Collection[str]) -> Model:
    """What was learnt from these days is still in it, until it is fitted again."""
    arrays = model.own_arrays
    for prefix in _PREFIXES:
        if (fingerprints := arrays.get(f"{prefix}fingerprint")) is not None:
            is_kept = np.array([key_of(row) not in keys for row in fingerprints], bool)
            names = [name for name in arrays if name.startswith(prefix)]
            arrays |= {name: arrays[name][is_kept] for name in names}
    without = replace(model, arrays=arrays)
    control = model.control
    return without.with_control(without_summaries(control, keys)) if control else without


def for_replay(model: Model) -> Model:
    """It predicts exactly as ``model`` does, and holds no summary of anybody's day."""
    if model.card.plug_in or not (keys := summarised_days(model)):
        return model
    stripped = without_summaries(model, set(keys))
    if "day_rating" in model.arrays:
        lab_mean = mean_of_lab(model.arrays["day_rating"], model.arrays["day_person"])
        if not math.isnan(lab_mean):
            stripped.arrays["lab_mean"] = np.array(lab_mean)
    return stripped.with_control(for_replay(model.control)) if model.control else stripped


def holds_nobody(card: ModelCard) -> bool:
    """Whether the model was trained on nobody, or came with the desk."""
    if not card.trained_on.trials or card.find_method().is_behaviour_network:
        return True
    shipped = map(load_card, (folders.assets() / "models").glob(f"*{SUFFIX}"))
    return any(card == own.model_copy(update={"name": card.name}) for own in shipped)
