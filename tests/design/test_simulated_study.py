"""`simulate --study` writes what the design asks for."""

from collections import Counter

import pytest
from made_designs import EXAMPLE, factor, write_study

from bci_desk.design.roster import load_roster
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.recording.study import runs_in


def marks(path, kind):
    return [e for e in as_run(open_recording(path)).task_events if e.name.startswith(kind)]


def test_the_example_has_its_days_orders_buttons_and_answers(tmp_path, cli):
    arguments = ("--study", EXAMPLE, "--out", tmp_path, "--participants", 2, "--trials", 10)
    assert cli("simulate", *arguments) == (
        0,
        f"Wrote 4 simulated recordings under {tmp_path}.\n",
        "",
    )
    first, _, second, _ = runs_in(tmp_path)
    for path, order, button in (
        (first, ["silent", "told"], "left click"),
        (second, ["told", "silent"], "right click"),
    ):
        conditions = [e.details["condition"] for e in marks(path, "stimulus/")]
        assert conditions == [order[0]] * 5 + [order[1]] * 5
        assert {e.details["pressed"] for e in marks(path, "response/helmet")} == {button}
        assert [e.details["block"] for e in marks(path, "answer/sleepiness")] == [1, 2]
    assert load_roster(tmp_path).participants["sim02"].fields["consent"] is True


def test_conditions_by_trial_are_balanced_and_take_effect(tmp_path, cli, refusal):
    factors = [factor("level", "trial", "difficulty.start", 0.1, 0.9, tasks=["corridor"])]
    file = write_study(tmp_path, days=[["corridor", "cursor"]], factors=factors)
    arguments = ("simulate", "--study", file, "--out", tmp_path / "out", "--participants", 1)
    assert "the design has 1" in refusal(*arguments, "--days", 2)
    assert cli(*arguments, "--trials", 12)[0] == 0
    corridor, cursor = runs_in(tmp_path / "out")
    shown = Counter(
        (e.name, e.details["condition"], e.details["difficulty"])
        for e in marks(corridor, "stimulus/")
    )
    assert {key[1:] for key in shown} == {("level1", 0.1), ("level2", 0.9)}
    assert list(shown.values()) == [3] * 4
    assert len(marks(cursor, "move/")) == 12
    assert "has a design already" in refusal(*arguments)


@pytest.mark.parametrize("n_trials", [1, 7])
def test_a_length_that_cannot_be_balanced_is_said(tmp_path, cli, n_trials):
    arguments = ("--study", EXAMPLE, "--out", tmp_path, "--participants", 1, "--days", 1)
    assert "Use a multiple of 2" in cli("simulate", *arguments, "--trials", n_trials)[2]
    assert len(marks(runs_in(tmp_path)[0], "stimulus/")) == n_trials
