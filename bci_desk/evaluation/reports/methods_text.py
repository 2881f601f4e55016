"""The paragraph for a paper's methods section, from the settings that were really used."""

import importlib.metadata

from bci_desk import __version__
from bci_desk.features.epochs import RATE
from bci_desk.features.recipe import Recipe
from bci_desk.features.recipes import EXTRACTORS

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "mne", "pylsl", "psychopy-lib")


def features_text(recipe: Recipe) -> str:
    if recipe.name not in EXTRACTORS:
        return f"The input was {recipe.describe()}."
    kind = EXTRACTORS[recipe.name]
    low_pass = f" and low-passed at {kind.band.low_pass:g} Hz" * bool(kind.band.low_pass)
    return (
        f"Signals were anti-alias filtered, resampled to {RATE:g} Hz, high-passed at "
        f"{kind.band.high_pass:g} Hz{low_pass} (causal Butterworth filters). Each trial gave "
        f"{recipe.describe()}."
    )


def software_text() -> str:
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES)
    return f"This report was computed by BCI Desk {__version__} with {versions}."
