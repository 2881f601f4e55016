"""People whose EEG has waves in known places, among confounds that must not pass for them."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from made_files import eeg_header

from bci_desk.datasets.added_signal import added_sums
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.pipeline import Pipeline, Trial
from bci_desk.features.recipes import make_extractor
from bci_desk.online.trials import LabelledTrial, MeanWaves
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import Chunk
from bci_desk.streams.labels import directions
from bci_desk.streams.presets import described_montage

RATE = 128
CAP = ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "C3", "Cz", "C4", "P3", "Pz", "P4", "Oz")
_EYES = np.array([0.0, 0.95, -0.1])


@dataclass(frozen=True)
class Planted:
    """A bell, whose height changes by ``microvolts`` for each standard deviation of the label."""

    lock: str
    seconds: float
    site: str
    microvolts: float
    width: float = 0.06


def synthetic_background(rng, n_samples, cap):
    """About 10 µV, slow, and shared by nearby channels."""
    sources = scipy.signal.lfilter([1], [1, -0.9], rng.normal(0, 3, (n_samples, len(cap))), axis=0)
    return sources @ np.array([_patch(cap, directions()[label], 0.4) for label in cap])


class Recording:
    def __init__(self, rng, seconds, cap, background):
        self.cap = cap
        self.times = np.arange(round(seconds * RATE)) / RATE
        self.values = background(rng, len(self.times), cap)

    def add(self, peaks, heights, centre, width=0.06):
        """A bell at each of the times ``peaks``."""
        spikes = np.zeros(len(self.times))
        np.add.at(spikes, np.round(peaks * RATE).astype(int), heights)
        course = scipy.ndimage.gaussian_filter1d(spikes, width * RATE)
        course *= width * RATE * np.sqrt(2 * np.pi)
        self.values += np.outer(course, _patch(self.cap, centre, 0.5))

    def plant(self, planted, onsets, labels):
        scores = (labels - labels.mean()) / labels.std()
        for wave in planted:
            peaks = onsets[wave.lock] + wave.seconds
            self.add(peaks, wave.microvolts * scores, directions()[wave.site], wave.width)

    def waves(self, recipe, task_events, labels, classes=()):
        header = eeg_header(self.cap, rate=RATE)
        montage = described_montage(header)
        extractor = make_extractor(recipe, header, montage)
        pipeline = Pipeline(header, montage, extractor, keep_wide_waves=True)
        for event in task_events:
            pipeline.add_event(event)
        outputs = pipeline.add_chunk(Chunk(self.times, self.values))
        trials = (LabelledTrial(**vars(own)) for own in outputs if isinstance(own, Trial))
        trials = [replace(t, label=label) for t, label in zip(trials, labels, strict=True)]
        sums = added_sums(trials, classes, None)
        return MeanWaves(tuple(Electrodes(montage).eeg_labels), {}, sums)


def rated_person(
    seed, planted=(), gaze=0.0, n_trials=100, cap=CAP, background=synthetic_background
):
    """Ratings follow speed, choice, difficulty, a drift and the last rating. So does the EEG.

    ``gaze`` is the µV of an eye movement, 400 ms after the stimulus, for each deviation of rating.
    """
    rng = np.random.default_rng(seed)
    speed, choice, noise = rng.standard_normal((3, n_trials))
    choice = choice > 0
    difficulty = rng.integers(0, 3, n_trials)
    drift = np.cumsum(rng.normal(0, 0.15, n_trials))
    noise = scipy.signal.lfilter([1], [1, -0.3], noise)
    ratings = scipy.special.expit(speed + choice - difficulty + drift + noise + 1).round(1)
    rts = np.clip(0.8 * np.exp(-0.25 * speed), 0.3, 1.6)
    stimuli = 3 + np.cumsum(rng.uniform(2.5, 2.9, n_trials))
    responses = stimuli + rts

    recording = Recording(rng, responses[-1] + 4, cap, background)
    places = directions()
    recording.add(stimuli + 0.3, 15 - 4 * difficulty + 4 * (drift - drift.mean()), places["Pz"])
    recording.add(responses - 0.05, 10 + 8 * choice, places["C3"])
    recording.add(responses + 0.6, 30 * ratings, places["C3"], width=0.05)  # the hand that rates
    blinks = rng.uniform(0, responses[-1], n_trials // 2)
    recording.add(blinks, rng.uniform(100, 200, len(blinks)), _EYES)
    recording.add(stimuli + 0.4, gaze * ratings / ratings.std(), _EYES, width=0.1)
    recording.plant(planted, {"stimulus": stimuli, "response": responses}, ratings)

    task_events = [
        Event(
            events.RESPONSE + str(choice[k]),
            responses[k],
            _details(k) | {"rt": rts[k], "difficulty": float(difficulty[k])},
        )
        for k in range(n_trials)
    ]
    return recording.waves("response-time", task_events, ratings.tolist())


def person_with_classes(seed, planted=(), classes=("other", "target"), n_trials=300, cap=CAP):
    """Markers come five a second, and the last class, which has the waves, never twice in a row."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, len(classes), n_trials)
    last = len(classes) - 1
    for k in range(1, n_trials):
        if codes[k - 1] == last == codes[k]:
            codes[k] = 0
    markers = 3 + 0.2 * np.arange(n_trials)
    recording = Recording(rng, markers[-1] + 3, cap, synthetic_background)
    recording.plant(planted, {"marker": markers}, codes == last)
    labels = [classes[code] for code in codes]
    task_events = [
        Event(events.MOVE + label, markers[k], _details(k) | {"label": label})
        for k, label in enumerate(labels)
    ]
    return recording.waves("fine-windows", task_events, labels, classes)


def _details(index):
    return {"trial": index + 1, "block": 1, "phase": Phase.ONLINE}


def _patch(cap, centre, width):
    places = np.array([directions()[label] for label in cap])
    return np.exp(-((np.linalg.norm(places - centre, axis=1) / width) ** 2) / 2)
