"""The command line as a new user meets it."""

import os
import re
import sys

import pandas as pd
import psutil
import pytest
from support import ROOT, load_xdf


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a screen")
@pytest.mark.whole_run
def test_the_demo_runs_on_real_eeg_without_a_screen(processes, data, tmp_path):
    blind = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    out, background = tmp_path / "mon étude", sorted((data / "background").glob("*.edf"))
    demo = processes.desk(
        *(
            "demo",
            "--trials",
            6,
            "--amplifier",
            "wireless",
            "--background",
            *background,
            "--out",
            out,
        ),
        env=blind,
    )
    assert "no screen" in demo.stdout.readline()
    printed, errors = demo.communicate(timeout=400)
    assert (demo.returncode, errors) == (0, "")
    (run,), (table,), (report,) = (list(out.rglob(f"*.{end}")) for end in ("xdf", "tsv", "html"))
    assert all(str(path) in printed for path in (run, table, report))
    assert "reproduces 6 of its 6" in printed
    trials = pd.read_csv(table, sep="\t")
    assert trials["phase"].tolist() == ["calibration"] * 4 + ["online"] * 2
    assert trials["confidence"].between(0, 1).all()
    published = load_xdf(run)["BCI Desk predictions"]["time_series"][:, 1]
    assert published == pytest.approx(trials["prediction"][4:], abs=1e-4)
    assert not [p for p in psutil.process_iter(["cmdline"]) if _is_child_in(p, os.environ)]


def _is_child_in(process, environment):
    try:
        home = "--child" in process.info["cmdline"] and process.environ().get("BCI_DESK_HOME")
    except (psutil.Error, TypeError):
        return False
    return home == environment["BCI_DESK_HOME"]


@pytest.mark.parametrize(
    ("module", "never"),
    [("bci_desk.cli", "numpy"), ("bci_desk.ui.app", "torch psychopy PyQt6 matplotlib")],
)
@pytest.mark.slow
def test_what_is_slow_to_import_is_not_imported(processes, module, never):
    loaded = processes.python("-c", f"import sys, {module}; print(*sys.modules)").communicate()[0]
    assert module in loaded.split()
    assert not set(never.split()) & set(loaded.split())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["demo", "--protocol", "maze"], 'no protocol "maze"'),
        (["demo", "--trials", "0"], "--trials"),
        (["demo", "--amplifier", "rude"], "wireless"),
        (["demo", "--background", "absent.edf"], "absent.edf"),
        (["record", "--stream", "a", "--out", "a.csv"], ".xdf"),
        (["frobnicate"], "invalid choice"),
    ],
)
def test_bad_arguments_get_one_line(refusal, arguments, cause):
    assert cause in refusal(*arguments)


def test_the_manuals_links_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        page.parent / target
        for page in pages
        for target in re.findall(r"\]\(([\w./-]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
