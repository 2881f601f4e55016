"""A designed run that is short enough for a demo, and still balanced."""

import math

from bci_desk.protocols.conditions import P, RunDesign


def for_demo(protocol: P, design: RunDesign, n_trials: int) -> P:
    """Its blocks are short, so that it shows every condition. It may need a few more trials."""
    short = protocol.for_demo(n_trials)
    if not design.varies_within_run:
        return short
    n_by_block = max(len(design.by_block), 1)
    n_by_trial = max(len(design.by_trial), 1)
    fewest_blocks = max(math.ceil(n_trials / protocol.trials.per_block), 2)
    n_blocks = n_by_block * math.ceil(fewest_blocks / n_by_block)
    per_block = n_by_trial * math.ceil(n_trials / (n_blocks * n_by_trial))
    n_calibrating = max(short.trials.calibration // per_block, 1)
    trials = short.trials.changed(
        calibration=n_calibrating * per_block if protocol.trials.calibration else 0,
        blocks=n_blocks,
        per_block=per_block,
        limit=n_blocks * per_block,
        whole_blocks=True,
    )
    return short.changed(trials=trials)
