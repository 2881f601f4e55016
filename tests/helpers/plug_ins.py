"""Packages that register a method, laid out as pip would install them."""

import os
import shutil
import sys
import tomllib
from importlib import invalidate_caches

from support import ROOT

EXAMPLE = ROOT / "examples" / "riemann_plug_in"


def install(monkeypatch, folder, module, points, package="lab-methods", version="1.0"):
    """``module`` is a file. This process finds the package, and so do its children."""
    metadata = folder / f"{package.replace('-', '_')}-{version}.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(
        f"Name: {package}\nVersion: {version}\nSummary: It is ours.\n"
    )
    lines = [f"{name} = {location}" for name, location in points.items()]
    (metadata / "entry_points.txt").write_text("\n".join(["[bci_desk.methods]", *lines]))
    shutil.copy(module, folder)
    monkeypatch.delitem(sys.modules, module.stem, raising=False)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


def install_example(monkeypatch, folder):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    points = project["entry-points"]["bci_desk.methods"]
    module = EXAMPLE / "bci_desk_riemann.py"
    install(monkeypatch, folder, module, points, project["name"], project["version"])


def uninstall(monkeypatch, folder):
    monkeypatch.setattr(sys, "path", [place for place in sys.path if place != str(folder)])
    shutil.rmtree(folder)
    invalidate_caches()
