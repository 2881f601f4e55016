"""The same trials for each method and finished model, with the features that it takes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from bci_desk.core.types import Progress, part_of
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import CohortReader, options_for
from bci_desk.decoders.built_in import METHOD_WITHOUT_EEG
from bci_desk.decoders.method import Method
from bci_desk.evaluation.finished_model import fitted_to, studies_seen
from bci_desk.models.library import find_model
from bci_desk.models.model_file import Model


def cohorts_for(
    reader: CohortReader, methods: Mapping[str, Method | Model], progress: Progress
) -> dict[str, Cohort]:
    """Trials without any rating are read only if no method needs ratings to be trained on."""
    are_finished = all(isinstance(own, Model) and own.card.rated for own in methods.values())
    cohorts = {}
    for index, (key, method) in enumerate(methods.items()):
        share = part_of(progress, index / len(methods), (index + 1) / len(methods))
        cohorts[key] = cohort_for(reader, method, share, ratings_optional=are_finished)
    return cohorts


def cohort_for(
    reader: CohortReader, method: Method | Model, progress: Progress, ratings_optional: bool = False
) -> Cohort:
    """A model keeps its recipe. A method gets the one that was asked for, or else its own."""
    if isinstance(method, Model):
        options = replace(options_for(method, reader.options), ratings_optional=ratings_optional)
        return fitted_to(method, reader.read(options, progress), reader.paths)
    options = reader.options
    if not options.recipe:
        options = replace(options, methods_recipe=method.recipe)
    if method.takes_epochs:
        return with_epochs(reader, options, progress)
    return reader.read(options, progress)


def with_epochs(reader: CohortReader, options: ReadOptions, progress: Progress) -> Cohort:
    """The features are each trial's epoch, flattened."""
    return reader.read(replace(options, epochs=True), progress).as_epochs()


def network_notices(reader: CohortReader, methods: Iterable[Method]) -> list[str]:
    """If one of the methods uses the shipped behaviour network, and that has seen a source."""
    if not any(method.uses_behaviour_network for method in methods):
        return []
    return studies_seen(find_model(METHOD_WITHOUT_EEG), reader.paths)
