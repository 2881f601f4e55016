"""Studies with more than one protocol, or with a design."""

import pytest

from bci_desk.datasets.sources import load_cohort
from bci_desk.simulation.cohort import CohortPlan, write_cohort

DESIGN = """\
format = 1
title = "Time pressure"
days = [["corridor"]]
counterbalance_buttons = true

[[factors]]
name = "feedback"
by = "participant"
conditions.silent.feedback.kind = "none"
conditions.told.feedback.kind = "correctness"
"""


@pytest.mark.slow
def test_teams_pair_a_designs_conditions_and_pass_over_a_cursor_run(cli, tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN)
    study = tmp_path / "study"
    how = ("--study", tmp_path / "design.toml", "--participants", 2, "--trials", 24)
    assert cli("simulate", "--out", study, *how)[0] == 0
    write_cohort(study, CohortPlan(task="cursor", participants=1, trials=4))
    how = ("--method", "naive", "--calibration", 4, "--jobs", 1)
    status, printed, notices = cli("team", study, *how)
    assert status == 0 and "task-cursor" in notices and "classes" in notices
    assert "In 1 task, people vote" in printed


def test_the_desks_own_table_keeps_its_left_out_trials_out(tmp_path):
    reasons = ["practice", "", "missed", "missed; rejected in review (a sneeze)", "excluded (ill)"]
    header = "participant,protocol,trial,response,rt,confidence,prediction,calibration_prediction"
    rows = [f"P01,faces,{k},old,0.6,0.5,,,{reason}" for k, reason in enumerate(reasons)]
    path = tmp_path / "trials.csv"
    path.write_text("\n".join([f"{header},left_out", *rows]))
    cohort = load_cohort([path])
    trials = [(trial.number, trial.task, trial.choice) for trial in cohort.days[0].trials]
    assert trials == [(1, "faces", "old"), (2, "faces", "old")]
    assert "3 of 5 rows" in " ".join(cohort.notices)
