"""The live traces."""

from types import SimpleNamespace

import numpy as np
from fake_lab import AMPLIFIER, MONTAGE

from bci_desk.ui.traces.view import TraceView


def test_a_montage_with_fewer_rows_can_be_painted_before_the_view_has_followed_it(qtbot):
    view = TraceView()
    qtbot.addWidget(view)
    view.monitor = SimpleNamespace(
        labels=["Fz", "Cz", "Pz"],
        n_eog=0,
        montage=MONTAGE,
        header=AMPLIFIER,
        recent=lambda _: np.zeros((0, 3)),
    )
    view.rebuild()
    before = view.grab().toImage()
    view.monitor.labels = ["Fz"]
    assert view.grab().toImage() == before
