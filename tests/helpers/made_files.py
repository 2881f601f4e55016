"""Small recordings in every format that is read, with the quirks that the tests ask for."""

import mne
import numpy as np
from eeglabio.raw import export_set

from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader

LABELS = ("Fz", "Cz", "Pz")
RATE = 100
MICROVOLTS = np.random.default_rng(0).integers(-50, 50, (4 * RATE, len(LABELS))).astype(float)
MARKERS = ((1.0, "left"), (2.5, "right"))


def eeg_header(labels=LABELS, unit="uV", name="amp", rate=RATE, **more):
    channels = tuple(ChannelHeader(label, "EEG", unit) for label in labels)
    return StreamHeader(name, "EEG", rate, "float32", channels, **more)


def marker_stream(markers, name="markers", rate=0, **more):
    header = StreamHeader(name, "Markers", rate, "string", (ChannelHeader(),), **more)
    times = np.array([time for time, _ in markers], float)
    return header, Chunk(times, np.array([text for _, text in markers], object).reshape(-1, 1))


def write_xdf(path, *streams):
    """Each stream is a header and its chunks."""
    usual = (eeg_header(), Chunk(np.arange(4 * RATE) / RATE, MICROVOLTS)), marker_stream(MARKERS)
    with XdfWriter(path) as writer:
        for header, *chunks in streams or usual:
            stream_id = writer.add_stream(header)
            writer.write_offset(stream_id, 0.0, 0.0)
            for chunk in chunks:
                writer.write_samples(stream_id, chunk)
    return path


def write_edf(path, labels=LABELS, unit=b"uV", per_microvolt=1, markers=MARKERS, **claims):
    """EDF+, or BDF+ by the path's suffix. ``claims`` replace fields of the header."""
    width, kind = (3, "BDF") if path.suffix.lower() == ".bdf" else (2, "EDF")
    top, count = f"{1000 * per_microvolt:g}", len(labels) + 1
    fields = {
        "version": (8, [b"\xffBIOSEMI" if width == 3 else "0"]),
        "who": (80, ["X X X X", "Startdate X X X X"]),
        "when": (8, ["01.01.20", "00.00.00", 256 * (count + 1)]),
        "kind": (44, [f"{kind}+C"]),
        "records": (8, [4]),
        "seconds": (8, [1]),
        "signals": (4, [count]),
        "labels": (16, [*labels, f"{kind} Annotations"]),
        "sensors": (80, [""] * count),
        "units": (8, [unit] * len(labels) + [""]),
        "ranges": (8, [end for end in (f"-{top}", top, -1000, 1000) for _ in range(count)]),
        "filters": (80, [""] * count),
        "samples": (8, [RATE] * len(labels) + [30]),
        "spare": (32, [""] * count),
    }
    content = b"".join(
        (value if isinstance(value, bytes) else str(value).encode()).ljust(size)
        for name, (size, values) in fields.items()
        for value in claims.get(name, values)
    )
    for second, start in enumerate(claims.get("starts", range(4))):
        digits = MICROVOLTS[second * RATE :][:RATE].T.astype("<i4", order="C")
        content += digits.view("u1").reshape(-1, 4)[:, :width].tobytes()
        notes = [f"+{start}\x14\x14\0"]
        notes += [f"+{time}\x14{text}\x14\0" for time, text in markers if int(time) == second]
        content += "".join(notes).encode("latin-1").ljust(30 * width, b"\0")
    path.write_bytes(content)
    return path


def write_vhdr(path, unit="µV", per_microvolt=1, markers=MARKERS, encoding="UTF-8", **claims):
    data, marks = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    data.write_bytes((MICROVOLTS * per_microvolt).astype("<f4").tobytes())
    common = ["[Common Infos]", f"Codepage={'UTF-8' if encoding == 'UTF-8' else 'ANSI'}"]
    keys = {
        "DataFile": data.name,
        "MarkerFile": marks.name,
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "NumberOfChannels": len(LABELS),
        "SamplingInterval": 1e6 / RATE,
    }
    lines = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    lines += [f"{key}={value}" for key, value in (keys | claims).items()]
    lines += ["[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]"]
    lines += [f"Ch{number}={label},,1,{unit}" for number, label in enumerate(LABELS, 1)]
    path.write_bytes("\r\n".join([*lines, ""]).encode(encoding))
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "[Marker Infos]"]
    for number, (time, text) in enumerate([(0, None), *markers], 1):
        what = "New Segment," if text is None else f"Stimulus,{text}"
        lines.append(f"Mk{number}={what},{round(time * RATE) + 1},1,0")
    marks.write_bytes("\r\n".join([*lines, ""]).encode(encoding))
    return path


def write_set(path, markers=MARKERS):
    times, texts = zip(*markers, strict=True)
    notes = [list(texts), np.array(times), np.zeros(len(times))]
    export_set(str(path), MICROVOLTS.T * 1e-6, RATE, list(LABELS), annotations=notes)
    return path


def write_fif(path):
    with mne.use_log_level("error"):
        info = mne.create_info(list(LABELS), RATE, "eeg")
        raw = mne.io.RawArray(MICROVOLTS.T * 1e-6, info, first_samp=5000)
        times, texts = zip(*MARKERS, strict=True)
        raw.set_annotations(mne.Annotations(times, 0, texts)).save(path)
    return path


WRITERS = {
    ".xdf": write_xdf,
    ".edf": write_edf,
    ".bdf": write_edf,
    ".vhdr": write_vhdr,
    ".set": write_set,
    ".fif": write_fif,
}
