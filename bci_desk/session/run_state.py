"""The states of a run. docs/architecture.md has a picture of them."""

import math
from enum import Enum


class RunState(Enum):
    """Each has a time limit in seconds, and says what the run waits for."""

    LAUNCHING = (120.0, "the task and the decoder to start")
    OPENING = (60.0, "the recorder to make its file")
    CONNECTING = (180.0, "the task's window and the decoder")
    RUNNING = (math.inf, "the end")
    REOPENING = (30.0, "a new recorder to make its file")
    # In this order, each one's last words are recorded.
    ENDING_TASK = (4.0, "the task to end")
    ENDING_DECODER = (10.0, "the decoder to end")
    CLOSING = (45.0, "the recorder to close its file")
    ENDED = (math.inf, "nothing")

    def __init__(self, limit: float, awaited: str) -> None:
        self.limit = limit
        self.awaited = awaited


STARTING = (RunState.LAUNCHING, RunState.OPENING, RunState.CONNECTING)
UNDER_WAY = (RunState.RUNNING, RunState.REOPENING)
ENDING = (RunState.ENDING_TASK, RunState.ENDING_DECODER, RunState.CLOSING, RunState.ENDED)
