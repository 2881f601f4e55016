"""The two Gaussian classifiers that the tracking classifier mixes: docs/tracking.md."""

from collections.abc import Callable

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.decoders.classification.covariance import OwnCovariance
from bci_desk.decoders.classification.means import OwnMeans
from bci_desk.decoders.classification.prior import ClassPrior

_TAIL_FREEDOM = 10
_DISTANCE_MEMORY = 50


class Expert:
    """It follows one person's class means and covariance. Trials come clipped and centred."""

    refit_share: int
    """The covariance is factored again when one in this many of the day's trials is new."""

    def __init__(self, n_features: int) -> None:
        self._size = n_features
        self._n_seen = 0
        self._n_unfitted = 0
        self._log_distance = 0.0

    def evidence(self, X: Matrix) -> Matrix:
        evidence, distances = self._discriminate(X)
        return evidence * self._trust(distances)[:, None]

    def take(self, x: Vector, label: int | None) -> Vector:
        """Learn from a trial. Returns its evidence from before that."""
        evidence, distances = self._discriminate(x[None])
        said = self._trust(distances) * evidence[0]
        self._n_seen += 1
        step = 1 / min(self._n_seen, _DISTANCE_MEMORY)
        self._log_distance += step * (np.log(distances[0]) - self._log_distance)
        weight = self._trust(distances)[0] * self._usual_distance() / self._size
        self._learn(x, label, min(weight, 1.0))
        self._n_unfitted += 1
        if self._n_unfitted * self.refit_share >= self._n_seen:
            self._refit()
            self._n_unfitted = 0
        return np.asarray(said)

    def start_day(self) -> None:
        self._carry_over()
        self._n_seen = 0
        self._n_unfitted = 0
        self._log_distance = 0.0
        self._refit()

    def _usual_distance(self) -> float:
        return float(np.exp(self._log_distance)) if self._n_seen else self._size

    def _trust(self, distances: Vector) -> Vector:
        """Equation 9: under Student's t, a trial far from every class carries less evidence."""
        usual = _TAIL_FREEDOM * self._usual_distance() / self._size
        return (_TAIL_FREEDOM + self._size) / (usual + distances)

    def _discriminate(self, X: Matrix) -> tuple[Matrix, Vector]:
        raise NotImplementedError

    def _learn(self, x: Vector, label: int | None, weight: float) -> None:
        raise NotImplementedError

    def _refit(self) -> None:
        raise NotImplementedError

    def _carry_over(self) -> None:
        raise NotImplementedError


def discriminate(
    Z: Matrix, means: Matrix, solve: Callable[[Matrix], Matrix]
) -> tuple[Matrix, Vector]:
    """Gaussian log likelihoods, and the squared Mahalanobis distance to the nearest class."""
    centre = means.mean(axis=0)
    means = means - centre
    Z = Z - centre
    solved = solve(np.vstack([means, Z]))
    weights = solved[: len(means)]
    evidence = Z @ weights.T - (weights * means).sum(axis=1) / 2
    distances = (solved[len(means) :] * Z).sum(axis=1) - 2 * evidence.max(axis=1)
    return evidence, np.maximum(distances, 1e-3)


def residual(surprise: Vector, left: Vector, weight: float) -> Vector:
    """As in Welford's update, the part of a surprise that moved the mean is not noise."""
    share = max(float(surprise @ left), 0) / max(float(surprise @ surprise), 1e-300)
    return np.asarray(np.sqrt(weight * share) * surprise)


class GeneralExpert(Expert):
    """For any features: the covariance starts as the source's."""

    refit_share = 20

    def __init__(self, prior: ClassPrior) -> None:
        super().__init__(len(prior.centre))
        self._prior = prior
        colouring = np.asarray(np.linalg.inv(prior.basis), float)
        self._covariance = OwnCovariance(float(prior.covariance_trials), colouring, prior.variance)
        self._means = OwnMeans(prior)
        self._refit()

    def _discriminate(self, X: Matrix) -> tuple[Matrix, Vector]:
        return discriminate(X @ self._prior.basis, self._means.means, self._covariance.solve)

    def _learn(self, x: Vector, label: int | None, weight: float) -> None:
        z = x @ self._prior.basis
        before = self._means.means
        self._means.add(z, label, weight, self._covariance.variances)
        if label is not None:
            self._covariance.add(residual(z - before[label], z - self._means.means[label], weight))

    def _refit(self) -> None:
        self._covariance.refit(self._means.uncertainty)

    def _carry_over(self) -> None:
        self._means.next_day(self._covariance.variances)
        self._covariance.discount(float(self._prior.carry[0]) ** 2)
