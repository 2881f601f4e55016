"""A pack carries a whole design to a partner lab, and nothing else."""

import shutil
import zipfile

import pytest
from made_designs import EXAMPLE, factor, write_study

from bci_desk.design import roster
from bci_desk.design.freezing import freeze, load_frozen, save_design
from bci_desk.design.study_file import load_design
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.streams.presets import preset

PICTURES = find_protocol("pictures").path


def test_the_partner_gets_the_same_design_under_its_own_codes(tmp_path, cli, refusal):
    ours, theirs, pack = tmp_path / "ours", tmp_path / "theirs", tmp_path / "a.bcipack"
    save_design(load_design(EXAMPLE), ours)
    sent = freeze(ours, preset("BioSemi 64"))
    roster.enrol(ours, sent.definition, "P01", {"age": 31})
    assert cli("pack", "--study", ours, "--out", pack)[0] == 0
    assert "is up to 8 letters" in refusal("unpack", pack, "--study", theirs, "--site", "B-1")
    status, said, _ = cli("unpack", pack, "--study", theirs, "--site", "B")
    assert status == 0 and "code is B01" in said

    got = load_design(theirs)
    assert (got.definition, got.montage) == (sent.definition, sent.montage)
    assert got.tasks["corridor"].file.protocol == sent.tasks["corridor"].file.protocol
    assert got.tasks["corridor"].model.read_bytes() == sent.tasks["corridor"].model.read_bytes()
    assert roster.load_roster(theirs).participants == {} and load_frozen(theirs) is None
    assert "has a design already" in refusal("unpack", pack, "--study", theirs)


def test_pictures_are_gathered_from_anywhere_for_every_condition(tmp_path, cli):
    tables = []
    for number, name in enumerate(("faces", "houses"), 1):
        (folder := tmp_path / "elsewhere" / name).mkdir(parents=True)
        shutil.copy(PICTURES.parent / "example" / f"0{number}.png", folder / "a.png")
        shutil.copy(PICTURES.parent / "example" / f"1{number}.png", folder / "b.png")
        (folder / "list.csv").write_text(f"image,target\n{folder / 'a.png'},1\nb.png,0\n")
        tables.append(str(folder / "list.csv"))
    tasks = {"pictures": {"protocol": "pictures", "model": "corridor-meta"}}
    factors = [factor("kind", "block", "pictures.conditions", *tables)]
    file = write_study(tmp_path / "ours", days=[["pictures"]], tasks=tasks, factors=factors)
    assert cli("pack", "--study", file, "--out", tmp_path / "a.bcipack")[0] == 0
    shutil.rmtree(tmp_path / "elsewhere")
    assert cli("unpack", tmp_path / "a.bcipack", "--study", tmp_path / "theirs")[0] == 0

    design = load_design(tmp_path / "theirs")
    task = design.tasks["pictures"].file
    for number, condition in enumerate(design.definition.crossed("block", "pictures"), 1):
        _, *images = condition.applied_to(task.protocol).files(task.path.parent)
        originals = [PICTURES.parent / "example" / f"{tens}{number}.png" for tens in (0, 1)]
        assert [path.read_bytes() for path in images] == [path.read_bytes() for path in originals]


def test_a_design_without_its_model_is_not_packed(tmp_path, refusal):
    file = write_study(tmp_path, tasks={})
    assert "no starting model yet" in refusal("pack", "--study", file, "--out", tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("sub-P01/run.xdf", lambda _: b"XDF:", "which its design does not need"),
        ("study.toml", lambda old: old.replace(b'"design/', b'"../'), "is not in the pack"),
        ("design/corridor/model.bcimodel", lambda old: old[:-99], "model.bcimodel"),
    ],
)
def test_a_pack_that_is_not_whole_changes_nothing(tmp_path, cli, refusal, name, change, said):
    cli("pack", "--study", EXAMPLE, "--out", tmp_path / "good.bcipack")
    with zipfile.ZipFile(tmp_path / "good.bcipack") as good:
        members = {member: good.read(member) for member in good.namelist()}
    with zipfile.ZipFile(tmp_path / "bad.bcipack", "w") as bad:
        for member, content in (members | {name: change(members.get(name))}).items():
            bad.writestr(member, content)
    assert said in refusal("unpack", tmp_path / "bad.bcipack", "--study", tmp_path / "study")
    assert not (tmp_path / "study").exists()
