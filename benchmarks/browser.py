"""How soon the Review page shows any trial of a full day, and how much memory that takes."""

import itertools
import os
import shutil
import time
from pathlib import Path

import numpy as np
import psutil

from bci_desk.core.system import until
from bci_desk.recording.run_log import RunInfo
from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.reports.run_summary import scored_summary
from bci_desk.simulation.cohort import day_amplifier, day_events, play_day
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import details_header, log_header
from bci_desk.streams.header import Chunk
from benchmarks.harness import Figure, apart

_TRIALS_IN_A_DAY = 2200
"""They take two and a half hours."""
_SFREQ = 2048.0
_CHUNK_SAMPLES = 128
"""About what the recorder writes at a time."""
_SIMULATED_PIECES = 4
_TRIALS_SHOWN = 100


def measure(scratch: Path) -> list[Figure]:
    """The peer is a run of a tenth of the length."""
    costs = []
    for n_trials in (_TRIALS_IN_A_DAY, _TRIALS_IN_A_DAY // 10):
        path = scratch / "browser" / "run.xdf"
        _write_run(path, n_trials)
        apart(score, path)
        _drop_from_disk_cache(path)
        costs.append(apart(browse, path))
        shutil.rmtree(path.parent)
    day, tenth = costs
    units = {"browser": "s", "browser_cpu": "s", "browser_open": "s", "browser_memory": "MB"}
    return [Figure(name, unit, day[name], tenth[name]) for name, unit in units.items()]


def _write_run(path: Path, n_trials: int) -> None:
    """Simulating all of it would take long. After the eye calibration, one piece is repeated."""
    person = Participant(0)
    day = day_events(person, n_trials)
    amplifier = day_amplifier(person, _SFREQ)
    pieces = list(itertools.islice(play_day(amplifier, day), _SIMULATED_PIECES))
    first = float(pieces[0].times[0])
    info = RunInfo(
        participant="sim01",
        day=1,
        protocol={"name": "corridor"},
        seed=person.seed,
        amplifier=amplifier.header.identity,
        montage=amplifier.montage,
        simulated=True,
    )
    with XdfWriter(path) as writer:
        for header, events in ((log_header(""), [info.to_event(first)]), (details_header(""), day)):
            times = np.array([event.time for event in events])
            texts = np.array([[event.to_json()] for event in events], object)
            writer.write_samples(writer.add_stream(header), Chunk(times, texts))
        signal_id = writer.add_stream(amplifier.header)
        start = first
        for piece in itertools.chain(pieces, itertools.repeat(pieces[-1])):
            if start > day[-1].time + 1:
                break
            moved = Chunk(start + np.arange(len(piece.times)) / _SFREQ, piece.values)
            writer.write_offset(signal_id, start, 0.0)
            for row in range(0, len(moved.times), _CHUNK_SAMPLES):
                writer.write_samples(signal_id, moved[row : row + _CHUNK_SAMPLES])
            start += len(moved.times) / _SFREQ
        writer.sync()


def _drop_from_disk_cache(path: Path) -> None:
    """Only Linux offers it."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def score(path: str) -> None:
    if problem := scored_summary(Path(path)).problem:
        raise SystemExit(problem)


def browse(path: str) -> dict[str, list[float]]:
    """From choosing a trial at random until the window has painted it."""
    from PySide6.QtWidgets import QApplication

    from benchmarks.window import run_events, start_desk

    window = start_desk(Path(path).parent)
    run_events(5)  # for the rest of its warming up
    began = time.perf_counter()
    window.review_run(Path(path))
    until(lambda: not window.review.opening.busy, lambda: run_events(0.01))
    QApplication.processEvents()
    opening = time.perf_counter() - began

    browser = window.review.browser
    assert browser is not None
    seconds = []
    cpu_seconds = []
    lines = np.random.default_rng(0).permutation(np.arange(1, len(browser.trials.numbers)))
    for line in lines[:_TRIALS_SHOWN].tolist():
        began = time.perf_counter()
        cpu_began = time.thread_time()
        browser.trials.table.selectRow(line)
        QApplication.processEvents()
        seconds.append(time.perf_counter() - began)
        cpu_seconds.append(time.thread_time() - cpu_began)
        scene = browser.signal.traces.scene
        assert scene and scene.trial and scene.trial.number == line + 1 and len(scene.excerpt.times)
    megabytes = psutil.Process().memory_info().rss / 1e6
    window.shut_down()
    return {
        "browser": seconds,
        "browser_cpu": cpu_seconds,
        "browser_open": [opening],
        "browser_memory": [megabytes],
    }
