"""Making and opening model files."""

from typing import Any

from threadpoolctl import threadpool_limits

from bci_desk.api.common import PathLike, as_path, as_workers
from bci_desk.api.trials import Trials, require_trials
from bci_desk.core.types import Progress, no_progress
from bci_desk.decoders.methods import DEFAULT_METHOD, as_method
from bci_desk.evaluation import card_scores
from bci_desk.models import model_file
from bci_desk.models.model_file import Model
from bci_desk.training.pretraining import left_out_notices

_LONGEST_NAME = 200


def train(
    data: Trials,
    method: Any = DEFAULT_METHOD,
    *,
    name: str = "",
    use_rt: bool = True,
    n_jobs: int = 1,
    dask: str = "",
    progress: Progress | None = None,
) -> Model:
    """Pretrain a model on all the participants, and score it on each of them left out.

    Parameters
    ----------
    data : Trials
        From ``load_trials``. They are read again for a method that takes other features or epochs.
    method : str or estimator
        A method's name, or an estimator such as a ``Refit``. A model file holds no code, so only
        the model of a registered method can be saved.
    name : str, optional
        What the desk calls the model. The default is the method's name.
    use_rt : bool
        Whether response time may be a feature.
    n_jobs : int
        How many processes share the scoring; -1 for one on each core.
    dask : str, optional
        The address of a Dask scheduler, which then gets the scoring.
    progress : callable, optional
        It is called with the fraction that is done of each step, and a few words on that step.

    Returns
    -------
    model : Model
        ``model.save(path)`` writes its file, and ``model.card`` says how good it is.

    Raises
    ------
    DeskError
        If the method does not fit the trials.
    """
    require_trials(data)
    chosen = as_method(method)
    workers = as_workers(n_jobs, dask)
    progress = progress or no_progress
    name = str(name)[:_LONGEST_NAME]
    with threadpool_limits(1):  # more threads would change the last digits
        (cohort,) = data._cohorts_for({chosen.name: chosen}, progress).values()
        model = card_scores.train(cohort, chosen, name, progress, use_rt, workers)
    data._tell(left_out_notices(cohort, model))
    return model


def load_model(path: PathLike) -> Model:
    """Open a model file. Nothing in the file is ever run as code.

    Parameters
    ----------
    path : str or path-like
        A ``.bcimodel`` file.

    Returns
    -------
    model : Model
        ``model.card.inputs`` names its features, and ``model.new_decoder()`` starts a person.

    Raises
    ------
    DeskError
        If the file is missing, damaged or from a later release.
    """
    return model_file.load_model(as_path(path, "path"))
