"""Rebuilds the shipped models from simulated cohorts: `python run.py starters [NAME...]`.

A NAME is a method, such as meta, or one model, such as corridor-tracking.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

MODELS = Path(__file__).resolve().parents[1] / "assets" / "models"
COHORTS = {
    "corridor": (
        ("--participants", "12", "--days", "2", "--trials", "288"),
        ("tracking", "meta", "ann"),
    ),
    "cursor": (
        ("--participants", "12", "--trials", "500"),
        ("tracking", "supervised", "unsupervised", "ssml"),
    ),
}
_TRAINED_AS = {"ssml": "ssml-stnn"}
"""A refit of the CNN would hold a live run up for seconds."""


def desk(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "bci_desk", *map(str, arguments)], check=True)


def rebuild(wanted: list[str]) -> None:
    for protocol, (size, methods) in COHORTS.items():
        methods = tuple(m for m in methods if not wanted or {m, f"{protocol}-{m}"} & set(wanted))
        if not methods:
            continue
        with tempfile.TemporaryDirectory() as folder:
            study, new = Path(folder) / "study", Path(folder) / "new.bcimodel"
            desk("simulate", "--out", study, "--protocol", protocol, *size)
            for method in methods:
                desk(
                    "train",
                    study,
                    "--method",
                    _TRAINED_AS.get(method, method),
                    "--out",
                    new,
                    "--name",
                    f"{protocol.title()} starter, {method}",
                )
                MODELS.mkdir(exist_ok=True)
                (MODELS / f"{protocol}-{method}.bcimodel").write_bytes(new.read_bytes())
                new.unlink()


if __name__ == "__main__":
    rebuild(sys.argv[1:])
