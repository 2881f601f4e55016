"""Cohorts whose brains tell nothing of the rating, although their eyes or their stimuli do."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.features.recipe import LOG_RT, TABLE, Recipe
from bci_desk.online.trials import Day, LabelledTrial

N_BINS = 10
N_EEG = 12
EOG_NAMES = tuple(f"{name} {k}" for name in ("veog", "heog") for k in range(N_BINS))
EEG_NAMES = tuple(f"erp {k}" for k in range(N_EEG))
KINDS = ("gaze", "blinks", "uncorrected gaze", "difficulty")


def made_people(n_people, n_trials, rng):
    """Ratings that drift and follow the response time, for where no real ones are at hand."""
    days = []
    for person in range(n_people):
        slowness, noise, steps = rng.normal(size=(3, n_trials))
        drift = lfilter([0.1], [1, -0.95], steps)
        ratings = np.clip(rng.normal(0.6, 0.05) + 0.2 * (noise + drift - 0.3 * slowness), 0.05, 1)
        trials = [
            LabelledTrial(number, np.array([log_rt]), float(rating), rt=float(np.exp(log_rt)))
            for number, (log_rt, rating) in enumerate(zip(0.3 * slowness, ratings, strict=True), 1)
        ]
        days.append(Day(f"p{person}", "1", tuple(trials)))
    return Cohort(Recipe(name=TABLE, features=(LOG_RT,)), tuple(days))


def eye_cohort(people, kind, rng, r=0.4, brain=0.0):
    """The ratings and response times of ``people``, with made-up features.

    The gaze, the urge to blink or the difficulty follows the rating by about ``r``. A tenth of the
    eyes' signal is left in the EEG. With "uncorrected gaze" all of it is, and the eyes are no
    features, as in a recipe that takes each channel. The difficulty drives the ERPs, and is known
    as in a recording. ``brain`` is the correlation of a true signal in the first ERP.
    """
    spread = rng.normal(size=(2 * N_BINS, N_EEG)) / np.sqrt(2 * N_BINS)
    has_eog_features = kind != "uncorrected gaze"
    days = []
    for day in people.days:
        trials = usable(day.trials)
        ratings = np.array([trial.label for trial in trials])
        sureness = (ratings - ratings.mean()) / ratings.std()
        cause = _following(sureness, r * rng.uniform(0.7, 1.3), rng)
        eyes = _eyes(kind, cause, rng)
        eeg = rng.normal(size=(len(trials), N_EEG))
        eeg[:, 0] = _following(sureness, brain, rng)
        eeg += (0.1 if has_eog_features else 1.0) * eyes @ spread
        levels = np.digitize(-cause, [-0.85, -0.25, 0.25, 0.85]) / 4
        if kind == "difficulty":
            eeg[:, :4] -= 2 * levels[:, None]
        eog = eyes + 0.1 * rng.normal(size=eyes.shape)

        made = []
        for row, trial in enumerate(trials):
            features = np.r_[eeg[row], eog[row] if has_eog_features else [], trial.log_rt]
            difficulty = float(levels[row]) if kind == "difficulty" else None
            made.append(replace(trial, features=features, eyes=eog[row], difficulty=difficulty))
        days.append(replace(day, trials=tuple(made)))
    names = (*EEG_NAMES, *(EOG_NAMES if has_eog_features else ()), LOG_RT)
    return Cohort(Recipe(name=TABLE, features=names), tuple(days))


def _following(sureness, r, rng):
    return r * sureness + np.sqrt(1 - r**2) * rng.normal(size=len(sureness))


def _eyes(kind, cause, rng):
    """Vertical and then horizontal, in each bin of the epoch."""
    eyes = rng.normal(size=(len(cause), 2 * N_BINS))
    if "gaze" in kind:
        eyes[:, -4:] += 2 * cause[:, None]
    if kind == "blinks":
        blinking = np.flatnonzero(cause < -0.3)
        eyes[blinking, rng.integers(N_BINS - 3, N_BINS, len(blinking))] += 8
        eyes[blinking, N_BINS - 3 : N_BINS] += 2
    return eyes
