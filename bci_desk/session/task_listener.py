"""Hearing the task's events once the decoder, which passes them on, has been given up."""

from bci_desk.session.decoder_keeper import DecoderState
from bci_desk.session.run import Run
from bci_desk.streams.events import events_in
from bci_desk.streams.inlet import Subscription


class TaskListener:
    def __init__(self) -> None:
        self._details: Subscription | None = None

    def follow(self, run: Run | None) -> None:
        """Call it many times a second."""
        has_no_decoder = run and run.decoder and run.decoder.state is DecoderState.GIVEN_UP
        if not (run and has_no_decoder and run.task and run.task.streams and not run.ended):
            self.close()
            return
        if self._details is None:
            self._details = Subscription(run.task.streams.details)
        for event in events_in(self._details.pull()):
            run.hear(event)

    def close(self) -> None:
        if self._details:
            self._details.close(wait=False)
            self._details = None
