"""Whether a trial costs as little after four hours as at the start.

The samples come from a file, as fast as they are taken. They pass the live run's pipeline and
decoder. Near the start and near the end, each result is drawn on the Run page's view.
"""

import shutil
import time
from pathlib import Path

import numpy as np
import psutil

from bci_desk.core import folders
from bci_desk.features.pipeline import Pipeline
from bci_desk.features.recipes import extractor_for
from bci_desk.models.model_file import load_model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.loop import RunDecoder
from bci_desk.online.messages import Answered
from bci_desk.online.replay import pipeline_outputs
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.session.results import Results
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from benchmarks.harness import Figure, apart

_STARTERS = {"corridor": ("corridor-erp-tracking", 3520), "cursor": ("cursor-tracking", 7200)}
_WARM_TRIALS, _COMPARED = 70, 80


def measure(scratch: Path) -> list[Figure]:
    """The peer is the same run near its start."""
    figures = []
    for task, (model, trials) in _STARTERS.items():
        (path,) = write_cohort(scratch / "long", CohortPlan(1, 1, trials, task=task))
        costs = np.array(apart(play, path, model, trials))
        shutil.rmtree(scratch / "long")
        first, last = (
            np.median(c[:_COMPARED], axis=0) for c in (costs[_WARM_TRIALS:], costs[::-1])
        )
        for k, (name, unit) in enumerate((("decoder", "ms"), ("view", "ms"), ("memory", "MB"))):
            note = f"at the end of {len(costs)} trials"
            figures.append(Figure(f"long_{task}_{name}", unit, [last[k]], [first[k]], note))
    return figures


def play(path: str, starter: str, n_trials: int) -> list[tuple[float, float, float]]:
    """For each trial: the decoder's and the view's processor time, and the process's memory."""
    from PySide6.QtCore import QEventLoop
    from PySide6.QtWidgets import QApplication

    from bci_desk.ui.online_view import OnlineView

    app, run = QApplication([]), as_run(open_recording(Path(path)))
    assert run is not None
    model = load_model(folders.assets() / "models" / f"{starter}.bcimodel")
    stream = (run.signal.header, run.info.montage)
    pipeline = Pipeline(*stream, extractor_for(model.card.recipe, *stream))
    decoder, results, view = RunDecoder(model, Checkpoint()), Results(model.card), OnlineView()
    view.resize(540, 560)
    view.show()
    costs: list[tuple[float, float, float]] = []
    drawing, process, start = 0.0, psutil.Process(), time.thread_time()
    for output in pipeline_outputs(run, pipeline):
        if (update := decoder.take(output)) is None:
            continue
        began = time.thread_time()
        results.add(update.outcome)
        if not _WARM_TRIALS + _COMPARED < len(costs) < n_trials - _WARM_TRIALS - _COMPARED:
            view.show_results(results)
        while view.drawing.busy:
            app.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        app.processEvents()
        drawing += (now := time.thread_time()) - began
        if isinstance(update, Answered):
            decoding = now - start - drawing
            costs.append((1000 * decoding, 1000 * drawing, process.memory_info().rss / 1e6))
            drawing, start = 0.0, time.thread_time()
    return costs
