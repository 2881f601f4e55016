"""256 channels at 8192 Hz for ten minutes, recorded from the desk with its traces running."""

from pathlib import Path

import numpy as np
import psutil

from bci_desk.core.system import until
from bci_desk.recording.readers import open_recording
from bci_desk.session.plan import Assignment
from benchmarks.harness import Figure, apart
from benchmarks.source import NAME, source

_MINUTES = 10


def measure(scratch: Path) -> list[Figure]:
    with source(256, 8192):
        path, sizes = apart(record, scratch / "load")
    stream = next(s for s in open_recording(Path(path)).streams if s.header.name == NAME)
    counter = np.concatenate([chunk.values[:, -1].copy() for chunk in stream.chunks()])
    lost = float(np.abs(np.diff(counter) - 1).sum())
    note = f"of {len(counter):,} in {Path(path).stat().st_size / 1e9:.1f} GB"
    Path(path).unlink()
    figures = [Figure("load_lost", "samples", [lost], note=note)]
    for name, (first, *_, last) in sizes.items():
        note = f"{first:.0f} after one minute"
        figures.append(Figure(f"load_{name}_memory", "MB at the end", [last], note=note))
    return figures


def record(study: str) -> tuple[str, dict[str, list[float]]]:
    from benchmarks.window import run_events, watching_window

    window = watching_window(Path(study))
    desk = window.desk
    desk.assign(Assignment(Path(study), "load", 1, None))
    assert desk.wizard is not None
    desk.wizard.actions()[0].do()
    until(lambda: desk.run and desk.run.ready, lambda: run_events(0.1))
    assert desk.run is not None and desk.run.recording is not None
    processes = {"recorder": psutil.Process(desk.run.recording.child.pid), "desk": psutil.Process()}
    sizes: dict[str, list[float]] = {name: [] for name in processes}
    for _ in range(_MINUTES):
        run_events(60)
        for name, process in processes.items():
            sizes[name].append(process.memory_info().rss / 1e6)
    window.shut_down()
    (path,) = desk.run.files
    return str(path), sizes
