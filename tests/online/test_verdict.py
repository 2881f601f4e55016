"""The two claims: noise must not earn them, however often one looks, and a signal must."""

import json

import numpy as np
import pandas as pd
import pytest
from made_trials import RECIPE, decoded_live, made_day
from trial_tables import rated_table, saved

from bci_desk.datasets.sources import load_cohort
from bci_desk.features.recipe import TABLE, Recipe
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.innovation import Innovation
from bci_desk.online.loop import OnlineLoop, RunDecoder, Schedule
from bci_desk.online.trials import Claim, Day, LabelledTrial, first_claims
from bci_desk.online.verdict import judge
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.streams.events import Event
from bci_desk.training.pretraining import blank_model, pretrain
from benchmarks.verdicts import FALSE, claims, planted, shuffled, with_features

CLASSES = ("correct", "error")


@pytest.fixture(scope="module")
def real(data):
    return load_cohort([data / "tables" / "confidence_eeg.csv"])


def n_claims(people, claim):
    return sum(claim in person for person in people)


@pytest.mark.slow
def test_made_up_eeg_does_not_add_to_real_ratings(real):
    """The model may draw on any of these kinds, so none of them must earn the claim."""
    kinds = ("noise", "smooth waves", "copies of rt", "the last rating")

    def made_up(*person):
        return np.hstack([FALSE[kind](*person) for kind in kinds])

    people = claims(with_features(real, made_up, np.random.default_rng(0)), "tracking", 200)
    assert len(people) == 20 and n_claims(people, Claim.EEG) <= 1
    assert n_claims(people, Claim.PREDICTS) > 5  # their drift and response times do predict


@pytest.mark.extended
def test_a_planted_feature_is_found_within_300_trials(real):
    cohort = with_features(real, planted, np.random.default_rng(0))
    people = claims(cohort, "tracking", 300, until=Claim.EEG)
    assert n_claims(people, Claim.EEG) >= 16


@pytest.mark.slow
def test_shuffled_labels_are_not_predicted(data):
    errp = load_cohort([data / "tables" / "errp_features.csv"])
    people = claims(shuffled(errp, np.random.default_rng(0)), "tracking")
    assert (len(people), n_claims(people, Claim.PREDICTS), n_claims(people, Claim.EEG)) == (
        12,
        0,
        0,
    )


@pytest.mark.slow
def test_the_null_participants_eeg_never_adds(cohort, tmp_path):
    null = load_cohort(
        write_cohort(tmp_path, CohortPlan(participants=1, trials=150, null=1, seed=4))
    )
    model = pretrain("tracking", cohort.without("null05"))
    outcomes = list(OnlineLoop(model).play(null.days, Schedule()))
    assert Claim.EEG not in first_claims(outcomes)
    assert "not been shown yet that the EEG adds" in judge(outcomes).eeg


def class_day(brain, eyes, n=200, seed=0):
    """Two EEG features, into which the EOG leaks."""
    rng = np.random.default_rng(seed)
    errors = rng.random(n) < 0.35
    eog = rng.normal(size=n) + eyes * errors
    X = np.column_stack([rng.normal(size=n) + brain * errors, eog + 0.2 * rng.normal(size=n), eog])
    trials = (LabelledTrial(k + 1, X[k], CLASSES[int(errors[k])]) for k in range(n))
    return Day("p", "1", tuple(trials))


def class_verdict(day, features=("cz", "fz", "veog")):
    model = blank_model(Recipe(name=TABLE, features=features), CLASSES)
    return judge(list(OnlineLoop(model).play([day], Schedule(0))), CLASSES)


@pytest.mark.parametrize(
    ("brain", "eyes", "shown", "words"),
    [
        (0, 0, set(), "not been shown that the eyes"),
        (2, 0, {Claim.PREDICTS, Claim.EEG}, "The EEG adds"),
        (0, 2, {Claim.PREDICTS, Claim.EYES}, "may be reading eye movements"),
        (2, 1.5, set(Claim), "eyes alone also predict"),
    ],
)
def test_classes_are_told_from_the_brain_or_from_the_eyes(brain, eyes, shown, words):
    verdict = class_verdict(class_day(brain, eyes))
    assert verdict.shown == shown and words in verdict.eeg


def test_without_eog_the_eyes_cannot_be_ruled_out():
    assert "cannot be ruled out" in class_verdict(class_day(2, 0), ("cz", "fz", "pz")).eeg


def test_yesterdays_evidence_does_not_count_today():
    model = blank_model(Recipe(name=TABLE, features=("cz", "fz", "veog")), CLASSES)
    days = [class_day(2, 0), class_day(0, 0, 60, seed=1)]
    outcomes = list(OnlineLoop(model).play(days, Schedule(0)))
    assert Claim.PREDICTS in outcomes[199].evidence.shown
    assert not any(outcome.evidence.shown for outcome in outcomes[200:])
    assert outcomes[-1].evidence.needed == 200


@pytest.mark.slow
def test_a_feature_that_repeats_the_choice_is_no_eeg(tmp_path):
    table = rated_table(n=200)
    table["choice"] = np.random.default_rng(0).choice(["left", "right"], len(table))
    table["confidence"] = 0.7 * table.confidence + 0.3 * (table.choice == "left")
    table["pz"] = 1.0 * (table.choice == "left")
    people = claims(load_cohort([saved(table, tmp_path / "a.csv")]), "tracking")
    assert (n_claims(people, Claim.PREDICTS), n_claims(people, Claim.EEG)) == (4, 0)


def test_a_feature_that_is_constant_after_its_first_trial_is_no_fault():
    innovation = Innovation(1, 1)
    found = [innovation.take(np.array([x]), np.zeros(1))[0] for x in (0.5, *[1.0] * 20, 0.0)]
    assert np.isfinite(found).all() and found[-1] < 0


def test_the_evidence_outlives_a_restart():
    model = blank_model(RECIPE)
    outcomes = decoded_live(model, made_day(True, 40).trials)
    stored = Checkpoint(today=tuple(outcomes)).to_event()
    again = Checkpoint.from_event(Event("carry", 0, json.loads(stored.to_json())))
    assert RunDecoder(model, again).outcomes[40].evidence == outcomes[-1].evidence
    assert Claim.EEG in outcomes[-1].evidence.log_e_values


@pytest.mark.slow
def test_the_table_of_verdicts(cli, tmp_path):
    source, out = saved(rated_table(n=120), tmp_path / "a.csv"), tmp_path / "verdicts.csv"

    def verdicts(*options):
        methods = ("--method", "single-subject", "--method", "naive")
        assert cli("evaluate", source, "--verdicts", out, "--jobs", 1, *methods, *options)[0] == 0
        return pd.read_csv(out)

    found = verdicts()
    assert list(found) == ["participant", "method", "claim", "trial"] and len(found) == 4 * 2 * 2
    assert found.query("method == 'naive'").trial.isna().all()
    assert found.query("method != 'naive'").trial.between(12, 120).all()
    # The desk cannot use labels that it is never given.
    assert verdicts("--calibration", 11, "--label-every", 0).trial.isna().all()
