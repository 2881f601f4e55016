"""The verdict for a group, and the interval of one person's gain, as the manual promises them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_trials import RECIPE, made_day, played, trained
from trial_tables import rated_table, saved

from bci_desk.datasets.cohort import Cohort
from bci_desk.evaluation.group_tables import verdict_table
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.online.columns import Columns
from bci_desk.online.evidence import ClaimTests
from bci_desk.online.gain import class_gain, gain_of_eeg, rating_gain
from bci_desk.online.group_verdict import added, group_verdict, winnings_of
from bci_desk.online.trials import Claim, Prediction
from bci_desk.online.verdict import judge
from bci_desk.training.pretraining import pretrain
from benchmarks import looking

USUAL_RATING = 0.55


def bets_on(trials, slope):
    """The evidence after each trial. The model follows the first feature, and never learns."""
    tests = ClaimTests(trained(True).card, lambda X: USUAL_RATING + slope * X[:, :1])
    ratings = np.array([trial.label for trial in trials])
    evidence = []
    for index, trial in enumerate(trials):
        mean_so_far = ratings[:index].mean() if index else 0.5
        prediction = Prediction(USUAL_RATING + slope * trial.features[0], mean_so_far)
        evidence.append(tests.test(trial, prediction, np.array([USUAL_RATING]), ratings[[index]]))
    return evidence


def won(evidence):
    return added(after.winnings for after in evidence)


def eeg_verdict(*log_wealths):
    return group_verdict([{Claim.EEG: (own,) * 5} for own in log_wealths])


def test_people_who_each_fall_short_earn_it_together():
    people = [bets_on(made_day(True, 60, 0.25, seed).trials, 0.035) for seed in range(20)]
    assert not any(Claim.EEG in evidence[-1].shown for evidence in people)
    assert group_verdict([won(evidence) for evidence in people])[Claim.EEG].is_shown


def test_knowing_the_usual_rating_does_not_add_up_to_a_claim():
    people = [bets_on(made_day(True, 25, 0, seed).trials, 0) for seed in range(70)]
    assert sum(evidence[-1].log_e_values[Claim.PREDICTS] for evidence in people) > np.log(100)
    assert group_verdict([won(evidence) for evidence in people])[Claim.PREDICTS].e_value < 1


def test_erps_that_follow_the_difficulty_are_no_eeg():
    trials = made_day(True, 150, effect=2).trials
    known = [replace(trial, difficulty=1000 + trial.features[0]) for trial in trials]
    assert Claim.EEG in bets_on(trials, 0.1)[-1].shown
    assert bets_on(known, 0.1)[-1].log_e_values[Claim.EEG] < 1


@pytest.mark.parametrize(
    ("log_wealths", "is_shown", "cell"),
    [
        ((900, 0, -0.5), False, "shown for only one of 3 people so far (e-value 0.61)"),
        ((900, 900, 0), True, "shown for at least 2 of 3 people (e-value over a million)"),
        ((2,) * 10, True, "shown for at least 8 of 10 people (e-value over a million)"),
        ((6, 6, -6, -6), False, "not yet shown in 4 people (e-value under 0.01)"),
        ((5,), True, "shown for the one person (e-value 148)"),
    ],
)
def test_one_person_is_no_group_and_losses_count(log_wealths, is_shown, cell):
    verdict = eeg_verdict(*log_wealths)
    assert verdict[Claim.EEG].is_shown == is_shown and np.isfinite(verdict[Claim.EEG].e_value)
    assert verdict_table([("task", verdict)])[1] == ["task", "not tested", cell]


@pytest.mark.parametrize("rated", [True, False])
def test_each_day_counts_once_and_in_full(rated):
    days = [made_day(rated, 40, effect=3, seed=seed) for seed in range(2)]
    outcomes = played(trained(rated), *days)
    for day in (outcomes[:40], outcomes[40:]):
        alone = group_verdict([winnings_of(day)])[Claim.EEG]
        assert alone.log_e_value == pytest.approx(day[-1].evidence.log_e_values[Claim.EEG])


def test_a_growing_study_of_noise_seldom_earns_it_although_people_train_each_others_models():
    rng = np.random.default_rng(0)
    assert sum(looking.is_ever_shown(100, range(4, 41, 4), True, rng) for _ in range(200)) <= 2


def test_evaluate_halves_for_models_of_each_other_and_refuses_a_model_of_these_days():
    days = tuple(made_day(True, 40, 3, seed, participant=f"p{seed}") for seed in range(2))
    cohort = Cohort(RECIPE, days)
    models = {"finished": trained(True), "has seen them": pretrain("tracking", cohort)}
    evaluation = evaluate(dict.fromkeys(["tracking", *models], cohort), Design(), models=models)
    verdicts = evaluation.group_verdicts()
    for key, is_halved in (("tracking", True), ("finished", False)):
        people = list(evaluation.winnings[key].values())
        assert verdicts[key] == group_verdict(people, is_halved)
        assert verdicts[key] != group_verdict(people, not is_halved)
    assert verdicts["has seen them"] == {}


@pytest.mark.slow
def test_the_table_of_group_verdicts(cli, refusal, tmp_path):
    source = saved(rated_table(n=120), tmp_path / "a.csv")
    out = tmp_path / "group.csv"
    methods = ("--method", "single-subject", "--method", "naive")
    status, printed, _ = cli("evaluate", source, "--group-verdicts", out, "--jobs", 1, *methods)
    table = pd.read_csv(out)
    assert status == 0 and "shown for at least" in printed
    assert list(table) == ["method", "claim", "shown", "e_value"]
    assert table.claim.tolist() == ["predicts", "eeg"] * 2
    assert table.shown.tolist() == [1, 1, 0, 0] == (table.e_value >= 100).tolist()
    assert "live design" in refusal(
        "evaluate", source, "--group-verdicts", out, "--design", "random"
    )


@pytest.mark.parametrize(
    ("is_ever_missed", "truth"),
    [(looking.rating_gain_is_ever_missed, 0.1), (looking.class_gain_is_ever_missed, 0.8)],
)
def test_the_gains_interval_holds_at_every_look(is_ever_missed, truth):
    rng = np.random.default_rng(0)
    assert sum(is_ever_missed(truth, range(12, 300, 8), rng) for _ in range(100)) <= 5


def test_the_gain_takes_the_place_of_the_warning_and_narrows():
    outcomes = played(trained(True), made_day(True, 120, effect=1.5))
    early = judge(outcomes[:14])
    late = judge(outcomes)
    assert early.headline == f"Gain over guessing so far: {early.gain}"
    assert late.headline == f"The model predicts, with a gain of {late.gain}"
    assert 0 < late.gain.low < late.gain.share < late.gain.high < 1
    assert late.gain.high - late.gain.low < (early.gain.high - early.gain.low) / 2
    eeg_gain = gain_of_eeg(Columns.of(outcomes))
    assert eeg_gain.low > 0 and late.eeg.endswith(f"without EEG is {eeg_gain}.")
    assert judge(outcomes[:11]).headline == "Too few labelled trials to judge"


def test_labels_that_are_all_alike_give_no_gain():
    alike = np.full(20, 0.5)
    assert rating_gain(alike, alike + 0.1, alike) is None and class_gain(alike, alike) is None
