"""Files that are small but unpack to much, are nested deeply, or hold huge numbers."""

import argparse
import gzip
import io
import json
import tracemalloc
import zipfile

import openpyxl
import pytest
from made_files import eeg_header, marker_stream, write_xdf
from support import STORED, starter
from trial_tables import rated_table, saved

from bci_desk.cli.arguments import build_parser
from bci_desk.core.errors import DeskError
from bci_desk.core.tables.sheet import read_sheet
from bci_desk.models.model_file import load_card, load_model
from bci_desk.models.study_pack import open_pack, write_pack
from bci_desk.protocols.catalogue import find_external, find_protocol, load_protocol
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.recording.study_notes import FILE, load_notes
from bci_desk.session.settings import load_settings
from bci_desk.streams import events
from bci_desk.streams.markers import markers_in
from bci_desk.streams.presets import load_montage

MODEL, PACK = STORED / "classes-2.bcimodel", STORED / "pack-1.bcipack"
MB = 10**6
EXCESSES = {
    "very deep": ("[" * 5000 + "]" * 5000, "nested"),
    "deep": ("[" * 300 + "]" * 300, "nested"),
    "very long": ("9" * 5000, "too large"),
    "long": ("9" * 400, "too large"),
    "infinite": ("1e999", "too large"),
}


def with_members(source, path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(source) as old:
        found = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w", method) as new:
        for name, content in members.items():
            new.writestr(name, content)
        for name in found.keys() - members.keys():
            new.writestr(name, found[name])
    return path


def written(path, text):
    path.write_text(text)
    return path


def run_with_event(folder, text):
    log = (events.log_header("a"), marker_stream([(0, text)])[1])
    return as_run(open_recording(write_xdf(folder / "a.xdf", (eeg_header(),), log)))


JSON_READERS = {
    "montage": lambda home, text: load_montage(written(home / "a.json", text)),
    "settings": lambda home, text: (written(home / "settings.json", text), load_settings()),
    "notes": lambda home, text: load_notes(written(home / FILE, text).parent),
    "card": lambda home, text: load_card(with_members(MODEL, home / "a", {"card.json": text})),
    "pack": lambda home, text: open_pack(with_members(PACK, home / "a", {"pack.json": text}), home),
    "log": run_with_event,
}


@pytest.mark.parametrize("excess", EXCESSES)
@pytest.mark.parametrize("reader", JSON_READERS)
def test_json_beyond_the_limits_is_refused_with_the_cause(reader, excess, home):
    value, cause = EXCESSES[excess]
    with pytest.raises(DeskError, match=cause):
        JSON_READERS[reader](home, f'{{"event": "note", "format": 1, "name": {value}}}')


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        *((f"a = {value}", cause) for value, cause in EXCESSES.values()),
        ("a = 0x" + "f" * 5000, "too large"),
        ("a." * 3000 + "a = 1", "nested"),
        ("[" + '"a" . ' * 3000 + "a]", "nested"),
    ],
    ids=[*EXCESSES, "hexadecimal", "dotted key", "dotted table"],
)
def test_toml_beyond_the_limits_is_refused_with_the_cause(line, cause, tmp_path):
    path = written(tmp_path / "a.toml", f"format = 2\n{line}")
    for read in (load_protocol, lambda path: find_external(str(path))):
        with pytest.raises(DeskError, match=cause):
            read(path)


def test_no_option_takes_a_huge_number():
    (commands,) = build_parser()._subparsers._group_actions
    options = [option for own in commands.choices.values() for option in own._actions]
    numeric = [option for option in options if getattr(option.type, "__name__", "") == "parse"]
    assert len(numeric) > 15
    for option in numeric:
        for text in ("9" * 5000, "9" * 400, "9" * 40):
            with pytest.raises(argparse.ArgumentTypeError, match=r"^needs .{0,150}$"):
                option.type(text)


def refused_in_little_memory(read, path):
    tracemalloc.start()
    try:
        with pytest.raises(DeskError) as refused:
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 25 * MB
    finally:
        tracemalloc.stop()
    return str(refused.value)


def understate_first_member(path):
    content = bytearray(path.read_bytes())
    size = content.index(b"PK\x01\x02") + 24
    content[size : size + 4] = (100).to_bytes(4, "little")
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("name", ["card.json", "more.npy"])
@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_model_unpacks_no_more_than_it_declares(name, method, tmp_path):
    path = with_members(MODEL, tmp_path / "a", {name: bytes(30 * MB)}, method)
    refused_in_little_memory(load_model, understate_first_member(path))


def test_a_card_has_a_limit_of_its_own(tmp_path):
    path = with_members(MODEL, tmp_path / "a", {"card.json": bytes(30 * MB)})
    assert "card.json" in refused_in_little_memory(load_card, path)
    card = json.dumps({"format": 2, "classes": [0] * 500_000})
    path = with_members(MODEL, tmp_path / "a", {"card.json": card})
    assert "values" in refused_in_little_memory(load_card, path)


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    path = tmp_path_factory.mktemp("pack") / "pictures.bcipack"
    write_pack(path, find_protocol("pictures"), starter("corridor-meta"), None)
    return path


@pytest.mark.parametrize(
    "name", ["pack.json", "protocol.toml", "montage.json", "example/conditions.csv"]
)
@pytest.mark.parametrize("packing", ["plain", "gzip", "understated"])
def test_no_part_of_a_pack_unpacks_to_much(name, packing, pictures, tmp_path):
    content = b"#\n" * (15 * MB)
    content = gzip.compress(content, 1) if packing == "gzip" else content
    path = with_members(pictures, tmp_path / "a", {name: content})
    if packing == "understated":
        understate_first_member(path)
    refused_in_little_memory(lambda path: open_pack(path, tmp_path), path)


def test_a_pack_of_padding_is_refused_before_anything_is_written(pictures, tmp_path, monkeypatch):
    path = with_members(pictures, tmp_path / "a", {f"{n}.png": bytes(15 * MB) for n in range(3)})
    monkeypatch.delattr(zipfile.ZipFile, "extractall")
    with pytest.raises(DeskError, match="times its size"):
        open_pack(path, tmp_path)


def test_plain_bitmaps_may_shrink_as_much_as_they_like(pictures, tmp_path):
    from PIL import Image

    Image.new("RGB", (4000, 3500), "grey").save(bitmap := io.BytesIO(), "BMP")
    path = with_members(pictures, tmp_path / "a", {"example/01.png": bitmap.getvalue()})
    assert open_pack(path, tmp_path).protocol.name == "pictures"


def test_a_workbook_with_one_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["image", "target"])
    book.active["ZZ30000"] = 1
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(DeskError, match="ZZ30000"):
        read_sheet(path, ["image"], MB)


def test_settings_that_no_screen_has_are_refused(home):
    written(home / "settings.json", json.dumps({"format": 2, "display": {"window": [2**40, 1]}}))
    with pytest.raises(DeskError, match=r"display\.window"):
        load_settings()


def test_a_run_with_the_largest_seed_opens(cli, tmp_path):
    assert (
        cli("simulate", "--out", tmp_path, "--participants=1", "--trials=1", "--seed", 2**128)[0]
        == 0
    )
    assert as_run(open_recording(next(tmp_path.rglob("*.xdf")))).info.seed >= 2**128


def test_huge_numbers_in_a_table_a_unit_and_a_marker(refusal, tmp_path):
    table = saved(rated_table().assign(pz=1e308), tmp_path / "a.csv")
    assert "too large" in refusal("evaluate", table)
    assert "not a unit" in refusal("inspect", STORED / "run-2.xdf", "--unit", "9" * 400 + "V")
    header, chunk = marker_stream([(0, text := "{'a': 0x" + "f" * 3900 + "}")])
    assert [marker.name for marker in markers_in(chunk, header)] == [text]
