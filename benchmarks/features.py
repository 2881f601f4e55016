"""Features from a long recording, against MNE reading, filtering and cutting the same samples."""

import contextlib
import shutil
from pathlib import Path

import numpy as np

from bci_desk.core import folders
from bci_desk.core.types import Matrix
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import RATE, Undecodable
from bci_desk.features.tremmel import EPOCH_TIMES, RegionalErps
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.session.libraries import load_scipy
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.streams.events import RESPONSE
from benchmarks.harness import Figure, apart, cost_of

_TRIALS_IN_AN_HOUR, _SFREQ, _REPEATS = 880, 2048.0, 3


def measure(scratch: Path) -> list[Figure]:
    """An hour, then a tenth of its length, then also a tenth of its rate."""
    (path,) = write_cohort(
        folder := scratch / "features", CohortPlan(1, 1, _TRIALS_IN_AN_HOUR, _SFREQ)
    )
    length = (run := _run(path)).signal.n_samples / _SFREQ
    _write_for_peer(run, copy := folder / "peer.vhdr")
    pairs = [(apart(extract, path), apart(peer, path, copy)) for _ in range(_REPEATS)]
    own, other = (np.array([pair[k][:2] for pair in pairs]).T.tolist() for k in (0, 1))
    agreement = np.corrcoef(pairs[0][0][2], pairs[0][1][2])[0, 1]
    note = (
        f"{length / np.median(own[0]):.0f} × real time; the features agree at r = {agreement:.2f}"
    )
    figures = [
        Figure("features", "s", own[0], other[0], note),
        Figure("features_memory", "MB", own[1], other[1]),
        Figure("features_cached", "s", [apart(extract, path, True)[0]]),
    ]
    for name, sfreq in (("features_short", _SFREQ), ("features_short_slow", _SFREQ / 10)):
        (path,) = write_cohort(folder / name, CohortPlan(1, 1, _TRIALS_IN_AN_HOUR // 10, sfreq))
        seconds, megabytes, _ = apart(extract, path)
        figures.append(Figure(name, "s", [seconds], note=f"{megabytes:.0f} MB"))
    shutil.rmtree(folder)
    return figures


def extract(path: str, cached: bool = False) -> tuple[float, float, list[float]]:
    """Seconds, megabytes, and the last trial's features."""
    if not cached:
        shutil.rmtree(folders.home() / "cache", ignore_errors=True)
    load_scipy()
    found: list[Matrix] = []
    options = ReadOptions(recipe=RegionalErps.name)  # as the peer's
    cost = cost_of(lambda: found.append(load_cohort([Path(path)], options).training_arrays()[0]))
    return *cost, found[0][-1].tolist()


def _run(path: Path) -> RunFile:
    run = as_run(open_recording(path))
    assert run is not None
    return run


def _write_for_peer(run: RunFile, header: Path) -> None:
    """MNE cannot read XDF, and pyxdf is slow. So it gets the samples as plain float32."""
    electrodes = Electrodes(run.info.montage)
    with header.with_suffix(".eeg").open("wb") as file:
        for chunk in run.signal.chunks():
            electrodes.microvolts(chunk.values).astype("<f4").tofile(file)
    channels = (f"Ch{k}={own.label},,1,µV" for k, own in enumerate(electrodes.channels, 1))
    lines = (
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]\nCodepage=UTF-8\nDataFile=peer.eeg\nMarkerFile=peer.vmrk",
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(electrodes.channels)}\nSamplingInterval={1e6 / _SFREQ}",
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]",
    )
    header.write_text("\n".join([*lines, *channels]), encoding="utf-8")


def peer(path: str, copy: str) -> tuple[float, float, list[float]]:
    """MNE has no channel rejection of this kind, so our recipe finishes its epochs."""
    import mne

    from bci_desk.online.replay import decode_run

    mne.set_log_level("error")
    run = _run(Path(path))
    start, weights = next(run.signal.chunks()).times[0], decode_run(run, None).eye_weights
    responses = [event for event in run.task_events if event.name.startswith(RESPONSE)]
    recipe, found = RegionalErps(Electrodes(run.info.montage)), []

    def causal(order: int) -> dict[str, object]:
        design = {"order": order, "ftype": "butter", "output": "sos"}
        return {"method": "iir", "iir_params": design, "phase": "forward"}

    def work() -> None:
        raw = mne.io.read_raw_brainvision(copy, preload=True, overrides={"marker_fname": False})
        raw.filter(None, 48, picks="all", **causal(8))
        # Taking every 16th sample is far faster than any of its own ways to resample.
        info = mne.create_info(raw.ch_names, RATE, "eeg")
        raw = mne.io.RawArray(raw._data[:, :: round(_SFREQ / RATE)].copy(), info)
        raw.filter(0.05, None, **causal(4))
        events = np.array([(round((own.time - start) * RATE), 0, 1) for own in responses])
        epochs = mne.Epochs(raw, events, None, *EPOCH_TIMES[[0, -1]], baseline=None, preload=True)
        for epoch, row in zip(epochs.get_data(copy=False), epochs.selection, strict=True):
            with contextlib.suppress(Undecodable):
                found.append(recipe(1e6 * epoch.T, weights, responses[row].details["rt"]).vector)

    return *cost_of(work), found[-1].tolist()
