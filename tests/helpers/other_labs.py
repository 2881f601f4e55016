"""Made-up people whose trials are known, written as other labs' programs would write them."""

import struct
from dataclasses import dataclass, replace

import mne
import numpy as np
from eeglabio.raw import export_set
from made_files import eeg_header, marker_stream, write_xdf
from scipy.signal import lfilter

from bci_desk.streams.header import Chunk

CAP = ("F3", "Fz", "F4", "Cz", "P3", "Pz", "P4")
CODES = ("6", "9")
N_TRIALS = 24


@dataclass(frozen=True)
class Person:
    rate: int
    signals: dict
    """In µV, by label. A longer one has a higher rate."""
    rows: np.ndarray
    is_target: np.ndarray

    @property
    def values(self):
        return np.column_stack(list(self.signals.values()))

    @property
    def times(self):
        return np.arange(len(next(iter(self.signals.values())))) / self.rate

    def labels(self, names=CODES):
        return [names[k] for k in self.is_target]

    def marks(self, names=CODES, late=0.0):
        return list(zip(self.rows / self.rate + late, self.labels(names), strict=True))

    def line(self, levels=(6, 9)):
        line = np.zeros(len(self.times), int)
        for row, level in zip(self.rows, self.labels(levels), strict=True):
            line[row : row + self.rate // 20] = level
        return line

    def plus(self, **signals):
        return replace(self, signals=self.signals | signals)

    def times_by(self, factor):
        return replace(self, signals={label: factor * own for label, own in self.signals.items()})

    def amplifier(self, rows=slice(None), **header):
        return eeg_header(list(self.signals), rate=self.rate, **header), Chunk(
            self.times, self.values
        )[rows]


def person(seed=0, rate=128, n_trials=N_TRIALS, microvolts=10):
    """Everybody gets the same sequence at the same times, as from a fixed script."""
    rng, n = np.random.default_rng(seed), (3 * n_trials // 2 + 4) * rate
    rows, is_target = rate * (4 + 3 * np.arange(n_trials)) // 2, np.arange(n_trials) % 3 == 1
    eeg = lfilter([6], [1, -0.8], rng.normal(size=(len(CAP), n)))
    for row in rows[is_target] + rate // 4:
        eeg[:, row : row + rate // 5] += microvolts * np.hanning(rate // 5)
    return Person(rate, dict(zip(CAP, eeg, strict=True)), rows, is_target.astype(int))


def _made(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def xdf(path, p, marks=None):
    return write_xdf(
        _made(path), p.amplifier(), marker_stream(p.marks() if marks is None else marks)
    )


def edf(path, p, marks=None, unit="uV"):
    """Or BDF, by the suffix. Records last two seconds."""
    kind, marks = path.suffix[1:].upper(), p.marks() if marks is None else marks
    width, n_records = 2 + (kind == "BDF"), len(p.times) // p.rate // 2
    top, heads, blocks = 2 ** (8 * width - 1) - 1, [], []
    for label, values in p.signals.items():
        most = top if values.dtype.kind == "i" else float(f"{1.1 * np.abs(values).max():.1e}")
        digits = np.rint(values * top / most).astype("<i4")
        blocks.append(digits[:, None].view("u1")[:, :width].reshape(n_records, -1))
        limits = [f"{end:.7g}" for end in (-most, most, -top, top)]
        heads.append([label, "", unit, *limits, "", len(values) // n_records, ""])
    notes = [f"+{2 * record}\x14\x14\0" for record in range(n_records)]
    for time, text in marks:
        notes[int(time // 2)] += f"+{time}\x14{text}\x14\0"
    blocks.append([list(note.encode().ljust(48 * width, b"\0")) for note in notes])
    heads.append([f"{kind} Annotations", "", "", -1, 1, -top, top, "", 48, ""])
    fields = [("\xffBIOSEMI" if width == 3 else "0", 8), ("X X X X", 80), ("Startdate X X X X", 80)]
    fields += [("02.02.22", 8), ("10.00.00", 8), (256 * (len(heads) + 1), 8), (f"{kind}+C", 44)]
    fields += [(n_records, 8), (2, 8), (len(heads), 4)]
    fields += [(h[k], size) for k, size in enumerate((16, 80, *[8] * 5, 80, 8, 32)) for h in heads]
    head = "".join(str(value).ljust(size) for value, size in fields).encode("latin-1")
    _made(path).write_bytes(head + np.hstack(blocks).astype("u1").tobytes())
    return path


def gdf(path, p, marks=None, version=2):
    """Version 2 in µV and version 1 in mV, which MNE does not convert."""
    n, n_records, marks = len(p.signals), len(p.times) // p.rate, marks or p.marks()
    head = bytearray(256)
    head[:8] = b"GDF 2.20" if version == 2 else b"GDF 1.25"
    struct.pack_into("<q", head, 184, (n + 1) * (1 if version == 2 else 256))
    struct.pack_into("<q3I", head, 236, n_records, 1, 1, n)
    head += b"".join(label.encode().ljust(16) for label in p.signals) + bytes(80 * n)
    if version == 2:
        head += (
            bytes(6 * n) + struct.pack("<H", 4275) * n + np.repeat([-1.0, 1, -1, 1], n).tobytes()
        )
    else:
        head += b"mV      " * n + np.repeat([-1e-3, 1e-3], n).tobytes()
        head += np.repeat([-1, 1], n).astype("<i8").tobytes()
    head += bytes(80 * n) + np.repeat([p.rate, 16], n).astype("<i4").tobytes() + bytes(32 * n)
    records = p.values.reshape(n_records, p.rate, n).transpose(0, 2, 1).astype("<f4").tobytes()
    count, rate = len(marks).to_bytes(3, "little"), p.rate.to_bytes(3, "little")
    table = count + struct.pack("<f", p.rate) if version == 2 else rate + count + b"\0"
    table += np.array([round(time * p.rate) + 1 for time, _ in marks], "<u4").tobytes()
    table += np.array([int(text) for _, text in marks], "<u2").tobytes()
    _made(path).write_bytes(head + records + b"\1" + table)
    return path


def vhdr(
    path, p, marks=None, vectorized=False, text=False, hidden_channel=False, marker_file=".vmrk"
):
    """Values are stored in steps of 0.5 µV. Text has decimal commas and names its channels."""
    values, data = 2 * p.values, _made(path).with_suffix(".eeg")
    values = np.column_stack([values, np.full(len(values), 1e34)]) if hidden_channel else values
    values = values.T if vectorized else values
    layout = ["[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32"]
    data.write_bytes(values.astype("<f4").tobytes())
    if text:
        lines = ["\t".join(f"{value:.4f}" for value in row).replace(".", ",") for row in values]
        named = [" ".join(pair) for pair in zip(p.signals, lines, strict=False)]
        data.write_bytes(
            "\r\n".join(named if vectorized else [" ".join(p.signals), *lines]).encode()
        )
        layout = [
            "[ASCII Infos]",
            "DecimalSymbol=,",
            f"SkipLines={1 - vectorized}",
            f"SkipColumns={int(vectorized)}",
        ]
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    header = [
        *("Brain Vision Data Exchange Header File Version 1.0", *common),
        f"MarkerFile={path.stem}{marker_file}",
        f"DataFormat={'ASCII' if text else 'BINARY'}",
        f"DataOrientation={'VECTORIZED' if vectorized else 'MULTIPLEXED'}",
        *(f"NumberOfChannels={len(p.signals)}", f"SamplingInterval={1e6 / p.rate}"),
        *([] if hidden_channel else [f"DataPoints={len(p.times)}"]),
        *(*layout, "[Channel Infos]"),
        *(f"Ch{k}={label},,0.5,µV" for k, label in enumerate(p.signals, 1)),
    ]
    path.write_text("\n".join(header), encoding="utf-8")
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "[Marker Infos]"]
    for k, (time, name) in enumerate(p.marks() if marks is None else marks, 1):
        lines.append(f"Mk{k}=Comment,{name},{round(time * p.rate) + 1},1,0")
    path.with_suffix(marker_file).write_text("\n".join(lines), encoding="utf-8")
    return path


def eeglab(path, p, marks=None):
    times, texts = zip(*(marks or p.marks()), strict=True)
    notes = [list(texts), np.array(times), np.zeros(len(times))]
    export_set(str(_made(path)), p.values.T * 1e-6, p.rate, list(p.signals), annotations=notes)
    return path


def fif(path, p, marks=None, bad=()):
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(p.values.T * 1e-6, mne.create_info(list(p.signals), p.rate, "eeg"))
        raw.info["bads"] = list(bad)
        times, texts = zip(*(marks or p.marks()), strict=True)
        raw.set_annotations(mne.Annotations(times, 0, texts)).save(_made(path))
    return path


def openbci(path, p, lost=slice(0)):
    names = ["Sample Index", *(f"EXG Channel {k}" for k in range(len(p.signals)))]
    names += ["Other", "Other", "Timestamp", "Marker Channel", "Timestamp (Formatted)"]
    n = len(p.times)
    table = np.column_stack(
        [np.arange(n) % 256, p.values, np.zeros((n, 2)), 1.6e9 + p.times, p.line()]
    )
    lines = ["%OpenBCI Raw EXG Data", f"%Sample Rate = {p.rate} Hz", ", ".join(names)]
    rows = np.delete(table, lost, axis=0).tolist()
    lines += [", ".join([*map(repr, row), "2020-09-13 12:26:40.000"]) for row in rows]
    _made(path).write_bytes("\r\n".join([*lines, "17.0, 4.2"]).encode())
    return path
