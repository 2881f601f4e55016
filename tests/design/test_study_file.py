"""Reading a design, keeping it with its study, and amending it once it is frozen."""

import datetime
import shutil
from dataclasses import replace

import pytest
from made_designs import EXAMPLE, factor, made_design, write_study
from support import starter

from bci_desk.core.errors import DeskError
from bci_desk.design import freezing
from bci_desk.design.freezing import amendments_of, changes_in, freeze, save_design
from bci_desk.design.study_file import load_design, templates
from bci_desk.models.model_file import load_card
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.protocols.conditions import with_values
from bci_desk.streams.presets import preset

CAP = preset("BioSemi 64")
QUESTION = {"name": "mood", "text": "How do you feel?"}


@pytest.fixture
def study(tmp_path):
    """It has had its first real recording."""
    save_design(load_design(EXAMPLE), tmp_path / "study")
    freeze(tmp_path / "study", CAP)
    return tmp_path / "study"


def with_protocol(design, **values):
    task = design.tasks["corridor"]
    keys = {key.replace("__", "."): value for key, value in values.items()}
    file = replace(task.file, protocol=with_values(task.file.protocol, keys, "The test"))
    return replace(design, tasks={"corridor": replace(task, file=file)})


def test_the_papers_design_is_a_template():
    (design,) = map(load_design, templates())
    assert design.definition.days == (("corridor",),) * 3
    assert design.tasks["corridor"].file.protocol.trials.total == 864


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"format": 9}, "Update BCI Desk"),
        ({"dayz": 2}, "dayz: not a known setting"),
        ({"days": [["corridor"], []]}, "day 2 needs at least one task"),
        ({"days": [["corridor", "corridor"]]}, "no task twice"),
        ({"days": [["corridor", "coridor"]]}, 'no protocol "coridor"'),
        ({"days": [["cursor"]]}, 'Task "corridor" is on no day'),
        ({"factors": [factor("a", "block", n=3)]}, "8 blocks, which 3 conditions cannot share"),
        ({"factors": [factor("a", "trial", n=5)]}, "24 trials, which 5 conditions cannot share"),
        ({"factors": [factor("a", "day", n=3)]}, "2 days, which 3 conditions cannot share"),
        ({"factors": [factor("a", "block", n=1)]}, "at least 2 items"),
        ({"factors": [factor("a", "day", "rating.evry", 1, 2)]}, 'changes "rating.evry", which'),
        ({"factors": [factor("a", "day", "rating.every", 1, -2)]}, 'Condition "a2" does not fit'),
        ({"factors": [factor("a", "block", "trials.blocks", 2, 4)]}, "cannot change .* by block"),
        ({"factors": [factor("a", "day", "name", "x", "y")]}, "another task"),
        ({"factors": [factor(n, "day", "rating.every", 1, 2) for n in "ab"]}, "both change"),
        ({"factors": [factor("a", "day", tasks=["search"])]}, 'task "search", which is on no day'),
        ({"factors": [factor("rt", "day")]}, 'two columns called "rt"'),
        ({"questions": [QUESTION | {"name": "Age"}]}, 'two columns called "age"'),
        ({"questions": [QUESTION | {"highest": 100}]}, "a scale has 2 to 11 numbers"),
        ({"questions": [QUESTION | {"choices": ["Well", "Well"]}]}, "no choice twice"),
        (
            {"tasks": {"corridor": {"protocol": "corridor", "model": "cursor-tracking"}}},
            "needs confidence",
        ),
        ({"tasks": {"corridor": {"protocol": "\\\\server\\p.toml"}}}, "on another computer"),
        ({"days": [["cursor"]], "tasks": {}, "factors": []}, "buttons can be swapped"),
    ],
)
def test_a_design_that_cannot_be_run_as_written_is_refused(tmp_path, changes, said):
    with pytest.raises(DeskError, match=said):
        made_design(tmp_path, **changes)


def test_a_saved_design_needs_nothing_outside_its_study(tmp_path):
    source = find_protocol("pictures").path
    shutil.copytree(source.parent / "example", tmp_path / "own" / "example")
    shutil.copy(source, tmp_path / "own" / "mine.toml")
    tasks = {"bears": {"protocol": "mine.toml", "model": "corridor-meta"}}
    design = made_design(tmp_path / "own", days=[["bears"]], tasks=tasks, factors=[])
    save_design(design, tmp_path / "study")
    shutil.rmtree(tmp_path / "own")
    saved = load_design((tmp_path / "study").rename(tmp_path / "moved"))
    assert saved.definition == design.definition
    assert saved.tasks["bears"].file.protocol == design.tasks["bears"].file.protocol
    assert saved.tasks["bears"].model.is_relative_to(tmp_path / "moved")


def test_a_design_is_changed_freely_until_the_first_real_recording(tmp_path):
    design = save_design(load_design(EXAMPLE), tmp_path)
    saved = save_design(with_protocol(design, rating__every=2), tmp_path)
    assert saved.tasks["corridor"].file.protocol.rating.every == 2
    assert freezing.load_frozen(tmp_path) is None


def test_the_first_real_run_fixes_what_was_left_open_and_keeps_the_written_file(tmp_path):
    path = write_study(tmp_path, tasks={})
    written = "# Agreed with the ethics board.\n" + path.read_text()
    path.write_text(written)
    freeze(tmp_path, CAP.with_bad({"Cz"}))
    freeze(tmp_path, preset("Unicorn"), {"corridor": starter("corridor-meta")})
    design = freeze(tmp_path, None, {"corridor": starter("corridor-tracking")})
    assert design.montage == CAP
    assert load_card(design.tasks["corridor"].model).method == "meta"
    assert design.tasks["corridor"].file.path.is_relative_to(tmp_path)
    assert amendments_of(tmp_path) == ()
    assert (tmp_path / freezing.REPLACED / "1" / "study.toml").read_text() == written


def test_a_change_needs_a_reason_and_becomes_a_dated_amendment(study):
    changed = with_protocol(load_design(study), response__timeout_seconds=3)
    with pytest.raises(DeskError, match="needs a reason"):
        save_design(changed, study, " ")
    assert load_design(study).tasks["corridor"].file.protocol.response.timeout_seconds == 2.5

    saved = save_design(changed, study, "Too many misses")
    save_design(saved, study)
    (amendment,) = amendments_of(study)
    assert (amendment.date, amendment.reason) == (datetime.date.today(), "Too many misses")
    (change,) = amendment.changes
    assert change == 'In task corridor, "response.timeout_seconds" was 2.5, and is 3.0.'
    assert (
        "timeout_seconds = 2.5" in next((study / freezing.REPLACED).rglob("protocol.*")).read_text()
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("study.toml", b'"correctness"', b'"signed"', 'was "correctness", and is "signed"'),
        ("study.toml", b"sleepy do", b"tired do", 'In question sleepiness, "text" was'),
        ("study.toml", b'"feedback.kind" = "none"', b"", "is now as in the protocol"),
        ("design/corridor/protocol.toml", b"blocks = 8", b"blocks = 6", "was 8, and is 6"),
        ("design/montage.json", b'"label":"Cz"', b'"label":"E1"', "montage.json was replaced"),
    ],
)
def test_a_file_that_was_edited_stops_recording_until_it_is_amended(study, name, old, new, said):
    (study / name).write_bytes((study / name).read_bytes().replace(old, new))
    with pytest.raises(DeskError, match=said):
        freeze(study, CAP)
    save_design(load_design(study), study, "A slip")
    freeze(study, CAP)
    assert len(amendments_of(study)) == 1


def test_another_model_is_noticed_and_other_line_ends_are_not(study):
    for path in study.rglob("*.toml"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert changes_in(load_design(study), study) == []
    load_design(study).tasks["corridor"].model.write_bytes(starter("corridor-meta").to_bytes())
    assert changes_in(load_design(study), study) == [
        "The file corridor/model.bcimodel was replaced."
    ]
