"""The analyses of Fernandez-Vargas et al. (2021)."""

import numpy as np
import pytest
from scipy import stats
from trial_tables import rated_table, saved

from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation import rating_analyses
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.statistics import friedman_p
from bci_desk.online.loop import Schedule


def test_median_errors_and_confusion_on_a_worked_example(tmp_path):
    table = rated_table(range(3), 10)
    table["confidence"] = table.participant.map({"p0": 0.2, "p1": 0.4, "p2": 0.9})
    cohort = load_cohort([saved(table, tmp_path / "table.csv")])
    found = evaluate({"naive": cohort}, Design(Schedule(2)))
    _, naive, constant = rating_analyses.median_table(found)
    assert (naive[1], naive[3]) == ("0.000", "100%")
    assert float(constant[1]) == pytest.approx((0.45 + 0.15 + 0.6) / 3)
    counts = rating_analyses.confusion(found.outcomes["naive"]["p1"])
    assert counts[3, 3] == counts.sum() == 8


def test_friedman_leaves_out_people_who_lack_a_condition():
    values = np.random.default_rng(0).normal(size=(8, 3)) + np.array([0, 2, 4])
    expected = stats.friedmanchisquare(*values[1:].T).pvalue
    values[0, 1] = np.nan
    assert friedman_p(values) == expected < 0.05
    assert np.isnan([friedman_p(values[:3]), friedman_p(np.ones((8, 3)))]).all()


def test_an_amplitude_that_only_follows_speed_fades_within_the_thirds(tmp_path):
    table = rated_table(range(10), 600)
    table["fz"] = 10 * np.log(table.rt)
    cohort = load_cohort([saved(table, tmp_path / "table.csv")])
    header, *rows = rating_analyses.amplitude_table(cohort)
    mid, high = header.index("Mid"), header.index("High")
    gaps = {(row[0], row[1]): abs(float(row[high]) - float(row[mid])) for row in rows}
    for speed in rating_analyses.SPEEDS:
        assert gaps["fz", speed] < gaps["fz", "all"] / 3
        assert gaps["pz", speed] > 0.8 * gaps["pz", "all"]
