"""Rebuilds the shipped models from simulated cohorts: `python run.py starters [NAME...]`.

A NAME is a method, such as meta, or one model, such as corridor-erp-tracking.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

MODELS = Path(__file__).resolve().parents[1] / "assets" / "models"
COHORTS = (
    # One day each, as a day's summary of this recipe takes a quarter of a megabyte.
    ("corridor", ("--participants", "12", "--trials", "480"), ("erp-tracking",)),
    (
        "corridor",
        ("--participants", "12", "--days", "2", "--trials", "288"),
        ("tracking", "meta", "ann"),
    ),
    (
        "cursor",
        ("--participants", "12", "--trials", "500"),
        ("tracking", "supervised", "unsupervised", "ssml"),
    ),
)
_TRAINED_WITH = {
    "corridor-erp-tracking": ("--method", "tracking"),
    # Its name is released, so it keeps its recipe.
    "corridor-tracking": ("--method", "tracking", "--recipe", "tremmel-2022"),
    # A refit of the CNN would hold a live run up for seconds.
    "cursor-ssml": ("--method", "ssml-stnn"),
}


def desk(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "bci_desk", *map(str, arguments)], check=True)


def rebuild(wanted: list[str]) -> None:
    for protocol, size, all_methods in COHORTS:
        methods = [m for m in all_methods if not wanted or {m, f"{protocol}-{m}"} & set(wanted)]
        if not methods:
            continue
        with tempfile.TemporaryDirectory() as folder:
            study, new = Path(folder) / "study", Path(folder) / "new.bcimodel"
            desk("simulate", "--out", study, "--protocol", protocol, *size)
            for method in methods:
                stem = f"{protocol}-{method}"
                options = _TRAINED_WITH.get(stem, ("--method", method))
                name = f"{protocol.title()} starter, {method}"
                desk("train", study, *options, "--out", new, "--name", name)
                MODELS.mkdir(exist_ok=True)
                (MODELS / f"{stem}.bcimodel").write_bytes(new.read_bytes())
                new.unlink()


if __name__ == "__main__":
    rebuild(sys.argv[1:])
