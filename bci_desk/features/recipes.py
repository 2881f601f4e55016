"""The feature recipes by name."""

from collections.abc import Sequence

from bci_desk.core.errors import DeskError
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.extractor import Extractor
from bci_desk.features.fernandez_vargas import TwoAmplitudes
from bci_desk.features.li import BandEntropy, ErpEpoch, SleepEpoch
from bci_desk.features.recipe import Recipe
from bci_desk.features.response_time import ResponseTime
from bci_desk.features.schoenleitner import FineWindows, WindowMeans
from bci_desk.features.tremmel import RegionalErps
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage

LOWEST_RATE = 32.0
_MOST_FOR_FINE_WINDOWS = 16
EXTRACTORS: dict[str, type[Extractor]] = {
    kind.name: kind
    for kind in (
        RegionalErps,
        TwoAmplitudes,
        WindowMeans,
        FineWindows,
        ErpEpoch,
        BandEntropy,
        SleepEpoch,
        ResponseTime,
    )
}


def usual_recipe(rated: bool) -> str:
    return RegionalErps.name if rated else WindowMeans.name


def marker_recipe(n_channels: int) -> str:
    """For another program's markers. Dense caps would have more fine features than trials."""
    return FineWindows.name if n_channels <= _MOST_FOR_FINE_WINDOWS else WindowMeans.name


def make_extractor(
    name: str, header: StreamHeader, montage: Montage, channels: Sequence[str] = ()
) -> Extractor:
    """Raises a clear error if this stream cannot supply the recipe's features."""
    if name not in EXTRACTORS:
        raise DeskError(f'There is no recipe "{name}". Choose from {", ".join(EXTRACTORS)}.')
    if header.sfreq < LOWEST_RATE:
        raise DeskError(
            f'Stream "{header.name}" runs at {header.sfreq:g} Hz, and decoding needs '
            f"{LOWEST_RATE:g} Hz or more. Choose the amplifier's EEG stream."
        )
    electrodes = Electrodes(montage)
    try:
        return EXTRACTORS[name](electrodes, channels)
    except DeskError as error:
        labels = [c.source for c in montage.channels if c.role == "eeg"]
        seen = f"Its EEG labels are {labels[0]} to {labels[-1]}" if labels else "None is marked EEG"
        advice = 'the "BioSemi 64" montage' if "B32" in labels else "or edit its montage"
        raise DeskError(
            f'Stream "{header.name}" has {error}. {seen}: choose {advice} on the Signals page, '
            "or pass a saved one with --montage."
        ) from error


def usual_extractor(classes: Sequence[str], header: StreamHeader, montage: Montage) -> Extractor:
    return make_extractor(usual_recipe(not classes), header, montage)


def external_extractor(
    header: StreamHeader, montage: Montage, channels: Sequence[str] = ()
) -> Extractor:
    """For another program's ratings, where the cap may be too sparse for the usual recipe."""
    try:
        return usual_extractor((), header, montage)
    except DeskError:
        return make_extractor(TwoAmplitudes.name, header, montage, channels)


def extractor_for(recipe: Recipe, header: StreamHeader, montage: Montage) -> Extractor:
    """The extractor that gives exactly a model's features."""
    extractor = make_extractor(recipe.name, header, montage, recipe.channels)
    if extractor.recipe != recipe:
        raise DeskError(
            f"The model takes {recipe.describe()}, and this BCI Desk makes "
            f"{extractor.recipe.describe()}. Update BCI Desk."
        )
    return extractor
