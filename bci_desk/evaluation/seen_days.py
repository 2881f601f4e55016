"""Which of a cohort's days a finished model was trained on."""

from bci_desk.datasets.cohort import Cohort
from bci_desk.models.model_file import Model
from bci_desk.models.source_days import days_recorded_in, same_days, summarised_days
from bci_desk.training.pretraining import summarised


def n_days_seen(model: Model, cohort: Cohort) -> int:
    """``cohort`` must have the model's features."""
    recordings = {own for day in cohort.days for own in cohort.recordings_of(day)}
    seen = days_recorded_in(model, recordings)
    if summarised_days(model) and (own := summarised(cohort, model)):
        seen |= {key for key, _ in same_days(model, own)}
    return len(seen)
