"""How far a protocol's trials have got, and which block comes next."""

import math
import statistics
from collections.abc import Sequence

from bci_desk.online.trials import Outcome
from bci_desk.protocols.conditions import RunDesign
from bci_desk.protocols.fewer_ratings import ShareAdvice, advise_share
from bci_desk.protocols.schema import Protocol
from bci_desk.session.processes.task_messages import RunBlock
from bci_desk.streams.events import Phase


class Blocks:
    """``done`` are the trials that a resumed run already has."""

    def __init__(
        self, protocol: Protocol, done: Sequence[Outcome], design: RunDesign = RunDesign()
    ) -> None:
        trials = protocol.trials
        self.number = max((outcome.block or 0 for outcome in done), default=0)
        """Of the last block that was ordered."""
        self.n_ordered = max((outcome.number for outcome in done), default=0)
        """Trials that have been run or ordered, without practice."""
        self.n_total = trials.total
        self._protocol = protocol
        self._design = design
        self._trials = trials
        self._are_whole = trials.whole_blocks or design.varies_within_run
        self._chosen_share: float | None = None
        self._variants = _variants_of(protocol, design)
        self._n_practice = 0
        self._has_instructed = False
        self.n_calibration = max(trials.calibration, self.n_ordered)
        if self._are_whole:
            begun = [outcome.number for outcome in done if outcome.phase is Phase.CALIBRATION]
            n_blocks = math.ceil(max([trials.calibration, *begun]) / trials.per_block)
            n_whole = min(n_blocks * trials.per_block, self.n_total)
            self.n_calibration = max(n_whole, self.n_calibration)

    def n_left(self, phase: Phase) -> int:
        planned = self.n_total if phase is Phase.ONLINE else self.n_calibration
        return max(planned - self.n_ordered, 0)

    def n_blocks(self, is_calibrating: bool) -> int:
        """As planned at this moment. Unless blocks are whole, calibration ends with a short one."""
        per_block = self._trials.per_block
        if self._are_whole:
            return max(math.ceil(self.n_total / per_block), self.number)
        n_first = self.n_left(Phase.CALIBRATION) if is_calibrating else 0
        n_later = max(self.n_left(Phase.ONLINE) - n_first, 0)
        return self.number + math.ceil(n_first / per_block) + math.ceil(n_later / per_block)

    def minutes_left(self, n_begun: int, is_calibrating: bool) -> float:
        trial_seconds = max(self.n_total - n_begun, 0) * self._protocol.trial_seconds()
        n_rests = self.n_blocks(is_calibrating) - self.number
        return (trial_seconds + n_rests * self._trials.rest_seconds) / 60

    @property
    def n_more_calibration(self) -> int:
        per_block = self._trials.per_block
        n_more = min(per_block, self._trials.calibration)
        if self._are_whole and n_more:
            n_more = per_block - self.n_calibration % per_block
        return n_more if self._can_grow else min(n_more, self.n_left(Phase.ONLINE))

    @property
    def _can_grow(self) -> bool:
        """A run with a limit, as in the demo, is lengthened, unless that would unbalance it."""
        return bool(self._trials.limit) and not self._design.by_block

    @property
    def has_labels_online(self) -> bool:
        last = max(self.n_total, self.n_ordered + 1)
        later = range(self.n_ordered + 1, last + 1)
        return any(own.rates(trial, online=True) for own in self._variants for trial in later)

    @property
    def rating_share(self) -> float:
        """Of the online trials, over all conditions."""
        return statistics.fmean(own.rating_share() for own in self._variants)

    def share_advice(self) -> ShareAdvice | None:
        """A run of a designed study never departs from its protocol."""
        if self._design.study:
            return None
        return advise_share(self._protocol, self.n_left(Phase.ONLINE))

    def choose_share(self, share: float) -> None:
        """Have this share of the online trials rated, whatever the protocol says."""
        self._chosen_share = share
        self._protocol = self._protocol.with_rating_share(share)
        self._variants = _variants_of(self._protocol, self._design)

    def calibrate_more(self) -> None:
        n_more = self.n_more_calibration
        self.n_calibration += n_more
        if self._can_grow:
            self.n_total += n_more

    def next_practice(self) -> RunBlock:
        first = self._n_practice + 1
        self._n_practice += self._trials.practice
        return RunBlock(0, Phase.PRACTICE, first, self._trials.practice, self._instructs())

    def next_block(self, phase: Phase) -> RunBlock:
        """With whole blocks, a resumed run first finishes the block in which it stopped."""
        per_block = self._trials.per_block
        first = self.n_ordered + 1
        n_done = self.n_ordered % per_block if self._are_whole else 0
        n_trials = min(self.n_left(phase), per_block - n_done)
        self.number = self.n_ordered // per_block + 1 if self._are_whole else self.number + 1
        self.n_ordered += n_trials
        return RunBlock(
            self.number,
            phase,
            first,
            n_trials,
            self._instructs(),
            n_done=n_done,
            n_blocks=self.n_blocks(phase is Phase.CALIBRATION),
            is_last=self.n_ordered >= self.n_total,
            rating_share=self._chosen_share,
        )

    def _instructs(self) -> bool:
        is_first = not self._has_instructed
        self._has_instructed = True
        return is_first


def _variants_of(protocol: Protocol, design: RunDesign) -> list[Protocol]:
    blocks = range(1, max(len(design.by_block), 1) + 1)
    conditions = [own for block in blocks for own in design.of_trials(block)]
    return [condition.applied_to(protocol) for condition in conditions]
