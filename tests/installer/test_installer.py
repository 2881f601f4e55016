"""The packaging around a small stand-in application. installer/prove.sh tests the real one."""

import ast
import hashlib
import importlib.metadata
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[2]))

from bci_desk import __version__
from bci_desk.models.library import list_models
from bci_desk.protocols.catalogue import list_protocols
from installer import build, contents, debian, licences, windows, wine_setup

PROJECT = tomllib.loads((contents.ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PACKAGES = Path(sysconfig.get_path("platlib"))


def needs(*programs):
    absent = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(absent), reason=f"not installed: {', '.join(absent)}")


def output(*command):
    return subprocess.check_output(command, text=True)


@pytest.fixture
def application(tmp_path):
    folder = tmp_path / "a build" / "bci-desk"
    (folder / contents.LIBRARY_FOLDER).mkdir(parents=True)
    (folder / contents.LIBRARY_FOLDER / "private.txt").touch(0o600)
    for name in ("bci-desk", "bci-desk-window"):
        shutil.copy(shutil.which("ls") or sys.executable, folder / name)
    return folder


def imported_packages():
    for path in (p for name in contents.OWN_PACKAGES for p in (contents.ROOT / name).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


@pytest.mark.slow
def test_every_import_is_declared_and_only_extras_are_left_out():
    imported = set(imported_packages()) - {*sys.stdlib_module_names, *contents.OWN_PACKAGES}
    owners = importlib.metadata.packages_distributions()
    extras = {"torch", "distributed"}
    assert imported & set(contents.left_out()) == extras & set(owners)
    # Which pyglet works is for PsychoPy to say.
    declared = {"pyglet", *map(contents.plain_name, PROJECT["project"]["dependencies"])}
    assert [
        name
        for name in imported - extras
        if declared.isdisjoint(map(contents.plain_name, owners[name]))
    ] == []


def test_what_is_found_by_name_is_bundled():
    paradigms = PROJECT["project"]["entry-points"]["bci_desk.paradigms"].values()
    by_name = {point.split(":")[0] for point in paradigms}
    by_name |= {
        "paradigms.task_process",
        "bci_desk.cli.files",
        "bci_desk.decoders.confidence.linear",
    }
    assert by_name <= set(contents.own_modules())

    data = {Path(source): folder for source, folder in contents.own_data()}
    for file in list_protocols()[0]:
        assert {file.path, *file.protocol.files(file.path.parent)} <= set(data)
    places = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert data[contents.ROOT / "docs"] == places["docs"]
    assert data[contents.ROOT / "README.md"] == places["README.md"].removesuffix("/README.md")
    assert data[contents.ROOT / "assets/fonts/DejaVuSans.ttf"] == f"{places['assets']}/fonts"


def test_no_model_is_shipped_that_needs_pytorch():
    shipped = {Path(own).stem for own, _ in contents.own_data() if own.endswith(".bcimodel")}
    assert {entry.path.stem for entry in list_models()} - shipped == {"corridor-ann", "cursor-ssml"}


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("pylsl/lib/liblsl.so", True),
        ("PySide6/Qt/plugins/platforms/libqxcb.so", True),
        ("PySide6/plugins/platforms/qwindows.dll", True),
        ("psychopy/preferences/Windows.spec", True),
        ("bci_desk-0.1.0.dist-info/entry_points.txt", True),
        ("bci_desk-0.1.0.dist-info/direct_url.json", False),
        ("psychopy/demos/coder/face.jpg", False),
        ("PySide6/Qt6Quick.dll", False),
    ],
)
def test_unused_files_stay_out(name, kept):
    assert bool(contents.shipped([(name, str(PACKAGES / name), "DATA")])) == kept


@pytest.mark.skipif(sys.platform != "linux", reason="Windows has no such libraries")
def test_libraries_that_a_graphics_driver_shares_stay_out():
    names = ("libstdc++.so.6", "libX11.so.6", "libffi.so.8", "libpython3.11.so.1.0")
    entries = [(name, f"/usr/lib/{name}", "BINARY") for name in names]
    assert contents.shipped(entries) == entries[2:]


@pytest.mark.slow
def test_the_licences_are_of_what_is_bundled():
    text = licences.notices([("joblib/memory.pyc", "", "DATA"), ("PIL/Image.pyc", "", "DATA")])
    titles = re.findall(r"={80}\n(\S+) .*\n={80}", text)
    assert titles == ["DejaVu", "joblib", "pillow", "pyinstaller", "Python"]
    assert "Redistribution and use in source and binary forms" in text


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("PySide6/Qt6Core.dll", "GNU LESSER GENERAL PUBLIC LICENSE"),
        ("PySide6/Qt/lib/libicuuc.so.73", "UNICODE LICENSE"),
        ("pylsl/lib/lsl.dll", "Boost Software License"),
        ("serial/serialutil.pyc", "Chris Liechti"),
    ],
)
def test_parts_without_a_licence_file_get_theirs(name, words):
    assert words in licences.notices([(name, "", "DATA")])


@pytest.mark.parametrize(
    "name", ["stranger/code.pyc", "joblib/libstranger.so.1", "PIL/stranger.dll"]
)
def test_a_part_without_a_licence_stops_the_build(name):
    with pytest.raises(licences.MissingLicence, match="stranger"):
        licences.notices([(name, "", "DATA")])


def test_windows_gets_its_own_pins():
    pins = wine_setup.windows_pins(contents.ROOT / "requirements.txt")
    assert {"pyside6-essentials==6.8.3", "pyglet==1.4.11"} <= set(pins)
    assert len({contents.plain_name(pin) for pin in pins}) == len(pins)


@needs("dpkg-deb", "objdump")
def test_the_deb(application, tmp_path):
    deb = debian.write_deb(application, tmp_path, quick=True)
    assert output("dpkg-deb", "--field", deb, "Version").strip() == __version__
    depends = output("dpkg-deb", "--field", deb, "Depends")
    assert "libc6 (>= 2." in depends and "libxcb-cursor0" in depends and "python" not in depends

    listing = output("dpkg-deb", "--contents", deb)
    assert all(re.match(r"\S{7}r\S\S root/root", line) for line in listing.splitlines())
    assert set(re.findall(r" \./(\w+)/", listing)) == {"opt", "usr"}
    output("dpkg-deb", "--raw-extract", deb, root := tmp_path / "root")
    assert [path.name for path in (root / "DEBIAN").iterdir()] == ["control"]
    entry = (root / "usr/share/applications/bci-desk.desktop").read_text()
    assert (root / re.search("Exec=/(.*)", entry)[1]).is_file()
    assert list(root.glob(f"usr/share/icons/*/*/apps/{re.search('Icon=(.*)', entry)[1]}.png"))
    assert (root / (root / "usr/bin/bci-desk").readlink().relative_to("/")).is_file()


def test_the_portable_archive_and_its_checksum(application, tmp_path):
    archive = build.write_portable(application, tmp_path, quick=True)
    build.write_checksums(tmp_path)
    digest = hashlib.sha256(archive.read_bytes()).hexdigest()
    assert (tmp_path / "SHA256SUMS").read_bytes() == f"{digest}  {archive.name}\n".encode()
    shutil.unpack_archive(archive, tmp_path / "stick", filter="data")
    program = tmp_path / "stick" / "bci-desk" / "bci-desk"
    assert program.read_bytes() == (application / "bci-desk").read_bytes()


@needs("makensis")
def test_the_nsis_script_compiles_and_asks_for_no_rights(application, tmp_path):
    setup = windows.write_setup(application, tmp_path, quick=True).read_bytes()
    assert setup.startswith(b"MZ") and b'level="asInvoker"' in setup
