"""The decoding methods by name."""

from bci_desk.core.errors import DeskError
from bci_desk.decoders.base import ConfidenceDecoder
from bci_desk.decoders.baselines import MultiSubject, Naive, SingleSubject
from bci_desk.decoders.meta import MetaRidge

METHODS: dict[str, type[ConfidenceDecoder]] = {
    "meta": MetaRidge,
    "naive": Naive,
    "single-subject": SingleSubject,
    "multi-subject": MultiSubject,
}
DEFAULT_METHOD = "meta"


def make_decoder(method: str) -> ConfidenceDecoder:
    """An unfitted decoder with its default settings."""
    if method not in METHODS:
        raise DeskError(f'There is no method "{method}". Choose from {", ".join(METHODS)}.')
    return METHODS[method]()
