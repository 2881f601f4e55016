"""Keeping a run's decoder going. One that dies or freezes is replaced by one that catches up."""

import queue
from collections.abc import Callable
from enum import Enum

from bci_desk.online.messages import (
    CATCHING_UP,
    DecoderSetup,
    DecoderUpdate,
    JoinFile,
    Notice,
    Readiness,
    Stop,
)
from bci_desk.online.trials import Outcome
from bci_desk.recording.log_entries import BadChannels
from bci_desk.session.processes.children import ProcessPool
from bci_desk.session.processes.decoder import DecoderLink
from bci_desk.session.stopwatch import Clock, Stopwatch
from bci_desk.streams.events import Event
from bci_desk.streams.header import StreamHeader

_LAUNCH_SECONDS = 90.0
_QUIET_SECONDS = 2.0
_FROZEN_SECONDS = 3.0
"""After ``_QUIET_SECONDS``. It doubles at each restart, in case the computer is only slow."""
_BUSY_SECONDS = 15.0
_HUNG_SECONDS = 120.0
_BLIND_SECONDS = 30.0
_JOINING_SECONDS = 8.0
"""Joining a file takes a few seconds, which need no alarm."""
_MOST_RESTARTS_IN_A_ROW = 3


class DecoderState(Enum):
    LAUNCHING = "Its process is loading."
    JOINING = "It is on its way to the newest sample of the recording."
    DECODING = "It predicts each trial as it ends."
    GIVEN_UP = "It has failed too often."


class DecoderKeeper:
    """``log`` and ``on_prediction`` are called from another thread."""

    def __init__(
        self,
        pool: ProcessPool,
        predictions: StreamHeader,
        log: Callable[[Event], None],
        on_prediction: Callable[[Outcome], None],
        clock: Clock,
    ) -> None:
        self.updates: queue.SimpleQueue[DecoderUpdate] = queue.SimpleQueue()
        self.alarm = ""
        self._pool = pool
        self._link_arguments = (predictions, self.updates, log, on_prediction)
        self._clock = clock
        self._setup: DecoderSetup | None = None
        self._file: JoinFile | None = None
        self._n_restarts = 0
        self._has_given_up = False
        self._launch()

    @property
    def state(self) -> DecoderState:
        if self._has_given_up:
            return DecoderState.GIVEN_UP
        if self.link.stream is None:
            return DecoderState.LAUNCHING
        has_joined = self._file and self.link.readiness == Readiness(self._file, "")
        return DecoderState.DECODING if has_joined else DecoderState.JOINING

    @property
    def is_behind(self) -> bool:
        """Whether results that are due may still come."""
        if self.state is DecoderState.DECODING:
            return self.link.child.silence > _QUIET_SECONDS or self.link.busy_seconds > 1.0
        return self.is_on_its_way

    @property
    def stream(self) -> StreamHeader | None:
        return None if self.link.error or self._has_given_up else self.link.stream

    @property
    def is_on_its_way(self) -> bool:
        return self.state in (DecoderState.LAUNCHING, DecoderState.JOINING)

    @property
    def is_blind(self) -> bool:
        """Whether it lacks a stream, a clock or the file."""
        return self.state is DecoderState.JOINING and self.problem != CATCHING_UP

    @property
    def problem(self) -> str:
        """Why it is not decoding."""
        return self.link.readiness.problem or CATCHING_UP

    @property
    def is_over(self) -> bool:
        """After ``stop``: whether nothing more will come from it."""
        if self.state in (DecoderState.LAUNCHING, DecoderState.GIVEN_UP):
            return True
        return self.link.has_stopped or bool(self.link.error)

    @property
    def has_failed_to_stop(self) -> bool:
        return not (self.link.has_stopped or self._has_given_up)

    def follow(self, setup: DecoderSetup, file: JoinFile) -> None:
        """The recorder writes this file now."""
        if self._setup is None:
            self.link.child.send(setup)
        if self._file is None or (file, file.path) != (self._file, self._file.path):
            self.link.child.send(file)
        self._setup = setup
        self._file = file

    def mark_bad(self, mark: BadChannels) -> None:
        """It must be in the recording too, where a decoder that starts later finds it."""
        if self._setup:
            self.link.child.send(mark)

    def poll(self, is_all_recorded: bool) -> None:
        """While the recorder lacks a stream, the decoder is not blamed for lacking it too."""
        if self._has_given_up:
            return
        if self.link.has_predicted:
            self.link.has_predicted = False
            self._n_restarts = 0
        if fault := self._fault(is_all_recorded):
            self._replace(fault)
        self.alarm = self._alarm(is_all_recorded)

    def stop(self) -> None:
        self.link.child.send(Stop())

    def close(self) -> None:
        self.link.child.dismiss(0)

    def _launch(self) -> None:
        self.link = DecoderLink(self._pool.take("decoder"), *self._link_arguments)
        self._launching = Stopwatch(self._clock)
        self._quiet = Stopwatch(self._clock)
        self._blind = Stopwatch(self._clock)
        self._joining = Stopwatch(self._clock)
        for order in filter(None, (self._setup, self._file)):
            self.link.child.send(order)

    def _fault(self, is_all_recorded: bool) -> str:
        link = self.link
        state = self.state
        if link.error:
            return link.error
        if self._launching.seconds_while(state is DecoderState.LAUNCHING) > _LAUNCH_SECONDS:
            return "The decoder did not start."
        is_quiet = self._setup and link.stream and link.child.silence > _QUIET_SECONDS
        if self._quiet.seconds_while(is_quiet) > _FROZEN_SECONDS * 2**self._n_restarts:
            return "The decoder froze."
        if link.busy_seconds > _HUNG_SECONDS:
            return f"The decoder got no further for {_HUNG_SECONDS:.0f} s."
        if self._blind.seconds_while(self.is_blind and is_all_recorded) > _BLIND_SECONDS:
            return f"The decoder could not work, because {self.problem}."
        return ""

    def _replace(self, fault: str) -> None:
        self.link.child.stop(0)
        if self._n_restarts >= _MOST_RESTARTS_IN_A_ROW:
            self._has_given_up = True
            self.updates.put(Notice(f"{fault} It keeps failing, so it is not started again."))
            return
        self._n_restarts += 1
        self.updates.put(Notice(f"{fault} A new one takes over, and catches up on every trial."))
        self._launch()

    def _alarm(self, is_all_recorded: bool) -> str:
        state = self.state
        joining = self._joining.seconds_while(state is DecoderState.JOINING and is_all_recorded)
        if state is DecoderState.GIVEN_UP:
            return (
                "There are no more live predictions. The recording goes on, and the Review page "
                "will decode all of it."
            )
        if self.link.busy_seconds > _BUSY_SECONDS:
            return "The decoder is computing for a long time, so predictions are late."
        if joining > _JOINING_SECONDS:
            return f"The decoder makes no predictions, because {self.problem}."
        if self.is_on_its_way and self._n_restarts:
            return "The decoder is starting again. The recording goes on."
        return ""
