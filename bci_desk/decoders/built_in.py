"""The methods that come with BCI Desk: its own, and the papers'. Only this file names them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bci_desk.decoders.method import Method

DEFAULT_METHOD = "tracking"
BASELINE_METHOD = "naive"
METHOD_WITHOUT_EEG = "behaviour"
CROSS_VALIDATION = "within-person"

_UNSUPERVISED_WARNING = (
    "Unsupervised adaptation tends to do harm where accuracy is below about 75% "
    "(Schönleitner et al. 2020)."
)


def method_without_sources(rated: bool) -> str:
    """The method that learns from the person at hand alone."""
    return "single-subject" if rated else "minimal"


def _of_ratings(name: str, location: str, summary: str, **traits: Any) -> Method:
    return Method(name, True, f"bci_desk.decoders.{location}", summary, **traits)


def _of_classes(name: str, location: str, summary: str, **traits: Any) -> Method:
    return Method(name, False, f"bci_desk.decoders.{location}", summary, **traits)


def _variant(method: Method, ending: str, difference: str, **traits: Any) -> Method:
    name = f"{method.name}-{ending}"
    summary = f"{method.summary} {difference}"
    return replace(
        method, name=name, summary=summary, is_variant=True, needs_calibration=True, **traits
    )


def _anns(name: str, ours: str, papers: str, summary: str, **traits: Any) -> Iterator[Method]:
    """With the EEG and on response time alone; each with our read-out and with the paper's."""
    traits |= {"recipe": "fernandez-vargas-2021", "uses_rt": True, "neural": True}
    with_eeg = _of_ratings(name, f"neural.ann:{ours}", summary, network=name, **traits)
    only_rt = _variant(
        with_eeg, "rt", "It takes only the response time.", only_rt=True, network=f"{name}-rt"
    )
    location = f"bci_desk.decoders.neural.ann:{papers}"
    for method in (with_eeg, only_rt):
        yield method
        yield _variant(method, "paper", "It has the paper's own read-out.", location=location)


def _meta_learners() -> Iterator[Method]:
    traits = {"recipe": "li-2022-erp", "neural": True, "network": "maml"}
    maml = _of_classes(
        "maml",
        "neural.maml:Maml",
        "It is a meta-trained network that is fine-tuned with labels (Li et al. 2022).",
        **traits,
    )
    ssml = _of_classes(
        "ssml",
        "neural.ssml:Ssml",
        "It is like maml, and also learns from trials without a label (Li et al. 2022).",
        warning="SSML learns from trials without a label. If all have one, it is the same as MAML.",
        **traits,
    )
    yield from (maml, ssml)
    for ending, difference, settings in (
        ("mlp", "Its backbone is the MLP.", {"backbone": 1}),
        ("stnn", "Its backbone is the STNN.", {"backbone": 2}),
        ("cnn", "Its backbone is the CNN.", {"backbone": 3}),
        ("fo", "Its meta-gradients are of first order.", {"first_order": True}),
    ):
        for method in (maml, ssml):
            yield _variant(method, ending, difference, network=f"maml-{ending}", settings=settings)


_TREMMEL = "tremmel-2022"
_TRACKING = "It starts from your other participants, and learns from each new label."
BUILT_IN = (
    _of_ratings(
        DEFAULT_METHOD,
        "confidence.stack:StackedRegressor",
        _TRACKING,
        uses_rt=True,
        needs_features=False,
        uses_behaviour_network=True,
    ),
    _of_ratings(
        METHOD_WITHOUT_EEG,
        "confidence.behaviour:Behaviour",
        "It uses response time, choice and earlier ratings, and no EEG.",
        uses_rt=True,
        only_rt=True,
        needs_features=False,
        uses_behaviour_network=True,
    ),
    _of_ratings(
        "linear",
        "confidence.linear:LinearRegressor",
        "It is the linear part of tracking, without the behaviour network.",
        uses_rt=True,
        needs_features=False,
    ),
    _of_ratings(
        "meta",
        "confidence.meta:MetaRidge",
        "It is ridge regression toward weights from other people (Tremmel et al. 2022).",
        adds_days=True,
        recipe=_TREMMEL,
    ),
    _of_ratings(
        BASELINE_METHOD,
        "confidence.baselines:Naive",
        "It predicts the participant's mean rating. It is the baseline.",
        needs_features=False,
    ),
    _of_ratings(
        "single-subject",
        "confidence.baselines:SingleSubject",
        "It is ridge regression on the participant's own trials.",
        recipe=_TREMMEL,
    ),
    _of_ratings(
        "multi-subject",
        "confidence.baselines:MultiSubject",
        "It is one ridge regression on everybody's trials.",
        recipe=_TREMMEL,
    ),
    *_anns(
        "ann",
        "ZeroTrainingAnn",
        "PaperAnn",
        "It is a small network that needs no calibration (Fernandez-Vargas et al. 2021).",
        needs_calibration=False,
    ),
    *_anns(
        "ann-single",
        "SingleSubjectAnn",
        "PaperSingleSubjectAnn",
        "It is that network, trained on the participant's own trials.",
    ),
    _of_ratings(
        "dann",
        "neural.dann:Dann",
        "It is a domain-adversarial network, the comparison in Tremmel et al. 2022.",
        recipe=_TREMMEL,
        neural=True,
    ),
    _of_classes(DEFAULT_METHOD, "classification.tracking:TrackingClassifier", _TRACKING),
    _of_classes(
        "generic",
        "classification.generic:GenericLda",
        "It is LDA on other people, and never adapts (Schönleitner et al. 2020).",
    ),
    _of_classes(
        "supervised",
        "classification.generic:SupervisedLda",
        "It is other people's LDA, adapted with labels (Schönleitner et al. 2020).",
    ),
    _of_classes(
        "unsupervised",
        "classification.generic:UnsupervisedLda",
        "It is other people's LDA, adapted without labels (Schönleitner et al. 2020).",
        warning=_UNSUPERVISED_WARNING,
        warns_below=0.75,
    ),
    _of_classes(
        "unsupervised-certain",
        "classification.generic:CertaintyLda",
        "It is like unsupervised, but a doubtful trial counts less.",
        warning=_UNSUPERVISED_WARNING,
    ),
    _of_classes(
        "similar",
        "classification.similar:SimilarPeopleLda",
        "It is other people's LDA, in which people like this one count more.",
    ),
    _of_classes(
        "minimal",
        "classification.lda:MinimalLda",
        "It is shrinkage LDA on the participant's own trials.",
    ),
    *_meta_learners(),
    _of_classes(
        CROSS_VALIDATION,
        "classification.lda:MinimalLda",
        "It is shrinkage LDA in 10-fold cross-validation on the participant.",
        is_live=False,
    ),
)
