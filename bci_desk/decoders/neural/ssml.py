"""Semi-supervised meta-learning: Li et al. (2022), algorithm 2."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.neural.maml import CENTRE_RATE, Maml
from bci_desk.decoders.neural.meta_learning import Batch, balanced_rows, outputs, pseudo_labels

_MOST_UNLABELLED = 1000


@dataclass(eq=False, repr=False)
class Ssml(Maml):
    """MAML's pretrained network, fine-tuned on labelled and pseudo-labelled trials together.

    ``confidence`` and ``distance`` are ε and ς of equation 6. ``n_support_`` counts the trials
    that passed both at the last fine-tuning. ``n_fallbacks_`` of the ``n_refits_`` so far had
    an empty support set, and were MAML's.
    """

    confidence: float = 0.9
    distance: float = 1.0

    @property
    def notice(self) -> str:
        """Empty unless the last fine-tuning fell back to MAML."""
        if self.n_support_ or not self.n_refits_:
            return ""
        return "SSML has no unlabelled trials that it is sure of, so it has fallen back to MAML."

    def _forget_person(self) -> None:
        super()._forget_person()
        self.n_support_ = self.n_refits_ = self.n_fallbacks_ = 0

    def _observe(self, x: Vector) -> None:
        self._history.add(x)

    def _fine_tuned(self, labelled: Batch, unlabelled: Matrix) -> Tensor:
        support = self._support_set(labelled, unlabelled[-_MOST_UNLABELLED:])
        self.n_refits_ += 1
        if support is None:
            self.n_fallbacks_ += 1
            return super()._fine_tuned(labelled, unlabelled)
        adam, objective, rng = self._start_tuning()
        for task in self._epochs(support, rng):
            each = self._each(self.batch_size)
            known = (
                [labelled[balanced_rows(labelled.labels, each, rng).ravel()]] if labelled else []
            )
            adam.descend(objective.meta_loss(adam.weights, task, [task, *known]))
            for batch in (task, *known):
                objective.move_centres(adam.weights, batch, CENTRE_RATE)
        return adam.weights.detach()

    def _support_set(self, labelled: Batch, unlabelled: Matrix) -> Batch | None:
        """Q of equation 6. A class without a pseudo-label is stood for by its labelled trials."""
        Z, objective = self._scaled(unlabelled), self.objective_
        logits, features = outputs(objective.backbone, self.source_weights_, Z)
        labels, sure = pseudo_labels(
            logits, features, objective.centres, self.confidence, self.distance
        )
        added = labelled[~np.isin(labelled.labels, labels[sure])]
        support = Batch(torch.cat([Z[sure], added.Z]), np.concatenate([labels[sure], added.labels]))
        self.n_support_ = int(sure.sum()) if len(np.unique(support.labels)) > 1 else 0
        return support if self.n_support_ else None
