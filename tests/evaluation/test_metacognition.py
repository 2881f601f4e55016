"""Meta-d′ recovers an ideal observer, agrees with metadpy, and says when it has no number."""

import numpy as np
import pandas as pd
import pytest

from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.metacognition import reported_decisions
from bci_desk.evaluation.signal_detection import Decision, sensitivity
from bci_desk.online.trials import Outcome
from bci_desk.reports.behaviour_table import cohort_behaviour_rows, study_behaviour_rows
from benchmarks.metacognition import CRITERION, D_PRIME, observer


@pytest.mark.parametrize(
    ("seed", "n_trials", "noise", "n_levels", "d_prime", "meta_d_prime"),
    [
        (1, 2000, 0.0, 3, 1.550605, 1.556396),
        (2, 600, 0.5, 4, 1.654774, 1.064759),
        (3, 300, 1.0, 4, 1.607655, 0.825603),
    ],
)
def test_it_agrees_with_metadpy(seed, n_trials, noise, n_levels, d_prime, meta_d_prime):
    """The numbers are from `metad(..., padding=False)` of metadpy 0.1.2."""
    result = sensitivity(observer(seed, n_trials, noise, n_levels))
    assert result.d_prime.value == pytest.approx(d_prime, abs=1e-5)
    assert result.meta_d_prime.value == pytest.approx(meta_d_prime, abs=1e-4)
    assert result.m_ratio.value == pytest.approx(meta_d_prime / d_prime, abs=1e-4)


@pytest.mark.parametrize("n_levels", [2, 6, 11, 101, 0])
def test_an_ideal_observer_has_an_m_ratio_of_one_on_any_scale(n_levels):
    result = sensitivity(observer(4, 20_000, n_levels=n_levels))
    assert result.d_prime.value == pytest.approx(D_PRIME, abs=0.05)
    assert result.criterion.value == pytest.approx(CRITERION, abs=0.03)
    assert result.m_ratio.value == pytest.approx(1, abs=0.06)


def test_noise_on_the_ratings_lowers_the_m_ratio():
    ratios = [sensitivity(observer(5, 5000, noise)).m_ratio.value for noise in (0, 0.5, 1, 1000)]
    assert (np.diff(ratios) < -0.1).all() and abs(ratios[-1]) < 0.1


def test_the_intervals_hold_the_truth():
    results = [sensitivity(observer(seed, 300, n_levels=4)) for seed in range(150)]
    truths = {"d_prime": D_PRIME, "criterion": CRITERION, "meta_d_prime": D_PRIME, "m_ratio": 1}
    for name, truth in truths.items():
        estimates = [getattr(result, name) for result in results]
        assert 0.9 < np.mean([own.low < truth < own.high for own in estimates]) < 0.995, name


def test_unrated_trials_and_misses_do_not_count():
    rated = observer(6, 200)
    others = [Decision("absent", False, None)] * 80 + [Decision("", None, None)] * 20
    assert sensitivity(rated + others) == sensitivity(rated)


def test_the_names_of_the_answers_only_turn_the_criterion():
    decisions = observer(7, 300)
    usual = sensitivity(decisions)
    for names, signal, sign in ((("none", "helmet"), "helmet", 1), (("z", "a"), "z", -1)):
        renamed = [own._replace(choice=names[own.choice == "present"]) for own in decisions]
        result = sensitivity(renamed)
        assert result.signal == signal
        assert result.criterion.value == pytest.approx(sign * usual.criterion.value)
        assert result.m_ratio == pytest.approx(usual.m_ratio, abs=1e-4)


def changed(**fields):
    """An observer's decisions, with these fields made from each decision and its number."""
    decisions = enumerate(observer(8, 400, n_levels=4))
    return [
        own._replace(**{name: make(own, number) for name, make in fields.items()})
        for number, own in decisions
    ]


@pytest.mark.parametrize(
    ("decisions", "why", "has_d_prime"),
    [
        ([], "which decisions were right", False),
        (changed(choice=lambda d, k: ""), "which answers were chosen", False),
        (changed(choice=lambda d, k: "a"), "only one answer", False),
        (changed(choice=lambda d, k: "abc"[k % 3]), "more than two", False),
        (observer(8, 8), "under 50 trials", False),
        (observer(8, 40), "under 50 trials", True),
        (changed(confidence=lambda d, k: None), "under 50 trials", True),
        (changed(correct=lambda d, k: True), "under 10 errors", True),
        (changed(correct=lambda d, k: k % 2 == 0), "too near 0", True),
        (changed(correct=lambda d, k: not d.correct), "worse than chance", True),
        (changed(correct=lambda d, k: d.correct or d.choice == "present"), "no error with", True),
        (changed(confidence=lambda d, k: 0.5), "does not vary", True),
        (changed(confidence=lambda d, k: float(d.correct)), "too uncertain", True),
        (changed(confidence=lambda d, k: float(not d.correct)), "too uncertain", True),
    ],
)
def test_a_reason_stands_in_for_an_absurd_number(decisions, why, has_d_prime):
    result = sensitivity(decisions)
    assert why in result.why_missing
    assert np.isnan([*result.meta_d_prime, *result.m_ratio]).all()
    assert np.isfinite(result.d_prime).all() == has_d_prime


def test_i_was_wrong_is_the_lowest_confidence():
    trial = Outcome(1, label=None, answer=0.0, choice="cap", correct=False)
    assert reported_decisions([trial]) == [Decision("cap", False, 0.0)]


@pytest.fixture
def table(tmp_path):
    people = {"ideal": observer(1, 120, n_levels=5), "short": observer(2, 30, n_levels=5)}
    frame = pd.concat(
        pd.DataFrame(decisions).assign(participant=name, session=np.arange(len(decisions)) // 60)
        for name, decisions in people.items()
    )
    frame["confidence"] /= 4
    frame["choice"] = frame["choice"].map({"absent": "none", "present": "helmet"})
    frame["rt"] = 2 - frame["confidence"] + np.random.default_rng(0).random(len(frame))
    frame.to_csv(tmp_path / "trials.csv", index=False)
    return tmp_path / "trials.csv"


def test_a_table_gives_one_row_for_each_person_over_their_days(table):
    header, ideal, short = cohort_behaviour_rows(load_cohort([table]))
    expected = sensitivity(observer(1, 120, n_levels=5))
    assert header[:5] == ("participant", "d_prime", "criterion", "meta_d_prime", "m_ratio")
    assert ideal[:5] == pytest.approx(
        ["ideal", *(getattr(expected, n).value for n in header[1:5])], abs=1e-5
    )
    assert short[3:5] == [None, None] and "under 50 trials" in short[-1]


def test_a_study_keeps_tasks_and_simulated_runs_apart_and_leaves_out_what_is_left_out():
    def rows(seed, **cells):
        usual = {"participant": "P01", "protocol": "corridor", "simulated": "no", "left_out": None}
        return [
            {"response": choice, "correct": int(correct), "confidence": rating} | usual | cells
            for choice, correct, rating in observer(seed, 100)
        ]

    trials = rows(1) + rows(2, left_out="practice") + rows(3, simulated="yes")
    trials += rows(4, protocol="patrol") + rows(5, protocol="cursor", label="error")
    header, *people = study_behaviour_rows(trials)
    frame = pd.DataFrame(people, columns=header)
    assert [*frame["task"]] == ["corridor", "patrol", "corridor"]
    assert [*frame["simulated"]] == ["no", "no", "yes"]
    expected = [sensitivity(observer(seed, 100)).m_ratio.value for seed in (1, 4, 3)]
    assert [*frame["m_ratio"]] == pytest.approx(expected, abs=1e-5)


def test_evaluate_prints_reported_and_decoded_confidence(cli, table):
    status, printed, _ = cli("evaluate", table, "--method", "single-subject", "--jobs", 1)
    assert status == 0
    for part in (
        "M-ratio",
        "decoded by single-subject",
        "decoded from behaviour alone",
        "for 1 of 2",
    ):
        assert part in printed
