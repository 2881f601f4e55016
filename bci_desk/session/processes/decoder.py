"""The online decoder's process. Drawing cannot delay a prediction, nor a prediction the drawing."""

import queue
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from bci_desk.online.messages import DecoderSetup, DecoderUpdate, Logged, Predicted, Readiness, Stop
from bci_desk.online.trials import Outcome
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.pipe import Failure, Gone, Pipe
from bci_desk.streams.events import Event
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.network import lsl
from bci_desk.streams.outlet import Outlet

_PULSE_SECONDS = 0.5


class Pulse(NamedTuple):
    """A thread sends it, so that a decoder that computes is not taken for a frozen one."""

    busy_seconds: float


class DecoderLink:
    """The desk's handle on it. A thread calls ``log`` and ``on_prediction``, so they never wait."""

    def __init__(
        self,
        child: Child,
        predictions: StreamHeader,
        updates: queue.SimpleQueue[DecoderUpdate],
        log: Callable[[Event], None],
        on_prediction: Callable[[Outcome], None],
    ) -> None:
        self.child = child
        self.stream: StreamHeader | None = None
        """That of the predictions, once it is published."""
        self.readiness = Readiness()
        self.busy_seconds = 0.0
        self.has_predicted = False
        """Whoever acts on it clears it."""
        self.has_stopped = False
        """Whether it has obeyed ``Stop``."""
        self.error = ""
        """Why its process has ended; empty while it runs."""
        self._updates = updates
        self._log = log
        self._on_prediction = on_prediction
        child.send(predictions)
        child.listen(self._take)

    def _take(self, message: object) -> None:
        match message:
            case StreamHeader():
                self.stream = message
            case Pulse():
                self.busy_seconds = message.busy_seconds
            case Readiness():
                self.readiness = message
            case Logged():
                self._log(message.event)
            case Stop():
                self.has_stopped = True
            case Failure():
                self.error = message.text
            case Gone():
                self.error = self.error or "The decoder's process ended unexpectedly."
            case Predicted(is_late=False):
                self._on_prediction(message.outcome)
                self.has_predicted = True
                self._updates.put(message)
            case _ if isinstance(message, DecoderUpdate):
                self._updates.put(message)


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

        def pulse() -> None:
            while True:
                desk.beat(Pulse(time.monotonic() - decoder.moved_at))
                time.sleep(_PULSE_SECONDS)

        threading.Thread(target=pulse, name="pulse", daemon=True).start()
        decoder.run(lambda: [Stop()] if desk.peer_gone else desk.receive())
    desk.send(Stop())
    while desk.wait() is not None:  # the stream must outlive the recording of it
        pass
