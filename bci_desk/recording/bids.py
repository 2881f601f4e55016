"""Exporting a study as EEG-BIDS, through mne-bids."""

import json
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np
import pandas as pd

from bci_desk import __version__
from bci_desk.core.errors import DeskError
from bci_desk.core.text import inert
from bci_desk.core.types import Progress, Vector, no_progress
from bci_desk.recording.brainvision import write_brainvision
from bci_desk.recording.gaps import jumps
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.study import runs_in
from bci_desk.streams import events
from bci_desk.streams.events import Event
from bci_desk.streams.markers import markers_in
from bci_desk.streams.triggers import TriggerChannels

COLUMNS = {
    "trial": "Number of the trial. Practice is counted apart.",
    "block": "Number of the block; 0 is practice.",
    "phase": "practice, calibration or online.",
    "correct": "1 if the participant's response was right, else 0.",
    "response_time": "Seconds from the stimulus to the response.",
    "confidence": "The participant's rating, from 0 to 1.",
    "label": "The trial's true class.",
    "prediction": "Made live: the confidence, or the probability of the last class by name.",
    "text": "The experimenter's note.",
}
_TYPES = {"eeg": "eeg", "reference": "eeg", "eog": "eog", "trigger": "stim", "other": "misc"}
_FIT_SECONDS = 0.5


def export_study(study: Path, out: Path, progress: Progress = no_progress) -> tuple[int, list[str]]:
    """Returns the number of runs written, and notices."""
    if not study.is_dir():
        raise DeskError(f"{study} is not a study folder.")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise DeskError(
            f"{out} is not an empty folder, and nothing is overwritten. Choose a new one."
        )
    if out.resolve().is_relative_to(study.resolve()):
        raise DeskError(f"{out} is inside the study, where its files would be taken for runs.")
    opened = {path: as_run(open_recording(path)) for path in runs_in(study)}
    runs = [run for run in opened.values() if run and run.signal.n_samples]
    if not runs:
        raise DeskError(f"{study} holds no run that the desk recorded.")
    used: set[str] = set()
    for index, run in enumerate(runs):
        progress(index / len(runs), f"Exporting {run.recording.path.name}")
        with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
            _export(run, _free_path(run, out, used))
    _describe(out, study.resolve().name, any(run.info.simulated for run in runs))
    skipped = [path for path, run in opened.items() if run is None or not run.signal.n_samples]
    return len(runs), [
        f"{path.name} was left out: it holds no run of the desk's." for path in skipped
    ]


def _free_path(run: RunFile, out: Path, used: set[str]) -> Any:
    info, named = run.info, re.search(r"_run-(\d+)", run.recording.path.name)
    task, number = re.sub(r"[^A-Za-z0-9]", "", info.protocol["name"]), int(named[1]) if named else 1
    while True:
        path = mne_bids.BIDSPath(
            info.participant, f"{info.day:02}", task, run=f"{number:02}", root=out, datatype="eeg"
        )
        if path.basename not in used:
            used.add(path.basename)
            return path
        number += 1


def _export(run: RunFile, path: Any) -> None:
    montage = run.info.montage
    path.root.mkdir(parents=True, exist_ok=True)
    # mne-bids would convert a whole day in memory, but copies BrainVision files as they are.
    with tempfile.TemporaryDirectory(dir=path.root) as folder:
        header = Path(folder) / "run.vhdr"
        times = write_brainvision(run.signal, montage, header)
        raw = mne.io.read_raw_brainvision(header, eog=(), misc=[])
        raw.set_channel_types(
            {name: _TYPES[c.role] for name, c in zip(raw.ch_names, montage.channels, strict=True)}
        )
        raw.info["bads"] = [
            name for name, c in zip(raw.ch_names, montage.channels, strict=True) if c.bad
        ]
        mne_bids.write_raw_bids(raw, path, **_event_arguments(run, times))
    references = [channel.label for channel in montage.channels if channel.role == "reference"]
    entries = {
        "EEGReference": "As recorded"
        + f"; re-reference to {' and '.join(references)}" * bool(references),
        "Manufacturer": run.signal.header.name,
        "SoftwareVersions": run.info.software,
        "TaskDescription": "Simulated. " * run.info.simulated
        + run.info.protocol.get("summary", "No task."),
    }
    mne_bids.update_sidecar_json(path.copy().update(suffix="eeg", extension=".json"), entries)
    source = path.root / "sourcedata" / path.directory.relative_to(path.root)
    source.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(
        run.recording.path,
        source / f"{path.copy().update(suffix='eeg', extension=None).basename}.xdf",
    )


def _events(run: RunFile, times: Vector) -> list[Event]:
    found = [e for e in run.task_events if e.name != events.TRIAL_END] + run.logged(events.NOTE)
    for stream in run.recording.streams:
        if events.carries_markers(stream.header) and not stream.header.name.startswith("BCI Desk"):
            found += markers_in(stream.read_all())
    if triggers := TriggerChannels(run.info.montage):
        found += [event for chunk in run.signal.chunks() for event in triggers.feed(chunk)]
    found += [Event("BAD_gap", times[row]) for row in jumps(times, None, run.signal.header.sfreq)]
    return sorted((e for e in found if times.min() <= e.time <= times.max()), key=lambda e: e.time)


def _event_arguments(run: RunFile, times: Vector) -> dict[str, Any]:
    if not (found := _events(run, times)):
        return {}
    live = {e.details["trial"]: e.details["prediction"] for e in run.logged(events.PREDICTION)}
    names = [" ".join(event.name.split()) or "empty" for event in found]
    codes = {name: code for code, name in enumerate(sorted(set(names)), 1)}
    ordered = np.maximum.accumulate(times)
    samples = np.maximum.accumulate(
        [_sample_at(e.time, ordered, run.signal.header.sfreq) for e in found]
    )
    return {
        "events": np.array([(s, 0, codes[name]) for s, name in zip(samples, names, strict=True)]),
        "event_id": codes,
        "event_metadata": pd.DataFrame([_cells(event, live) for event in found], dtype=object),
        "extra_columns_descriptions": COLUMNS,
    }


def _sample_at(time: float, times: Vector, sfreq: float) -> int:
    """On a line through the stamps around it, unless there is a gap among them."""
    row = min(int(np.searchsorted(times, time)), len(times) - 1)
    rows = np.arange(
        max(row - int(_FIT_SECONDS * sfreq), 0), min(row + int(_FIT_SECONDS * sfreq), len(times))
    )
    if len(rows) < 2 or jumps(times[rows], None, sfreq):
        return row
    return int(np.clip(round(np.mean(rows - (times[rows] - time) * sfreq)), 0, len(times) - 1))


def _cells(event: Event, live: dict[int, float | None]) -> dict[str, object]:
    details = {**event.details, "response_time": event.details.get("rt")}
    if ("rt" in details or "label" in details) and details["phase"] != events.Phase.PRACTICE:
        details["prediction"] = live.get(details["trial"])
    cells = (details.get(name) for name in COLUMNS)
    texts = (
        "n/a" if c is None else " ".join(str(int(c) if isinstance(c, bool) else c).split())
        for c in cells
    )
    return {name: inert(text) for name, text in zip(COLUMNS, texts, strict=True)}


def _describe(out: Path, name: str, simulated: bool) -> None:
    path = out / "dataset_description.json"
    fields = json.loads(path.read_text(encoding="utf-8"))
    fields["Name"] = name + " (simulated)" * simulated
    fields.setdefault("GeneratedBy", []).append({"Name": "BCI Desk", "Version": __version__})
    path.write_text(json.dumps(fields, indent=4) + "\n", encoding="utf-8")
