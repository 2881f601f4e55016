"""The public Python API. The command line and the desk are built on it. See docs/api.md."""

from bci_desk.api.models import load_model, train
from bci_desk.api.results import evaluate
from bci_desk.api.runs import read_run
from bci_desk.api.trials import load_trials
from bci_desk.core.errors import DeskError
from bci_desk.decoders.refit import Refit

__all__ = ["DeskError", "Refit", "evaluate", "load_model", "load_trials", "read_run", "train"]
