"""The online decoder's process. Drawing cannot delay a prediction, nor a prediction the drawing."""

import queue
import threading
from collections.abc import Callable

from bci_desk.online.messages import (
    Cue,
    DecoderSetup,
    DecoderUpdate,
    Logged,
    MarkBad,
    Predicted,
    Readiness,
    UseModel,
    decoding_stopped,
)
from bci_desk.online.trials import Outcome
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.pipe import Failure, Pipe
from bci_desk.streams.events import Event
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.network import lsl
from bci_desk.streams.outlet import Outlet


class DecoderLink:
    """The desk's handle on it. A thread calls ``log`` and ``on_prediction``, so they never wait."""

    def __init__(
        self,
        child: Child,
        predictions: StreamHeader,
        log: Callable[[Event], None],
        on_prediction: Callable[[Outcome], None],
    ) -> None:
        self.child, self.running = child, True
        self.stream: StreamHeader | None = None
        """That of the predictions, while it is published."""
        self.updates: queue.SimpleQueue[DecoderUpdate] = queue.SimpleQueue()
        self._log, self._on_prediction = log, on_prediction
        self._n_files, self._readiness, self._is_recorded = 0, Readiness(), True
        child.send(predictions)
        threading.Thread(target=self._relay, name="decoder relay", daemon=True).start()

    @property
    def ready(self) -> bool:
        """Whether events that happen from now on will be decoded."""
        return self._readiness == Readiness(self._n_files, "")

    @property
    def why_not_ready(self) -> str:
        return self._readiness.problem

    def order(self, order: DecoderSetup | Cue | UseModel | MarkBad) -> None:
        self._n_files += order is Cue.BEGIN_FILE
        self.child.send(order)

    def follow_recorder(self, gets_samples: bool) -> None:
        if gets_samples != self._is_recorded:
            self._is_recorded = gets_samples
            self.order(Cue.RECORDED if gets_samples else Cue.NOT_RECORDED)

    def _relay(self) -> None:
        cause = "its process ended unexpectedly"
        while (message := self.child.wait()) is not None:
            match message:
                case StreamHeader():
                    self.stream = message
                case Readiness():
                    self._readiness = message
                case Logged():
                    self._log(message.event)
                case Failure():
                    cause = message.text
                case Cue.STOP:
                    self.running = False
                case _ if isinstance(message, DecoderUpdate):
                    if isinstance(message, Predicted):
                        self._on_prediction(message.outcome)
                    self.updates.put(message)
        if self.running:
            self.updates.put(decoding_stopped(cause))
        self.stream, self.running = None, False


def main(desk: Pipe) -> None:
    from bci_desk.online.live import OnlineDecoder
    from bci_desk.session.libraries import load_scipy

    lsl()  # these are loaded while it waits, so that a run starts at once
    load_scipy()
    if not isinstance(predictions := desk.wait(), StreamHeader):
        return
    outlet = Outlet(predictions)
    desk.send(outlet.header)
    if isinstance(setup := desk.wait(), DecoderSetup):
        decoder = OnlineDecoder(setup, outlet, desk.send)
        decoder.run(lambda: [Cue.STOP] if desk.peer_gone else desk.receive())
    desk.send(Cue.STOP)
    while desk.wait() is not None:  # the stream must outlive the recording of it
        pass
