"""The desk's handle on the recorder process."""

from collections.abc import Sequence
from pathlib import Path

from bci_desk.recording.recorder import Status
from bci_desk.recording.run_log import RunInfo
from bci_desk.session.processes.children import Child
from bci_desk.streams.events import Event, log_header
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.network import clock

_STUCK_SECONDS = 3.0
# Without its desk a task ends after the trial under way, and a plain recording has no other end.
_ALONE_SECONDS = {True: 15.0, False: 3600.0}


class RecordingLink:
    """One file. Its attributes follow what the recorder reports, at each ``poll``."""

    def __init__(
        self,
        child: Child,
        path: Path,
        streams: Sequence[StreamHeader],
        info: RunInfo,
        has_task: bool,
    ) -> None:
        self.child, self.path, self.streams = child, path, streams
        self.status = Status(0.0, 0, [""] * len(streams), "", 0, [""] * len(streams))
        self.started = self.closed = self.gone = False
        self.error = ""
        child.send(
            "record",
            path=str(path),
            streams=[header.to_xml() for header in streams],
            log=log_header(path.stem).to_xml(),
            first_event=vars(info.to_event(clock())),
            alone_seconds=_ALONE_SECONDS[has_task],
        )

    @property
    def stuck(self) -> bool:
        return self.started and not self.gone and self.child.silence > _STUCK_SECONDS

    def log(self, event: Event) -> None:
        """Safe from any thread."""
        self.child.send("log", event=vars(event))

    def poll(self) -> None:
        for message in self.child.receive():
            match message["kind"]:
                case "started":
                    self.started = True
                case "status":
                    self.status = Status(**message["status"])
                case "closed":
                    self.closed = True
                case "error":
                    self.error = message["text"]
                case "gone" if not self.gone:
                    self.gone = True
                    self.child.stop()

    def stop(self) -> None:
        self.child.send("stop")
