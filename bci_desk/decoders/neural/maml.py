"""Model-agnostic meta-learning across people: Li et al. (2022), algorithm 1."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from bci_desk.core.types import Array, Matrix, Vector
from bci_desk.decoders.classification.base import ClassDecoder, TooLittleToLearn
from bci_desk.decoders.neural.backbones import Cnn, Kind, make_backbone
from bci_desk.decoders.neural.inputs import (
    History,
    fit_z_scores,
    require_counts,
    validation_trials,
    z_scores,
)
from bci_desk.decoders.neural.meta_learning import Batch, Objective, balanced_rows, outputs
from bci_desk.decoders.neural.network import (
    Adam,
    EarlyStopping,
    as_array,
    as_tensor,
    checked_tensor,
)
from bci_desk.decoders.summaries import checked_scaling, each_day

CENTRE_RATE = 0.5
_TUNING_RATE = _WEIGHT_DECAY = 0.001
_MOST_TUNED_EACH = 128
"""An epoch takes at most this many trials of a class, so that a live refit stays short."""
_CNN_SHARE = 2
"""A step of the CNN costs many of the others', so it takes half the steps, people and trials."""
_STEPS_BETWEEN_CHECKS = 20
_PATIENCE = 8
_MOST_VALIDATED_EACH = 200
_GROWTH = 0.15


@dataclass(eq=False, repr=False)
class Maml(ClassDecoder):
    """Meta-trained on other people, and fine-tuned on the labelled trials of the person at hand.

    ``backbone`` is a ``Kind``. Each meta-step takes ``n_tasks`` people, and two class-balanced
    batches of ``batch_size`` trials from each. Fine-tuning always starts from the pretrained
    weights, and is repeated whenever the person's trials have grown by 15%.
    """

    needs_sources = True

    backbone: int = Kind.PAPERS.value
    n_channels: int = 0
    first_order: bool = False
    max_steps: int = 600
    n_tasks: int = 4
    batch_size: int = 32
    base_rate: float = 0.001
    meta_rate: float = 0.001
    centre_weight: float = 0.001
    epochs: int = 10
    seed: int = 0

    def partial_fit(self, X: Matrix, y: Array) -> Self:
        return super().partial_fit(X, y)._refit_if_due()

    def observe(self, X: Matrix) -> Self:
        return super().observe(X)._refit_if_due()

    def calibrate(self, X: Matrix, y: Array, unlabelled: Matrix) -> Self:
        """Add labelled and unlabelled trials, then fine-tune once, whatever the schedule."""
        super().observe(unlabelled)
        super().partial_fit(X, y)
        self._history.make_due()
        return self._refit_if_due()

    def embed(self, X: Matrix) -> Matrix:
        """The last hidden layer's features."""
        return as_array(self._outputs(self._valid(X))[1])

    def pretrained_arrays(self) -> dict[str, Array]:
        return {
            "scaling": self.scaling_,
            "weights": as_array(self.source_weights_),
            "centres": as_array(self.objective_.centres),
        }

    def _restore(self, arrays: Mapping[str, Array], n_features: int, n_classes: int) -> None:
        self.objective_ = self._new_objective(n_features, n_classes)
        backbone = self.objective_.backbone
        self.scaling_ = checked_scaling(arrays, n_features)
        self.source_weights_ = checked_tensor(arrays, "weights", (backbone.layout.size,))
        self.objective_.centres = checked_tensor(arrays, "centres", (n_classes, backbone.n_hidden))

    def _new_objective(self, n_features: int, n_classes: int) -> Objective:
        require_counts(self, 0, "backbone", "n_channels", "epochs", "seed")
        require_counts(self, 1, "max_steps", "n_tasks", "batch_size")
        backbone = make_backbone(self.backbone, self.n_channels, n_features, n_classes)
        centres = as_tensor(np.zeros((n_classes, backbone.n_hidden)))
        return Objective(backbone, centres, self.centre_weight, self.base_rate, self.first_order)

    def _pretrain(self, X: Matrix, labels: Array, days: Array, people: Array | None) -> None:
        rng, owners = np.random.default_rng(self.seed), days if people is None else people
        self.objective_ = self._new_objective(X.shape[1], len(self.classes_))
        self.scaling_ = fit_z_scores(X)
        trials, held_out = Batch(self._scaled(X), labels), validation_trials(owners, rng)
        validation, training = trials[held_out], trials[~held_out]
        tasks = [training[rows] for rows, _ in each_day(owners[~held_out], None)]
        tasks = [task for task in tasks if np.ptp(task.labels)] or [training]
        if len(np.unique(training.labels)) < 2:
            raise TooLittleToLearn(
                "Too few source trials of each class are left once some are set aside to stop "
                "training. Add more participants."
            )
        samples = (
            rng.permutation(np.flatnonzero(validation.labels == label))[:_MOST_VALIDATED_EACH]
            for label in np.unique(validation.labels)
        )
        self.source_weights_ = self._meta_train(tasks, validation[np.concatenate([*samples])], rng)

    def _meta_train(
        self, tasks: list[Batch], validation: Batch, rng: np.random.Generator
    ) -> Tensor:
        objective = self.objective_
        adam = Adam(objective.backbone.layout.initial(rng), self.meta_rate)
        best, centres = EarlyStopping(adam.weights, _PATIENCE), objective.centres
        n_steps, n_tasks = self._afforded(self.max_steps), self._afforded(self.n_tasks)
        for step in range(1, n_steps + 1):
            self._meta_step(adam, [tasks[k] for k in rng.permutation(len(tasks))[:n_tasks]], rng)
            if step % _STEPS_BETWEEN_CHECKS == 0 or step == n_steps:
                error = self._balanced_error(adam.weights, validation)
                centres = objective.centres if error <= best.error else centres
                if best.should_stop(adam.weights, error):
                    break
        objective.centres = centres
        return best.weights

    def _meta_step(self, adam: Adam, tasks: list[Batch], rng: np.random.Generator) -> None:
        """Equation 3, and then equation 5."""
        pairs = [self._support_and_query(task, rng) for task in tasks]
        losses = [self.objective_.meta_loss(adam.weights, s, [query]) for s, query in pairs]
        adam.descend(torch.stack(losses).sum())
        queries = Batch(
            torch.cat([query.Z for _, query in pairs]),
            np.concatenate([query.labels for _, query in pairs]),
        )
        self.objective_.move_centres(adam.weights, queries, CENTRE_RATE)

    def _support_and_query(self, task: Batch, rng: np.random.Generator) -> tuple[Batch, Batch]:
        """They share no trial, unless a class has only one."""
        rows = balanced_rows(task.labels, 2 * self._each(self._afforded(self.batch_size)), rng)
        half = max(len(rows) // 2, 1)
        return task[rows[:half].ravel()], task[rows[-half:].ravel()]

    def _afforded(self, count: int) -> int:
        return max(count // _CNN_SHARE, 1) if isinstance(self.objective_.backbone, Cnn) else count

    def _each(self, n_trials: int) -> int:
        return max(n_trials // len(self.classes_), 1)

    def _balanced_error(self, weights: Tensor, trials: Batch) -> float:
        said = outputs(self.objective_.backbone, weights, trials.Z)[0].argmax(dim=1).numpy()
        misses = [np.mean(said[trials.labels == k] != k) for k in np.unique(trials.labels)]
        return float(np.mean(misses))

    def _forget_person(self) -> None:
        self._history, self.weights_ = History(_GROWTH), self.source_weights_

    def _learn(self, x: Vector, label: int) -> None:
        self._history.add(x, label)

    def _refit_if_due(self) -> Self:
        if due := self._history.take_due():
            X, labels = due
            known = ~np.isnan(labels)
            labelled = Batch(self._scaled(X[known]), labels[known].astype(np.int64))
            self.weights_ = self._fine_tuned(labelled, X[~known])
        return self

    def _fine_tuned(self, labelled: Batch, unlabelled: Matrix) -> Tensor:
        if len(np.unique(labelled.labels)) < 2:
            return self.source_weights_
        adam, objective, rng = self._start_tuning()
        for batch in self._epochs(labelled, rng):
            adam.descend(objective.loss(adam.weights, batch))
            objective.move_centres(adam.weights, batch, CENTRE_RATE)
        return adam.weights.detach()

    def _start_tuning(self) -> tuple[Adam, Objective, np.random.Generator]:
        adam = Adam(self.source_weights_, _TUNING_RATE, _WEIGHT_DECAY)
        return adam, replace(self.objective_), np.random.default_rng(self.seed)

    def _epochs(self, trials: Batch, rng: np.random.Generator) -> Iterator[Batch]:
        """Each epoch down-samples the classes to one size anew, and takes them in batches."""
        each = self._each(self.batch_size)
        for _ in range(self.epochs):
            rows = balanced_rows(trials.labels, _MOST_TUNED_EACH, rng)
            for part in np.array_split(rows, -(-len(rows) // each)):
                yield trials[part.ravel()]

    def _scaled(self, X: Matrix) -> Tensor:
        return as_tensor(z_scores(X, self.scaling_))

    def _outputs(self, X: Matrix) -> tuple[Tensor, Tensor]:
        return outputs(self.objective_.backbone, self.weights_, self._scaled(X))

    def _evidence(self, X: Matrix) -> Matrix:
        return as_array(self._outputs(X)[0])
