"""How a run's trials are cut into blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_desk.online.trials import Outcome
from bci_desk.protocols.balancing import dealt
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.protocols.conditions import Condition, RunDesign, with_values
from bci_desk.protocols.shortening import for_demo
from bci_desk.session.blocks import Blocks
from bci_desk.streams.events import Phase


def corridor(whole=True, **values):
    trials = {"blocks": 3, "per_block": 12, "calibration": 16, "whole_blocks": whole} | values
    changes = {f"trials.{key}": value for key, value in trials.items()}
    return with_values(find_protocol("corridor").protocol, changes, "It")


def conditions(n, **changes):
    return tuple(Condition(levels={f"of_{n}": str(k)}, changes=changes) for k in range(n))


def ordered(blocks):
    orders = []
    for phase in (Phase.CALIBRATION, Phase.ONLINE):
        while blocks.n_left(phase):
            orders.append(blocks.next_block(phase))
    return orders


@pytest.mark.parametrize(
    ("whole", "n_conditions", "lengths"),
    [(True, 0, [12, 12, 12]), (False, 0, [12, 4, 12, 8]), (False, 3, [12, 12, 12])],
)
def test_calibration_cuts_a_block_only_in_an_old_protocol(whole, n_conditions, lengths):
    orders = ordered(Blocks(corridor(whole), (), RunDesign(by_block=conditions(n_conditions))))
    assert [order.n_trials for order in orders] == lengths
    assert {order.n_blocks for order in orders} == {len(lengths)}
    assert [order for order in orders if order.is_last] == orders[-1:]


@pytest.mark.parametrize(("n_done", "expected"), [(12, (2, 13, 12, 0)), (17, (2, 18, 7, 5))])
def test_a_resumed_run_goes_on_in_its_block(n_done, expected):
    order = ordered(Blocks(corridor(), [Outcome(n_done, block=1 + (n_done > 12))]))[0]
    assert (order.number, order.first_trial, order.n_trials, order.n_done) == expected


def test_more_calibration_takes_a_whole_block_and_keeps_a_design_balanced():
    blocks = Blocks(corridor(limit=36), (), RunDesign(by_block=conditions(3)))
    for _ in range(2):
        blocks.next_block(Phase.CALIBRATION)
    blocks.calibrate_more()
    assert [(order.phase, order.n_trials) for order in ordered(blocks)] == [("calibration", 12)]
    assert blocks.n_more_calibration == 0


def test_labels_go_on_if_any_condition_is_rated():
    unrated = with_values(corridor(), {"rating.share": 0}, "It")
    assert not Blocks(unrated, ()).has_labels_online
    design = RunDesign(by_trial=conditions(2, **{"rating.share": 0.1}))
    assert Blocks(unrated, (), design).has_labels_online


@given(st.integers(1, 100), st.integers(2, 4), st.integers(0, 4))
def test_a_demo_is_balanced_and_has_online_trials(n_trials, n_by_block, n_by_trial):
    design = RunDesign(by_block=conditions(n_by_block), by_trial=conditions(n_by_trial))
    orders = ordered(Blocks(for_demo(corridor(), design, n_trials), (), design))
    (length,) = {order.n_trials for order in orders}
    assert len(orders) % n_by_block == 0
    assert length % (n_by_trial or 1) == 0
    assert 0 <= length * len(orders) - n_trials < len(orders) * (n_by_trial or 1)
    assert (orders[0].phase, orders[-1].phase) == (Phase.CALIBRATION, Phase.ONLINE)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 2)), min_size=1), st.integers(0, 99))
def test_conditions_are_dealt_evenly_within_every_kind(kinds, seed):
    values = dealt("abc", kinds, np.random.default_rng(seed))
    for start in {kind[:length] for kind in kinds for length in range(3)}:
        own = [v for v, kind in zip(values, kinds, strict=True) if kind[: len(start)] == start]
        assert np.ptp([own.count(value) for value in "abc"]) <= 1
