"""The recipe of a model that takes no EEG."""

import numpy as np

from bci_desk.core.types import Matrix
from bci_desk.features.epochs import WIDE_BAND
from bci_desk.features.extractor import Extractor, Features, central_site
from bci_desk.features.recipe import LOG_RT, Recipe
from bci_desk.features.tremmel import EPOCH_TIMES


class ResponseTime(Extractor):
    """Log rt alone. The epoch only gives the ERP that is shown, so no artefact costs a trial."""

    name = "response-time"
    band = WIDE_BAND
    lock = "response"
    erp_times = EPOCH_TIMES
    recipe = Recipe(name=name, features=(LOG_RT,))

    def __call__(self, epoch: Matrix, eye_weights: Matrix | None, rt: float) -> Features:
        labels = self._electrodes.eeg_labels
        erp = np.zeros(len(epoch))
        if labels:
            eeg, _ = self._referenced(epoch)
            erp = np.nan_to_num(eeg[:, labels.index(central_site(labels))])
        erp = erp - erp[np.abs(EPOCH_TIMES) <= 0.1].mean()
        return Features(np.log([rt]), epoch=None, erp=erp)
