"""The random design of Tremmel et al. (2022), and folds that run side by side."""

import ctypes
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from trial_tables import labelled_table, rated_table, saved

from bci_desk.datasets import sources
from bci_desk.evaluation.studies.random_design import StudyDesign, run_study
from bci_desk.reports.behaviour import exclusion_flags as flags

RANDOM = ("--design", "random", "--seeds", 3, "--proportions", 10, 50)
CLUSTER = """
import sys
from distributed import LocalCluster
with LocalCluster(
    host="127.0.0.1", protocol="tcp://", processes=False, n_workers=2, threads_per_worker=1,
    dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return saved(rated_table(range(6)), tmp_path_factory.mktemp("study") / "table.csv")


@pytest.fixture(scope="module")
def drawn(table):
    cohorts = dict.fromkeys(("meta", "naive"), sources.load_cohort([table]))
    return run_study(cohorts, StudyDesign((0.1, 0.5), seeds=40))


def test_the_usual_design_is_the_papers():
    design = StudyDesign()
    assert (design.sizes[0], design.sizes[-1], len(design.sizes), design.seeds) == (
        0.025,
        0.8,
        32,
        30,
    )


def test_the_naive_error_is_what_theory_says(drawn):
    expected = [(1 + 1 / n) * (60 - n) / (60 - n - 1) for n in (6, 30)]
    assert drawn.of("naive")[:, :, 0].mean(axis=0) == pytest.approx(expected, abs=0.04)


def test_more_source_trials_help_and_the_draws_stay_the_same(table):
    cohorts = dict.fromkeys(("multi-subject", "naive"), sources.load_cohort([table]))
    scores = run_study(cohorts, StudyDesign((3,), seeds=5, source_shares=(0.02, 1.0))).scores
    few, many = (scores["multi-subject", share][:, 0, 0].mean() for share in (0.02, 1.0))
    assert many < few - 0.1
    np.testing.assert_array_equal(scores["naive", 1.0], scores["naive", 0.02])


def test_wilcoxon_tests_are_corrected_together(drawn):
    found = sorted(drawn.comparisons().values(), key=lambda comparison: comparison.p)
    assert len(found) == 2 * 4
    raised = [c.p * len(found) / rank for rank, c in enumerate(found, 1)]
    assert [c.q for c in found] == pytest.approx([min(raised[k:]) for k in range(len(found))])
    one = drawn.comparisons()["meta", "naive", "NMSE", 0.5]
    assert one.p == stats.wilcoxon(drawn.of("meta")[:, 1, 0], drawn.of("naive")[:, 1, 0]).pvalue
    assert one.difference < 0


def test_weights_are_the_planted_ones(drawn):
    assert drawn.weights["meta"] == pytest.approx({"pz": 12, "log rt": -6, "fz": 0}, abs=1.5)


def test_a_feature_that_only_cancels_noise_has_a_weight_but_no_pattern(tmp_path):
    table = rated_table(range(4), 200)
    table["pz"] += table.fz
    cohort = sources.load_cohort([saved(table, tmp_path / "table.csv")])
    study = run_study({"single-subject": cohort}, StudyDesign((0.8,), seeds=2))
    weights, patterns = study.weights["single-subject"], study.patterns["single-subject"]
    assert weights["fz"] < -8 and weights["pz"] > 12
    assert abs(patterns["fz"]) < 0.15 and patterns["pz"] > 0.5


def test_people_are_counted_and_weights_converge_as_in_figures_5_and_7(table, drawn):
    assert drawn.people_won("meta")["naive"].tolist() == [6, 6]
    assert drawn.people_won("naive")["meta"].tolist() == [0, 0]
    cohorts = dict.fromkeys(("meta", "single-subject"), sources.load_cohort([table]))
    study = run_study(cohorts, StudyDesign((0.1, 0.8), seeds=10))
    few, many = study.distances["meta", "single-subject"]
    assert few > 2 * many > 0


@pytest.mark.slow
def test_recordings_get_weights_by_region(cohort):
    weights = run_study({"tracking": cohort}, StudyDesign((0.5,), seeds=1)).weights["tracking"]
    assert {"Pz stimulus", "Fz response", "log rt"} < weights.keys()
    assert len(weights) == 21


def test_classes_and_too_thin_sources_are_refused(refusal, table, tmp_path):
    thin = refusal("evaluate", table, *RANDOM, "--source-proportions", 10, "--jobs", 1)
    assert "With 10% of the source trials" in thin
    path = saved(labelled_table(), tmp_path / "table.csv")
    assert "is for confidence ratings" in refusal("evaluate", path, *RANDOM)


def test_exclusion_flags(tmp_path):
    table = rated_table(range(8), 200)
    table["correct"] = (table.confidence > 0.4).astype(int)
    table.loc[table.participant == "p1", "correct"] = (table.confidence > 0.6).astype(int)
    table.loc[table.participant == "p2", "confidence"] = 0.5
    days = sources.load_cohort([saved(table, tmp_path / "table.csv")]).days
    found = flags({day.participant: day.trials for day in days})
    assert [(who, why.split()[0]) for who, why in found] == [
        ("p1", "accuracy"),
        ("p2", "confidence"),
    ]


def results(cli, table, out, *workers):
    printed = cli("evaluate", table, *RANDOM, "--method", "meta", *workers)
    assert printed[0] == cli("evaluate", table, "--predictions", out, *workers)[0] == 0, printed
    return printed, out.read_bytes()


@pytest.fixture
def alone(cli, table, tmp_path):
    return results(cli, table, tmp_path / "alone.csv", "--jobs", 1)


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same(cli, table, tmp_path, alone):
    assert results(cli, table, tmp_path / "out.csv", "--jobs", 2) == alone


@pytest.mark.slow
def test_recordings_read_side_by_side_are_the_same(study, cohort, monkeypatch):
    monkeypatch.setattr(sources, "_BYTES_WORTH_WORKERS", 0)
    found = sources.load_cohort([study / "sub-sim01", study / "sub-sim02"], jobs=2)
    expected = cohort.without("sim03").without("sim04").without("null05")
    np.testing.assert_equal(found.training_arrays(), expected.training_arrays())


@pytest.mark.extended
@pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Dask waits for Windows' coarse clock to repeat a time, and Wine's never does",
)
def test_a_dask_cluster_gives_the_same(cli, refusal, table, tmp_path, alone, processes):
    cluster = processes.python("-c", CLUSTER, stdin=subprocess.PIPE)
    address = cluster.stdout.readline().strip()
    assert address.startswith("tcp://127.0.0.1:")
    assert results(cli, table, tmp_path / "out.csv", "--dask", address) == alone
    single = saved(rated_table([0]), tmp_path / "single.csv")
    assert "use single-subject" in refusal("evaluate", single, "--dask", address)
