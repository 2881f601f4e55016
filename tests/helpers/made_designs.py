"""Study designs for tests, as changes to the example."""

import tomllib
from pathlib import Path

import tomli_w

from bci_desk.design.study_file import load_design

EXAMPLE = Path(__file__).parents[2] / "examples" / "study.toml"


def factor(name, by, key=None, *values, n=2, **more):
    """With a ``key``, each condition sets it to one of the ``values``."""
    changes = [{key: value} for value in values] or [{}] * n
    conditions = {f"{name}{number}": own for number, own in enumerate(changes, 1)}
    return {"name": name, "by": by, "conditions": conditions, **more}


def write_study(folder, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    fields = tomllib.loads(EXAMPLE.read_text(encoding="utf-8")) | changes
    (folder / "study.toml").write_text(tomli_w.dumps(fields), encoding="utf-8")
    return folder / "study.toml"


def made_design(folder, **changes):
    return load_design(write_study(folder, **changes))
