"""False alarms and delays of the warnings about answers: docs/running-a-participant.md.

python -m benchmarks.answer_warnings CORPUS DATABASE

CORPUS has real people's choices, without their misses. DATABASE has a few studies with those. The
first 24 trials count as calibration. For a delay, a fault is put into a real person's trials.
"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bci_desk.session.answer_watch import AnswerWatch
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase

CALIBRATION = 24
MOST_TRIALS = 500
LATE_ONSET = 100
ACCURACY_BANDS = ((0.0, 0.6), (0.6, 0.7), (0.7, 0.8), (0.8, 1.01))


class Trial(NamedTuple):
    choice: int | None
    """None for a miss."""
    correct: bool


Fault = Callable[[Trial, np.random.Generator], Trial]


def _guess(trial: Trial, rng: np.random.Generator) -> Trial:
    choice = int(rng.integers(2))
    return Trial(choice, trial.correct == (choice == trial.choice))


FAULTS: dict[str, Fault] = {
    "swapped buttons": lambda trial, _: Trial(int(not trial.choice), not trial.correct),
    "one button": lambda trial, _: Trial(0, trial.correct == (trial.choice == 0)),
    "guessing": _guess,
    "missing half": lambda trial, rng: Trial(None, False) if rng.random() < 0.5 else trial,
}


def warnings_of(trials: list[Trial]) -> Iterator[tuple[int, str]]:
    """Each with the number of its trial."""
    watch = AnswerWatch()
    watch.add(Event(events.BLOCK_START, 0, {"phase": Phase.CALIBRATION}))
    for number, trial in enumerate(trials, 1):
        name = events.MISS if trial.choice is None else f"{events.RESPONSE}{trial.choice}"
        heard = [Event(name, 0, {"correct": trial.correct})]
        if number == CALIBRATION:
            heard.append(Event(events.BLOCK_END, 0))
        yield from ((number, text) for text in map(watch.add, heard) if text)


def corpus_people(folder: Path) -> Iterator[list[Trial]]:
    for path in sorted(folder.glob("*.csv.gz")):
        table = pd.read_csv(path).reindex(columns=["participant", "choice", "correct"]).dropna()
        for _, rows in table.groupby("participant"):
            pairs = zip(rows["choice"], rows["correct"], strict=True)
            yield [Trial(int(choice), bool(correct)) for choice, correct in pairs][:MOST_TRIALS]


def people_who_miss(folder: Path) -> Iterator[list[Trial]]:
    """Of the studies in which somebody has a miss. Every answer counts as right."""
    for path in sorted(folder.glob("*.csv")):
        table = pd.read_csv(path, usecols=["Subj_idx", "Response"], index_col=False)
        if table["Response"].isna().any():
            for _, rows in table.groupby("Subj_idx"):
                misses = rows["Response"].isna()[:MOST_TRIALS]
                yield [Trial(None if is_missed else 0, True) for is_missed in misses]


def accuracy_of(trials: list[Trial]) -> float:
    return float(np.mean([trial.correct for trial in trials]))


def print_alarms(name: str, people: list[list[Trial]]) -> None:
    told = [list(warnings_of(trials)) for trials in people]
    early = np.mean([bool(own) and own[0][0] <= CALIBRATION for own in told])
    shares = {
        words: np.mean([any(words in text for _, text in own) for own in told])
        for words in ("", "chance", "the same", "missed")
    }
    listed = ", ".join(f"{words or 'any'} {share:.1%}" for words, share in shares.items())
    n_trials = np.median([len(trials) for trials in people])
    print(f"{name}: {len(people)} people, {n_trials:.0f} trials; {listed}; early {early:.1%}")


def print_delays(name: str, people: list[list[Trial]], onset: int) -> None:
    rng = np.random.default_rng(0)
    delays = []
    for trials in people:
        faulty = [*trials[:onset], *(FAULTS[name](trial, rng) for trial in trials[onset:])]
        later = (number - onset for number, _ in warnings_of(faulty) if number > onset)
        delays.append(next(later, np.inf))
    median, most = np.quantile(delays, [0.5, 0.9], method="higher")
    print(f"{name} after trial {onset}: median {median:.0f} trials, 90% within {most:.0f}")


def main(corpus: Path, database: Path) -> None:
    people = list(corpus_people(corpus))
    for low, high in ACCURACY_BANDS:
        band = [trials for trials in people if low <= accuracy_of(trials) < high]
        print_alarms(f"accuracy {low:.0%} to {min(high, 1):.0%}", band)
    print_alarms("studies with misses", list(people_who_miss(database)))
    able = [t for t in people if accuracy_of(t) >= 0.7 and len(t) >= 3 * LATE_ONSET]
    print(f"Delays, in {len(able)} people with at least 70% right")
    for name in FAULTS:
        for onset in (0, LATE_ONSET):
            print_delays(name, able, onset)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
