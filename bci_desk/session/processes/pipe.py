"""The private pipe between the desk and a child. No other program can write to it."""

import base64
import contextlib
import pickle
import queue
import threading
from typing import IO, NamedTuple

_MOST_UNSENT_BEATS = 100


class Failure(NamedTuple):
    """A child's last message, if it cannot go on."""

    text: str


class Gone:
    """Follows the last message of a child that has ended."""


class Pipe:
    """Carries objects, one to a line. It never blocks, however stuck or dead the other side is."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.peer_gone = False
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, args=(outgoing,), daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, args=(incoming,), daemon=True).start()

    def send(self, message: object) -> None:
        """Safe from any thread."""
        self._outbox.put(base64.b64encode(pickle.dumps(message)) + b"\n")

    def beat(self, message: object = None) -> None:
        """Send what is soon out of date, unless the other side has stopped reading."""
        if self._outbox.qsize() < _MOST_UNSENT_BEATS:
            self.send(message)

    def receive(self) -> list[object]:
        return [pickle.loads(self._inbox.get()) for _ in range(self._inbox.qsize())]

    def wait(self) -> object:
        """The next message; None if the other side is gone."""
        while not (self.peer_gone and self._inbox.empty()):
            with contextlib.suppress(queue.Empty):
                return pickle.loads(self._inbox.get(timeout=0.1))
        return None

    def close(self, timeout: float = 1.0) -> None:
        """Send what is queued; the other side then finds this one gone."""
        self._outbox.put(None)
        self._writer.join(timeout)

    def _read(self, incoming: IO[bytes]) -> None:
        with contextlib.suppress(OSError, ValueError), incoming:
            for line in incoming:
                if line.endswith(b"\n"):  # a killed process can leave half a line
                    self._inbox.put(base64.b64decode(line))
        self.peer_gone = True

    def _write(self, outgoing: IO[bytes]) -> None:
        with contextlib.suppress(OSError, ValueError), outgoing:
            while (line := self._outbox.get()) is not None:
                outgoing.write(line)
                outgoing.flush()
