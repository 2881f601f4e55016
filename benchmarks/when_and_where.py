"""How often the cluster test finds planted waves in their place, and how often it finds noise.

python -m benchmarks.when_and_where                        # synthetic background
python -m benchmarks.when_and_where DATA/background/*.edf  # real background

Every cohort has the confounds of ``tests/helpers/planted_waves.py``.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import scipy

from bci_desk.core.types import Matrix
from bci_desk.evaluation.clusters import Cluster, ClusterTest, cluster_test
from bci_desk.simulation.backgrounds import RecordedBackground

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from planted_waves import RATE, Planted, rated_person, synthetic_background  # type: ignore[import-not-found]

Background = Callable[[np.random.Generator, int, Sequence[str]], Matrix]
N_PEOPLE = 12
N_TRIALS = 200
CAP = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
WAVES = (Planted("stimulus", 0.4, "P4", 8.0), Planted("response", -0.15, "C3", -8.0))
CASES = {
    "no wave": (20, (), 0.0),
    "no wave; gaze of 10 µV": (5, (), 10.0),
    "no wave; gaze of 50 µV": (5, (), 50.0),
    "a wave after the stimulus": (5, WAVES[:1], 0.0),
    "a wave before the response": (5, WAVES[1:], 0.0),
}
"""The number of cohorts, the waves, and the size of the eye movement that follows the rating."""
_NEAR_SECONDS = 0.07


def recorded_background(paths: Sequence[Path]) -> Background:
    """Each person begins at a random place in a loop of the recordings."""
    recorded = RecordedBackground(paths)
    labels = [channel.label for channel in recorded.montage.channels]
    values = recorded.read(round(900 * recorded.sfreq))[:, [*map(labels.index, CAP)]]
    loop = scipy.signal.resample_poly(values, RATE, round(recorded.sfreq))

    def background(rng: np.random.Generator, n_samples: int, _: Sequence[str]) -> Matrix:
        rows = rng.integers(len(loop)) + np.arange(n_samples)
        return np.asarray(loop[rows % len(loop)])

    return background


def is_in_place(cluster: Cluster, wave: Planted, test: ClusterTest) -> bool:
    """It holds the wave's own peak, and has its sign and about its time."""
    times = cluster.effect.times
    return bool(
        cluster.effect.lock == wave.lock
        and cluster.points[np.abs(times - wave.seconds).argmin(), test.channels.index(wave.site)]
        and cluster.r * wave.microvolts > 0
        and abs(times[cluster.peak[0]] - wave.seconds) < _NEAR_SECONDS
    )


def main(paths: Sequence[Path]) -> None:
    background = recorded_background(paths) if paths else synthetic_background
    print("case, cohorts, with a finding, in its place, of the other sign, may be the eyes")
    for case, (name, (n_cohorts, waves, gaze)) in enumerate(CASES.items()):
        counts = np.zeros(4, int)
        for cohort in range(n_cohorts):
            seeds = [(len(paths), case, cohort, person) for person in range(N_PEOPLE)]
            people = [[rated_person(s, waves, gaze, N_TRIALS, CAP, background)] for s in seeds]
            test = cluster_test(people)
            findings = [cluster for cluster in test.clusters if not cluster.may_be_eyes]
            counts += [
                bool(findings),
                any(is_in_place(cluster, wave, test) for cluster in findings for wave in waves),
                any(cluster.r * wave.microvolts < 0 for cluster in findings for wave in waves),
                len(findings) < len(test.clusters),
            ]
        print(name, n_cohorts, *counts, sep=", ", flush=True)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
