"""The resampler by blocks, against filtering every sample."""

import numpy as np
import pytest

from bci_desk.features.epochs import pieces_of
from bci_desk.features.filters import CausalFilter, butterworth
from bci_desk.features.resampling import Resampler
from bci_desk.streams.header import Chunk


@pytest.mark.parametrize("sfreq", [64, 100, 128, 204.8, 250, 500, 2048, 5000, 25_000])
def test_it_gives_the_filtered_signal_to_the_bit_in_any_chunks(sfreq):
    times = 7 + np.arange(int(1.5 * sfreq)) / sfreq
    values = np.random.default_rng(0).normal([20_000, 0, -300], 10, (len(times), 3))
    found = []
    for size in (len(times), 1 + len(times) // 300, 131):
        resample = Resampler(sfreq, 128, 48)
        parts = [resample(piece)[0] for piece in pieces_of(Chunk(times, values), size)]
        found.append(np.vstack([np.column_stack([part.times, part.values]) for part in parts]))
        np.testing.assert_array_equal(found[-1], found[0])
    wanted = 7 + np.arange(len(found[0])) / 128
    assert wanted[-1] <= times[-1] + 1e-9 < wanted[-1] + 1 / 128
    filtered = CausalFilter(butterworth(8, 48, "lowpass", sfreq))(values)
    expected = [wanted, *(np.interp(wanted, times, column) for column in filtered.T)]
    np.testing.assert_allclose(found[0].T, expected, rtol=0, atol=1e-4)
