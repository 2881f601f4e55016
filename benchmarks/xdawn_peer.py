"""pyRiemann's xDAWN-covariance pipeline beside tracking, on the same people and trials.

python -m benchmarks.xdawn_peer DATA/p300/*.edf
"""

import sys
from pathlib import Path
from typing import Any

import mne
import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from bci_desk.core.types import Array, Vector
from bci_desk.datasets.recordings import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.tables import as_text, named_rows
from bci_desk.online.loop import Schedule
from bci_desk.online.scores import AUC

CLASSES = ("nontarget", "target")
_REFIT_EVERY = 50
_OWN_TRIALS_FIRST = (100, 200, 300)
"""When the person's own model takes over. The best of these is reported, in the peer's favour."""


def epochs_of(path: Path) -> tuple[Array, Array]:
    """In µV, with our recipes' causal band and their 800 ms."""
    raw = mne.io.read_raw(path, preload=True).filter(1, 20, method="iir", phase="forward")
    events, _ = mne.events_from_annotations(raw, {name: k for k, name in enumerate(CLASSES)})
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.8, baseline=None, decim=4, picks="eeg")
    return 1e6 * epochs.get_data(), epochs.events[:, 2]


def fitted(X: Array, y: Array) -> Any:
    return make_pipeline(
        XdawnCovariances(4, estimator="lwf", xdawn_estimator="lwf"),
        TangentSpace(),
        LogisticRegression(class_weight="balanced", max_iter=1000),
    ).fit(X, y)


def refitted(X: Array, y: Array) -> Vector:
    """Each stretch of trials, by a model of all this person's earlier ones."""
    evidence = np.full(len(y), np.nan)
    for start in range(min(_OWN_TRIALS_FIRST), len(y), _REFIT_EVERY):
        rows = slice(start, start + _REFIT_EVERY)
        evidence[rows] = fitted(X[:start], y[:start]).decision_function(X[rows])
    return evidence


def peer(people: list[tuple[Array, Array]]) -> dict[str, list[float]]:
    areas = []
    for index, (X, y) in enumerate(people):
        others = zip(*people[:index], *people[index + 1 :], strict=True)
        first, own = fitted(*map(np.concatenate, others)).decision_function(X), refitted(X, y)
        handed_over = (np.append(first[:n], own[n:]) for n in _OWN_TRIALS_FIRST)
        areas.append([roc_auc_score(y, evidence) for evidence in (first, *handed_over)])
    pretrained, *later = np.transpose(areas).tolist()
    return {"xDAWN, pretrained": pretrained, "xDAWN, refitted": max(later, key=sum)}


def ours(paths: list[Path], recipe: str, method: str = "tracking") -> list[float]:
    cohort = load_cohort(paths, ReadOptions(recipe, events=CLASSES))
    scores = evaluate({method: cohort}, Design(Schedule(0))).scores(method)
    return [own.model[AUC] for own in scores.values()]


def main(paths: list[Path]) -> None:
    mne.set_log_level("ERROR")
    found = peer([epochs_of(path) for path in paths])
    found |= {f"tracking, {r}": ours(paths, r) for r in ("schoenleitner-2020", "fine-windows")}
    found["minimal"] = ours(paths, "fine-windows", "minimal")
    rows = {
        name: {"mean AUC": float(np.mean(areas)), **{str(k): a for k, a in enumerate(areas, 1)}}
        for name, areas in found.items()
    }
    print(as_text(named_rows(rows)))
    for rival in ("xDAWN, refitted", "minimal"):
        lead = mean_interval(list(np.subtract(found["tracking, fine-windows"], found[rival])))
        print("tracking less {}: {:+.3f} ({:+.3f} to {:+.3f})".format(rival, *lead))


if __name__ == "__main__":
    main(sorted(map(Path, sys.argv[1:])))
