"""The decoding methods by name."""

import importlib
from dataclasses import dataclass
from typing import Any

from bci_desk.core.errors import DeskError

DEFAULT_METHOD = "tracking"
CROSS_VALIDATION = "within-person"
"""No decoder but a ceiling: ``evaluate`` cross-validates on each person's own trials."""

Decoder = Any
"""A ``ConfidenceDecoder`` or a ``ClassDecoder``."""


@dataclass(frozen=True)
class Method:
    name: str
    rated: bool
    """Whether it predicts confidence; else classes."""
    location: str
    recipe: str = ""
    """The recipe that its paper uses, where that is not the usual one."""
    uses_rt: bool = False
    """Whether it takes the response time of a recording. In a table, rt is a column like others."""

    def estimator(self, **settings: float) -> Decoder:
        module, name = self.location.split(":")
        try:
            return getattr(importlib.import_module(f"bci_desk.decoders.{module}"), name)(**settings)
        except ModuleNotFoundError as error:
            if error.name != "torch":
                raise
            raise DeskError(
                f'Method "{self.name}" needs PyTorch, which is not installed. Install it with '
                '`pip install "bci-desk[deep]"`, or `python run.py setup --deep` in a checkout.'
            ) from error


METHODS = (
    Method("tracking", True, "tracking:TrackingRegressor", uses_rt=True),
    Method("meta", True, "meta:MetaRidge"),
    Method("naive", True, "baselines:Naive"),
    Method("single-subject", True, "baselines:SingleSubject"),
    Method("multi-subject", True, "baselines:MultiSubject"),
    Method("tracking", False, "class_tracking:TrackingClassifier"),
    Method("generic", False, "generic:GenericLda"),
    Method("supervised", False, "generic:SupervisedLda"),
    Method("unsupervised", False, "generic:UnsupervisedLda"),
    Method("minimal", False, "lda:MinimalLda"),
)


def method_names(rated: bool) -> list[str]:
    return [method.name for method in METHODS if method.rated == rated]


def find_method(name: str, rated: bool) -> Method:
    for method in METHODS:
        if (method.name, method.rated) == (name, rated):
            return method
    what = "confidence ratings" if rated else "class labels"
    raise DeskError(
        f'There is no method "{name}" for {what}. Choose from {", ".join(method_names(rated))}.'
    )
