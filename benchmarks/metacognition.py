"""The checks of meta-d′ in docs/metacognition.md: simulated observers, and real people.

python -m benchmarks.metacognition [FOLDER_OF_TABLES]
"""

import csv
import gzip
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from bci_desk.evaluation.signal_detection import Decision, sensitivity
from bci_desk.evaluation.statistics import Estimate

D_PRIME = 1.5
CRITERION = 0.2
_OBSERVERS = 300
_PEOPLE_OF_A_STUDY = 20


def observer(seed: int, n_trials: int, noise: float = 0.0, n_levels: int = 0) -> list[Decision]:
    """It is ideal without ``noise``, and its confidence is continuous without ``n_levels``."""
    rng = np.random.default_rng(seed)
    is_signal = rng.random(n_trials) < 0.5
    evidence = rng.normal(D_PRIME * (is_signal - 0.5)) - CRITERION
    confidence = np.abs(evidence) + noise * rng.normal(size=n_trials)
    if n_levels:
        confidence = np.digitize(confidence, np.linspace(0, 2, n_levels + 1)[1:-1])
    return [
        Decision("present" if said else "absent", bool(said == truth), float(sure))
        for said, truth, sure in zip(evidence > 0, is_signal, confidence, strict=True)
    ]


def _held(estimates: list[Estimate], truth: float) -> str:
    return f"{np.mean([own.low <= truth <= own.high for own in estimates]):.0%}"


def simulated() -> None:
    print("trials, levels, noise, with a value, mean and median M-ratio, intervals that held")
    cases = [(100, 4, 0), (100, 0, 0), (400, 4, 0), (400, 0, 0), (400, 4, 0.5), (400, 4, 1)]
    for n_trials, n_levels, noise in cases:
        limit = sensitivity(observer(0, 400_000, noise, n_levels)).m_ratio.value if noise else 1
        people = (observer(seed, n_trials, noise, n_levels) for seed in range(_OBSERVERS))
        fitted = [own for own in map(sensitivity, people) if not own.why_missing]
        ratios = [own.m_ratio.value for own in fitted]
        print(
            f"{n_trials} {n_levels or 'continuous'} {noise} {len(fitted)} of {_OBSERVERS}",
            f"{np.mean(ratios):.2f} {np.median(ratios):.2f} (of 400,000 trials: {limit:.2f})",
            f"d′ {_held([own.d_prime for own in fitted], D_PRIME)}",
            f"criterion {_held([own.criterion for own in fitted], CRITERION)}",
            f"meta-d′ {_held([own.meta_d_prime for own in fitted], limit * D_PRIME)}",
            f"M-ratio {_held([own.m_ratio for own in fitted], limit)}",
        )


def people_in(folder: Path) -> list[list[Decision]]:
    """The first people of each study that has choices."""
    people = []
    for path in sorted(folder.glob("*.csv.gz")):
        study: dict[str, list[Decision]] = {}
        with gzip.open(path, "rt", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                if row.get("choice") and row.get("correct"):
                    is_correct = float(row["correct"]) == 1
                    decision = Decision(row["choice"], is_correct, float(row["confidence"]))
                    study.setdefault(row["participant"], []).append(decision)
        people += list(study.values())[:_PEOPLE_OF_A_STUDY]
    return people


def real(folder: Path) -> None:
    people = people_in(folder)
    start = time.process_time()
    results = [sensitivity(decisions) for decisions in people]
    print(f"{len(people)} people, {1000 * (time.process_time() - start) / len(people):.0f} ms each")
    print(Counter(own.why_missing or "with a value" for own in results).most_common())
    ratios = [own.m_ratio.value for own in results if not own.why_missing]
    percents = [0, 1, 25, 50, 75, 99, 100]
    print(f"M-ratio's percentiles {percents}: {np.percentile(ratios, percents).round(2)}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        real(Path(sys.argv[1]))
    else:
        simulated()
