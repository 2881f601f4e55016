"""The private channel between the desk and a child: JSON lines over the child's own pipes."""

import contextlib
import json
import queue
import threading
from typing import IO, Any

Message = dict[str, Any]
"""Its key "kind" says what it is."""

_MOST_UNSENT_BEATS = 100


class Channel:
    """Never blocks its user, however stuck or dead the other side is."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.peer_gone = False
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=(incoming,), daemon=True)
        self._writer = threading.Thread(target=self._write, args=(outgoing,), daemon=True)
        self._reader.start()
        self._writer.start()

    def send(self, kind: str, **fields: Any) -> None:
        self._outbox.put(json.dumps({"kind": kind, **fields}).encode() + b"\n")

    def beat(self, kind: str, **fields: Any) -> None:
        """Send news that is soon out of date, unless the other side has stopped reading."""
        if self._outbox.qsize() < _MOST_UNSENT_BEATS:
            self.send(kind, **fields)

    def receive(self) -> list[Message]:
        return [self._inbox.get() for _ in range(self._inbox.qsize())]

    def wait(self) -> Message | None:
        """The next message; None if the other side is gone."""
        while not (self.peer_gone and self._inbox.empty()):
            with contextlib.suppress(queue.Empty):
                return self._inbox.get(timeout=0.1)
        return None

    def close(self, timeout: float = 1.0) -> None:
        """Send what is queued; the other side then finds this one gone."""
        self._outbox.put(None)
        self._writer.join(timeout)

    def _read(self, incoming: IO[bytes]) -> None:
        with contextlib.suppress(OSError, ValueError), incoming:
            for line in incoming:
                self._inbox.put(json.loads(line))
        self.peer_gone = True

    def _write(self, outgoing: IO[bytes]) -> None:
        with contextlib.suppress(OSError, ValueError), outgoing:
            while (line := self._outbox.get()) is not None:
                outgoing.write(line)
                outgoing.flush()
