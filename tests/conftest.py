"""Every test runs on a private loopback LSL session, a virtual screen and a home of its own."""

import contextlib
import gc
import os
import sys
import tempfile

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ["MPLBACKEND"] = "Agg"
# MOABB brings it along, and MNE would then read EEGLAB files otherwise than in the product.
sys.modules["pymatreader"] = None

import pytest
from hypothesis import HealthCheck, settings
from support import DATA, Processes

from bci_desk.core.system import virtual_screen
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.streams.network import choose_private_loopback

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
_resources = contextlib.ExitStack()
_LSL_CONFIG = "BCI_DESK_LSL_CONFIG"


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests marked slow")
    parser.addoption("--all", action="store_true", help="add the tests marked extended")


def pytest_collection_modifyitems(config, items):
    unwanted = set() if config.getoption("--all") else {"extended"}
    if config.getoption("--quick"):
        unwanted |= {"slow", "whole_run"}
    left_out = {item for item in items if unwanted & {mark.name for mark in item.iter_markers()}}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]
    if hasattr(config, "workerinput"):
        whole_runs = [item for item in items if item.get_closest_marker("whole_run")]
        others = [item for item in items if not item.get_closest_marker("whole_run")]
        items[:] = _at_each_workers_start(whole_runs, others, config.workerinput["workercount"])


def _at_each_workers_start(long, others, n_workers):
    """Each worker is handed one stretch of the list. A long test at its end would run alone."""
    ordered = []
    n_left = len(long) + len(others)
    for worker in range(n_workers):
        own = long[worker::n_workers]
        n_others = max(n_left // (n_workers - worker) - len(own), 0)
        ordered += own + others[:n_others]
        others = others[n_others:]
        n_left -= len(own) + n_others
    return ordered + others


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk through all the imported libraries


def pytest_configure():
    # On loopback, a stream is found only on a port of the range, and the usual one is small.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    choose_private_loopback(range(17000 + 100 * worker, 17096 + 100 * worker))
    os.environ["BCI_DESK_HOME"] = _resources.enter_context(
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    )
    if sys.platform == "linux":
        _resources.enter_context(virtual_screen())


def pytest_unconfigure():
    # Qt would end the process, with a failure, on losing its X server.
    if (widgets := sys.modules.get("PySide6.QtWidgets")) and (
        app := widgets.QApplication.instance()
    ):
        app.shutdown()
    _resources.close()


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("BCI_DESK_HOME", str(folder))
    monkeypatch.setenv(_LSL_CONFIG, os.environ[_LSL_CONFIG])  # `doctor` and `demo` replace it
    return folder


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the real data are not here: set BCI_DESK_TEST_DATA")
    return DATA


@pytest.fixture
def processes():
    with contextlib.closing(Processes()) as started:
        yield started


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """Four simulated people and a null one, under a path with a space and an accent."""
    folder = tmp_path_factory.mktemp("cohort") / "étude 1"
    write_cohort(folder, CohortPlan(participants=5, trials=64, null=1, seed=3))
    return folder


@pytest.fixture(scope="session")
def cohort(study):
    from bci_desk.datasets.sources import load_cohort

    return load_cohort([study])


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and returns its status, output and errors."""
    from bci_desk.cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


@pytest.fixture
def refusal(cli):
    """Runs a command that must end with status 2 and one line, and returns that line."""

    def run(*arguments):
        status, _, errors = cli(*arguments)
        assert (status, len(errors.splitlines())) == (2, 1), errors
        return errors

    return run
