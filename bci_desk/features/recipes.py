"""Finding a recipe, by its name or its file, and making its extractor."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Vector
from bci_desk.features.bin_means import BinMeans, scalp_window_of
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import LOWEST_RATE, Band
from bci_desk.features.extractor import EpochsAsFeatures, Extractor
from bci_desk.features.fernandez_vargas import TwoAmplitudes
from bci_desk.features.li import BandEntropy, ErpEpoch, SleepEpoch
from bci_desk.features.recipe import TABLE, Recipe
from bci_desk.features.recipe_file import RECIPE_SUFFIX, RecipeDefinition, load_recipe
from bci_desk.features.response_time import ResponseTime
from bci_desk.features.schoenleitner import FineWindows, WindowMeans
from bci_desk.features.tremmel import RegionalErps
from bci_desk.features.whitened_erps import BINS, UnplacedErps, WhitenedErps
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage

RecipeChoice = str | Path | RecipeDefinition
"""A shipped recipe's name, the path of a recipe file, or what was loaded from one."""
_MOST_FOR_FINE_WINDOWS = 16
EXTRACTORS: dict[str, type[Extractor]] = {
    kind.name: kind
    for kind in (
        WhitenedErps,
        UnplacedErps,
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
_SUBSTITUTES = {WhitenedErps.name: UnplacedErps.name, RegionalErps.name: TwoAmplitudes.name}


class Outline(NamedTuple):
    """What plots and reports need to know of a recipe. The fields are those of ``Extractor``."""

    lock: str
    band: Band
    erp_times: Vector
    scalp_window: tuple[float, float]


def outline_of(recipe: Recipe) -> Outline | None:
    """It is None if this BCI Desk cannot make the recipe's features, as for a table's columns."""
    if definition := recipe.definition:
        band = Band(*definition.band)
        return Outline(definition.lock, band, definition.times, scalp_window_of(definition))
    if kind := EXTRACTORS.get(recipe.name):
        return Outline(kind.lock, kind.band, kind.erp_times, kind.scalp_window)
    return None


def n_bins_of(recipe: Recipe) -> int:
    """For a recipe of whitened ERPs, the number of each area's features; 0 for any other."""
    is_whitened = recipe.name in (WhitenedErps.name, UnplacedErps.name) and not recipe.epochs
    return len(BINS) if is_whitened else 0


def resolve_recipe(choice: RecipeChoice) -> str | RecipeDefinition:
    """Read ``choice`` if it is the path of a recipe file. Anything else stays as it is."""
    if isinstance(choice, RecipeDefinition):
        return choice
    if isinstance(choice, str) and not choice.lower().endswith(RECIPE_SUFFIX):
        return choice
    definition = load_recipe(Path(choice))
    if definition.name in (*EXTRACTORS, TABLE):
        raise DeskError(
            f'Recipe {choice} is called "{definition.name}", and BCI Desk uses that name itself. '
            'Give it another, with a line such as name = "my-recipe".'
        )
    return definition


def require_fitting(choice: RecipeChoice, rated: bool) -> None:
    """Refuse a recipe of ratings for a task of classes, and the other way round."""
    recipe = resolve_recipe(choice)
    if isinstance(recipe, RecipeDefinition):
        if recipe.rated != rated:
            locks = 'lock = "stimulus" or lock = "response"' if rated else 'lock = "marker"'
            raise DeskError(
                f'Recipe "{recipe.name}" is for another kind of task: it locks to the '
                f"{recipe.lock}. Trials with {'ratings' if rated else 'classes'} need {locks}."
            )
        return
    fitting = [name for name, kind in EXTRACTORS.items() if (kind.lock != "marker") == rated]
    if recipe in EXTRACTORS and recipe not in fitting:
        raise DeskError(
            f'Recipe "{recipe}" is for another kind of task. Choose from {", ".join(fitting)}.'
        )


def usual_recipe(rated: bool) -> str:
    return WhitenedErps.name if rated else WindowMeans.name


def marker_recipe(n_channels: int) -> str:
    """For another program's markers. Dense caps would have more fine features than trials."""
    return FineWindows.name if n_channels <= _MOST_FOR_FINE_WINDOWS else WindowMeans.name


def make_extractor(
    choice: RecipeChoice, header: StreamHeader, montage: Montage, channels: Sequence[str] = ()
) -> Extractor:
    """Raises a clear error if this stream cannot supply the recipe's features."""
    recipe = resolve_recipe(choice)
    if isinstance(recipe, str) and recipe not in EXTRACTORS:
        raise _no_such_recipe(recipe)
    if header.sfreq < LOWEST_RATE:
        raise DeskError(
            f'Stream "{header.name}" runs at {header.sfreq:g} Hz, and decoding needs '
            f"{LOWEST_RATE:g} Hz or more. Choose the amplifier's EEG stream."
        )
    electrodes = Electrodes(montage)
    try:
        if isinstance(recipe, RecipeDefinition):
            return BinMeans(recipe, electrodes, channels)
        return EXTRACTORS[recipe](electrodes, channels)
    except DeskError as error:
        labels = [c.source for c in montage.channels if c.role == "eeg"]
        seen = f"Its EEG labels are {labels[0]} to {labels[-1]}" if labels else "None is marked EEG"
        advice = 'the "BioSemi 64" montage' if "B32" in labels else "or edit its montage"
        raise DeskError(
            f'Stream "{header.name}" has {error}. {seen}: choose {advice} on the Signals page, '
            "or pass a saved one with --montage."
        ) from error


def _no_such_recipe(name: str) -> DeskError:
    return DeskError(
        f'There is no recipe "{name}". Choose from {", ".join(EXTRACTORS)}, or give a '
        f"{RECIPE_SUFFIX} file."
    )


def usual_extractor(classes: Sequence[str], header: StreamHeader, montage: Montage) -> Extractor:
    return make_extractor(usual_recipe(not classes), header, montage)


def external_extractor(
    header: StreamHeader,
    montage: Montage,
    channels: Sequence[str] = (),
    preferred: str = WhitenedErps.name,
) -> Extractor:
    """For another program's ratings, where the cap may not suit the ``preferred`` recipe."""
    try:
        return make_extractor(preferred, header, montage, channels)
    except DeskError:
        if preferred not in _SUBSTITUTES:
            raise
        return make_extractor(_SUBSTITUTES[preferred], header, montage, channels)


def extractor_for(recipe: Recipe, header: StreamHeader, montage: Montage) -> Extractor:
    """The extractor that gives exactly a model's features."""
    if outline_of(recipe) is None:  # a name in a card is never taken for the path of a file
        raise _no_such_recipe(recipe.name)
    extractor = make_extractor(recipe.definition or recipe.name, header, montage, recipe.channels)
    if recipe.epochs:
        extractor = EpochsAsFeatures(extractor)
    if extractor.recipe != recipe:
        raise DeskError(
            f"The model takes {recipe.describe()}, and this BCI Desk makes "
            f"{extractor.recipe.describe()}. Update BCI Desk."
        )
    return extractor
