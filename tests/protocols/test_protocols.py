"""Protocol files, conditions tables, sequences, the staircase and the slider."""

import py_compile
import shutil
from collections import Counter, defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from bci_desk.core.errors import DeskError
from bci_desk.protocols.catalogue import (
    find_protocol,
    keep_protocol,
    list_protocols,
    load_protocol,
    own_protocols_folder,
    protocol_text,
)
from bci_desk.protocols.schema import Trials
from paradigms import balanced
from paradigms.cursor.task import plan_steps
from paradigms.decision.settings import Rating
from paradigms.decision.slider import Slider
from paradigms.pictures.table import read_conditions
from paradigms.search.task import scatter_bars
from paradigms.stage.inputs import LEFT_CLICK, WHEEL_DOWN, WHEEL_UP, Inputs
from paradigms.staircase import Difficulty, Staircase

SHIPPED = (
    "corridor patrol1 patrol2 patrol3 assisted-patrol outpost simple-search pictures cursor "
    "cursor-left-right closed-loop"
)


def corridor_text():
    return find_protocol("corridor").path.read_text(encoding="utf-8")


@pytest.fixture
def pictures(tmp_path):
    return shutil.copytree(find_protocol("pictures").path.parent, tmp_path / "mes images")


def test_every_protocol_is_listed_and_survives_being_written(cli, pictures):
    assert {line.split()[0] for line in cli("protocols")[1].splitlines()} == set(SHIPPED.split())
    for file in list_protocols()[0]:
        (pictures / "copy.toml").write_text(protocol_text(file.protocol), encoding="utf-8")
        assert load_protocol(pictures / "copy.toml").protocol == file.protocol


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("blocks = 36", "blocks = 0", "trials.blocks"),
        ("blocks = 36", "bloks = 36", "bloks"),
        ("blocks = 36", "blocks = ", "line 9"),
        ("longest = 2.5", "longest = 1", "shortest must not be above longest"),
        ("longest = 2.5", "longest = nan", "gap.longest"),
        ("start_percent = 50", "start_percent = 55", "multiple of step_percent"),
        ('paradigm = "corridor"', 'paradigm = "maze"', 'no paradigm "maze"'),
        ('name = "corridor"', 'name = "../up"', "name"),
        ("format = 3", "format = 9", "Update BCI Desk"),
    ],
)
def test_a_broken_protocol_is_refused_with_its_cause(refusal, tmp_path, old, new, cause):
    (path := tmp_path / "own.toml").write_text(corridor_text().replace(old, new), encoding="utf-8")
    assert cause in refusal("demo", "--hands-free", "--protocol", path, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_protocol_reads_however_notepad_saved_it(tmp_path, encoding):
    text = corridor_text().replace("Only caps", "Nur Mützen").replace("\n", "\r\n")
    (tmp_path / "own.toml").write_bytes(text.encode(encoding))
    words = load_protocol(tmp_path / "own.toml").protocol.words
    assert words == find_protocol("corridor").protocol.words.changed(other_answer="Nur Mützen")


def test_one_broken_file_does_not_hide_the_other_protocols():
    own_protocols_folder().mkdir(parents=True)
    (own_protocols_folder() / "draft.toml").write_text("format = 1")
    files, (problem,) = list_protocols()
    assert len(files) == len(SHIPPED.split())
    assert "draft.toml" in problem


def test_a_copy_takes_its_pictures_along_and_replaces_nothing_else():
    original = find_protocol("pictures")
    with pytest.raises(DeskError, match="already a protocol"):
        keep_protocol(original, original)
    path = keep_protocol(replace(original, protocol=original.protocol.changed(name="b")), original)
    assert len(list(path.parent.rglob("*.png"))) == 30
    assert find_protocol("b").is_own


def test_a_missing_or_damaged_picture_is_found_before_the_run(pictures):
    (pictures / "example" / "07.png").write_text("no picture")
    with pytest.raises(DeskError, match=r"07\.png.*damaged"):
        load_protocol(pictures / "pictures.protocol.toml")
    (pictures / "example" / "03.png").unlink()
    with pytest.raises(DeskError, match=r"03\.png.*no such file"):
        load_protocol(pictures / "pictures.protocol.toml")


def test_a_conditions_table_from_a_german_spreadsheet(pictures):
    rows = ["Bären", " Image ;TARGET;Opinion;Opinion confidence", "example\\01.PNG;1;0;0,7", ";;;"]
    (pictures / "c.csv").write_bytes("\r\n".join([*rows, "example/02.png;0;;"]).encode("cp1252"))
    first, second = read_conditions(pictures / "c.csv")
    assert (first.image.name.lower(), first.target) == ("01.png", True)
    assert (first.opinion.target, first.opinion.confidence) == (False, 0.7)
    assert (second.target, second.opinion) == (False, None)


@given(st.integers(1, 100), st.integers(0, 99))
def test_sequences_are_balanced_and_seeded(n, seed):
    drawn = balanced("abc", n, np.random.default_rng(seed))
    assert drawn == balanced("abc", n, np.random.default_rng(seed))
    assert len(drawn) == n
    assert np.ptp([drawn.count(value) for value in "abc"]) <= 1


@pytest.mark.parametrize(("rate", "errors"), [(0.2, 10), (0.5, 25)])
def test_a_cursor_block_has_its_share_of_errors_at_every_target(rate, errors):
    wrong = Counter(s.target for s in plan_steps(50, rate, np.random.default_rng(1)) if s.swerve)
    assert wrong.total() == errors
    assert len(wrong) == 3 and np.ptp(list(wrong.values())) <= 1


@given(st.booleans(), st.integers(0, 99))
def test_only_a_target_display_has_a_vertical_red_bar(target, seed):
    bars = scatter_bars(40, target, np.random.default_rng(seed))
    assert (len(bars), sum(red and upright for *_, red, upright in bars)) == (40, target)


@pytest.mark.parametrize("threshold", [0.3, 0.6])
def test_the_staircase_settles_near_eighty_percent(threshold):
    def accuracy(level):
        return 0.5 + 0.5 / (1 + np.exp((level - threshold) / 0.15))

    rng, reached = np.random.default_rng(0), []
    for _ in range(200):
        stairs = Staircase(Difficulty(), 0.25, 24)
        for _ in range(24):
            stairs.update(rng.random() < accuracy(stairs.level))
        reached.append(accuracy(stairs.settled))
    assert np.mean(reached) == pytest.approx(0.8, abs=0.03)


def test_the_sliders_start_is_no_answer_and_its_ends_hold():
    slider = Slider(Rating(), np.random.default_rng(0))
    assert not slider.take(LEFT_CLICK)
    assert slider.was_refused
    assert not any(slider.take(WHEEL_UP) for _ in range(9))
    slider.take(WHEEL_DOWN)
    assert (slider.take(LEFT_CLICK), slider.percent) == (True, 90)


def test_a_touchpads_fractions_add_up_to_steps():
    handlers = {"_view_event_handlers": defaultdict(), "_event_handlers": defaultdict()}
    inputs = Inputs(SimpleNamespace(dispatch_events=lambda: None, **handlers))
    for amount in [*[0.1] * 10, 0.9, -0.6, -0.6, 2]:
        inputs.scroll(amount)
    assert Counter(press.name for press in inputs.pump()) == {WHEEL_UP: 3, WHEEL_DOWN: 1}


@pytest.mark.parametrize(("every", "rated"), [(1, [1, 2, 3, 4]), (2, [2, 4]), (0, [])])
def test_online_ratings_come_as_often_as_asked_and_calibration_is_always_rated(every, rated):
    protocol = find_protocol("corridor").protocol.changed(rating=Rating(every=every))
    assert [trial for trial in range(1, 5) if protocol.rates(trial, online=True)] == rated
    assert all(protocol.rates(trial, online=False) for trial in range(1, 5))


def test_the_note_below_a_setting_is_found_for_the_editor():
    assert Trials.model_fields["limit"].description == "With 0, all the blocks are run."
    assert Trials.model_fields["blocks"].description is None


def test_protocols_load_where_there_is_only_bytecode(processes, tmp_path):
    """A frozen program may lack the source from which pydantic reads the notes."""
    for package in ("bci_desk", "paradigms"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    source = tmp_path / "bci_desk" / "protocols" / "schema.py"
    py_compile.compile(source, source.with_suffix(".pyc"))
    source.unlink()
    code = (
        "from bci_desk.protocols import catalogue, schema;"
        "print(catalogue.find_protocol('cursor').protocol.name);"
        "print(schema.Trials.model_fields['limit'].description)"
    )
    output, errors = processes.python("-c", code, cwd=tmp_path).communicate()
    assert output.split() == ["cursor", "None"], errors
