"""Loading the slow libraries behind the window, which opens without them."""

import contextlib
import gc
import importlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from bci_desk.streams.labels import directions

BACKGROUND = ThreadPoolExecutor(1, "background")
"""For work that needs scikit-learn. Two threads that import the same packages can deadlock."""
_SCIPY = ("scipy.signal", "scipy.fft", "scipy.ndimage", "scipy.stats")
_DECODERS = ("bci_desk.online.loop", "bci_desk.training.pretraining")
_loading: list[Future[None]] = []


def load_scipy() -> None:
    _load(*_SCIPY)


def load_behind_the_window() -> None:
    _loading.extend(map(BACKGROUND.submit, (load_scipy, _load_electrode_places)))
    BACKGROUND.submit(_load, *_DECODERS)


def scipy_is_loading() -> bool:
    """Whatever needs it meanwhile would stall the window, and should try again later."""
    return not all(own.done() for own in _loading)


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """For starting up. What that makes is never garbage, and each look at it would take 100 ms."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _load_electrode_places() -> None:
    with uncollected():
        directions()


def _load(*modules: str) -> None:
    with uncollected():
        for name in modules:
            importlib.import_module(name)
