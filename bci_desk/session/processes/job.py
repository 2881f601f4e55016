"""The desk's handle on a long job."""

from typing import Any

from bci_desk.core.errors import DeskError
from bci_desk.session.processes.children import Child


class Job:
    """``name`` is a function of ``bci_desk.session.jobs``."""

    def __init__(self, child: Child, name: str, /, **arguments: Any) -> None:
        self.fraction, self.doing = 0.0, "Starting"
        self._child = child
        child.send("job", name=name, arguments=arguments)

    def poll(self) -> dict[str, Any] | None:
        """The result once there is one. Raises ``DeskError`` if the job failed."""
        for message in self._child.receive():
            if message["kind"] == "progress":
                self.fraction, self.doing = message["fraction"], message["doing"]
                continue
            self.cancel()
            if message["kind"] == "result":
                return dict(message["result"])
            raise DeskError(message.get("text", "The job ended unexpectedly. No file was changed."))
        return None

    def cancel(self) -> None:
        self._child.stop(0)
