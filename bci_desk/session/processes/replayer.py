"""A file that is played as live streams, in place of an amplifier."""

from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.recording.readers import open_recording
from bci_desk.recording.replay import Replay
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.pipe import Failure, Gone, Pipe
from bci_desk.streams.header import StreamHeader


class Replayer:
    """The desk's handle on it."""

    def __init__(self, path: Path) -> None:
        self.path, self.child = path, Child("replayer")
        self.amplifiers: list[StreamHeader] | None = None
        """Its streams with EEG, once the file has been read."""
        self.child.send(path)

    def poll(self) -> None:
        for message in self.child.receive():
            if isinstance(message, Failure | Gone):
                raise DeskError(
                    getattr(message, "text", f"The replay of {self.path.name} has stopped.")
                )
            assert isinstance(message, list)
            self.amplifiers = message


def main(desk: Pipe) -> None:
    if not isinstance(path := desk.wait(), Path):
        return
    player = Replay(open_recording(path))
    desk.send(player.amplifiers)
    player.await_consumer(lambda: _is_over(desk))
    while not _is_over(desk):
        player.play(lambda: _is_over(desk))


def _is_over(desk: Pipe) -> bool:
    desk.receive()
    return desk.peer_gone
