"""Exporting a study as EEG-BIDS, through mne-bids."""

import itertools
import json
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import mne_bids

from bci_desk import __version__
from bci_desk.core.errors import DeskError
from bci_desk.core.files import require_short
from bci_desk.core.staging import filled_whole, require_empty
from bci_desk.core.types import Progress, no_progress, part_of
from bci_desk.online.replay import completed
from bci_desk.recording import mne_raw
from bci_desk.recording.identity import copies_among, identity_of
from bci_desk.recording.readers import open_recording
from bci_desk.recording.rejections import load_rejections
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.study import check_code, runs_in, task_label
from bci_desk.recording.study_notes import without_excluded
from bci_desk.reports.bids_signal import write_brainvision
from bci_desk.reports.bids_tables import write_events, write_participants
from bci_desk.reports.event_table import event_table
from bci_desk.reports.participant_fields import ParticipantFields
from bci_desk.reports.run_summary import decoded_trials
from bci_desk.reports.source_copy import CANNOT_REPLAY, write_source_copy
from bci_desk.reports.trial_table import TrialTable, run_table

_README_WIDTH = 88
_README = """\
{name}

Exported by BCI Desk {version}. Each run's amplifier stream is here as it was recorded,
unfiltered, with its events and the predictions that were made live. BAD_gap marks where
samples are missing, BAD_rejected covers a trial that was rejected in review, and
channel_span a time in which one channel is bad. sourcedata/ has each run's own XDF
file, with all its streams.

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
    fields = ParticipantFields.around(study)
    caveat = ""
    with filled_whole(out) as root:  # half an export would pass for a whole one
        paths = list(_paths(runs, root))
        for path in paths:
            require_short(_source_path(path))
        for index, (run, path) in enumerate(zip(runs, paths, strict=True)):
            share = part_of(progress, index / len(runs), (index + 1) / len(runs))
            trials, _ = decoded_trials(run.recording.path, part_of(share, 0, 0.5))
            share(0.5, f"Exporting {run.recording.path.name}")
            with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
                _export(run, run_table(run.recording.path, trials), path)
            _source_path(path).parent.mkdir(parents=True, exist_ok=True)
            if not write_source_copy(run, _source_path(path), runs):
                caveat = CANNOT_REPLAY
        write_participants(root / "participants.tsv", {path.subject for path in paths}, fields)
        _describe(root, study.resolve().name, any(run.info.simulated for run in runs), caveat)
    return len(runs), [*notices, caveat] if caveat else notices


def _runs_of(study: Path) -> tuple[list[RunFile], list[str]]:
    paths, notices = without_excluded(runs_in(study))
    copies = copies_among(paths)
    runs = []
    for path in paths:
        if path in copies:
            notices.append(f"Left out: {path.name} is a copy of {copies[path].name}.")
            continue
        load_rejections(path)  # if they are damaged, that shows before the long work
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
        info = run.info
        code = check_code(info.participant)
        code = spellings.setdefault(f"sub-{code.lower()}", code)
        task = task_label(info.protocol["name"])
        task = spellings.setdefault(f"task-{task.lower()}", task)
        numbers = itertools.count(identity_of(run.recording.path).run)
        number = next(n for n in numbers if (code, info.day, task, n) not in used)
        used.add((code, info.day, task, number))
        yield mne_bids.BIDSPath(
            code, f"{info.day:02}", task, run=f"{number:02}", root=out, datatype="eeg"
        )


def _export(run: RunFile, trials: TrialTable, path: Any) -> None:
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
        mne_bids.write_raw_bids(raw, path)
    events = event_table(run, trials, times)
    if events.events:
        table = path.copy().update(suffix="events", extension=".tsv").fpath
        write_events(table, events, run.signal.header.sfreq)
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


def _source_path(path: Any) -> Path:
    """Where the run's own file goes. No other path of the export is as long."""
    name = path.copy().update(suffix="eeg", extension=None).basename
    return Path(path.root, "sourcedata", path.directory.relative_to(path.root), f"{name}.xdf")


def _describe(out: Path, name: str, simulated: bool, caveat: str) -> None:
    path = out / "dataset_description.json"
    fields = json.loads(path.read_text(encoding="utf-8"))
    fields["Name"] = name + (" (simulated)" if simulated else "")
    fields.setdefault("GeneratedBy", []).append({"Name": "BCI Desk", "Version": __version__})
    path.write_text(json.dumps(fields, indent=4) + "\n", encoding="utf-8")
    readme = out / "README"
    about = _README.format(name=fields["Name"], version=__version__)
    if caveat:
        about += textwrap.fill(caveat, _README_WIDTH) + "\n\n"
    readme.write_text(about + readme.read_text(encoding="utf-8-sig"), encoding="utf-8")
