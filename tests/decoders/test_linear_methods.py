"""The papers' equations, against independent solutions and examples worked by hand."""

import numpy as np
import pytest
from sklearn import metrics as reference
from sklearn.linear_model import Ridge

from bci_desk.decoders.confidence.baselines import MultiSubject
from bci_desk.decoders.confidence.meta import MetaRidge
from bci_desk.decoders.confidence.ridge import PENALTIES, Spectrum, fine_tune, meta_step, meta_terms
from bci_desk.decoders.scaling import design_matrix, tukey_fences
from bci_desk.online.scores import (
    auc,
    balanced_accuracy,
    calibration_offset,
    confidence_delta,
    fisher_ratio,
    mae,
    metacognitive_accuracy,
    nmse,
    pearson_r,
)

SOME = np.array([1e-3, 0.1, 1, 100])


def biased_ridge_path(X, y, prior, penalties):
    """Solve equation 1 for every penalty. Returns weights of shape (n_penalties, n_features)."""
    return prior + Spectrum.of(X).solve(X.T @ (y - X @ prior) / len(X), penalties)


def day(seed, n=40, size=6):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, size))
    return X, 0.5 + X @ (0.04 + 0.02 * rng.normal(size=size)) + 0.05 * rng.normal(size=n)


def ridge(X, y, prior, penalty):
    """Equation 1 by scikit-learn, which sums the errors where the paper averages them."""
    fitted = Ridge(len(y) * penalty / 2, fit_intercept=False, solver="svd").fit(X, y - X @ prior)
    return prior + fitted.coef_


def minimiser(days, penalty):
    """Of equation 2, as one least-squares problem over theta and every day's weights."""
    size, rows, targets = days[0][0].shape[1], [], []
    for k, (X, y) in enumerate(days):
        own, theta = np.eye(len(days) + 1)[[k + 1]], np.eye(len(days) + 1)[[0]]
        rows += [np.kron(own, X) / np.sqrt(len(y))]
        rows += [np.kron(own - theta, np.eye(size)) * np.sqrt(penalty / 2)]
        targets += [y / np.sqrt(len(y)), np.zeros(size)]
    return np.linalg.lstsq(np.vstack(rows), np.concatenate(targets))[0][:size]


@pytest.mark.parametrize(("n", "size"), [(40, 6), (6, 6), (10, 121), (1, 3)])
def test_the_ridge_path_is_scikit_learns(n, size):
    (X, y), prior = day(0, n, size), np.linspace(-1, 1, size)
    expected = [ridge(X, y, prior, penalty) for penalty in SOME]
    np.testing.assert_allclose(biased_ridge_path(X, y, prior, SOME), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("n", "size"), [(200, 121), (150, 121), (30, 121), (40, 6), (5, 2), (3, 1)]
)
@pytest.mark.parametrize("redundant", [False, True])
def test_one_prior_is_fine_tuned_as_it_would_be_among_many(n, size, redundant):
    (X, y), priors = day(1, n, size), np.array([np.zeros(size), np.full(size, 0.04)])
    if redundant:
        X[:, 0], X[0], y[0] = X[:, -1], X[1], y[1]
    among, _ = fine_tune(X, y, priors, n_splits=5, seed=0)
    alone = [fine_tune(X, y, prior[None], n_splits=5, seed=0)[0][0] for prior in priors]
    np.testing.assert_allclose(alone, among, atol=1e-6)


def test_fine_tuning_keeps_a_good_prior_and_leaves_a_bad_one():
    X, y = day(0, 80)
    X = np.column_stack([X, np.ones(80)])
    priors = np.array([np.linalg.lstsq(X, y)[0], -np.ones(7)])
    weights, penalties = fine_tune(X, y, priors, n_splits=5, seed=0)
    assert penalties[0] > 1 > 0.01 > penalties[1]
    for found, prior, penalty in zip(weights, priors, penalties, strict=True):
        np.testing.assert_allclose(found, ridge(X, y, prior, penalty), atol=1e-9)


def test_the_meta_step_lands_on_the_minimiser_of_equation_2():
    days = [day(0, 40), day(1, 25), day(2, 4)]
    curvature, pull = map(sum, zip(*(meta_terms(X, y, SOME) for X, y in days), strict=True))
    expected = [minimiser(days, penalty) for penalty in SOME]
    np.testing.assert_allclose(meta_step(curvature, pull, damping=0), expected, atol=1e-8)


def test_the_meta_gradient_is_the_papers():
    (X, y), theta = day(0), np.linspace(-1, 1, 6)
    curvature, pull = meta_terms(X, y, SOME)
    expected = [theta - ridge(X, y, theta, penalty) for penalty in SOME]
    np.testing.assert_allclose(curvature @ theta - pull, expected, atol=1e-9)


def test_undamped_meta_training_gives_a_minimiser_of_equation_2(monkeypatch):
    monkeypatch.setattr("bci_desk.decoders.confidence.meta.DAMPINGS", (0.0,))
    days = [day(seed) for seed in range(4)]
    X, y = map(np.concatenate, zip(*days, strict=True))
    decoder = MetaRidge().fit(X, y, np.repeat(range(4), 40))
    designs = [(design_matrix(X, tukey_fences(X), decoder.scaling_), y) for X, y in days]
    candidates = np.array([minimiser(designs, penalty) for penalty in PENALTIES])
    assert np.abs(candidates - decoder.theta_).max(axis=1).min() < 1e-6


def test_multi_subject_is_one_ridge_regression_on_everybody():
    (X, y), (own_X, own_y) = day(0, 200), day(1, 20)
    decoder = MultiSubject().fit(X, y).partial_fit(own_X, own_y)
    design = design_matrix(np.vstack([X, own_X]), decoder.fences_, decoder.scaling_)
    path = biased_ridge_path(design, np.append(y, own_y) - y.mean(), np.zeros(7), PENALTIES)
    assert np.abs(path - decoder.weights_).max(axis=1).min() < 1e-9


def test_tukey_fences():
    X = np.array([[1, 0], [2, 0], [3, 0], [4, 0], [100, 1]], float)
    assert tukey_fences(X).tolist() == [[-1, 0], [7, 1]]


def test_rating_scores_on_a_worked_example():
    predicted, reported = np.array([0.9, 0.7, 0.5, 0.3]), np.array([1.0, 0.6, 0.8, 0.0])
    correct = np.array([True, True, False, False])
    # Errors are -0.1, 0.1, -0.3, 0.3; the ratings deviate by 0.4, 0, 0.2, -0.6.
    assert nmse(predicted, reported) == pytest.approx(0.20 / 0.56)
    assert mae(predicted, reported) == pytest.approx(0.2)
    assert pearson_r(predicted, reported) == pytest.approx(0.28 / np.sqrt(0.20 * 0.56))
    # The groups' means lie 0.2 from the mean of all, and each trial 0.1 from its group's.
    assert fisher_ratio(predicted, correct) == pytest.approx(0.2**2 / 0.1**2)
    assert metacognitive_accuracy(reported, correct) == pytest.approx((0.6 + 1) / 2)
    assert confidence_delta(predicted, correct) == pytest.approx(0.8 - 0.4)
    assert calibration_offset(predicted, correct) == pytest.approx(0.6 - 0.5)
    assert calibration_offset(predicted, np.ones(4, bool)) == pytest.approx(0.4)


def test_scores_that_are_undefined_are_not_invented():
    varied, same, right = np.array([0.2, 0.5, 0.8]), np.full(3, 0.5), np.ones(3, bool)
    assert nmse(same, varied) == pytest.approx(1)
    assert pearson_r(same, varied) == 0
    undefined = [
        nmse(varied, same),
        pearson_r(varied, same),
        mae(varied[:0], same[:0]),
        fisher_ratio(varied, right),
        confidence_delta(varied, right),
        balanced_accuracy(right, right),
        auc(np.ones((3, 2)), np.zeros(3, int)),
    ]
    assert np.isnan(undefined).all()


def test_class_scores_are_scikit_learns():
    rng = np.random.default_rng(0)
    true, votes = rng.choice(3, 90, p=[0.6, 0.3, 0.1]), rng.multinomial(5, [1 / 3] * 3, 90) / 5
    decided = votes.argmax(axis=1)
    assert auc(votes, true) == pytest.approx(
        reference.roc_auc_score(true, votes, multi_class="ovr")
    )
    assert balanced_accuracy(decided, true) == pytest.approx(
        reference.balanced_accuracy_score(true, decided)
    )
