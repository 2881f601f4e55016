"""How often ``evaluate`` makes a claim for a group of 20 people with 300 trials each.

python -m benchmarks.group_verdicts DATA [STUDIES] [KIND...]

The ratings and response times are those of real people, from five data sets in turn.
Only the features are made up.
"""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.online.group_verdict import GroupVerdict
from bci_desk.online.trials import Claim
from benchmarks.study_size import STUDIES, corpus_study, drawn_days
from benchmarks.verdicts import FALSE, Rng, planted, shuffled, with_features
from tests.helpers import eye_cohorts

_PEOPLE = 20
_TRIALS = 300
_METHOD = "tracking"


def _confounds(ratings: Vector, rt: Vector, rng: Rng) -> Matrix:
    kinds = ("drifting noise", "smooth waves", "noisy copies of rt", "the last rating")
    return np.hstack([FALSE[kind](ratings, rt, rng) for kind in kinds])


def _one_odd_person(people: Cohort, rng: Rng) -> Cohort:
    odd = with_features(people, planted, rng)
    others = with_features(people, FALSE["noise"], rng)
    return replace(others, days=(odd.days[0], *others.days[1:]))


KINDS: dict[str, Callable[..., Cohort]] = {
    "confounds": partial(with_features, make=_confounds),
    "shuffled": lambda people, rng: shuffled(with_features(people, FALSE["noise"], rng), rng),
    **{kind: partial(eye_cohorts.eye_cohort, kind=kind) for kind in eye_cohorts.KINDS},
    "one odd person": _one_odd_person,
    "planted": partial(with_features, make=partial(planted, r=0.15)),
}


def _verdict(kind: str, source: Cohort, study: int) -> GroupVerdict:
    rng = np.random.default_rng([200, list(KINDS).index(kind), study])
    people = replace(source, days=tuple(drawn_days(source, _PEOPLE, _TRIALS, rng)))
    return evaluate({_METHOD: KINDS[kind](people, rng=rng)}, Design()).group_verdicts()[_METHOD]


def main(data: Path, n_studies: int, kinds: list[str]) -> None:
    sources = [load_cohort([data / "tables" / "confidence_eeg.csv"])]
    sources += [corpus_study(data, name) for name in STUDIES]
    n_shown: Counter[tuple[str, Claim]] = Counter()
    for study, kind in product(range(n_studies), kinds or KINDS):
        cells = []
        for claim, own in _verdict(kind, sources[study % len(sources)], study).items():
            n_shown[kind, claim] += own.is_shown
            cells.append(f"{claim} in {n_shown[kind, claim]} (e-value now {own.e_value:.2g})")
        print(f"{kind}, of {study + 1} studies: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int([*sys.argv[2:], "5"][0]), sys.argv[3:])
