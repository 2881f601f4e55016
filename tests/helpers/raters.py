"""A person in another program's rated task, with their EEG, markers and table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from other_labs import Person
from scipy.signal import lfilter
from support import CAP

RATE = 128


@dataclass
class Rater:
    eeg: Person
    rows: pd.DataFrame

    def marks(self, ratings=True):
        found = []
        for row in self.rows.itertuples():
            answered = row.onset + row.response_time
            found += [(row.onset - 0.5, "fixation"), (row.onset, f"stimulus/{row.Index % 2}")]
            found += [(answered, "response/left"), (answered + 0.7, "scale")]
            if ratings:
                found += [(answered + 0.9, "correct" if row.correct else "wrong")]
                found += [(answered + 1, f"rating/{row.confidence}")]
        return found


def rater(seed=0, n=40, cap=None, spread=1.0, highest=6):
    """Central EEG before the response grows with the rating."""
    rng, cap = np.random.default_rng(seed), cap or CAP.split()
    onsets = (4 + np.cumsum(rng.integers(4 * RATE, 5 * RATE, n)) / RATE).round(4)
    rts = (np.round(RATE * (0.4 + spread * rng.random(n))) / RATE).round(4)
    ratings = rng.integers(1, highest + 1, n)
    eeg = lfilter([4], [1, -0.8], rng.normal(size=(len(cap), int(onsets[-1] + 5) * RATE)))
    for answered, rating in zip(((onsets + rts) * RATE).astype(int), ratings, strict=True):
        central = [label.startswith("C") for label in cap]
        eeg[central, answered - 80 : answered - 16] += 8 * rating * np.hanning(64)
    rows = {"onset": onsets, "duration": 0, "response_time": rts, "confidence": ratings}
    table = pd.DataFrame(rows | {"correct": (rng.random(n) < 0.7).astype(int)})
    return Rater(Person(RATE, dict(zip(cap, eeg, strict=True)), onsets, ratings), table)
