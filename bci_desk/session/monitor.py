"""Watching an amplifier: the rows of the traces, marks, and each channel's quality."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Array, Matrix
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.quality import WINDOW_SECONDS, QualityReport, assess
from bci_desk.online.foreign_markers import ForeignMarkers
from bci_desk.recording.recorder import is_silent
from bci_desk.streams.discovery import companions
from bci_desk.streams.events import Event
from bci_desk.streams.header import Chunk, StreamHeader
from bci_desk.streams.impedances import impedances_in, is_impedance
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.montage import Montage
from bci_desk.streams.presets import described_montage, usual_montage

_QUALITY_SECONDS = 1.0
_KEPT_SECONDS = 30.0
_KEPT_VALUES = 2_000_000
_CONNECTING_SECONDS = 5.0
_IMPEDANCE_SECONDS = 15.0
_MOST_HEARD = 300


class Monitor:
    """``montage`` is None until the stream's full header has arrived."""

    def __init__(self, wanted: StreamHeader) -> None:
        self.stream = Subscription(wanted)
        self.montage: Montage | None = None
        self.quality: QualityReport | None = None
        self.labels: list[str] = []
        """Of the rows: EEG, then EOG."""
        self.n_eog = 0
        self.version = 0
        """It grows when the rows change."""
        self.newest = 0.0
        """The newest sample's time on the desk's clock."""
        self.marks: list[Event] = []
        self.heard: deque[Event] = deque(maxlen=_MOST_HEARD)
        """The latest markers, which stay after the traces have taken their ``marks``."""
        self.notice = ""
        self.impedances: dict[str, float] = {}
        """In kΩ by electrode, while the amplifier or one of its other streams sends them."""
        self._impedance_stream: Subscription | None = None
        self._impedances_until = 0.0
        self._extras: Sequence[StreamHeader] = ()
        self._markers: ForeignMarkers | None = None
        self._kept: deque[Chunk] = deque()
        self._n_kept = 0
        self._quality_due = 0.0

    @property
    def header(self) -> StreamHeader:
        return self.stream.header

    @property
    def live(self) -> bool:
        return self.stream.received > 0 and not is_silent(self.stream)

    @property
    def problem(self) -> str:
        """Why no samples come; empty while they do, or may yet."""
        patience = 0.0 if self.stream.received else _CONNECTING_SECONDS
        return self.stream.why_silent() if not self.live and self.stream.silence > patience else ""

    def set_montage(self, montage: Montage) -> None:
        self.montage, self._electrodes = montage, Electrodes(montage, good_only=False)
        electrodes = self._electrodes
        eyes = [
            name
            for name, w in zip(("VEOG", "HEOG"), electrodes.eye_weights, strict=True)
            if w is not None
        ]
        self._eog_columns = [("VEOG", "HEOG").index(name) for name in eyes]
        derived = "" if electrodes.has_eog_electrodes else "*"
        others = [] if electrodes.eeg else montage.picks("other")
        self._raw_columns = others
        self.labels = [
            *electrodes.eeg_labels,
            *(montage.channels[k].label for k in others),
            *(name + derived for name in eyes),
        ]
        self.n_eog, self.quality = len(eyes), None
        self.version += 1
        self.set_extras(self._extras)

    def mark_bad(self, labels: set[str]) -> None:
        if self.montage and labels != self.montage.bad_labels:
            quality = self.quality
            self.set_montage(self.montage.with_bad(labels))
            self.quality = quality

    def set_extras(self, extras: Sequence[StreamHeader]) -> None:
        self._extras = extras
        if self._markers:
            self._markers.close()
        if self.montage:
            self._markers = ForeignMarkers(extras, self.header, self.montage)

    def look_for_impedances(self, offered: Sequence[StreamHeader]) -> None:
        """Another amplifier's would mislead, so the stream must be the only one it could be."""
        near = [s for s in offered if s.host == self.header.host and is_impedance(s.type)]
        own = companions(self.header, near)
        only_amplifier = (
            sum(s.host == self.header.host and s.type == self.header.type for s in offered) == 1
        )
        if (
            self._impedance_stream is None
            and len(found := own or (near if only_amplifier else [])) == 1
        ):
            self._impedance_stream = Subscription(found[0])

    def poll(self) -> Matrix | None:
        """The new samples as rows, shape (n_samples, len(labels)) in µV."""
        chunk = self.stream.pull()
        if self.montage is None and self.stream.is_open:
            self._first_montage()
        if self._markers is None:
            return None
        if (stream := self._impedance_stream) and (latest := stream.pull()):
            self._take_impedances(stream.header, latest.values[-1])
        if time.monotonic() > self._impedances_until:
            self.impedances = {}
        offset = self.stream.clock_offset() or 0.0
        self.marks += (arrived := self._markers.pull(chunk, offset))
        self.heard += arrived
        if chunk is None:
            self.quality = self.quality if self.live else None
            return None
        self.newest = float(chunk.times[-1]) + offset
        self._keep(chunk)
        self._assess()
        return self._rows(chunk.values)

    def recent(self, seconds: float) -> Matrix:
        """Rows for up to the last ``seconds``, with which to fill a new picture."""
        return self._rows(self._last(seconds))

    def close(self) -> None:
        self.stream.close(wait=False)
        if self._markers:
            self._markers.close()
        if self._impedance_stream:
            self._impedance_stream.close(wait=False)

    def _take_impedances(self, header: StreamHeader, sample: Array) -> None:
        labels = {c.source: c.label for c in self._electrodes.channels}
        if found := impedances_in(header, sample):
            self.impedances = {labels.get(name, name): size for name, size in found.items()}
            self._impedances_until = time.monotonic() + _IMPEDANCE_SECONDS

    def _first_montage(self) -> None:
        try:
            self.set_montage(usual_montage(self.header))
        except DeskError as error:
            self.notice = f"The remembered montage was not used. {error}"
            self.set_montage(described_montage(self.header))

    def _rows(self, values: Array) -> Matrix:
        electrodes = self._electrodes
        referenced = electrodes.referenced(electrodes.microvolts(values))
        eog = electrodes.eog(referenced)[:, self._eog_columns]
        return np.hstack([referenced[:, electrodes.eeg], values[:, self._raw_columns], eog])

    def _keep(self, chunk: Chunk) -> None:
        self._kept.append(chunk)
        self._n_kept += len(chunk.times)
        sfreq = self.header.sfreq
        most = max(
            min(_KEPT_SECONDS * sfreq, _KEPT_VALUES / len(self.header.channels)),
            WINDOW_SECONDS * sfreq,
        )
        while self._n_kept - len(self._kept[0].times) >= most:
            self._n_kept -= len(self._kept.popleft().times)

    def _last(self, seconds: float) -> Array:
        wanted, parts, n = int(seconds * self.header.sfreq), [], 0
        for chunk in reversed(self._kept):
            if n >= wanted:
                break
            parts.append(chunk.values)
            n += len(chunk.times)
        return np.vstack([np.empty((0, len(self.header.channels)), np.float32), *reversed(parts)])[
            -wanted:
        ]

    def _assess(self) -> None:
        enough = self._n_kept >= max(WINDOW_SECONDS * self.header.sfreq, 8)
        if (
            enough
            and self._electrodes.channels
            and (self.quality is None or time.monotonic() > self._quality_due)
        ):
            window = self._electrodes.microvolts(self._last(WINDOW_SECONDS))
            self.quality = assess(window, self.header.sfreq, self._electrodes)
            self._take_impedances(self.header, self._kept[-1].values[-1])
            self._quality_due = time.monotonic() + _QUALITY_SECONDS
