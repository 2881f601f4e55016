"""Reports hold what they promise, need no other file, and keep typed text as text."""

import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from trial_tables import labelled_table, rated_table, saved

from bci_desk.datasets.sources import load_cohort
from bci_desk.online.erps import by_group
from bci_desk.reports.erp_sections import kruskal_p
from bci_desk.simulation.cohort import CohortPlan, write_cohort


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(path.read_text(encoding="utf-8"))
        self.headings = re.findall("<h2>(.*)</h2>", path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            assert not name.endswith(("href", "src")) or value.startswith(("#", "data:"))

    def handle_data(self, text):
        self.text += text

    def lacks(self, *texts):
        return [text for text in texts if text not in self.text]


@pytest.fixture
def evaluated(cli, tmp_path):
    def run(*arguments):
        out = tmp_path / "report.html"
        status, _, errors = cli("evaluate", *arguments, "--report", out, "--jobs", 1)
        assert status == 0, errors
        return Page(out)

    return run


def run_report(cli, folder, **plan):
    (path,) = write_cohort(folder, CohortPlan(participants=1, **plan))
    assert cli("report", path)[0] == 0
    return Page(next(folder.rglob("*_report.html"))), next(folder.rglob("*_trials.tsv"))


@pytest.mark.slow
def test_a_corridor_run(cli, tmp_path):
    page, trials = run_report(cli, tmp_path, trials=60)
    assert not page.lacks(
        *("Simulated run", "made afterwards", "baseline", "Quality", "Gaps", "was noisy"),
        *("By block", "ERPs locked to the stimulus", "ERPs locked to the response", "Sure (n ="),
        *("Kruskal–Wallis", "high-passed at 0.05 Hz", f"numpy {np.__version__}", "MCA"),
    )
    cohort = load_cohort([trials])
    assert (cohort.recipe.features, cohort.simulated) == (("log rt",), True)
    assert len(cohort.days[0].trials) == 60


@pytest.mark.slow
def test_a_cursor_run(cli, tmp_path):
    page, trials = run_report(cli, tmp_path, trials=40, task="cursor")
    assert not page.lacks("AUC", "Probability of error", "Cz (µV)", "error (n =", "150 to 225 ms")
    assert {"label", "prediction", "p_error"} < set(pd.read_csv(trials, sep="\t"))


def test_a_run_of_one_trial(cli, tmp_path):
    assert "Too few labelled trials to judge" in run_report(cli, tmp_path, trials=1)[0].headings


@pytest.mark.slow
def test_a_cohort_of_recordings(evaluated, study):
    page = evaluated(*(study / f"sub-sim0{k}" for k in (1, 2, 3)))
    assert not page.lacks(
        *("Simulated data", "the EEG adds for", "moving average", "behaviour", "behaviour and EOG"),
        *(
            "80% intervals held",
            "Learning curves",
            "Exclusion flags",
            "Gaps: none",
            "checks through",
        ),
        *("intervals over participants", "Kruskal–Wallis", "fewest_trials = 20"),
        *("ERPs at similar response times", "Friedman tests", "median error", "% of the row"),
        *("When and where", "fewer than 6 people", "Pz, correct decisions", "Pz, wrong decisions"),
    )


def test_the_random_design(evaluated, tmp_path):
    options = ("--design", "random", "--seeds", 2, "--proportions", 10, 50, "--method", "meta")
    path = saved(rated_table(), tmp_path / "table.csv")
    page = evaluated(path, *options, "--method", "naive", "--source-proportions", 50, 100)
    assert not page.lacks("2 seeds", "50% of the sources", "Wilcoxon", "Weights by region")
    assert not page.lacks("response time alone")
    assert {"NMSE", "MAE", "r", "FDR"} < set(page.headings)


def test_typed_text_stays_text(evaluated, tmp_path):
    codes = {"p0": "<script>x()</script>", "p1": "=1+1", "p2": "$\\bad{$ 被験者", "p3": "{{ 7*7 }}"}
    table = labelled_table(names=("<img src=x>", "@sum")).replace(codes)
    source = saved(table.rename(columns={"pz": "<b>pz"}), tmp_path / "table.csv")
    page = evaluated(source, "--predictions", tmp_path / "out.csv")
    assert not page.tags & {"script", "img", "b"}
    assert not page.lacks(*codes.values(), "<img src=x>", "<b>pz")
    cells = pd.read_csv(tmp_path / "out.csv", dtype=str).fillna("").to_numpy().ravel()
    assert {"'=1+1", "'@sum"} < set(cells)
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_ratings_that_never_vary_get_no_score(evaluated, tmp_path):
    page = evaluated(saved(rated_table(n=25).assign(confidence=1), tmp_path / "table.csv"))
    assert not page.lacks("n/a", "has not beaten its baseline")


def test_the_four_confidence_levels():
    groups = by_group((step, step / 10) for step in range(1, 11))
    assert groups == {"Low": [1, 2, 3], "Mid": [4, 5, 6], "High": [7, 8, 9], "Sure": [10]}


def test_scalp_maps_leave_rejected_epochs_out():
    first, second = (
        np.random.default_rng(0).normal(size=(2, 9, 3)) + np.array([0, 2])[:, None, None]
    )
    first[0, 1] = first[:, 2] = np.nan
    expected = [stats.kruskal(first[k:, k], second[:, k]).pvalue for k in (0, 1)]
    assert kruskal_p([first, second]) == pytest.approx([*expected, 1])
