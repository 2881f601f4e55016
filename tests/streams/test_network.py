"""LSL's configuration, tested by its text: nothing here uses a network."""

import os
from pathlib import Path

import pytest

from bci_desk.core.errors import DeskError
from bci_desk.streams import network
from bci_desk.streams.network import choose_network, choose_private_loopback, config_text

INHERITED = "BCI_DESK_LSL_CONFIG"
LOOPBACK = (
    "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
    "[lab]\nKnownPeers = {127.0.0.1}\n"
)


@pytest.fixture(autouse=True)
def fresh_computer(monkeypatch, tmp_path):
    if Path("/etc/lsl_api/lsl_api.cfg").exists():
        pytest.skip("this computer has an LSL configuration of its own")
    network.lsl()  # so that this process is already on the tests' loopback
    monkeypatch.delenv("LSLAPICFG", raising=False)
    monkeypatch.delenv(INHERITED)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)


def test_by_default_lsl_stays_on_this_computer_and_children_inherit_that():
    choose_network(lab_network=False)
    assert os.environ[INHERITED].startswith(LOOPBACK)


def test_the_lab_switch_widens_the_search():
    text = config_text(lab_network=True)
    assert "ResolveScope = site" in text and "127.0.0.1" not in text


@pytest.mark.parametrize("place", ["lsl_api.cfg", "lsl_api/lsl_api.cfg", "named.cfg"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_labs_own_file_wins_however_it_was_saved(place, encoding, tmp_path, monkeypatch):
    path = tmp_path / place
    path.parent.mkdir(exist_ok=True)
    lines = ["; Raum 2", "[lab]", "  KnownPeers={amp-pc} ; Verstärker", "SessionID = room2", "x ="]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    if place == "named.cfg":
        monkeypatch.setenv("LSLAPICFG", str(path))
    assert config_text(False) == config_text(True)
    assert config_text(False).startswith("[lab]\nKnownPeers = {amp-pc}\nSessionID = room2\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ResolveScope = machine", "no section headers"),
        ("[lab]\nKnownPeers", "not valid"),
        ("[lab]\nSessionID = a\nSessionID = b", "already exists"),
        ("[multicast]\nResolveScope = local", "one of machine, link"),
        ("[multicast]\nresolvescope = machine", "only knows ResolveScope in [multicast]"),
        ("[lab]\nResolveScope = machine", "only knows ResolveScope in [multicast]"),
        ("[lab]\nKnownPeer = {a}", "only knows KnownPeers"),
        ("[lab]\nKnownPeers = 127.0.0.1", "in braces"),
        ("[multicast]\nMachineAddresses = {localhost}", "numeric addresses"),
        ("[multicast]\nListenAddress = 127.0.0", "numeric addresses"),
        ("[log]\nlevel = 99", "one of -3"),
    ],
)
def test_a_file_that_liblsl_would_ignore_is_refused(text, cause, tmp_path):
    (tmp_path / "lsl_api.cfg").write_text(text)
    with pytest.raises(DeskError) as refused:
        choose_network(lab_network=False)
    assert cause in str(refused.value) and "\n" not in str(refused.value)


def test_a_missing_file_is_refused_before_any_search(monkeypatch, tmp_path, refusal):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "gone.cfg"))
    assert "LSLAPICFG names" in refusal("record", "--stream", "a", "--out", tmp_path / "a.xdf")


def test_the_demos_private_loopback_outlasts_the_switch_and_a_labs_file(tmp_path):
    (tmp_path / "lsl_api.cfg").write_text("[multicast]\nResolveScope = global")
    choose_private_loopback()
    choose_network(lab_network=True)
    assert os.environ[INHERITED].startswith(f"{LOOPBACK}SessionID = bci-desk-")
