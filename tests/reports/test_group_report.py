"""The group report gives what really ran, keeps the rest apart, and leaves out what is empty."""

import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from made_runs import write_run
from support import ROOT

from bci_desk.core.types import no_progress
from bci_desk.design.freezing import freeze, save_design
from bci_desk.design.roster import enrol
from bci_desk.design.study_file import load_design
from bci_desk.protocols.questions import Question
from bci_desk.recording.log_entries import LivePrediction
from bci_desk.recording.rejections import reject_trial
from bci_desk.recording.study import run_path
from bci_desk.recording.study_notes import change_remark
from bci_desk.reports.group import measures, predictions
from bci_desk.reports.group.comparisons import (
    combinations_section,
    comparison_section,
    comparisons_of,
)
from bci_desk.reports.group.tasks import Task
from bci_desk.reports.group.wording import without_flags
from bci_desk.reports.group_report import write_group_report
from bci_desk.reports.study import Study
from bci_desk.simulation.cohort import day_amplifier, day_events, play_day
from bci_desk.simulation.participant import Participant
from bci_desk.streams.header import Chunk

N_TRIALS = 32
LIVE_VALUE = 0.3
"""What the made-up live decoder says. No replay would give it."""


def recorded(folder, code, seed, simulated):
    """A real run has live predictions. Returns the run's path and its online ratings."""
    person = Participant(seed)
    amplifier = day_amplifier(person, 128)
    day = day_events(person, N_TRIALS)
    chunks = list(play_day(amplifier, day))
    signal = Chunk(np.hstack([c.times for c in chunks]), np.vstack([c.values for c in chunks]))
    rated = [e for e in day if e.details.get("confidence") and e.details["phase"] == "online"]
    live = [
        LivePrediction(e.details["trial"], "online", "", LIVE_VALUE, LIVE_VALUE, time=e.time)
        for e in rated
    ]
    path = run_path(folder, code, 1, "corridor", 1)
    path.parent.mkdir(parents=True)
    log = [] if simulated else [entry.to_event() for entry in live]
    info = {"participant": code, "seed": seed, "simulated": simulated, "montage": amplifier.montage}
    write_run(path, (amplifier.header, signal), log, day, protocol={"name": "corridor"}, **info)
    return path, np.array([event.details["confidence"] for event in rated])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The page, and the NMSE of the live predictions of P01 and P02."""
    folder = tmp_path_factory.mktemp("group")
    design = save_design(load_design(ROOT / "examples" / "study.toml"), folder)
    errors = []
    for seed, (code, age) in enumerate((("P01", 20), ("P02", 30), ("P03", 90), ("sim01", 70))):
        enrol(folder, design.definition, code, {"age": age, "sex": "female"})
        path, ratings = recorded(folder, code, seed, simulated=code == "sim01")
        errors.append(np.mean((ratings - LIVE_VALUE) ** 2) / ratings.var())
        if code == "P01":
            reject_trial(path, N_TRIALS, "sneezed")
            path.with_name("broken.xdf").write_bytes(b"no recording")
    change_remark(folder, "P03", excluded="<b>fell asleep")
    design = freeze(folder)
    three_days = design.definition.changed(days=(("corridor",),) * 3)
    save_design(replace(design, definition=three_days), folder, "a reviewer asked")
    write_group_report(Study.as_known(folder), folder / "report.html", no_progress)
    return (folder / "report.html").read_text(encoding="utf-8"), errors[:2]


def chapters(page):
    """The text under each main heading."""
    page = re.sub("<figure>.*?</figure>", "", page, flags=re.DOTALL)
    parts = (part.split("</h2>") for part in page.split("<h2>")[1:])
    return {title: " ".join(re.sub("<[^>]*>", " ", body).split()) for title, body in parts}


@pytest.mark.slow
def test_it_opens_with_a_summary_and_keeps_simulated_and_fresh_results_apart(study):
    assert list(chapters(study[0])) == [
        *("Summary", "Contents"),
        *("What happened online: corridor", "What happened online: corridor (simulated)"),
        *("Computed afresh: corridor", "Computed afresh: corridor (simulated)"),
        *("Who took part", "What was left out", "Methods"),
    ]


@pytest.mark.slow
def test_the_online_score_is_of_the_live_predictions_whatever_was_rejected(study):
    page, errors = study
    texts = chapters(page)
    live = f"{np.mean(errors):.3f}"
    assert live in texts["Summary"] and f"model {live}" in texts["What happened online: corridor"]
    assert "moving average" in texts["What happened online: corridor"]
    assert live not in texts["Computed afresh: corridor"]
    assert "2 days of 2 participants" in texts["Computed afresh: corridor"]
    simulated = texts["What happened online: corridor (simulated)"]
    assert "No prediction was made" in simulated and "NMSE" not in simulated
    assert "Predictions made afterwards" in texts["Computed afresh: corridor (simulated)"]


@pytest.mark.slow
def test_it_says_who_took_part_and_what_was_left_out(study):
    texts = chapters(study[0])
    for part in (
        "2 participants took part, in 2 runs",
        "mean 25.0 years",
        "2 female",
        "1 amendment",
    ):
        assert part in texts["Summary"]
    for part in ("P03 &lt;b&gt;fell asleep", "The file is damaged", "rejected in review 1 of 64"):
        assert part in texts["What was left out"]
    for part in ("a reviewer asked", "64 EEG", "128 Hz", "first 24 for calibration", "mean 25.0"):
        assert part in texts["Methods"]
    assert not re.search(r"--\w|\bnan\b", " ".join(texts.values()))


@pytest.mark.slow
def test_every_link_leads_somewhere_and_every_figure_is_a_file(study):
    page = study[0]
    contents = page[page.index("<nav>") : page.index("</nav>")]
    links = re.findall('href="#([^"]+)">([^<]+)', contents)
    assert len(links) > 10
    for place, title in links:
        assert re.search(f'id="{place}">\n<h.>{re.escape(title)}<', page)
    files = re.findall(r'download="([\w-]+\.svg)" href="data:image/svg\+xml;base64,([^"]+)', page)
    assert len(dict(files)) == page.count("<svg") > 0
    for _, content in files:
        assert ElementTree.fromstring(base64.b64decode(content)).tag.endswith("}svg")


def test_a_study_in_which_nothing_counts_says_so(cli, tmp_path):
    (tmp_path / "a.xdf").write_bytes(b"no recording")
    assert cli("study", tmp_path, "--report", tmp_path / "report.html")[0] == 0
    texts = chapters((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert list(texts) == ["Summary", "Contents", "Who took part", "What was left out"]
    assert "No run counts" in texts["Summary"]


def trial(participant, block, **cells):
    empty = dict.fromkeys(("left_out", "prediction", "response", "correct", "rt", "confidence"))
    run = {"participant": participant, "session": "01", "protocol": "task", "run": 1}
    return empty | run | {"block": block, "phase": "online"} | cells


def designed_task():
    """Help, by block, saves person k a tenth of a second k times. The groups are between people."""
    trials = []
    for k in range(1, 5):
        for block, level in enumerate(("off", "on", "on")):
            cells = {"help": level, "group": "ab"[k > 2], "rt": k - 0.1 * k * (level == "on")}
            cells["condition"] = f"{cells['group']}+{level}"
            cells |= {"tired": (1, 2, 6)[block], "mood": "calm"}
            trials += [trial(f"P{k}", block, **cells)] * (1 + block)
    trials.append(trial("P1", 0, help="off", group="a", rt=99.0, left_out="rejected"))
    questions = {
        "tired": Question(name="tired", text="?", when="between"),
        "mood": Question(name="mood", text="?", choices=("calm", "tense")),
    }
    return Task("task", "", (), [], trials, {"help": "help", "group": "group"}, questions)


def test_conditions_are_paired_within_people_and_unpaired_between_them():
    within, between = comparisons_of(designed_task(), None)
    assert (within.name, within.paired, between.name, between.paired) == (
        "help",
        True,
        "group",
        False,
    )
    saved = within.contrasts("off", "on")[measures.RESPONSE_TIME]
    assert (saved.difference.value, saved.n_first) == (pytest.approx(-0.25), 4)
    apart = between.contrasts("a", "b")[measures.RESPONSE_TIME]
    assert (apart.difference.value, apart.n_first, apart.n_second) == (pytest.approx(1.8), 2, 2)


def test_crossed_factors_get_the_mean_of_each_combination():
    _, *rows = combinations_section(designed_task()).table
    means = {name: cell.split()[0] for name, _, cell in rows}
    assert means == {"a+off": "1.50", "a+on": "1.35", "b+off": "3.50", "b+on": "3.15"}


def test_an_answer_counts_once_and_only_where_it_tells_the_conditions_apart():
    task = designed_task()
    within, between = (comparison_section(own, task).table for own in comparisons_of(task, None))
    rows = {name: cells for name, *cells in within}
    assert rows["tired, 1 to 7"][2] == "3.00"
    assert "mood: calm (%)" not in rows and "mood: calm (%)" in [row[0] for row in between]


def test_live_classes_are_scored_even_without_a_replay():
    said = (("error", 0.9), ("correct", 0.6), ("error", 0.4), ("correct", 0.1))
    trials = [
        {"label": label, "prediction": "error" if p > 0.5 else "correct", "baseline": None}
        | {"p_error": p, "p_correct": 1 - p, "scored": 1}
        for label, p in said
    ]
    scores = predictions.scores_of(trials, ("correct", "error"))
    assert (scores.model["AUC"], scores.model["accuracy"]) == (0.75, 0.5)
    assert np.isnan(scores.baseline["accuracy"]) and not scores.controls


def test_advice_for_the_command_line_is_dropped():
    message = "The file a--b.xdf has 3.5 trials. Lower --calibration. Nothing is lost."
    assert without_flags(message) == "The file a--b.xdf has 3.5 trials. Nothing is lost."
