"""A minute of made-up signal on a small cap, with its events; decoded, or saved as a run."""

import numpy as np
from made_files import eeg_header
from made_runs import write_run
from made_trials import CLASSES

from bci_desk.features.pipeline import Pipeline, Trial
from bci_desk.features.recipes import make_extractor
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.header import Chunk
from bci_desk.streams.presets import described_montage

SCALP = ("Fp1", "Fp2", "F7", "F8", "F3", "F4", "Cz", "C3", "C4", "Pz", "O1", "O2")
EYES = ("VEOG", "HEOG")
RATE = 128
FIRST_TRIAL_TIME = 15.0
TRIAL_SECONDS = 3.0


def eye_cues():
    cues = ("blink", "left", "blink", "right")
    cued = [Event(events.CUE + cue, 3 + 1.5 * index) for index, cue in enumerate(cues)]
    return [Event(events.EYES_START, 2.0), *cued, Event(events.EYES_END, 10.0)]


def trial_events(labels, **details):
    """For each rating, a response and the rating; for each class, a move of the cursor."""
    made = []
    for index, label in enumerate(labels):
        time = FIRST_TRIAL_TIME + TRIAL_SECONDS * index
        trial = {"trial": index + 1, "block": 1, "phase": Phase.ONLINE, **details}
        if label in CLASSES:
            made.append(Event(events.MOVE + label, time, {**trial, "label": label}))
        else:
            rating = f"{events.RATING}{100 * label:.0f}"
            made.append(Event(events.RESPONSE + "none", time, {**trial, "rt": 0.8}))
            made.append(Event(rating, time + 1, {**trial, "confidence": label}))
    return made


class MadeSignal:
    """Noise of 10 µV, and of 100 µV on the eye channels. Tests change its samples as they need."""

    def __init__(self, labels=SCALP + EYES, seconds=60):
        self.labels = labels
        self.header = eeg_header(labels, rate=RATE)
        self.montage = described_montage(self.header)
        self.times = np.arange(seconds * RATE) / RATE
        sizes = [100 if label in EYES else 10 for label in labels]
        self.values = np.random.default_rng(0).normal(0, sizes, (len(self.times), len(labels)))

    def channel(self, label):
        return self.values[:, self.labels.index(label)]

    def extractor(self, recipe):
        return make_extractor(recipe, self.header, self.montage)

    def trials(self, recipe, task_events, entries=(), delay=0.0, **options):
        pipeline = Pipeline(self.header, self.montage, self.extractor(recipe), **options)
        pipeline.amplifier_delay = delay
        for entry in entries:
            pipeline.add_entry(entry)
        outputs = [output for event in task_events for output in pipeline.add_event(event)]
        outputs += pipeline.add_chunk(Chunk(self.times, self.values))
        trials = [output for output in outputs if isinstance(output, Trial)]
        assert trials
        return trials

    def save_run(self, path, task_events, entries=(), delay=0.0):
        has_classes = any("label" in event.details for event in task_events)
        return write_run(
            path,
            (self.header, Chunk(self.times, self.values)),
            [entry.to_event() for entry in entries],
            task_events,
            protocol={"name": "cursor" if has_classes else "corridor"},
            classes=CLASSES if has_classes else (),
            amplifier_delay=delay,
        )
