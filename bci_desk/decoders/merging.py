"""Pooling tracking decoders from several labs, without any of their trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from bci_desk.core.errors import DeskError
from bci_desk.decoders.classification.tracking import TrackingClassifier
from bci_desk.decoders.confidence.tracking import TrackingRegressor

Tracking = TypeVar("Tracking", TrackingRegressor, TrackingClassifier)


@dataclass(frozen=True)
class Merged(Generic[Tracking]):
    """A decoder that has met nobody new, and what it was fitted on."""

    decoder: Tracking
    participants: int
    days: int
    trials: int
    duplicates: int
    """Days that were skipped because they were already there."""


def merge(decoders: Sequence[Tracking]) -> Merged[Tracking]:
    """What ``fit`` would give on all the decoders' source trials, in any order, each day once.

    What a decoder has learnt since ``fit``, of the person at hand, is left out.
    """
    _require_alike(decoders)
    merged = clone(decoders[0]).fit_merged(decoders)
    days, offered = merged.days_, sum(len(decoder.days_) for decoder in decoders)
    return Merged(merged, days.n_participants, len(days), days.n_trials, offered - len(days))


def _require_alike(decoders: Sequence[Any]) -> None:
    if not decoders:
        raise DeskError("There is no model to merge.")
    if not all(isinstance(d, TrackingRegressor | TrackingClassifier) for d in decoders):
        raise DeskError("Only tracking models can be merged: the others keep no day summaries.")
    if len({type(decoder) for decoder in decoders}) > 1:
        raise DeskError("A model of confidence cannot be merged with a model of classes.")
    for decoder in decoders:
        check_is_fitted(decoder)
    if len(sizes := sorted({decoder.n_features_in_ for decoder in decoders})) > 1:
        counts = " and ".join(map(str, sizes))
        raise DeskError(f"Models must take the same features to be merged; these take {counts}.")
    if any(decoder.get_params() != decoders[0].get_params() for decoder in decoders):
        raise DeskError("Models must have the same settings to be merged. Train them alike.")
    if len({d.classes_.dtype.kind in "US" for d in decoders if hasattr(d, "classes_")}) > 1:
        raise DeskError("A model with named classes cannot be merged with one that numbers them.")
