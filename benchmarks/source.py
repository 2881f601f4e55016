"""The input of the live benchmarks: an amplifier and a task, in a process of their own."""

import contextlib
import itertools
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_desk.streams.events import RATING, RESPONSE, Phase
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader, parse_header
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import EventOutlets, Outlet
from bci_desk.streams.presets import BIOSEMI_64, preset
from benchmarks.harness import heard, say, started

NAME = "Bench amplifier"
_EPOCH_END_SECONDS = 0.5
_CHUNKS_PER_SECOND = 64


@dataclass(frozen=True)
class Source:
    """The last channel counts the samples, and the one before it marks each response."""

    signal: StreamHeader
    details: StreamHeader
    process: Any

    def epoch_ends(self) -> dict[int, float]:
        """By trial, when the push of its epoch's last sample began."""
        print(file=self.process.stdin, flush=True)
        return {int(trial): at for trial, at in heard(self.process).items()}


@contextlib.contextmanager
def source(n_channels: int = 72, sfreq: int = 2048, trial_seconds: float = 3.0) -> Iterator[Source]:
    with started(publish, n_channels, sfreq, trial_seconds) as process:
        signal, details = map(parse_header, heard(process))
        yield Source(signal, details, process)


def _header(n_channels: int, sfreq: int) -> StreamHeader:
    cap = [c.label for c in preset(BIOSEMI_64).channels if c.role in ("eeg", "reference", "eog")]
    more = (f"E{number}" for number in range(len(cap) + 1, n_channels - 1))
    channels = (
        *(ChannelHeader(label, "eeg", "microvolts") for label in (*cap, *more)),
        ChannelHeader("Status", "stim", "none"),
        ChannelHeader("Counter", "misc", "none"),
    )
    return StreamHeader(NAME, "EEG", sfreq, "float32", channels, "bench")


def publish(n_channels: int, sfreq: int, trial_seconds: float) -> None:
    outlet, task = Outlet(_header(n_channels, sfreq)), EventOutlets("bench")
    size, rng = sfreq // _CHUNKS_PER_SECOND, np.random.default_rng(0)
    noise = rng.normal(0, 10, (211, size, n_channels)).astype(np.float32)
    every = round(trial_seconds * _CHUNKS_PER_SECOND)
    lag = round(_EPOCH_END_SECONDS * _CHUNKS_PER_SECOND)
    ends: dict[int, float] = {}
    threading.Thread(target=_answer, args=(ends,), daemon=True).start()
    say([outlet.header.to_xml(), task.headers[1].to_xml()])
    start = clock()
    for number in itertools.count():
        index = np.arange(number * size, (number + 1) * size)
        times, values = start + index / sfreq, noise[number % len(noise)].copy()
        values[:, -2], values[:, -1] = 0, index % 2**24
        time.sleep(max(times[-1] - clock(), 0))
        if number % every == 0:
            values[-1, -2] = 1
            _respond(task, number // every, times[-1], rng)
        if (number - lag) % every == 0:
            ends[(number - lag) // every] = clock()
        outlet.push(Chunk(times, values))


def _respond(task: EventOutlets, number: int, at: float, rng: np.random.Generator) -> None:
    trial: dict[str, Any] = {"trial": number, "block": 1, "phase": Phase.ONLINE}
    task.send(RESPONSE + "helmet", at, **trial, rt=rng.uniform(0.5, 1.5), correct=True)
    tens = int(rng.integers(1, 11))
    task.send(f"{RATING}{10 * tens}", at, **trial, confidence=tens / 10)


def _answer(ends: dict[int, float]) -> None:
    for _ in sys.stdin:
        say(dict(ends))
