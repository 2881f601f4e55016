"""Which network LSL may use.

liblsl reads its configuration once per process, and multicasts without a word if that is
missing or invalid. So every use of pylsl goes through ``lsl()``, which configures it first.
"""

import configparser
import functools
import os
import uuid
from pathlib import Path
from typing import Any

from bci_desk.core.errors import DeskError
from bci_desk.core.files import read_text

PORTS = "UDP 16571, and TCP and UDP 16572–16604"

THIS_COMPUTER = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
"""
LAB_NETWORK = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = site
"""
_QUIET = "\n[log]\nlevel = -3\n"
_INHERITED = "BCI_DESK_LSL_CONFIG"
_PRIVATE = "SessionID = bci-desk-"
_CHOICES = {
    ("ports", "IPv6"): ("disable", "disabled", "allow", "allowed", "force", "forced"),
    ("multicast", "ResolveScope"): ("machine", "link", "site", "organization", "global"),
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
    parser = configparser.ConfigParser(interpolation=None, delimiters=("=",))
    parser.optionxform = str  # type: ignore[assignment,method-assign]
    text = read_text(path)[0] if path.stat().st_size else ""
    try:
        parser.read_string("\n".join(line.strip() for line in text.splitlines()))
    except configparser.Error as error:
        cause = " ".join(error.message.split())
        raise DeskError(f"The LSL configuration {path} is not valid: {cause}") from error
    for (section, key), allowed in _CHOICES.items():
        if (value := parser.get(section, key, fallback=allowed[0])) not in allowed:
            raise DeskError(
                f"The LSL configuration {path} sets {key} to {value!r}. "
                f"It must be one of {', '.join(allowed)}."
            )
    lines = []
    for section in parser.sections():
        lines += [f"[{section}]", *(f"{k} = {v}" for k, v in parser[section].items() if v)]
    return "\n".join(lines) + ("\n" if parser.has_section("log") else _QUIET)


def choose_network(lab_network: bool) -> None:
    """Fix the configuration for this process and its children. Call before any use of LSL.

    A program that the demo or a test has started stays on their private loopback.
    """
    if _PRIVATE not in os.environ.get(_INHERITED, ""):
        os.environ[_INHERITED] = config_text(lab_network)


def choose_private_loopback() -> None:
    """Stay on this computer under a new SessionID, whatever the lab has configured."""
    os.environ[_INHERITED] = f"{THIS_COMPUTER}{_PRIVATE}{uuid.uuid4().hex}{_QUIET}"


@functools.cache
def lsl() -> Any:
    """The pylsl module, configured."""
    content = os.environ.get(_INHERITED) or config_text(lab_network=False)
    import pylsl

    pylsl.set_config_content(content)
    return pylsl


def clock() -> float:
    """LSL's clock in seconds: the one time base of every event and sample."""
    return float(lsl().local_clock())
