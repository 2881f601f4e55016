"""The decoding methods by name."""

import importlib.util
from collections.abc import Mapping
from dataclasses import dataclass, field

from bci_desk.core.errors import DeskError
from bci_desk.decoders.interface import Classifier, Regressor

DEFAULT_METHOD = "tracking"
CROSS_VALIDATION = "within-person"
"""No decoder but a ceiling: ``evaluate`` cross-validates on each person's own trials."""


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
    only_rt: bool = False
    """A control: it takes the response time and nothing else."""
    network: str = ""
    """The method whose pretrained network it fine-tunes, where there is one."""
    settings: Mapping[str, float] = field(default_factory=dict, compare=False)
    """Where it differs from its estimator's defaults."""

    @property
    def neural(self) -> bool:
        """Whether it needs PyTorch, which is optional and takes seconds to import."""
        return self.location.startswith("neural.")

    def require_installed(self) -> None:
        """It imports nothing, so a window may call it."""
        if self.neural and importlib.util.find_spec("torch") is None:
            raise DeskError(
                f'Method "{self.name}" needs PyTorch, which is not installed. Install it with '
                '`pip install "bci-desk[deep]"`, or `python run.py setup --deep` in a checkout. '
                "The desk from the installer cannot take it: choose another method there."
            )

    def estimator(self, **settings: float) -> Regressor | Classifier:
        self.require_installed()
        module, name = self.location.split(":")
        kind = getattr(importlib.import_module(f"bci_desk.decoders.{module}"), name)
        decoder: Regressor | Classifier = kind(**{**self.settings, **settings})
        return decoder


_ANN, _SINGLE_ANN = "neural.ann:ZeroTrainingAnn", "neural.ann:SingleSubjectAnn"
_MAML, _SSML = "neural.maml:Maml", "neural.ssml:Ssml"
_AMPLITUDES, _ERP = "fernandez-vargas-2021", "li-2022-erp"
_CNN = {"backbone": 3, "max_steps": 300, "n_tasks": 2, "batch_size": 16}
"""A step of the CNN costs many of the other backbones', so it takes fewer and smaller ones."""
_MLP, _FIRST_ORDER = {"backbone": 1}, {"first_order": True}

METHODS = (
    Method("tracking", True, "confidence.stack:StackedRegressor", uses_rt=True),
    Method("behaviour", True, "confidence.behaviour:Behaviour", uses_rt=True, only_rt=True),
    Method("linear", True, "confidence.tracking:TrackingRegressor", uses_rt=True),
    Method("meta", True, "confidence.meta:MetaRidge"),
    Method("naive", True, "confidence.baselines:Naive"),
    Method("single-subject", True, "confidence.baselines:SingleSubject"),
    Method("multi-subject", True, "confidence.baselines:MultiSubject"),
    Method("ann", True, _ANN, _AMPLITUDES, uses_rt=True),
    Method("ann-rt", True, _ANN, _AMPLITUDES, uses_rt=True, only_rt=True),
    Method("ann-single", True, _SINGLE_ANN, _AMPLITUDES, uses_rt=True),
    Method("ann-single-rt", True, _SINGLE_ANN, _AMPLITUDES, uses_rt=True, only_rt=True),
    Method("dann", True, "neural.dann:Dann"),
    Method("tracking", False, "classification.tracking:TrackingClassifier"),
    Method("generic", False, "classification.generic:GenericLda"),
    Method("supervised", False, "classification.generic:SupervisedLda"),
    Method("unsupervised", False, "classification.generic:UnsupervisedLda"),
    Method("minimal", False, "classification.lda:MinimalLda"),
    Method("maml", False, _MAML, _ERP, network="maml"),
    Method("ssml", False, _SSML, _ERP, network="maml"),
    Method("maml-cnn", False, _MAML, _ERP, network="maml-cnn", settings=_CNN),
    Method("ssml-cnn", False, _SSML, _ERP, network="maml-cnn", settings=_CNN),
    Method("maml-mlp", False, _MAML, _ERP, network="maml-mlp", settings=_MLP),
    Method("ssml-mlp", False, _SSML, _ERP, network="maml-mlp", settings=_MLP),
    Method("maml-fo", False, _MAML, _ERP, network="maml-fo", settings=_FIRST_ORDER),
    Method("ssml-fo", False, _SSML, _ERP, network="maml-fo", settings=_FIRST_ORDER),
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
