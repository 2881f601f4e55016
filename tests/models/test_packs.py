"""Study packs: what goes in comes out, and a hostile one changes nothing."""

import io
import os
import shutil
import stat
import zipfile
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import starter

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.features.recipe import Recipe
from bci_desk.models import study_pack
from bci_desk.models.library import list_models
from bci_desk.protocols.catalogue import find_protocol, list_protocols, load_protocol
from bci_desk.session.desk import Desk
from bci_desk.session.settings import Settings
from bci_desk.streams.presets import load_montage, preset, presets
from bci_desk.ui.dialogs import models as pack_dialog

MODELS = folders.assets() / "models"
MODEL = MODELS / "corridor-meta.bcimodel"
TABLE = "example/conditions.csv"


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    path = tmp_path_factory.mktemp("pack") / "good.bcipack"
    study_pack.write_pack(
        path, find_protocol("pictures"), starter("corridor-meta"), preset("BioSemi 64")
    )
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members, method=zipfile.ZIP_STORED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in members.items():
            if data is not None:
                archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def refused(tmp_path, refusal):
    """The message with which these bytes are refused, once nothing is seen to have changed."""

    def run(content):
        (pack := tmp_path / "sent.bcipack").write_bytes(content)
        (study := tmp_path / "lab" / "study").mkdir(parents=True, exist_ok=True)
        before = set(tmp_path.rglob("*"))
        message = refusal("unpack", pack, "--study", study)
        assert set(tmp_path.rglob("*")) == before
        return message

    return run


@pytest.fixture
def own_pictures(tmp_path):
    source = find_protocol("pictures").path
    shutil.copytree(source.parent / "example", tmp_path / "own" / "example")
    return shutil.copy(source, tmp_path / "own" / "mine.toml")


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("pictures", "corridor-tracking"),
        ("assisted-patrol", "corridor-meta"),
        ("cursor", "cursor-supervised"),
    ],
)
def test_a_partner_gets_the_same_study(cli, refusal, tmp_path, name, model):
    pack, study, model = tmp_path / "étude.bcipack", tmp_path / "a study", f"{model}.bcimodel"
    make = ("pack", "--protocol", name, "--model", MODELS / model, "--out", pack)
    assert cli(*make, "--montage", "BioSemi 64")[0] == 0
    assert cli("unpack", pack, "--study", study)[0] == 0

    sent, (got, *_) = find_protocol(name), list_protocols(study)[0]
    assert got.path.is_relative_to(study) and got.protocol == sent.protocol
    assert [path.read_bytes() for path in got.protocol.files(got.path.parent)] == [
        path.read_bytes() for path in sent.protocol.files(sent.path.parent)
    ]
    first = list_models(study)[0]
    assert first.path.is_relative_to(study)
    assert first.card == starter(model.removesuffix(".bcimodel")).card
    assert load_montage(got.path.with_name("montage.json")) == preset("BioSemi 64")
    assert "already has a pack" in refusal("unpack", pack, "--study", study)
    assert "already exists" in refusal(*make)


@pytest.mark.parametrize(
    "name",
    [
        *("../up.txt", "a/../../up.txt", "C:/drive.txt", "a//b", "file.txt:stream"),
        *("NUL", "a/com1.png", "protocol.toml.", "protocol.toml ", ".hidden", "n" * 300),
    ],
    ids=lambda name: name[:20],
)
def test_a_dangerous_name_is_refused(members, refused, name):
    assert "not allowed" in refused(zipped({**members, name: b"x"}))


def test_an_absolute_name_is_refused(members, refused, tmp_path):
    assert "not allowed" in refused(zipped({**members, (tmp_path / "there").as_posix(): b"x"}))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"Protocol.TOML": b"x"}, "twice"),
        ({"example": b"x"}, "twice"),
        ({"run.py": b"raise SystemExit"}, "does not need"),
        ({"sub-01/eeg/forged.xdf": b"XDF:"}, "does not need"),
        ({"pack.json": None}, "not a study pack"),
        ({"pack.json": b'{"format": 99}'}, "Update BCI Desk"),
        ({"pack.json": b"[" * 100_000}, "not a study pack"),
        ({"pack.json": b" " * 2_000_000}, "more than 1 MB"),
        ({"protocol.toml": None}, "protocol.toml does not exist"),
        ({"protocol.toml": b"a = " + b"[" * 100_000}, "sent.bcipack"),
        ({"protocol.toml": b'format = 1\nparadigm = "os:system"'}, "no paradigm"),
        ({"model.bcimodel": None}, "model.bcimodel does not exist"),
        ({"model.bcimodel": b"\x80\x04N."}, "not a BCI Desk model"),
        ({"model.bcimodel": (MODELS / "cursor-supervised.bcimodel").read_bytes()}, "predicts"),
        ({"montage.json": b"{"}, "not valid JSON"),
        ({"example/01.png": None}, "no such file"),
        ({"example/01.png": b"text"}, "is no PNG"),
    ],
    ids=lambda value: value if isinstance(value, str) else next(iter(value)),
)
def test_wrong_contents_are_refused(members, refused, change, cause):
    assert cause in refused(zipped({**members, **change}))


def test_a_protocol_cannot_reach_outside(members, refused, tmp_path):
    (private := tmp_path / "private.csv").write_text("secret heading\n1\n")
    (picture := tmp_path / "private.png").write_bytes(members["example/01.png"])
    for table in (private.as_posix(), "../../../../private.csv"):
        text = members["protocol.toml"].replace(TABLE.encode(), table.encode())
        message = refused(zipped({**members, "protocol.toml": text}))
        assert "outside its own folder" in message and "secret" not in message
    rows = members[TABLE] + f"{picture.as_posix()},1\n".encode()
    assert "outside its own folder" in refused(zipped({**members, TABLE: rows}))
    text = members["protocol.toml"].replace(b'name = "pictures"', b'name = "../../out"')
    assert "name:" in refused(zipped({**members, "protocol.toml": text}))


def test_a_link_is_never_made(members, refused, tmp_path):
    (picture := tmp_path / "private.png").write_bytes(members["example/01.png"])
    link = zipfile.ZipInfo("example/01.png")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    content = zipped({**members, "example/01.png": None, link: str(picture)})
    assert "is no PNG" in refused(content)


def test_a_bomb_is_refused_before_it_is_unpacked(members, refused):
    content = bytearray(zipped(members))
    size = content.rindex(b"PK\x01\x02") + 24
    content[size : size + 4] = (3_000_000_000).to_bytes(4, "little")
    assert "2 GB" in refused(content)
    assert "compressed by a method" in refused(zipped({"pack.json": b"{}"}, zipfile.ZIP_BZIP2))


def test_other_files_are_refused(members, refused):
    for content in (b"text", MODEL.read_bytes(), zipped(members)[:-100]):
        assert "not a study pack" in refused(content)


@given(st.data())
def test_a_damaged_pack_opens_whole_or_not_at_all(members, tmp_path_factory, data):
    content, folder = bytearray(zipped(members)), tmp_path_factory.mktemp("damaged")
    directory = content.index(b"PK\x01\x02", -3000)
    content[data.draw(st.integers(directory, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    (pack := folder / "sent.bcipack").write_bytes(content)
    try:
        opened = study_pack.open_pack(pack, folder / "study").path.parent
    except DeskError:
        assert not list((folder / "study").iterdir())
    else:
        assert {name: (opened / name).read_bytes() for name in members} == members


def test_a_study_that_is_a_file_is_refused(members, refusal, tmp_path):
    (pack := tmp_path / "sent.bcipack").write_bytes(zipped(members))
    assert "cannot be opened into" in refusal("unpack", pack, "--study", pack)


def test_ordinary_tables_are_packed(own_pictures, tmp_path):
    folder = own_pictures.parent
    (folder / "example" / "01.png").rename(folder / "vue de côté.png")
    os.utime(folder / "vue de côté.png", (0, 0))
    rows = "image;target\n..\\vue de côté.png;1\n02.PNG;0\n./02.png;0\n"
    (folder / TABLE).write_text(rows, encoding="utf-8-sig")
    pack = tmp_path / "out.bcipack"
    study_pack.write_pack(pack, load_protocol(own_pictures), starter("corridor-meta"), None)
    opened = study_pack.open_pack(pack, tmp_path / "study").path.parent
    assert {path.name for path in opened.rglob("*.png")} == {"vue de côté.png", "02.png"}


def test_a_pack_that_would_not_run_is_not_written(own_pictures, refusal, tmp_path):
    pack = tmp_path / "out.bcipack"
    assert "predicts" in refusal("pack", "--protocol", "cursor", "--model", MODEL, "--out", pack)

    model = starter("corridor-meta")
    card = model.card.model_copy(update={"recipe": Recipe(name="table", features=("rt",))})
    with pytest.raises(DeskError, match="cannot run live"):
        study_pack.write_pack(pack, find_protocol("corridor"), replace(model, card=card), None)

    (own_pictures.parent / "example" / "01.png").unlink()
    assert "01.png" in refusal("pack", "--protocol", own_pictures, "--model", MODEL, "--out", pack)
    assert not pack.exists()


def test_the_dialog_writes_a_pack(qtbot, monkeypatch, tmp_path):
    desk = Desk(Settings(study=tmp_path / "study"), None)
    answers = [None, tmp_path / "made.bcipack"]
    monkeypatch.setattr(pack_dialog, "ask_new_file", lambda *_: answers.pop(0))
    try:
        dialog = pack_dialog.PackDialog(None, desk, starter("cursor-supervised"))
        dialog.open()
        dialog.ok.click()
        assert dialog.isVisible() and dialog.problem.text() == "Nothing was saved."
        with qtbot.waitSignal(dialog.accepted):
            dialog.ok.click()
        opened = study_pack.open_pack(tmp_path / "made.bcipack", desk.settings.study)
        assert opened.protocol.paradigm == "cursor"
        assert len(desk.montages()) == len(presets()) + 1
    finally:
        desk.close()
