"""Real processes and small files for the tests."""

import json
import logging
import os
import subprocess
import sys
import uuid
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyxdf

from bci_desk.core import folders
from bci_desk.models.model_file import load_model
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.protocols.schema import Span
from bci_desk.recording.inspection import inspect
from bci_desk.simulation.link import Link
from bci_desk.streams.header import Chunk

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
STORED = ROOT / "tests" / "stored"
DATA = Path(os.environ.get("BCI_DESK_TEST_DATA") or ROOT.parent / "shared" / "data")
CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8 O1 O2"
COUNTED_CAP = [["Counter", "misc", ""], *([label, "EEG", "uV"] for label in CAP.split())]

EYES = [[label, "EEG", "uV"] for label in ("VEOG", "HEOG")]


class Processes:
    """Ends what it started, and nothing else."""

    def __init__(self):
        self.started = []

    def python(self, *arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.started.append(
            subprocess.Popen([sys.executable, *map(str, arguments)], **pipes, **options)
        )
        return self.started[-1]

    def desk(self, *arguments, **options):
        return self.python("-m", "bci_desk", *arguments, **options)

    def amplifier(self, *others, **spec):
        """Its first channel is the sample's index. ``others`` are its process's other streams."""
        spec = {"name": f"amp-{uuid.uuid4().hex[:6]}", **spec}
        process = self.python(HERE / "amplifier.py", json.dumps([spec, *others]))
        process.name, process.spec = spec["name"], spec
        assert process.stdout.readline() == "ready\n", process.stderr.read()
        return process

    def close(self):
        for process in self.started:
            with process:
                process.kill()


def load_xdf(path, strict=True):
    """Streams by name, with their own stamps. pyxdf must have no complaint if ``strict``."""
    complaints, logger = [], logging.getLogger("pyxdf")
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: complaints.append(record.getMessage())
    logger.addHandler(handler)
    try:
        if strict:
            pyxdf.load_xdf(path)
            assert not complaints
        streams = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)[0]
    finally:
        logger.removeHandler(handler)
    return {stream["info"]["name"][0]: stream for stream in streams}


def breaks_in(stream):
    """Where the index channel does not count on by one."""
    return np.flatnonzero(np.diff(stream["time_series"][:, 0]) != 1).tolist()


def stamped(chunk, kind, sfreq, seed=0):
    """Samples with their true times, as they come out of a link of that kind."""
    link = Link(kind, sfreq, seed)
    link.send(chunk)
    parts = list(link.arrived_by(np.inf))
    return Chunk(*(np.concatenate([getattr(p, k) for p in parts]) for k in ("times", "values")))


def starter(name):
    return load_model(folders.assets() / "models" / f"{name}.bcimodel")


def quick(name, **trials):
    """A shipped protocol with every step that it has, and the least waiting."""
    file = find_protocol(name)
    protocol = file.protocol.for_demo(trials.pop("limit", 4))
    changed = protocol.changed(
        trials=protocol.trials.changed(**{"rest_seconds": 0, "practice": 1, **trials}),
        eyes=protocol.eyes.changed(cues=("blink", "left", "blink", "right"), seconds_per_cue=1.2),
        gap=Span(shortest=0.2, longest=0.3),
    )
    return replace(file, protocol=changed)


def markers_of(recording):
    return inspect(recording).markers
