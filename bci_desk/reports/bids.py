"""Exporting a study as EEG-BIDS, through mne-bids."""

import itertools
import json
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np
import pandas as pd

from bci_desk import __version__
from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_short
from bci_desk.core.staging import filled_whole, require_empty
from bci_desk.core.text import inert
from bci_desk.core.types import Progress, Vector, no_progress
from bci_desk.online.replay import completed
from bci_desk.recording import mne_raw
from bci_desk.recording.log_entries import ModelUsed
from bci_desk.recording.mne_raw import EVENT_COLUMNS
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.stored import StoredStream
from bci_desk.recording.study import check_code, runs_in, task_label
from bci_desk.recording.study_notes import without_excluded
from bci_desk.streams.labels import MICROVOLTS
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage
from bci_desk.streams.roles import distinct

_README = """\
{name}

Exported by BCI Desk {version}. Each run's amplifier stream is here as it was recorded,
unfiltered, with its events and the predictions that were made live. BAD_gap marks where
samples are missing. sourcedata/ has each run's own XDF file, with all its streams.

"""


def export_study(study: Path, out: Path, progress: Progress = no_progress) -> tuple[int, list[str]]:
    """Returns the number of runs written, and notices."""
    if not study.is_dir():
        raise DeskError(f"{study} is not a study folder.")
    require_empty(out)
    if out.resolve().is_relative_to(study.resolve()):
        raise DeskError(f"{out} is inside the study, where its files would be taken for runs.")
    runs, notices = _runs_of(study)
    if not runs:
        raise DeskError(" ".join([f"{study} holds no run that the desk recorded.", *notices[:1]]))
    with filled_whole(out) as root:  # half an export would pass for a whole one
        paths = list(_paths(runs, root))
        for path in paths:
            require_short(_source_path(path))
        for index, (run, path) in enumerate(zip(runs, paths, strict=True)):
            progress(index / len(runs), f"Exporting {run.recording.path.name}")
            with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
                _export(run, path)
        _describe(root, study.resolve().name, any(run.info.simulated for run in runs))
    if any(model.holds_trials for run in runs for model in run.logged(ModelUsed)):
        notices.append(
            "The XDF files under sourcedata hold a plug-in's model, and with it the single trials "
            "of the people it was trained on. Share that folder only if you may share those data."
        )
    return len(runs), notices


def _runs_of(study: Path) -> tuple[list[RunFile], list[str]]:
    runs, (paths, notices) = [], without_excluded(runs_in(study))
    for path in paths:
        try:
            run = as_run(open_recording(path))
            run = run and completed(run)
        except DeskError as error:
            notices.append(f"Left out: {error}")
            continue
        if run and run.signal.n_samples:
            runs.append(run)
            notices += [f"{path.name}: {warning}" for warning in run.recording.warnings[:1]]
        else:
            notices.append(f"Left out: {path} holds no run of the desk's.")
    return runs, notices


def _paths(runs: list[RunFile], out: Path) -> Iterator[Any]:
    """A run keeps its number, unless another file has taken it. p07 is P07."""
    spellings: dict[str, str] = {}
    used = set()
    for run in runs:
        info, named = run.info, re.search(r"_run-(\d+)", run.recording.path.name)
        code, task = check_code(info.participant), task_label(info.protocol["name"])
        code = spellings.setdefault(f"sub-{code.lower()}", code)
        task = spellings.setdefault(f"task-{task.lower()}", task)
        numbers = itertools.count(int(named[1]) if named else 1)
        number = next(n for n in numbers if (code, info.day, task, n) not in used)
        used.add((code, info.day, task, number))
        yield mne_bids.BIDSPath(
            code, f"{info.day:02}", task, run=f"{number:02}", root=out, datatype="eeg"
        )


def _export(run: RunFile, path: Any) -> None:
    montage = run.info.montage
    path.root.mkdir(parents=True, exist_ok=True)
    # mne-bids would convert a whole day in memory, but copies BrainVision files as they are.
    with tempfile.TemporaryDirectory(dir=path.root) as folder:
        header = Path(folder) / "run.vhdr"
        times = write_brainvision(run.signal, montage, header)
        raw = mne.io.read_raw_brainvision(header, eog=(), misc=[])
        types = mne_raw.channel_types(montage)
        raw.set_channel_types(dict(zip(raw.ch_names, types, strict=True)))
        raw.info["bads"] = mne_raw.bad_channels(run, raw.ch_names)
        mne_bids.write_raw_bids(raw, path, **_event_arguments(run, times))
    references = [channel.label for channel in montage.channels if channel.role == "reference"]
    entries = {
        "EEGReference": "As recorded"
        + (f"; re-reference to {' and '.join(references)}" if references else ""),
        "Manufacturer": "n/a",
        "ManufacturersModelName": run.signal.header.name,
        "SoftwareVersions": run.info.software,
        "TaskDescription": ("Simulated. " if run.info.simulated else "")
        + ("Replayed from a file. " if run.signal.header.replayed else "")
        + run.info.protocol.get("summary", run.info.protocol["name"]),
    }
    mne_bids.update_sidecar_json(path.copy().update(suffix="eeg", extension=".json"), entries)
    if (sidecar := path.copy().update(suffix="events", extension=".json")).fpath.exists():
        seconds = {"Description": EVENT_COLUMNS["response_time"], "Units": "s"}
        mne_bids.update_sidecar_json(sidecar, {"response_time": seconds})
    (source := _source_path(path)).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(run.recording.path, source)


def _source_path(path: Any) -> Path:
    """Where the run's own file goes. No other path of the export is as long."""
    name = path.copy().update(suffix="eeg", extension=None).basename
    return Path(path.root, "sourcedata", path.directory.relative_to(path.root), f"{name}.xdf")


def _event_arguments(run: RunFile, times: Vector) -> dict[str, Any]:
    samples, rows = mne_raw.events_by_sample(run, times)
    if not rows:
        return {}
    cells = [{name: _cell(row.get(name)) or "n/a" for name in EVENT_COLUMNS} for row in rows]
    names = [row["trial_type"] for row in cells]
    codes = {name: code for code, name in enumerate(sorted(set(names)), 1)}
    return {
        "events": np.array([(s, 0, codes[name]) for s, name in zip(samples, names, strict=True)]),
        "event_id": codes,
        "event_metadata": pd.DataFrame(cells, dtype=object),
        "extra_columns_descriptions": EVENT_COLUMNS,
    }


def _cell(value: object) -> str:
    """For a table of mne-bids, which quotes nothing and guards against no formula."""
    if value is None:
        return ""
    return str(inert(" ".join(str(value).split()).replace('"', "'")))


def _describe(out: Path, name: str, simulated: bool) -> None:
    path = out / "dataset_description.json"
    fields = json.loads(path.read_text(encoding="utf-8"))
    fields["Name"] = name + (" (simulated)" if simulated else "")
    fields.setdefault("GeneratedBy", []).append({"Name": "BCI Desk", "Version": __version__})
    path.write_text(json.dumps(fields, indent=4) + "\n", encoding="utf-8")
    readme = out / "README"
    about = _README.format(name=fields["Name"], version=__version__)
    readme.write_text(about + readme.read_text(encoding="utf-8-sig"), encoding="utf-8")


def write_brainvision(stream: StoredStream, montage: Montage, header: Path) -> Vector:
    """Electrodes in µV, and no markers. Returns the samples' steady times."""
    data = header.with_suffix(".eeg")
    markers = header.with_suffix(".vmrk")
    wired = [channel.role in ELECTRODE_ROLES for channel in montage.channels]
    times = []
    with data.open("wb") as file:
        for chunk in mne_raw.in_microvolts(stream, montage):
            file.write(chunk.values.astype("<f4").tobytes())
            times.append(chunk.times)
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    labels = (name.replace(",", r"\1") for name in _names(montage))
    lines = [
        *(
            "Brain Vision Data Exchange Header File Version 1.0",
            *common,
            f"MarkerFile={markers.name}",
        ),
        *("DataFormat=BINARY", "DataOrientation=MULTIPLEXED", f"NumberOfChannels={len(wired)}"),
        f"SamplingInterval={1e6 / stream.header.sfreq!r}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(
            f"Ch{k + 1}={label},,1,{MICROVOLTS if wired[k] else 'n/a'}"
            for k, label in enumerate(labels)
        ),
    ]
    header.write_text("\n".join(lines) + "\n", encoding="utf-8")
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    markers.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return np.concatenate(times)


def _names(montage: Montage) -> list[str]:
    return distinct([_cell(c.label.removeprefix("#")) for c in montage.channels])
