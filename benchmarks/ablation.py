"""The ablation of Li et al. (2022): what the weight of the centre loss does to SSML.

python -m benchmarks.ablation SOURCE [CLASS...]

It is the N-shot study with five shots, and with the STNN for recordings, as the CNN is too slow.
Each network is trained with three seeds.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from bci_desk.core.types import Array
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.methods import find_method
from bci_desk.decoders.neural.backbones import Kind
from bci_desk.evaluation.statistics import mean_interval
from bci_desk.evaluation.studies.shot_splits import split_of
from bci_desk.evaluation.studies.shots import ShotDesign, draws
from bci_desk.features.li import ErpEpoch
from bci_desk.models.model_file import Model
from bci_desk.training.pretraining import pretrain

_DESIGN = ShotDesign(shots=(5,), seeds=2)
_SEEDS = range(3)
_CENTRE_WEIGHTS = (0.001, 0.0, 0.01, 0.1)
"""The paper's comes first."""


def scores(cohort: Cohort, **settings: float) -> Array:
    """SSML's balanced accuracy, (person, seed)."""
    card, found = pretrain("minimal", cohort).card, []
    for person in cohort.participants:
        split = split_of([cohort], person)
        assert split
        for seed in _SEEDS:
            own = {"seed": seed, "n_channels": len(cohort.recipe.channels), **settings}
            decoder = find_method("ssml", False).estimator(**own)
            decoder.fit(*cohort.without(person).training_arrays(), np.array(cohort.classes))
            changed = card.model_copy(update={"method": "ssml", "settings": own})
            model = Model(changed, decoder.pretrained_arrays())
            found.append(
                draws(model, split.features(cohort), split, _DESIGN, Counter())[0][..., 0].mean()
            )
    return np.reshape(found, (-1, len(_SEEDS)))


def main(cohort: Cohort) -> None:
    first = None
    for weight in _CENTRE_WEIGHTS:
        found = scores(cohort, backbone=Kind.QUICK.value, centre_weight=weight)
        first = found if first is None else first
        change = "{:+.3f} ({:+.3f} to {:+.3f})".format(*mean_interval([*(found - first).mean(1)]))
        seeds = " to ".join(f"{f(found.mean(axis=0)):.3f}" for f in (min, max))
        print(f"centre loss × {weight:g}: {found.mean():.3f}, {change}; seeds {seeds}", flush=True)


if __name__ == "__main__":
    classes = tuple(sys.argv[2:])
    options = ReadOptions(ErpEpoch.name if classes else "", events=classes)
    main(load_cohort([Path(sys.argv[1])], options))
