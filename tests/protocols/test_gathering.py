"""Copying a protocol with the files that it names."""

import shutil
from dataclasses import replace

import pytest

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.protocols.catalogue import find_protocol, keep_protocol, load_protocol
from bci_desk.protocols.conditions import with_values
from bci_desk.recording.study import run_path


@pytest.fixture
def scattered(tmp_path):
    """Three different pictures that are all called a.png."""
    example = find_protocol("pictures").path.parent / "example"
    for number, name in enumerate(("own", "left", "été"), 1):
        (tmp_path / name).mkdir()
        shutil.copy(example / f"0{number}.png", tmp_path / name / "a.png")
    return tmp_path


def pictures(folder, table, name="mine"):
    file = find_protocol("pictures")
    values = {"name": name, "pictures.conditions": str(table), "trials.practice": 0}
    protocol = with_values(file.protocol, values, "It")
    return replace(file, path=folder / "own" / "protocol.toml", protocol=protocol)


def contents(file):
    rows = file.protocol.rows(file.path.parent)
    return [(own.image.name, own.image.read_bytes(), own.opinion, own.columns) for own in rows]


@pytest.mark.parametrize("place", ["own", "left"])
def test_pictures_are_gathered_wherever_they_lie(scattered, place):
    names = ["../own/a.png", "..\\left\\A.PNG", scattered / "été" / "a.png", "a.png"]
    rows = [f"{name};1;0;0,7;grün, {index}" for index, name in enumerate(names)]
    text = "\n".join(["Image;target;opinion;opinion_confidence;Farbe", *rows])
    (scattered / place / "t.csv").write_text(text, encoding="utf-8")
    file = pictures(scattered, "t.csv" if place == "own" else scattered / place / "t.csv")
    before = contents(file)
    gathered, files = file.protocol.gathered(file.path.parent)

    kept = load_protocol(keep_protocol(file, find_protocol("pictures")))
    for name in ("own", "left", "été"):
        shutil.rmtree(scattered / name)
    assert contents(kept) == before
    again, same_files = kept.protocol.gathered(kept.path.parent)
    assert (again, same_files.keys()) == (gathered, files.keys())
    assert len(files) == 4


def test_two_tables_of_one_name_do_not_collide(scattered):
    gathered = []
    for place in ("left", "été"):
        (scattered / place / "t.csv").write_text("image,target\na.png,1")
        file = pictures(scattered, f"../{place}/t.csv")
        gathered.append(file.protocol.gathered(file.path.parent)[1].keys())
    assert gathered[0].isdisjoint(gathered[1])


def test_a_sound_from_elsewhere_is_gathered():
    file = find_protocol("assisted-patrol")
    sound = folders.assets() / "sounds" / "right.wav"
    values = {"name": "mine", "assistant.left_sound": str(sound)}
    edited = replace(file, protocol=with_values(file.protocol, values, "It"))
    kept = load_protocol(keep_protocol(edited, file))
    (copy,) = kept.protocol.files(kept.path.parent)
    assert copy.is_relative_to(kept.path.parent)
    assert copy.read_bytes() == sound.read_bytes()


def test_a_protocol_with_runs_is_not_overwritten(tmp_path):
    shipped = find_protocol("corridor")
    copy = replace(shipped, protocol=shipped.protocol.changed(name="my-task"))
    own = load_protocol(keep_protocol(copy, shipped))
    run = run_path(tmp_path, "P1", 1, "my-task", 1)
    run.parent.mkdir(parents=True)
    run.touch()
    edited = replace(own, protocol=own.protocol.changed(summary="Other"))
    with pytest.raises(DeskError, match="another name"):
        keep_protocol(edited, own, tmp_path)
    assert load_protocol(own.path) == own
