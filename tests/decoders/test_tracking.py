"""The tracking regressor, on made-up people whose truth is known and on the real table."""

import copy

import numpy as np
import pandas as pd
import pytest
from support import DATA

from bci_desk.core.errors import DeskError
from bci_desk.decoders.confidence.baselines import Naive, SingleSubject
from bci_desk.decoders.confidence.filter_bank import FilterBank
from bci_desk.decoders.confidence.linear import LinearRegressor
from bci_desk.decoders.confidence.prior import PERSISTENCE

NOISE = 0.08


def rated_day(person, n=300, size=8, drift=0.0, day=0):
    """People share a pattern of weights, and differ from it mostly along one other pattern."""
    shared, other = np.random.default_rng(0).normal(size=(2, size)) / np.sqrt(max(size, 1))
    traits, rng = np.random.default_rng([1, person]), np.random.default_rng([2, person, day])
    weights = 0.08 * shared + 0.05 * traits.normal() * other
    bias = np.zeros(n)
    for t in range(1, n):
        bias[t] = 0.97 * bias[t - 1] + drift * np.sqrt(1 - 0.97**2) * rng.normal()
    Z = rng.normal(size=(n, size))
    y = 0.5 + 0.06 * traits.normal() + bias + Z @ weights + NOISE * rng.normal(size=n)
    return 5 * Z + rng.normal(size=size), np.clip(y, 0, 1)


def sources(n_people=10, n_days=1, **settings):
    keys = [(person, day) for person in range(n_people) for day in range(n_days)]
    Xs, ys = zip(*(rated_day(person, day=day, **settings) for person, day in keys), strict=True)
    people, days = np.repeat(keys, len(ys[0]), axis=0).T
    return np.vstack(Xs), np.concatenate(ys), days, people


def play(decoder, X, y, label_every=1, calibration=24):
    """NMSE, and the coverage of the 80% intervals, after calibration."""
    decoder, rows = copy.deepcopy(decoder).partial_fit(X[:calibration], y[:calibration]), []
    X, y = X[calibration:], y[calibration:]
    for t, x in enumerate(X[:, None]):
        rows.append([*decoder.predict(x), *decoder.interval(x)[0]])
        if label_every and (t + 1) % label_every == 0:
            decoder.partial_fit(x, y[[t]])
        else:
            decoder.observe(x)
    predicted, low, high = np.transpose(rows)
    return nmse(predicted, y), np.mean((low <= y) & (y <= high))


def nmse(predicted, y):
    return np.mean((predicted - y) ** 2) / y.var()


@pytest.fixture(scope="module")
def pretrained():
    return LinearRegressor().fit(*sources(drift=0.06))


@pytest.fixture
def decoder(pretrained):
    return copy.deepcopy(pretrained)


def test_other_decoders_have_harmless_defaults():
    X, y = rated_day(0)
    naive = Naive().fit(X, y).calibrate_unordered(X[:5], y[:5]).observe(X).start_day()
    assert naive.predict(X[:1]) == pytest.approx(y[:5].mean())
    assert naive.interval(X) is None
    assert naive.gain_from_more(24) is None


def test_the_prior_recovers_what_was_planted():
    shared, other = np.random.default_rng(0).normal(size=(2, 8))
    prior = LinearRegressor().fit(*sources(20, n=800, drift=0.06)).prior_
    assert np.corrcoef(prior.weights, shared)[0, 1] > 0.9
    assert abs(np.linalg.eigh(prior.covariance)[1][:, -1] @ other) > 0.9 * np.linalg.norm(other)
    assert np.sqrt(prior.noise) == pytest.approx(NOISE, rel=0.1)
    assert np.sqrt(prior.drift.sum()) == pytest.approx(0.06, rel=0.25)
    assert np.sqrt(LinearRegressor().fit(*sources()).prior_.drift.sum()) < 0.025


def test_the_filter_equals_gaussian_process_regression(decoder):
    prior, rng = decoder.prior_, np.random.default_rng(3)
    Z, y = rng.normal(size=(31, 8)), rng.random(30)
    bank = FilterBank(prior)
    bank._log_weights[1:] = -np.inf
    for z, rating in zip(Z, y, strict=False):
        bank.learn(z, rating)
        bank.next_trial()
    lags = np.abs(np.subtract.outer(np.arange(31), np.arange(31)))
    kernel = Z @ prior.covariance @ Z.T + prior.level_variance
    kernel += PERSISTENCE ** lags[:, :, None] @ prior.drift + prior.noise * np.eye(31)
    mean = Z @ prior.weights + prior.level
    expected = mean[-1] + kernel[-1, :-1] @ np.linalg.solve(kernel[:-1, :-1], y - mean[:-1])
    assert bank.mean(Z[-1:])[0] == pytest.approx(expected)


def test_more_labels_help_and_intervals_hold_throughout(decoder):
    days = [rated_day(person, drift=0.06) for person in range(20, 26)]
    found = [np.mean([play(decoder, *day, every) for day in days], axis=0) for every in (1, 5, 0)]
    errors, coverage = np.transpose(found)
    assert errors[0] < errors[1] < errors[2] < 1
    assert coverage == pytest.approx(0.8, abs=0.06)


def test_intervals_nest_around_the_prediction(decoder):
    X, _ = rated_day(20)
    (low, high), (lower, higher) = decoder.interval(X, 0.5).T, decoder.interval(X, 0.95).T
    ladder = [0 * low, lower, low, decoder.predict(X), high, higher, 0 * low + 1]
    assert (np.diff(ladder, axis=0) >= 0).all()
    with pytest.raises(ValueError, match="between 0 and 1"):
        decoder.interval(X, 80)


def test_batching_and_predicting_change_nothing(decoder):
    X, y = rated_day(20)
    at_once = copy.deepcopy(decoder).partial_fit(X[:50], y[:50]).observe(X[50:70])
    for t in range(70):
        decoder.predict(X[100:])
        decoder.partial_fit(X[[t]], y[[t]]) if t < 50 else decoder.observe(X[[t]])
    assert np.array_equal(decoder.predict(X), at_once.predict(X))
    assert decoder.predict(X)[7] == pytest.approx(decoder.predict(X[[7]])[0])


@pytest.mark.parametrize(
    "spoil",
    [lambda X, y: (-X, y), lambda X, y: (X[:, ::-1], y), lambda X, y: (50 * X + 900, 1 - y / 2)],
    ids=["negated", "reordered", "other units"],
)
def test_a_wrong_prior_is_overruled_within_100_trials(spoil):
    X, y, days, people = sources(size=30)
    wrong, errors = LinearRegressor().fit(*spoil(X, y), days, people), []
    for person in range(20, 28):
        X, y = rated_day(person, size=30)
        rivals = copy.deepcopy(wrong), SingleSubject().fit(X[:0], y[:0])
        errors.append(
            [nmse(d.partial_fit(X[:100], y[:100]).predict(X[100:]), y[100:]) for d in rivals]
        )
    tracking, single_subject = np.mean(errors, axis=0)
    assert tracking < single_subject + 0.02


def test_a_source_in_other_units_is_still_of_use(decoder):
    X, y = rated_day(20)
    assert play(decoder, X / 1000 + 900, y, calibration=100)[0] < 0.85


def test_a_batch_of_random_trials_equals_one_after_another(decoder):
    X, y = rated_day(20, n=40)
    Z, whole, single = decoder.scale_(X), FilterBank(decoder.prior_), FilterBank(decoder.prior_)
    steps = [single.learn_unordered(Z[[t]], y[[t]]) for t in range(len(y))]
    np.testing.assert_allclose(whole.learn_unordered(Z, y), np.hstack(steps))
    np.testing.assert_allclose(whole.mean(Z), single.mean(Z))
    np.testing.assert_allclose(whole.spread(Z), single.spread(Z))


def test_features_that_carry_nothing_do_not_look_decodable(decoder):
    X, y = rated_day(20, n=600)
    assert 0.98 < play(decoder, X, np.random.default_rng(0).permutation(y))[0] < 1.1


def test_a_second_day_starts_from_the_first():
    pretrained, errors = LinearRegressor().fit(*sources(n_days=2)), []
    assert pretrained.prior_.carry.min() > 0.8
    for person in range(20, 28):
        known = copy.deepcopy(pretrained).partial_fit(*rated_day(person)).start_day()
        X, y = rated_day(person, day=1)
        errors.append([play(d, X[:80], y[:80], 0, 0)[0] for d in (known, pretrained)])
    assert np.mean(errors, axis=0) @ [1, -0.8] < 0


def test_the_promised_gain_is_about_the_real_one():
    pretrained, promised, errors = LinearRegressor().fit(*sources(size=30)), [], []
    for person in range(20, 50):
        X, y = rated_day(person, n=500, size=30)
        decoder = copy.deepcopy(pretrained).partial_fit(X[:10], y[:10])
        promised.append(decoder.gain_from_more(100))
        before = nmse(decoder.predict(X[110:]), y[110:])
        errors.append(
            [before, nmse(decoder.partial_fit(X[10:110], y[10:110]).predict(X[110:]), y[110:])]
        )
        assert 0 < decoder.gain_from_more(10) < decoder.gain_from_more(100) < promised[-1]
    before, after = np.mean(errors, axis=0)
    assert np.mean(promised) == pytest.approx(1 - after / before, abs=0.08)
    assert pretrained.gain_from_more(0) == pytest.approx(0)


def test_random_calibration_trials_say_nothing_about_drift(decoder):
    X, y = rated_day(20, drift=0.06)
    forward = copy.deepcopy(decoder).calibrate_unordered(X[:24], y[:24])
    backward = decoder.calibrate_unordered(X[23::-1], y[23::-1])
    assert forward.predict(X) == pytest.approx(backward.predict(X))


@pytest.mark.parametrize(("n_people", "n", "size"), [(6, 300, 0), (6, 300, 1), (1, 20, 130)])
def test_any_number_of_features_and_a_single_short_day(n_people, n, size):
    fitted = LinearRegressor().fit(*sources(n_people, n=n, size=size, drift=0.1))
    decoder = LinearRegressor().restore(fitted.pretrained_arrays(), size)
    assert play(decoder, *rated_day(20, size=size, drift=0.1))[0] < 0.95
    assert 0 < decoder.start_day().gain_from_more(24) < 1


def test_constant_columns_constant_ratings_and_an_artefact():
    X, y, days, people = sources(4)
    X[:, 0], y[people == 0] = 0.1, 1.0
    decoder = LinearRegressor().fit(X, y, days, people)
    X, y = rated_day(20)
    clean = play(decoder, X, y)[0]
    X[10] = 1e6
    assert play(decoder, X, y)[0] < clean + 0.03
    assert LinearRegressor().fit(X, 0 * y + 0.7).predict(X) == pytest.approx(0.7)


def test_short_days_are_left_out_and_bad_input_is_refused(decoder):
    X, y = rated_day(0, n=119)
    assert LinearRegressor().fit(X, y, np.arange(119) // 100).days_.n_trials == 100
    with pytest.raises(DeskError, match="at least 20 rated trials"):
        LinearRegressor().fit(X[:19], y[:19])
    with pytest.raises(ValueError, match="one entry for each"):
        LinearRegressor().fit(X, y, np.zeros(5))
    with pytest.raises(ValueError, match="finite"):
        decoder.observe(X * np.nan)


def test_restoring_gives_the_same_decoder_without_the_person(decoder):
    X, y = rated_day(20)
    expected = play(decoder, X, y)
    arrays = decoder.partial_fit(X, y).pretrained_arrays()
    assert all(a.dtype == np.float64 and np.isfinite(a).all() for a in arrays.values())
    for array in arrays.values():
        array.flags.writeable = False
    assert play(LinearRegressor().restore(arrays, 8), X, y) == expected


def test_arrays_that_do_not_belong_are_refused(decoder):
    good = decoder.pretrained_arrays()
    spoilt = [{k: v for k, v in good.items() if k != name} for name in good]
    spoilt += [{**good, name: good[name] * np.nan} for name in good]
    for name in ("prior_noise", "prior_covariance", "prior_carry", "day_counts"):
        spoilt.append({**good, name: -good[name]})
    for arrays in spoilt:
        with pytest.raises(ValueError, match=r"^its? "):
            LinearRegressor().restore(arrays, 8)
    with pytest.raises(ValueError, match="shape"):
        LinearRegressor().restore(good, 9)


@pytest.mark.slow
def test_real_ratings():
    if not (path := DATA / "tables" / "confidence_eeg.csv").exists():
        pytest.skip(f"{path} is absent")
    table = pd.read_csv(path)
    X = np.column_stack([np.log(table.rt), table[["parietal_p3", "frontal_p3", "parietal_pe"]]])
    y, people, found = table.confidence.to_numpy(), table.participant.to_numpy(str), []
    for own in (people == person for person in np.unique(people)):
        decoder = LinearRegressor().fit(X[~own], y[~own], people[~own], people[~own])
        found.append(play(decoder, X[own], y[own]))
    error, coverage = np.mean(found, axis=0)
    assert error <= 0.80
    assert 0.75 <= coverage <= 0.85
