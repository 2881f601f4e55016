"""The chance of being right, and teams."""

import re

import numpy as np
import pandas as pd
import pytest

from bci_desk.online.correctness import Correctness


def deciders(n_people=4, n=200, shared=False, seed=0):
    """Their evidence sets the choice, the rating and the response time."""
    rng, people = np.random.default_rng(seed), []
    sides = rng.choice([-1, 1], n)
    for person in range(n_people):
        sides = sides if shared else rng.choice([-1, 1], n)
        evidence = 0.7 * sides + rng.normal(size=n)
        rows = {
            "participant": f"p{person}",
            "choice": np.where(evidence > 0, "left", "right"),
            "correct": (evidence * sides > 0).astype(int),
            "confidence": np.minimum(np.abs(evidence) / 2.5, 1).round(2),
            "rt": np.exp(-0.5 * np.abs(evidence) + 0.1 * rng.normal(size=n)).round(3),
        }
        people.append(pd.DataFrame(rows))
    return pd.concat(people, ignore_index=True)


@pytest.fixture
def predict(cli, tmp_path):
    def run(table, *more):
        table.to_csv(tmp_path / "a.csv", index=False)
        out = ("--model", "behaviour", "--predictions", tmp_path / "out.csv", "--jobs", 1)
        status, run.printed, _ = cli("evaluate", tmp_path / "a.csv", *out, *more)
        assert status == 0
        return pd.read_csv(tmp_path / "out.csv")

    return run


@pytest.mark.extended
def test_p_correct_is_calibrated_and_beats_the_running_accuracy(predict, tmp_path):
    table = deciders()
    found = predict(table, "--calibration", 0, "--report", tmp_path / "a.html").p_correct
    for part in (found < found.median(), found >= found.median()):
        assert found[part].mean() == pytest.approx(table.correct[part].mean(), abs=0.05)
    brier = dict(re.findall(r"^(p_correct|running).*? (0\.\d{4})", predict.printed, re.MULTILINE))
    assert float(brier["p_correct"]) < float(brier["running"]) - 0.01
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "type 2 AUC" in page and "perfectly calibrated" in page
    assert "p_correct" not in predict(table.drop(columns="correct"))


def test_a_trials_own_answer_and_rating_are_never_inputs(predict):
    table = deciders(1, 60)
    before = predict(table, "--calibration", 0).p_correct
    table.loc[40, ["correct", "confidence"]] = 1 - table.correct[40], 0.99
    after = predict(table, "--calibration", 0).p_correct
    assert before[:41].tolist() == after[:41].tolist() and before[41] != after[41]


def test_noise_for_eeg_gains_nothing_on_real_peoples_errors(data):
    rng, gains = np.random.default_rng(0), []
    for _, own in pd.read_csv(data / "tables" / "confidence_eeg.csv").groupby("participant"):
        errors = []
        for width in (0, 120):
            model, said = Correctness(width), []
            for rt, correct in zip(np.log(own.rt[:300]), own.correct, strict=False):
                noise = rng.normal(size=width)
                said.append(model.predict(0.5, rt, noise))
                model.learn(0.5, rt, noise, bool(correct))
            errors.append(np.mean((said - own.correct[:300]) ** 2))
        gains.append(errors[0] - errors[1])
    assert -0.003 < np.mean(gains) < 0.0005


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shared", "pairing"), [(True, "the same trials"), (False, "same right answer")]
)
def test_teams_gain_from_confidence(cli, tmp_path, shared, pairing):
    deciders(5, shared=shared).to_csv(tmp_path / "a.csv", index=False)
    status, printed, _ = cli(
        "team", tmp_path / "a.csv", "--report", tmp_path / "a.html", "--jobs", 1
    )
    assert status == 0 and pairing in printed
    rows = {
        int(r[0]): [*map(float, r[1:5])] for r in map(str.split, re.findall(r"(?m)^\d .*", printed))
    }
    alone = rows[1][0] / 100
    assert [*rows] == [1, 2, 3, 4, 5] and rows[2][0] == pytest.approx(rows[1][0], abs=1)
    assert rows[3][0] == pytest.approx(100 * alone**2 * (3 - 2 * alone), abs=2.5)
    assert all(error < 0.85 * rows[2][0] for error in rows[2][1:])
    assert "People in the team" in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_confidence_that_tells_nothing_gains_teams_nothing(cli, tmp_path):
    table = deciders(5, 400)
    table[["confidence", "rt"]] = table[["confidence", "rt"]].sample(frac=1, random_state=0).values
    table.to_csv(tmp_path / "a.csv", index=False)
    changes = re.findall(r"errors by (\S+)%", cli("team", tmp_path / "a.csv", "--jobs", 1)[1])
    assert len(changes) == 3 and all(float(change) > -5 for change in changes)


def test_teams_need_right_answers_and_two_people(refusal, tmp_path):
    deciders(2, 60).drop(columns="correct").to_csv(tmp_path / "a.csv", index=False)
    assert "which decisions were correct" in refusal("team", tmp_path / "a.csv")
    deciders(1, 60).to_csv(tmp_path / "b.csv", index=False)
    assert "two people" in refusal("team", tmp_path / "b.csv")


def test_a_numbered_choice_is_no_eeg_to_train_on(cli, tmp_path):
    table = deciders(3, 60)[["participant", "confidence", "rt", "correct", "choice"]]
    table.assign(choice=pd.factorize(table.choice)[0]).to_csv(tmp_path / "a.csv", index=False)
    assert 'decoded by "behaviour"' in cli("team", tmp_path / "a.csv", "--jobs", 1)[1]
