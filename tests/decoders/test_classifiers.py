"""The decoders of classes: one contract for all, then what each one promises."""

import copy

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.utils.estimator_checks import check_estimator
from support import DATA

from bci_desk.core.errors import DeskError
from bci_desk.decoders.classification.generic import (
    RATES,
    CertaintyLda,
    GenericLda,
    SupervisedLda,
    UnsupervisedLda,
)
from bci_desk.decoders.classification.lda import MinimalLda, cross_validate
from bci_desk.decoders.classification.similar import SimilarPeopleLda
from bci_desk.decoders.classification.tracking import TrackingClassifier

NAMES = np.array(["correct", "error", "other"])
SIZE = 12
DECODERS = [
    *(MinimalLda(), GenericLda(5), SupervisedLda(5), UnsupervisedLda(5), CertaintyLda(5)),
    *(SimilarPeopleLda(5), TrackingClassifier(), TrackingClassifier(n_channels=3)),
]
every_decoder = pytest.mark.parametrize("decoder", DECODERS, ids=lambda d: type(d).__name__)


def labelled_day(person, n=200, rates=(0.7, 0.3), day=0, effect=1.0):
    """People share a covariance and, in part, their class means; each has an offset."""
    world, traits = np.random.default_rng(0), np.random.default_rng([1, person])
    mixing, shared = (
        np.eye(SIZE) + world.normal(size=(SIZE, SIZE)) / 5,
        world.normal(size=(3, SIZE)),
    )
    means = effect * (0.35 * shared + 0.3 * traits.normal(size=(3, SIZE)))
    rng = np.random.default_rng([2, person, day])
    labels = rng.choice(len(rates), n, p=rates)
    X = means[labels] + 0.4 * traits.normal(size=SIZE) + rng.normal(size=(n, SIZE))
    return X @ mixing, NAMES[labels]


def sources(n_people=6, **settings):
    Xs, ys = zip(*(labelled_day(person, **settings) for person in range(n_people)), strict=True)
    people = np.repeat(np.arange(n_people), len(ys[0]))
    return np.vstack(Xs), np.concatenate(ys), people, people


def play(decoder, X, y):
    """Each trial's probabilities from before its label was revealed."""
    decoder, rows = copy.deepcopy(decoder), []
    for t in range(len(y)):
        rows.append(decoder.predict_proba(X[[t]])[0])
        decoder.partial_fit(X[[t]], y[[t]])
    return np.array(rows)


def auc(decoder, X, y):
    return roc_auc_score(y == "error", play(decoder, X, y)[:, 1])


def exceptions(decoder):
    listed = {
        "check_estimators_partial_fit_n_features": "partial_fit adapts: it needs a fit before it",
        "check_n_features_in_after_fitting": "it calls partial_fit without fit, and with classes=",
    }
    if isinstance(decoder, MinimalLda):
        unlearnt = "fit is given other people's trials, from which this method learns nothing"
        listed |= dict.fromkeys(("check_classifiers_train", "check_classifiers_classes"), unlearnt)
    return listed


@every_decoder
def test_scikit_learn_conventions(decoder):
    if isinstance(decoder, TrackingClassifier):
        # The checks' data sets are smaller than the days that are safe to summarise.
        decoder = TrackingClassifier(fewest_trials=1, fewest_per_class=1)
    check_estimator(decoder, expected_failed_checks=exceptions(decoder), on_skip=None)


@every_decoder
def test_batching_predicting_and_restoring_change_nothing(decoder):
    fitted, (X, y) = clone(decoder).fit(*sources()), labelled_day(20)
    fitted.partial_fit(X[:60], y[:60]).observe(X[60:80]).start_day()
    arrays = fitted.pretrained_arrays()
    assert all(a.dtype == np.float64 and np.isfinite(a).all() for a in arrays.values())
    for array in arrays.values():
        array.flags.writeable = False
    restored = clone(decoder).restore(arrays, SIZE, ["correct", "error"])
    for t in range(80):
        restored.predict_proba(X[100:])
        restored.partial_fit(X[[t]], y[[t]]) if t < 60 else restored.observe(X[[t]])
    assert restored.start_day().predict_proba(X) == pytest.approx(fitted.predict_proba(X))
    assert fitted.predict_proba(X[[7]])[0] == pytest.approx(fitted.predict_proba(X)[7])


@every_decoder
def test_predict_is_the_balanced_decision(decoder):
    X, y = labelled_day(20, 400, (0.9, 0.1))
    fitted = clone(decoder).fit(*sources(rates=(0.9, 0.1))).partial_fit(X[:200], y[:200])
    balanced = (fitted.predict_proba(X) / fitted.class_rates_).argmax(axis=1)
    assert np.array_equal(fitted.predict(X), fitted.classes_[balanced])


@every_decoder
def test_three_classes_of_which_some_people_lack_one(decoder):
    X, y, days, people = sources(rates=(0.4, 0.3, 0.3), effect=2)
    kept = (people > 1) | (y != "other")
    fitted = clone(decoder).fit(X[kept], y[kept], days[kept], people[kept])
    found = []
    for X, y in (labelled_day(person, 300, (0.4, 0.3, 0.3), effect=2) for person in range(20, 24)):
        taught = copy.deepcopy(fitted).partial_fit(X[:150], y[:150])
        found.append(balanced_accuracy_score(y[150:], taught.predict(X[150:])))
    assert np.mean(found) > 0.6


@pytest.mark.parametrize("decoder", [MinimalLda(), TrackingClassifier()])
def test_a_class_that_no_source_has_is_learnt(decoder):
    X, y = labelled_day(20, 300, (0.4, 0.3, 0.3), effect=2)
    fitted = clone(decoder).fit(*sources(effect=2), classes=NAMES).partial_fit(X[:150], y[:150])
    assert np.mean(fitted.predict(X[150:])[y[150:] == "other"] == "other") > 0.7


@every_decoder
def test_labels_that_carry_nothing_do_not_look_decodable(decoder):
    fitted = clone(decoder).fit(*sources())
    found = [auc(fitted, *labelled_day(person, effect=0)) for person in range(20, 25)]
    assert np.mean(found) == pytest.approx(0.5, abs=0.05)


@every_decoder
def test_units_and_flat_features_do_not_matter(decoder):
    def converted(X):
        return np.column_stack([X * np.logspace(-6, 3, SIZE) + 1, np.full((len(X), 3), 0.1)])

    (X, *rest), (own, y) = sources(), labelled_day(20)
    expected = auc(clone(decoder).fit(X, *rest), own, y)
    found = auc(clone(decoder).fit(converted(X), *rest), converted(own), y)
    assert found == pytest.approx(expected, abs=0.02)


@every_decoder
def test_what_does_not_belong_is_refused(decoder):
    fitted = clone(decoder).fit(*sources())
    good = fitted.pretrained_arrays()
    spoilt = [{k: v for k, v in good.items() if k != name} for name in good]
    spoilt += [{**good, name: good[name] * np.nan} for name in good]
    for arrays in [*spoilt, {"theta": np.zeros(3)}]:
        with pytest.raises(ValueError, match=r"^its? "):
            clone(decoder).restore(arrays, SIZE, NAMES[:2])
    with pytest.raises(ValueError, match="sorted"):
        clone(decoder).restore(good, SIZE, NAMES[1::-1])
    with pytest.raises(ValueError, match="features"):
        fitted.observe(np.zeros((1, SIZE + 1)))
    with pytest.raises(DeskError, match="one class"):
        clone(decoder).fit(np.zeros((30, SIZE)), ["error"] * 30)


def test_minimal_starts_at_chance_and_ends_as_shrinkage_lda():
    X, y = labelled_day(20, 400)
    decoder = MinimalLda().fit(X[:0], y[:0], classes=NAMES[:2])
    assert decoder.predict_proba(X) == pytest.approx(0.5)
    peer = LinearDiscriminantAnalysis("lsqr", "auto").fit(X, y).decision_function(X)
    odds = np.log(decoder.partial_fit(X, y).predict_proba(X)) @ [-1, 1]
    assert np.corrcoef(odds, peer)[0, 1] > 0.99
    with pytest.raises(ValueError, match="none of the classes"):
        decoder.partial_fit(X[:1], ["typo"])


def test_supervised_follows_equation_10():
    decoder, (X, _) = SupervisedLda(5).fit(*sources()), labelled_day(20)
    (other, mean), rate = decoder.means_.copy(), decoder.rate_
    assert RATES[0] <= rate <= RATES[-1]
    for n in (1, 2, 3):
        mean = (1 - rate) * mean + rate * X[:n].mean(axis=0)
    decoder.partial_fit(X[:3], ["error"] * 3).observe(X)
    assert decoder.means_ == pytest.approx(np.array([other, mean]))


def test_one_source_participant_leaves_the_papers_rates():
    rates = [method(5).fit(*sources(1)).rate_ for method in (SupervisedLda, UnsupervisedLda)]
    assert rates == [0.016, 0.005]


def test_unsupervised_never_reads_a_label():
    decoder, (X, _) = UnsupervisedLda(5).fit(*sources()), labelled_day(20)
    before, observed = decoder.predict_proba(X), copy.deepcopy(decoder).observe(X)
    assert np.array_equal(decoder.partial_fit(X, None).predict_proba(X), observed.predict_proba(X))
    assert not np.allclose(before, observed.predict_proba(X))


def test_an_uncertain_trial_hardly_moves_its_class():
    plain, careful = (kind(5).fit(*sources(1)) for kind in (UnsupervisedLda, CertaintyLda))
    first, second = start = plain.means_.copy()
    for x, share in ((0.501 * first + 0.499 * second, 0), (30 * first - 29 * second, 1)):
        moved = [copy.deepcopy(d).observe(x[None]).means_ - start for d in (plain, careful)]
        assert np.abs(moved[1]).sum() / np.abs(moved[0]).sum() == pytest.approx(share, abs=0.01)


def test_similar_people_get_the_weight():
    """Half of the sources have the classes the other way round, so their mean tells nothing."""
    X, y, days, people = sources(effect=2, rates=(0.5, 0.5))
    y = np.where((y == "error") == (people % 2 == 0), "error", "correct")
    similar, generic = (kind(5).fit(X, y, days, people) for kind in (SimilarPeopleLda, GenericLda))
    new = [labelled_day(person, effect=2, rates=(0.5, 0.5)) for person in range(20, 26)]
    assert np.mean([auc(similar, *own) - auc(generic, *own) for own in new]) > 0.2
    assert similar.partial_fit(*new[-1]).weights_[::2].sum() > 0.95


def test_cross_validation_scores_only_held_out_trials():
    X, y = labelled_day(20)
    assert roc_auc_score(y, cross_validate(X, y)[:, 1]) > 0.8
    noise = np.random.default_rng(0).normal(size=(200, 100))
    assert roc_auc_score(y, cross_validate(noise, y, n_subsamples=2)[:, 1]) < 0.6
    with pytest.raises(DeskError, match="two trials each"):
        cross_validate(X[:3], ["a", "a", "b"])


@pytest.mark.slow
def test_tracking_keeps_up_with_the_best_and_is_calibrated():
    """Gaussian people with one covariance are the best case for ``supervised``."""
    days = [labelled_day(person) for person in range(20, 28)]
    fitted = [clone(d).fit(*sources()) for d in (*DECODERS[:3], TrackingClassifier())]
    found = np.mean([[auc(d, *day) for d in fitted] for day in days], axis=0)
    minimal, generic, supervised, tracking = found
    assert tracking > max(minimal + 0.02, generic + 0.02, supervised - 0.01)
    said = np.concatenate([play(fitted[-1], *day)[:, 1] for day in days])
    happened = np.concatenate([y == "error" for _, y in days])
    for rows in np.array_split(said.argsort(), 5):
        assert said[rows].mean() == pytest.approx(happened[rows].mean(), abs=0.06)


@pytest.mark.parametrize(
    "spoil", [np.negative, lambda X: X + 30, lambda X: X / 20], ids=["negated", "offset", "scale"]
)
def test_tracking_recovers_from_a_wrong_prior(spoil):
    X, *rest = sources()
    rivals, found = (TrackingClassifier().fit(spoil(X), *rest), MinimalLda().fit(X, *rest)), []
    for X, y in (labelled_day(person, 500) for person in range(20, 24)):
        taught = [copy.deepcopy(d).partial_fit(X[:200], y[:200]) for d in rivals]
        found.append([roc_auc_score(y[200:], d.predict_proba(X[200:])[:, 1]) for d in taught])
    tracking, minimal = np.mean(found, axis=0)
    assert tracking > minimal - 0.03


def test_tracking_learns_an_offset_without_labels():
    decoder, (X, y) = TrackingClassifier().fit(*sources(effect=2)), labelled_day(20, effect=2)
    X += X[y == "error"].mean(axis=0) - X[y == "correct"].mean(axis=0)
    before = balanced_accuracy_score(y[100:], decoder.predict(X[100:]))
    after = balanced_accuracy_score(y[100:], decoder.observe(X[:100]).predict(X[100:]))
    assert after > before + 0.1


def test_tracking_remembers_a_person_on_their_next_day():
    decoder, found = TrackingClassifier().fit(*sources()), []
    for person in range(20, 26):
        known = copy.deepcopy(decoder).partial_fit(*labelled_day(person)).start_day()
        X, y = labelled_day(person, day=1)
        found.append([roc_auc_score(y, d.predict_proba(X)[:, 1]) for d in (known, decoder)])
    assert np.mean(found, axis=0) @ [1, -1] > 0.03


def test_tracking_is_not_sure_of_an_artefact():
    decoder, (X, y) = TrackingClassifier().fit(*sources()), labelled_day(20)
    clean = auc(decoder, X, y)
    X[[2, 50]] = 1e6 * np.random.default_rng(0).normal(size=(2, SIZE))
    assert auc(decoder, X, y) > clean - 0.02
    assert play(decoder, X, y)[50].max() < 0.99


@pytest.mark.extended
def test_real_error_potentials():
    if not (path := DATA / "tables" / "errp_features.csv").exists():
        pytest.skip(f"{path} is absent")
    table = pd.read_csv(path)
    X, y = table.filter(regex=r"^f\d").to_numpy(), table.label.to_numpy(str)
    people, found = table.participant.to_numpy(str), []
    for own in (people == person for person in np.unique(people)):
        others = X[~own], y[~own], people[~own], people[~own]
        rivals = TrackingClassifier(), SupervisedLda()
        found.append([auc(decoder.fit(*others), X[own], y[own]) for decoder in rivals])
    tracking, supervised = np.mean(found, axis=0)
    assert tracking >= max(0.745, supervised + 0.025)
