"""Which network LSL may use.

liblsl reads its configuration once per process, and multicasts without a word if that is
missing or invalid. So every use of pylsl goes through ``lsl()``, which configures it first.
"""

import configparser
import difflib
import functools
import importlib
import ipaddress
import os
import sys
import uuid
from pathlib import Path
from typing import Any

from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_text

PORTS = "UDP 16571, and TCP and UDP 16572–16604"

_PORTS = "[ports]\nIPv6 = disable\n"
_LOOPBACK = """\
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
"""
THIS_COMPUTER = _PORTS + _LOOPBACK
LAB_NETWORK = _PORTS + "[multicast]\nResolveScope = site\n"
_QUIET = "\n[log]\nlevel = -3\n"
_INHERITED = "BCI_DESK_LSL_CONFIG"
_PRIVATE = "SessionID = bci-desk-"
_CHOICES = {
    ("ports", "IPv6"): ("disable", "disabled", "allow", "allowed", "force", "forced"),
    ("multicast", "ResolveScope"): ("machine", "link", "site", "organization", "global"),
    ("log", "level"): tuple(str(level) for level in range(-3, 10)),
}
# The keys that keep LSL at home, by section. liblsl passes over any other spelling.
_FENCES = {
    "ResolveScope": "multicast",
    "ListenAddress": "multicast",
    "KnownPeers": "lab",
    "SessionID": "lab",
}


def lab_config_file() -> Path | None:
    """The lab's own configuration, looked for where liblsl would look."""
    if named := os.environ.get("LSLAPICFG"):
        if not Path(named).is_file():
            raise DeskError(
                f"LSLAPICFG names {named}, which does not exist, so LSL would search the whole "
                "network. Correct the variable or remove it."
            )
        return Path(named)
    folders = (Path.cwd(), Path.home() / "lsl_api", Path("/etc/lsl_api"))
    return next((f / "lsl_api.cfg" for f in folders if (f / "lsl_api.cfg").is_file()), None)


def config_text(lab_network: bool) -> str:
    """The configuration to run with: the lab's own if there is one, else by the switch."""
    path = lab_config_file()
    if path is None:
        return (LAB_NETWORK if lab_network else THIS_COMPUTER) + _QUIET
    return _checked(path)


def _checked(path: Path) -> str:
    """Rewrite a lab's file in the plainest form, which liblsl's strict parser accepts."""
    parser = configparser.ConfigParser(
        interpolation=None, delimiters=("=",), inline_comment_prefixes=(";", "#")
    )
    parser.optionxform = str  # type: ignore[assignment,method-assign]
    text = read_text(path)[0] if path.stat().st_size else ""
    try:
        parser.read_string("\n".join(line.strip() for line in text.splitlines()))
    except configparser.Error as error:
        cause = " ".join(error.message.split())
        raise DeskError(f"The LSL configuration {path} is not valid: {cause}") from error
    lines = []
    for section in parser.sections():
        lines.append(f"[{section}]")
        for key, value in parser[section].items():
            if value and (rule := _broken_rule(section, key, value)):
                raise DeskError(
                    f"The LSL configuration {path} sets {key} in [{section}] to {value!r}. {rule}."
                )
            if value:
                lines.append(f"{key} = {value}")
    return "\n".join(lines) + ("\n" if parser.has_section("log") else _QUIET)


def _broken_rule(section: str, key: str, value: str) -> str:
    """Why liblsl would ignore this setting, or the whole file because of it; else empty."""
    if value not in (allowed := _CHOICES.get((section, key), (value,))):
        return f"It must be one of {', '.join(allowed)}"
    for fence, home in _FENCES.items():
        alike = difflib.SequenceMatcher(None, fence.lower(), key.lower()).ratio() > 0.9
        if alike and (section, key) != (home, fence):
            return f"LSL only knows {fence} in [{home}]"
    listed = "Addresses" in key or key == "Interfaces"
    if (listed or key == "KnownPeers") and not (value[0] == "{" and value[-1] == "}"):
        return "It must be a list in braces, like {192.168.1.7, 192.168.1.8}"
    if listed or key in ("ListenAddress", "IPv6MulticastGroup"):
        prefix = "ff02:" if key == "IPv6MulticastGroup" else ""
        try:
            for address in value.strip("{}").replace(",", " ").split():
                ipaddress.ip_address(prefix + address)
        except ValueError:
            return "It takes numeric addresses only"
    return ""


def choose_network(lab_network: bool) -> None:
    """Fix the configuration for this process and its children. Call before any use of LSL.

    A program that the demo or a test has started stays on their private loopback.
    """
    if _PRIVATE not in os.environ.get(_INHERITED, ""):
        os.environ[_INHERITED] = config_text(lab_network)


def choose_private_loopback(ports: range | None = None) -> None:
    """Stay on this computer under a new SessionID, whatever the lab has configured."""
    own = f"BasePort = {ports.start}\nPortRange = {len(ports)}\n" if ports else ""
    os.environ[_INHERITED] = f"{_PORTS}{own}{_LOOPBACK}{_PRIVATE}{uuid.uuid4().hex}{_QUIET}"


@functools.cache
def lsl() -> Any:
    """The pylsl module, configured."""
    content = os.environ.get(_INHERITED) or config_text(lab_network=False)
    import pylsl

    pylsl.set_config_content(content)
    if sys.platform == "win32":
        _allow_int64(importlib.import_module("pylsl.lib"))
    return pylsl


def _allow_int64(tables: Any) -> None:
    """On Windows, pylsl leaves this format's functions out, although its liblsl has them."""
    for table, function in (
        (tables.fmt2pull_chunk, tables.lib.lsl_pull_chunk_l),
        (tables.fmt2push_chunk_n, tables.lib.lsl_push_chunk_ltnp),
    ):
        table[tables.cf_int64] = function


def clock() -> float:
    """LSL's clock in seconds: the one time base of every event and sample."""
    return float(lsl().local_clock())
