"""The decoding methods by name."""

import importlib.util
from collections.abc import Iterator, Mapping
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
    """The method whose pretrained network it uses, where there is one."""
    settings: Mapping[str, float] = field(default_factory=dict, compare=False)
    """Where it differs from its estimator's defaults."""

    @property
    def neural(self) -> bool:
        """Whether it needs PyTorch, which is optional and takes seconds to import."""
        return self.location.startswith("neural.")

    @property
    def is_installed(self) -> bool:
        """It imports nothing, so a window may ask."""
        return not self.neural or importlib.util.find_spec("torch") is not None

    def require_installed(self) -> None:
        if not self.is_installed:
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
_PAPER_ANN, _PAPER_SINGLE = "neural.ann:PaperAnn", "neural.ann:PaperSingleSubjectAnn"
_MAML, _SSML = "neural.maml:Maml", "neural.ssml:Ssml"
_AMPLITUDES, _ERP = "fernandez-vargas-2021", "li-2022-erp"


def _anns(name: str, location: str, papers: str) -> Iterator[Method]:
    """With the EEG and on response time alone; each with our read-out and with the paper's."""
    for own, only_rt in ((name, False), (f"{name}-rt", True)):
        yield Method(own, True, location, _AMPLITUDES, True, only_rt, network=own)
        yield Method(f"{own}-paper", True, papers, _AMPLITUDES, True, only_rt, network=own)


def _meta_learners(suffix: str = "", **settings: float) -> Iterator[Method]:
    for name, location in (("maml", _MAML), ("ssml", _SSML)):
        yield Method(
            name + suffix, False, location, _ERP, network=f"maml{suffix}", settings=settings
        )


METHODS = (
    Method("tracking", True, "confidence.stack:StackedRegressor", uses_rt=True),
    Method("behaviour", True, "confidence.behaviour:Behaviour", uses_rt=True, only_rt=True),
    Method("linear", True, "confidence.linear:LinearRegressor", uses_rt=True),
    Method("meta", True, "confidence.meta:MetaRidge"),
    Method("naive", True, "confidence.baselines:Naive"),
    Method("single-subject", True, "confidence.baselines:SingleSubject"),
    Method("multi-subject", True, "confidence.baselines:MultiSubject"),
    *_anns("ann", _ANN, _PAPER_ANN),
    *_anns("ann-single", _SINGLE_ANN, _PAPER_SINGLE),
    Method("dann", True, "neural.dann:Dann"),
    Method("tracking", False, "classification.tracking:TrackingClassifier"),
    Method("generic", False, "classification.generic:GenericLda"),
    Method("supervised", False, "classification.generic:SupervisedLda"),
    Method("unsupervised", False, "classification.generic:UnsupervisedLda"),
    Method("unsupervised-certain", False, "classification.generic:CertaintyLda"),
    Method("similar", False, "classification.similar:SimilarPeopleLda"),
    Method("minimal", False, "classification.lda:MinimalLda"),
    *_meta_learners(),
    *_meta_learners("-mlp", backbone=1),
    *_meta_learners("-stnn", backbone=2),
    *_meta_learners("-cnn", backbone=3),
    *_meta_learners("-fo", first_order=True),
)


_SUMMARIES = {
    "tracking": "It starts from your other participants, and learns from each new label.",
    "behaviour": "It uses response time, choice and earlier ratings, and no EEG.",
    "linear": "It is the linear part of tracking, without the behaviour network.",
    "meta": "It is ridge regression toward weights from other people (Tremmel et al. 2022).",
    "naive": "It predicts the participant's mean rating. It is the baseline.",
    "single-subject": "It is ridge regression on the participant's own trials.",
    "multi-subject": "It is one ridge regression on everybody's trials.",
    "ann": "It is a small network that needs no calibration (Fernandez-Vargas et al. 2021).",
    "ann-single": "It is that network, trained on the participant's own trials.",
    "dann": "It is a domain-adversarial network, the comparison in Tremmel et al. 2022.",
    "generic": "It is LDA on other people, and never adapts (Schönleitner et al. 2020).",
    "supervised": "It is other people's LDA, adapted with labels (Schönleitner et al. 2020).",
    "unsupervised": "It is other people's LDA, adapted without labels (Schönleitner et al. 2020).",
    "unsupervised-certain": "It is like unsupervised, but a doubtful trial counts less.",
    "similar": "It is other people's LDA, in which people like this one count more.",
    "minimal": "It is shrinkage LDA on the participant's own trials.",
    "maml": "It is a meta-trained network that is fine-tuned with labels (Li et al. 2022).",
    "ssml": "It is like maml, and also learns from trials without a label (Li et al. 2022).",
    CROSS_VALIDATION: "It is shrinkage LDA in 10-fold cross-validation on the participant.",
}
_VARIANTS = {
    "rt": "It takes only the response time.",
    "paper": "It has the paper's own read-out.",
    "mlp": "Its backbone is the MLP.",
    "stnn": "Its backbone is the STNN.",
    "cnn": "Its backbone is the CNN.",
    "fo": "Its meta-gradients are of first order.",
}


def is_variant(name: str) -> bool:
    """Whether it serves a paper's comparison, and hardly a lab's study."""
    return name not in _SUMMARIES


def summary_of_method(name: str) -> str:
    stem, _, ending = name.rpartition("-")
    return _SUMMARIES.get(name) or f"{summary_of_method(stem)} {_VARIANTS[ending]}"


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
