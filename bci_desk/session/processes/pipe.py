"""The private pipe between the desk and a child. No other program can write to it."""

import contextlib
import pickle
import queue
import threading
from typing import IO, NamedTuple

_MOST_UNSENT_BEATS = 100
_SIZE_BYTES = 4


class Failure(NamedTuple):
    """A child's last message, if it cannot go on."""

    text: str


class Gone:
    """Follows the last message of a child that has ended."""


class Pipe:
    """Carries objects. It never blocks, however stuck or dead the other side is."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.peer_gone = False
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, args=(outgoing,), daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, args=(incoming,), daemon=True).start()

    def send(self, message: object) -> None:
        """Safe from any thread."""
        self._outbox.put(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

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
            while size := int.from_bytes(incoming.read(_SIZE_BYTES)):
                if len(content := incoming.read(size)) == size:  # a killed process can leave half
                    self._inbox.put(content)
        self.peer_gone = True

    def _write(self, outgoing: IO[bytes]) -> None:
        with contextlib.suppress(OSError, ValueError), outgoing:
            while (content := self._outbox.get()) is not None:
                outgoing.write(len(content).to_bytes(_SIZE_BYTES))
                outgoing.write(content)
                outgoing.flush()
