"""How far a protocol's trials have got, and which block comes next."""

import math
from collections.abc import Sequence

from bci_desk.online.trials import Outcome
from bci_desk.protocols.conditions import RunDesign
from bci_desk.protocols.schema import Protocol
from bci_desk.session.processes.task_messages import RunBlock
from bci_desk.streams.events import Phase


class Blocks:
    """``done`` are the trials that a resumed run already has."""

    def __init__(
        self, protocol: Protocol, done: Sequence[Outcome], design: RunDesign = RunDesign()
    ) -> None:
        self.number = max((outcome.block or 0 for outcome in done), default=0)
        """Of the last block that was ordered."""
        self.n_ordered = max((outcome.number for outcome in done), default=0)
        """Trials that have been run or ordered, without practice."""
        self.n_calibration = max(protocol.trials.calibration, self.n_ordered)
        self.n_total = protocol.trials.total
        self._protocol = protocol
        self._design = design
        self._trials = protocol.trials
        self._n_practice = 0
        self._has_instructed = False

    def n_left(self, phase: Phase) -> int:
        planned = self.n_total if phase is Phase.ONLINE else self.n_calibration
        return max(planned - self.n_ordered, 0)

    def n_blocks(self, is_calibrating: bool) -> int:
        """As planned at this moment. Calibration ends with a block, even if that is short."""
        n_first = self.n_left(Phase.CALIBRATION) if is_calibrating else 0
        n_later = max(self.n_left(Phase.ONLINE) - n_first, 0)
        per_block = self._trials.per_block
        return self.number + math.ceil(n_first / per_block) + math.ceil(n_later / per_block)

    def minutes_left(self, n_begun: int, is_calibrating: bool) -> float:
        trial_seconds = max(self.n_total - n_begun, 0) * self._protocol.trial_seconds()
        n_rests = self.n_blocks(is_calibrating) - self.number
        return (trial_seconds + n_rests * self._trials.rest_seconds) / 60

    @property
    def n_more_calibration(self) -> int:
        """A protocol with a limit, as in the demo, is lengthened; others give up online trials."""
        n_more = min(self._trials.per_block, self._trials.calibration)
        return n_more if self._trials.limit else min(n_more, self.n_left(Phase.ONLINE))

    @property
    def has_labels_online(self) -> bool:
        last = max(self.n_total, self.n_ordered + 1)
        later = range(self.n_ordered + 1, last + 1)
        return any(self._protocol.rates(trial, online=True) for trial in later)

    def calibrate_more(self) -> None:
        n_more = self.n_more_calibration
        self.n_calibration += n_more
        if self._trials.limit:
            self.n_total += n_more

    def next_practice(self) -> RunBlock:
        first = self._n_practice + 1
        self._n_practice += self._trials.practice
        return self._block(0, Phase.PRACTICE, first, self._trials.practice)

    def next_block(self, phase: Phase) -> RunBlock:
        first = self.n_ordered + 1
        n_trials = min(self.n_left(phase), self._trials.per_block)
        self.number += 1
        self.n_ordered += n_trials
        return self._block(self.number, phase, first, n_trials)

    def _block(self, number: int, phase: Phase, first: int, n_trials: int) -> RunBlock:
        instruct = not self._has_instructed
        self._has_instructed = True
        return RunBlock(number, phase, first, n_trials, instruct)
